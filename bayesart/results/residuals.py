"""What a hedonic fit leaves unexplained, lot by lot and period by period."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.errors import BayesartError
from bayesart.processes import Autoregressive
from bayesart.results.estimates import Estimates, LikelihoodDraws, LikelihoodEstimates
from bayesart.results.predictive import Predictor
from bayesart.specification import Specification

REPLICAS = 200
_MOST_CELLS = 100_000_000
_MOST_LEVERAGE = 0.97  # With more leverage than this, a lot's residual says nothing.


class Residuals:
    def __init__(self, market: Market, spec: Specification, estimates: Estimates) -> None:
        if isinstance(estimates, LikelihoodEstimates):
            estimates = _for_lots(market, spec, estimates)
            draws = estimates.draws_of_spread(single=True)
        else:
            draws = estimates.draws()
        self.market, self.spec, self._estimates = market, spec, estimates
        self._centre = {name: v.mean(axis=0, dtype=float) for name, v in draws.items()}
        typical = Predictor(market, spec, {name: v[None] for name, v in self._centre.items()})
        self.fitted = typical.means(market.design)[:, 0]
        self.errors = market.log_price - self.fitted
        self.scale = np.sqrt(typical.variances[:, 0])
        self.lot_scale = self.scale[market.period] * np.sqrt(market.variance_weight)

    def thinned(self, most: int) -> Predictor:
        draws = self._estimates.draws()
        step = -(-len(draws["u"]) // most)
        return Predictor(self.market, self.spec, {k: v[::step] for k, v in draws.items()})

    def replicas(self, at_once: int) -> Iterator[Predictor]:
        """Up to `REPLICAS` draws of the fit, a few at a time. The first is always the same."""
        if isinstance(self._estimates, LikelihoodEstimates):
            runs = self._drawn.in_runs(at_once)
        else:
            draws = self._estimates.draws()
            size = len(draws["u"])
            spaced = np.arange(min(size, REPLICAS)) * max(size / REPLICAS, 1)
            parts = np.split(spaced.astype(int), np.arange(at_once, len(spaced), at_once))
            runs = ({name: values[part] for name, values in draws.items()} for part in parts)
        return (Predictor(self.market, self.spec, run) for run in runs)

    @cached_property
    def _drawn(self) -> LikelihoodDraws:
        assert isinstance(self._estimates, LikelihoodEstimates)
        return LikelihoodDraws(self._estimates, REPLICAS)

    @cached_property
    def standardised(self) -> Array:
        """Each error over its own deviation, which is less where the lot pulls the fit to itself."""
        market, scale = self.market, self.lot_scale
        if not self.spec.law.shape.is_normal:
            return self.errors / scale
        leverage = self._fitted_variances() / scale**2
        usable = leverage < _MOST_LEVERAGE
        if not self.spec.process.random:
            usable &= market.counts[market.period] > 1
        return self.errors / scale / np.sqrt(np.where(usable, 1 - leverage, np.nan))

    def _fitted_variances(self) -> Array:
        market = self.market
        if isinstance(self._estimates, LikelihoodEstimates):
            weights = {"slopes": market.features} | {t.effects: t.design for t in market.pooled}
            return self._estimates.price_variances(self.spec.process, market.period, weights)
        predictor = self.thinned(max(_MOST_CELLS // market.size, 200))
        chunks = predictor.chunks(market.size)
        return np.concatenate([predictor.means(market.design[lots]).var(axis=1) for lots in chunks])

    @cached_property
    def scores(self) -> Array:
        """The errors in one draw, as normal scores.

        If the model is true these are independent and standard normal, however thin the
        periods or artists are. Residuals are neither, and would upset the size of a test.
        """
        first = {name: values[:1] for name, values in next(self.replicas(1)).draws.items()}
        market, draw = self.market, Predictor(self.market, self.spec, first)
        errors = market.log_price - draw.means(market.design)[:, 0]
        errors /= np.sqrt(draw.squared_scales(market.design)[:, 0])
        return self.spec.law.shape.normal_scores(draw.draws, errors)

    @cached_property
    def innovations(self) -> Array:
        """Each period's standardised surprise, given the earlier ones; under `fe`, its level."""
        market, centre, process = self.market, self._centre, self.spec.process
        sold, periods = market.counts > 0, market.calendar.length
        found = np.full(periods, np.nan)
        if not process.random:
            levels = centre["u"][sold]
            found[sold] = (levels - levels.mean()) / (levels.std() or 1.0)
            return found
        scores, each = self.spec.law.shape.score(centre, self.errors / self.lot_scale)
        pull = np.bincount(market.period, scores / np.sqrt(market.variance_weight))[sold]
        information = each * market.weighted_counts[sold]
        level = centre["u"] - centre.get("drift", 0.0) * np.arange(1, periods + 1)
        seen = level[sold] + self.scale[sold] * pull / information
        shocks = centre["sigma_eta"] * np.exp(centre.get("h_market", np.zeros(periods)) / 2)
        paths = process.run(np.diag(shocks), centre.get(process.correlation or ""))[:, sold]
        covariance = paths.T @ paths + np.diag(self.scale[sold] ** 2 / information)
        found[sold] = linalg.solve_triangular(np.linalg.cholesky(covariance), seen, lower=True)
        return found

    @property
    def volatility_shocks(self) -> Array:
        """Those of the estimated path of h."""
        centre = self._centre
        if "h" not in centre:
            raise BayesartError("The volatility is constant, and has no shocks. Fit svare.")
        return Autoregressive().shocks(centre["h"] - centre["h_mean"], centre["delta"])

    def spread(self, values: Array) -> Array:
        """The root mean square of the lots' values in each period."""
        squares, counts = np.bincount(self.market.period, values**2), self.market.counts
        return np.sqrt(squares / np.where(counts, counts, np.nan))

    def by_lot(self) -> pd.DataFrame:
        periods = np.array(self.market.calendar.labels, dtype=object)[self.market.period]
        table = pd.DataFrame({"row": self.market.rows, "period": periods, "fitted": self.fitted})
        return table.assign(residual=self.errors, standardised=self.standardised)

    def by_period(self) -> pd.DataFrame:
        labels = self.market.calendar.labels
        table = pd.DataFrame({"period": labels, "standardised": self.innovations})
        return table.assign(deviation=self.spread(self.errors), n=self.market.counts)


def _for_lots(
    market: Market, spec: Specification, estimates: LikelihoodEstimates
) -> LikelihoodEstimates:
    scalars, facts = dict(estimates.scalars), estimates.facts
    if spec == Specification.named("fe") and not market.by_lot:
        # The coefficients' covariance already uses the unbiased variance.
        spare = market.size if facts["reml"] else market.size - facts["n_parameters"] + 1
        sigma = scalars["sigma"].estimate * np.sqrt(market.size / spare)
        scalars["sigma"] = scalars["sigma"]._replace(estimate=sigma)
    # The variances' uncertainty would blur the lots' errors.
    return replace(estimates, scalars=scalars, variance_uncertainty=None)
