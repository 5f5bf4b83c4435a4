"""How an index weights its lots. With trends, each lot follows the common walk plus its own levels' walks.

The index of some lots is the multilateral index of those fitted paths. That is the common walk plus
an offset which is linear in the trends' effects, so either engine gives its band.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.design.market import Market
from bayesart.errors import unknown
from bayesart.processes import Process
from bayesart.results.estimates import (
    Estimates,
    LikelihoodEstimates,
    PosteriorEstimates,
    Weights,
    combined,
)
from bayesart.results.uncertainty import Normal
from bayesart.statistics.multilateral import TimeDummies, turnover_shares
from bayesart.terms.trend import Moving, Trend

LOTS, VALUE, COMMON = WEIGHTINGS = ("lots", "value", "common")
_STREAM = 22  # of noise, apart from the forecast's


def check_weighting(weighting: str | None) -> None:
    if weighting is not None and weighting not in WEIGHTINGS:
        raise unknown("weighting", weighting, WEIGHTINGS)


def trends(market: Market) -> list[Trend]:
    return [term for term in market.pooled if isinstance(term, Trend) and term.of_the_work]


def moving_terms(market: Market) -> list[Moving]:
    """The trends, and any tilt."""
    return [term for term in market.pooled if isinstance(term, Moving) and term.of_the_work]


def path_codes(market: Market) -> Array:
    """One number for the lots that share all their trends."""
    codes = np.zeros(market.size, dtype=np.int64)
    for own in (term.inputs.codes for term in moving_terms(market)):
        codes = np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1]
    return codes


def lot_weights(market: Market, weighting: str | None) -> Array:
    if weighting != VALUE:
        return np.ones(market.size)
    relative = market.log_price - market.log_price.max()
    return turnover_shares(market.log_base**relative, market.period)


@dataclass(frozen=True)
class Offset:
    """An index less the common walk, `solve @ sums @ effects`, in two steps so that one is sparse."""

    sums: Weights  # each (T, effects)
    solve: Array  # (T, T)

    @classmethod
    def of(cls, market: Market, weights: Array, bridge: float = 0.0) -> "Offset":
        length, terms = market.calendar.length, moving_terms(market)
        dummies = TimeDummies(market.period, path_codes(market), length, weights, bridge)
        sums = {t.effects: dummies.within_levels(dummies.periods, t.design) for t in terms}
        return cls(sums, dummies.inverse)

    def mean(self, estimates: Estimates) -> Array:
        return self.solve @ sum(rows @ estimates.centre(name) for name, rows in self.sums.items())

    def weights(self, contrast: Array) -> Weights:
        """One row for each term's effects, which gives `contrast @ offset`."""
        row = contrast @ self.solve
        return {name: sparse.csr_array((row @ rows)[None]) for name, rows in self.sums.items()}

    def added_to(self, estimates: Estimates, process: Process) -> Estimates:
        """Estimates of the index alone, with its own drift and shocks, from which forecasts follow."""
        length = len(self.solve)
        drift = (self.solve[-1] - self.solve[0]) / (length - 1) * ("drift" in process.trend_terms)
        # The last period keeps its distance from the trend, to which a stationary index returns.
        levels = self.solve - self.solve[-1] + length * drift
        shocks = (np.diff(self.solve, axis=0) - drift) / np.sqrt(length - 1)
        # The standard error of a random walk's drift, in units of its shocks' standard deviation.
        chance = 0.0 if process.stationary else 1 / np.sqrt(length - 1)
        if isinstance(estimates, PosteriorEstimates):
            return self._added_to_draws(estimates, levels, drift, shocks, chance)
        return self._added_to_normal(estimates, levels, drift, shocks, chance)

    def _added_to_draws(
        self,
        estimates: PosteriorEstimates,
        levels: Array,
        drift: Array,
        shocks: Array,
        chance: float,
    ) -> PosteriorEstimates:
        chains = dict(estimates.chains)
        sums = combined(self.sums, estimates.draws()).T.reshape(chains["u"].shape)
        chains["u"] = chains["u"] + sums @ levels.T
        more = np.linalg.norm(sums @ shocks.T, axis=-1)
        if "drift" in chains:
            noise = np.random.default_rng([SIMULATION_SEED, _STREAM]).standard_normal(more.shape)
            chains["drift"] = chains["drift"] + sums @ drift + chance * more * noise
        if "sigma_eta" in chains:
            chains["sigma_eta"] = np.hypot(chains["sigma_eta"], more)
        return replace(estimates, chains=chains)

    def _added_to_normal(
        self,
        estimates: LikelihoodEstimates,
        levels: Array,
        drift: Array,
        shocks: Array,
        chance: float,
    ) -> LikelihoodEstimates:
        of_the_index = ("u", "intercept", "drift")
        blocks = {name: rows for name, rows in estimates.blocks.items() if name in of_the_index}
        size, length = estimates.blocks["slopes"].start, len(self.solve)
        unit = sparse.eye_array(size + length, format="csr")
        weights = {name: unit[:, block] for name, block in blocks.items()}
        weights |= {name: unit[:, size:] @ rows for name, rows in self.sums.items()}
        covariance = estimates.covariance(weights, weights)
        sums = sum(rows @ estimates.centre(name) for name, rows in self.sums.items())
        added = np.zeros((size, length))
        added[blocks["u"]], added[blocks.get("drift", slice(0))] = levels, drift
        both = np.hstack([np.eye(size), added])
        joint = Normal(estimates.joint.mean[:size] + added @ sums, both @ covariance @ both.T)
        variance = ((shocks @ sums) ** 2).sum() + (shocks @ covariance[size:, size:] * shocks).sum()
        more = np.sqrt(max(variance, 0.0))
        scalars = dict(estimates.scalars)
        uncertainty = estimates.variance_uncertainty
        if "drift" in blocks:
            joint.covariance[blocks["drift"], blocks["drift"]] += (chance * more) ** 2
        if sigma := scalars.get("sigma_eta"):
            scalars["sigma_eta"] = sigma._replace(estimate=float(np.hypot(sigma.estimate, more)))
            if uncertainty:
                uncertainty = replace(uncertainty, sigma_eta=np.hypot(uncertainty.sigma_eta, more))
        return replace(
            estimates,
            joint=joint,
            blocks=blocks,
            scalars=scalars,
            conditional=None,
            variance_uncertainty=uncertainty,
        )
