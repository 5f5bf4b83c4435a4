"""Approximate maximum likelihood for Student-t errors, and for a changing spread beside other terms.

It is EM, whose E step is `propagation`.
"""

from dataclasses import replace

import numpy as np

from bayesart.design.market import Market
from bayesart.ml.approximate.lot_evidence import Evidence, evidence
from bayesart.ml.approximate.propagation import Propagation, starting_profile
from bayesart.ml.approximate.spreads import ChangingSpread, SteadySpread
from bayesart.ml.gaussian.fit import estimates_at
from bayesart.ml.gaussian.pooled_model import PooledModel, Sites
from bayesart.ml.gaussian.variance_uncertainty import (
    shrunk_log_variances,
    with_variance_uncertainty,
)
from bayesart.ml.reporting import likelihood_facts, maximum_warnings
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal, Scalar
from bayesart.specification import Specification

METHOD = "EM with expectation propagation"
_MOST_ROUNDS = 100
_DF_BOUNDS, _FIRST_DF = (1.0, 200.0), 8.0
_COLLAPSE = -12.0  # in h: some lots are being fitted exactly, where the likelihood has no bound


def fit_approximately(market: Market, spec: Specification) -> tuple[LikelihoodEstimates, list[str]]:
    search = _Search(market, spec)
    converged, moved, damping = False, np.inf, 1.0
    for _ in range(_MOST_ROUNDS):
        before, moved = moved, search.round(damping)
        if (converged := moved < search.settled) or search.collapsed:
            break
        if moved > before:
            damping = max(damping / 1.5, 0.3)
        elif search.model.is_large:  # Its first rounds may have grown without any oscillation.
            damping = min(damping * 1.2, 1.0)
    return search.estimates(bool(converged))


class _Search(Propagation):
    def __init__(self, market: Market, spec: Specification) -> None:
        model = PooledModel(market, spec.process)
        start = starting_profile(market, model).maximise()
        super().__init__(market, model, start.variance, start.point)
        self.spec = spec
        # Under `fe` a thin period's spread would shrink to nothing if its level counted as known.
        self._restricted = not spec.process.random and bool(spec.law.spread.paths)
        self.df = np.inf if spec.law.shape.is_normal else _FIRST_DF
        kind = ChangingSpread if spec.law.spread.paths else SteadySpread
        self.spread = kind(float(np.log(self.unit * (1 - 2 / self.df))), market.calendar.length)
        self._df_step, self._df_share = 0.0, 1.0

    @property
    def collapsed(self) -> bool:
        return bool(self.spread.h.min() - np.log(self.unit) < _COLLAPSE)

    def round(self, damping: float) -> float:
        """One step in every parameter and site. It gives the size of the move."""
        moved = self.step_variances(self.profile(), self._restricted)
        moved += self._update_law(self._evidence())
        found = self._evidence()
        self.move_sites(found.slope, found.bend, damping)
        return float(moved)

    def estimates(self, converged: bool) -> tuple[LikelihoodEstimates, list[str]]:
        market, profile = self.market, self.profile()
        best = profile.maximum_near(self.point)
        self.point, gaussian = best.point, estimates_at(market, profile, best)
        self.find_cavities(profile, self._restricted)
        found, sites = self._evidence(), self.sites
        loglik = best.loglik + self.spread.log_prior
        law = self._law_scalars(found)
        scalars = {name: scalar for name, scalar in gaussian.scalars.items() if name != "sigma"}
        scalars = law | scalars if "sigma" in law else scalars | law
        limited = [
            name for name in law if name in ("df", "sigma_nu", "delta") and _at_limit(law[name])
        ]
        facts = likelihood_facts(
            loglik + found.log_density.sum() - self.sites_log_density(),
            gaussian.facts["n_parameters"] - 1 + self.spread.parameters + ("df" in law),
            market.size,
            converged=converged and gaussian.facts["converged"],
            boundary=gaussian.facts["boundary"] + limited,
        )
        states = {k: np.hstack([u, self.spread.states(k)]) for k, u in gaussian.states.items()}
        estimates = replace(
            gaussian,
            joint=self._widened(gaussian.joint, len(best.regression.coefficients)),
            scalars=scalars,
            facts=facts | {"approximation": METHOD},
            h=self.spread.law(),
            states=states,
        )
        warnings = maximum_warnings(estimates)
        model, h = profile.model, self.spread.h
        if abs(change := h - shrunk_log_variances(h, market.counts)).max() > 0.05:
            weights = sites.weights * np.exp(change)[market.period]
            model = model.given(Sites(weights, sites.values))
        return with_variance_uncertainty(estimates, market, model, best.ratios, self.unit), warnings

    def _evidence(self) -> Evidence:
        scales = np.exp(self.spread.h)[self.market.period] * self.market.variance_weight
        errors = self.market.log_price - self.cavity
        return evidence(errors, self.cavity_variance, scales, self.df, self.market.rounding)

    def _update_law(self, found: Evidence) -> float:
        slopes, moved = found.by_spread, 0.0
        if np.isfinite(self.df):
            scores = np.array([found.by_spread, found.by_df])
            inverse = np.linalg.pinv(scores @ scores.T)
            wanted = np.clip((inverse @ scores.sum(axis=1))[1], -0.7, 0.7)
            # In a small market the scores' products can be far from the curvature, and overshoot.
            turned = wanted * self._df_step < 0
            self._df_share = self._df_share / 2 if turned else min(1.2 * self._df_share, 1.0)
            df = float(np.clip(self.df * np.exp(self._df_share * wanted), *_DF_BOUNDS))
            self._df_step, self.df = float(np.log(df / self.df)), df
            slopes = slopes - self._df_step * np.mean(found.by_spread * found.by_df)
            moved = (self._df_step / self._df_share) ** 2 / max(inverse[1, 1], 1e-12)
        # Each lot's information on h: exact in a large group, at most doubled for a lone lot.
        each = np.minimum(self.free, 2 * self.free**2) / 2 / (1 + 3 / self.df)
        slope, information = (np.bincount(self.market.period, lots) for lots in (slopes, each))
        before = self.spread.h
        self.spread.update(slope, information)
        return moved + information @ (self.spread.h - before) ** 2

    def _law_scalars(self, found: Evidence) -> dict[str, Scalar]:
        if self.df == np.inf:
            return self.spread.scalars(np.nan)
        inside = _DF_BOUNDS[0] < self.df < _DF_BOUNDS[1]
        scores = np.array([found.by_spread, found.by_df])[: 1 + inside]
        variances = np.diag(np.linalg.pinv(scores @ scores.T))
        se = self.df * float(np.sqrt(variances[1])) if inside else np.nan
        return self.spread.scalars(variances[0]) | {"df": Scalar(self.df, se, "positive")}

    def _widened(self, joint: Normal, coefficients: int) -> Normal:
        """As least squares does, allow for ML's scale being too low where periods are free."""
        if self.spec.process.random or self.spec.law.spread.paths or self.market.by_lot:
            return joint
        return Normal(joint.mean, joint.covariance / (1 - coefficients / self.market.size))


def _at_limit(scalar: Scalar) -> bool:
    return bool(np.isnan(scalar.se) and not np.isnan(scalar.estimate))
