"""Predictive laws of log price: for each lot, an equal mixture of normals, one for each draw."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import gammaincinv, log_ndtr, logsumexp, ndtr, ndtri

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.data.design.market import Market
from bayesart.results.estimates import future_levels, lot_variances
from bayesart.specification import Specification

_CHUNK_CELLS = 1_000_000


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
        self.variances = np.ascontiguousarray(lot_variances(draws, max(steps, 0)).T)
        self.slopes = np.ascontiguousarray(draws["slopes"].T)
        self.effects = [np.ascontiguousarray(draws[group.effects].T) for group in market.groups]
        self.group_variances = [draws[group.parameter] ** 2 for group in market.groups]
        self.df = draws.get("df")
        self._stretch = 1.0
        if self.df is not None:
            # A Student-t error is a normal one with a random variance, here evenly spread.
            shares = (
                np.random.default_rng([SIMULATION_SEED, 0]).permutation(self.size) + 0.5
            ) / self.size
            self._stretch = self.df / 2 / np.maximum(gammaincinv(self.df / 2, shares), 1e-100)

    def chunks(self, lots: int) -> list[slice]:
        step = max(_CHUNK_CELLS // self.size, 1)
        return [slice(start, start + step) for start in range(0, lots, step)]

    def means(self, features: sparse.csr_array, period: Array, groups: list[Array]) -> Array:
        """(lots, S). A level of -1, one that was not seen, adds nothing."""
        means = self.levels[period] + features @ self.slopes
        for effects, codes in zip(self.effects, groups, strict=True):
            means += effects[codes] * (codes >= 0)[:, None]
        return means

    def fitted(self, market: Market, lots: slice | Array) -> Array:
        groups = [group.codes[lots] for group in market.groups]
        return self.means(market.features[lots], market.period[lots], groups)

    def law(
        self, features: sparse.csr_array, period: Array, groups: list[Array], log_base: float
    ) -> "Mixture":
        variances = self.variances[period] * self._stretch
        for variance, codes in zip(self.group_variances, groups, strict=True):
            variances[codes < 0] += variance
        unit = np.log(log_base)
        return Mixture(unit * self.means(features, period, groups), unit * np.sqrt(variances))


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

    def quantile(self, probability: float) -> Array:
        """Newton's method on the normal score of the mixture, kept inside a bracket."""
        target = ndtri(probability)
        own = self.means + target * self.deviations
        low, high = own.min(axis=1), own.max(axis=1)
        typical = np.median(self.deviations[:, ::8], axis=1)
        point = np.clip(
            self.means.mean(axis=1) + target * np.hypot(typical, self.means.std(axis=1)), low, high
        )
        moving = np.arange(len(point))
        for _ in range(100):
            deviations = self.deviations[moving]
            z = (point[moving, None] - self.means[moving]) / deviations
            score = ndtri(ndtr(z).mean(axis=1))
            with np.errstate(all="ignore"):
                step = (
                    (target - score)
                    * np.exp(-(score**2) / 2)
                    / (np.exp(-(z**2) / 2) / deviations).mean(axis=1)
                )
            low[moving] = np.where(score < target, point[moving], low[moving])
            high[moving] = np.where(score > target, point[moving], high[moving])
            proposed = point[moving] + step
            inside = (proposed >= low[moving]) & (proposed <= high[moving])
            point[moving] = np.where(inside, proposed, (low[moving] + high[moving]) / 2)
            moving = moving[
                ~(inside & (abs(step) < 1e-3 * typical[moving]))
            ]  # The error is its square.
            if not moving.size:
                break
        return point
