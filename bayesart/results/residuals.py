"""What a hedonic fit leaves unexplained, lot by lot and period by period."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import linalg

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.errors import BayesartError
from bayesart.processes import Autoregressive
from bayesart.results.estimates import Estimates, LikelihoodEstimates
from bayesart.results.predictive import Predictor
from bayesart.specification import Specification

_MOST_CELLS = 100_000_000
_MOST_LEVERAGE = 0.97  # With more leverage than this, a lot's residual says nothing.


class Residuals:
    def __init__(self, market: Market, spec: Specification, estimates: Estimates) -> None:
        if isinstance(estimates, LikelihoodEstimates):
            estimates = replace(estimates, variance_uncertainty=None)  # It blurs the lots' errors.
        self.market, self.spec, self._draws = market, spec, estimates.draws()
        self._centre = {name: v.mean(axis=0, dtype=float) for name, v in self._draws.items()}
        if estimates.method == "ml" and spec == Specification.named("fe") and not market.by_lot:
            facts = estimates.facts  # The draws' spread already uses the unbiased variance.
            spare = market.size if facts["reml"] else market.size - facts["n_parameters"] + 1
            self._draws["sigma"] = self._draws["sigma"] * np.sqrt(market.size / spare)
            self._centre["sigma"] = self._draws["sigma"][0]
        typical = Predictor(market, spec, {name: v[None] for name, v in self._centre.items()})
        self.fitted = typical.means(market.design)[:, 0]
        self.errors = market.log_price - self.fitted
        self.scale = np.sqrt(typical.variances[:, 0])
        self.lot_scale = self.scale[market.period] * np.sqrt(market.variance_weight)

    def thinned(self, most: int) -> Predictor:
        step = -(-len(self._draws["u"]) // most)
        return Predictor(self.market, self.spec, {k: v[::step] for k, v in self._draws.items()})

    @cached_property
    def standardised(self) -> Array:
        """Each error over its own deviation, which is less where the lot pulls the fit to itself."""
        market, scale = self.market, self.lot_scale
        if not self.spec.law.shape.is_normal:
            return self.errors / scale
        predictor = self.thinned(max(_MOST_CELLS // market.size, 200))
        chunks = predictor.chunks(market.size)
        fitted_variances = [predictor.means(market.design[lots]).var(axis=1) for lots in chunks]
        leverage = np.concatenate(fitted_variances) / scale**2
        usable = leverage < _MOST_LEVERAGE
        if not self.spec.process.random:
            usable &= market.counts[market.period] > 1
        return self.errors / scale / np.sqrt(np.where(usable, 1 - leverage, np.nan))

    @cached_property
    def scores(self) -> Array:
        """The errors in one draw, as normal scores.

        If the model is true these are independent and standard normal, however thin the
        periods or artists are. Residuals are neither, and would upset the size of a test.
        """
        market, draw = self.market, self.thinned(1)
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
            found[sold] = (centre["u"][sold] - centre["u"][sold].mean()) / centre["u"][sold].std()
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
