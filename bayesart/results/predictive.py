"""Predictive laws of log price: for each lot, an equal mixture of normals, one for each draw."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtr, ndtri

from bayesart.arrays import SIMULATION_SEED, Array, gathered
from bayesart.design.market import Design, Market
from bayesart.results.estimates import Estimates, LikelihoodEstimates, future_levels
from bayesart.specification import Specification

_CHUNK_CELLS = 1_000_000
_RAREST = 1e-200
# Drawing more takes seconds. Smaller fits keep their draws, so that saved ones value as they did.
_MOST_EFFECTS_DRAWN = 10_000


class Predictor:
    """A fit's draws, laid out as (item, draw) so that lots can gather rows."""

    def __init__(
        self, market: Market, spec: Specification, draws: dict[str, Array], steps: int = 0
    ) -> None:
        rng = np.random.default_rng(SIMULATION_SEED)
        u = draws["u"]
        if steps > 0:
            u = np.hstack([u, future_levels(spec.process, draws, steps, rng)])
        self.size = len(u)
        self.levels = np.ascontiguousarray(u.T) + draws["intercept"]
        self.variances = np.ascontiguousarray(spec.law.spread.variances(draws, max(steps, 0)).T)
        self.slopes = np.ascontiguousarray(draws["slopes"].T)
        self.draws, self._tails = draws, spec.law.shape.variance_weights(draws)
        self._effects = [np.ascontiguousarray(draws[term.effects].T) for term in market.pooled]
        self._term_variances = [draws[term.parameter] ** 2 for term in market.pooled]

    def chunks(self, lots: int) -> list[slice]:
        step = max(_CHUNK_CELLS // self.size, 1)
        return [slice(start, start + step) for start in range(0, lots, step)]

    def means(self, design: Design) -> Array:
        """(lots, S). What the fit has not seen adds nothing."""
        means = self.levels[design.period] + design.features @ self.slopes
        for effects, columns in zip(self._effects, design.pooled, strict=True):
            means += gathered(columns.design, effects)
        return means

    def squared_scales(self, design: Design) -> Array:
        """(lots, S), of the errors."""
        variances, weight = self.variances[design.period], design.variance_weight
        return variances if weight is None else variances * weight[:, None]

    def law(self, design: Design, log_base: float) -> "Mixture":
        variances = self.squared_scales(design) * self._tails
        for variance, columns in zip(self._term_variances, design.pooled, strict=True):
            new = columns.unseen > 0
            variances[new] += np.outer(columns.unseen[new], variance)
        variances += self._undrawn(design)
        unit = np.log(log_base)
        return Mixture(unit * self.means(design), unit * np.sqrt(variances))

    def _undrawn(self, design: Design) -> Array | float:
        """The variance of a lot's expected log price, beyond what differs between the draws."""
        return 0.0 if design.vague is None else design.vague @ self.slopes**2


class _IntegratedPredictor(Predictor):
    """ML's coefficients are normal, so their share of a lot's variance is known without draws."""

    def __init__(
        self, market: Market, spec: Specification, estimates: LikelihoodEstimates, steps: int
    ) -> None:
        is_normal = spec.law.shape.is_normal and not estimates.h and steps <= 0
        super().__init__(market, spec, estimates.draws_of_spread(single=is_normal), steps)
        self._estimates, self._process, self._terms = estimates, spec.process, market.pooled

    def _undrawn(self, design: Design) -> Array:
        parts = zip(self._terms, design.pooled, strict=True)
        weights = {"slopes": design.features} | {term.effects: part.design for term, part in parts}
        variances = self._estimates.price_variances(self._process, design.period, weights)
        if design.vague is not None:
            slopes = self._estimates.vector("slopes")
            variances += design.vague @ (slopes.mean**2 + np.diag(slopes.covariance))
        return variances[:, None]


def lot_by_lot(market: Market, spec: Specification, estimates: Estimates, steps: int) -> Predictor:
    """One whose `law` is right for each lot alone. It need not show how lots move together."""
    effects = sum(term.design.shape[1] for term in market.pooled)
    if isinstance(estimates, LikelihoodEstimates) and effects > _MOST_EFFECTS_DRAWN:
        return _IntegratedPredictor(market, spec, estimates, steps)
    return Predictor(market, spec, estimates.draws(), steps)


@dataclass(frozen=True)
class Mixture:
    """In natural logs."""

    means: Array  # (lots, S)
    deviations: Array

    def probability_below(self, log_price: Array) -> Array:
        return ndtr((log_price[:, None] - self.means) / self.deviations).mean(axis=1)

    def log_density(self, log_price: Array) -> Array:
        z = (log_price[:, None] - self.means) / self.deviations
        weights = 1 / (self.deviations * z.shape[1] * np.sqrt(2 * np.pi))
        return logsumexp(-(z**2) / 2, b=weights, axis=1)

    def shortfall(self, log_price: Array) -> Array:
        """E max(K - price, 0): the value of a put struck at K."""
        z = (log_price[:, None] - self.means) / self.deviations
        # Past this width the two terms in the exponent cancel, and their sum is all but -inf.
        width = np.minimum(self.deviations, 1e4)
        paid = np.exp(width * (width / 2 - z) + log_ndtr(z - width))
        return np.exp(log_price) * (ndtr(z) - paid).mean(axis=1)

    def quantile_above(self, floor: Array, probability: float) -> Array:
        """Given that the log price exceeds the floor. Mirrored, a far tail keeps its digits."""
        mirrored = Mixture(-self.means, self.deviations)
        beyond = mirrored.probability_below(-floor)
        found = -mirrored.quantile(np.maximum(beyond, _RAREST) * (1 - probability))
        return np.maximum(found, floor)

    def quantile(self, probability: float | Array) -> Array:
        """Newton's method on the normal score of the mixture, kept inside a bracket."""
        targets = np.broadcast_to(ndtri(probability), len(self.means))
        quantiles = self.means + targets[:, None] * self.deviations
        low, high = quantiles.min(axis=1), quantiles.max(axis=1)
        typical = np.median(self.deviations[:, ::8], axis=1)
        guess = self.means.mean(axis=1) + targets * np.hypot(typical, self.means.std(axis=1))
        point = np.clip(guess, low, high)
        moving = np.flatnonzero(high > low)
        for _ in range(100):
            deviations, target = self.deviations[moving], targets[moving]
            z = (point[moving, None] - self.means[moving]) / deviations
            score = ndtri(ndtr(z).mean(axis=1))
            with np.errstate(all="ignore"):
                density = (np.exp(-(z**2) / 2) / deviations).mean(axis=1)
                step = (target - score) * np.exp(-(score**2) / 2) / density
            low[moving] = np.where(score < target, point[moving], low[moving])
            high[moving] = np.where(score > target, point[moving], high[moving])
            proposed = point[moving] + step
            inside = (proposed >= low[moving]) & (proposed <= high[moving])
            point[moving] = np.where(inside, proposed, (low[moving] + high[moving]) / 2)
            settled = inside & (abs(step) < 1e-3 * typical[moving])  # The error is its square.
            moving = moving[~settled]
            if not moving.size:
                break
        return point
