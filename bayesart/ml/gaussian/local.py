"""Variances that change with time: local estimates, and a split in two.

Slopes, drift and any correlation keep their estimates from the whole series. The lot variance is
profiled out, which leaves a search over the variance ratio alone, on a spline through a grid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.ml.gaussian.kalman import KalmanFilter
from bayesart.ml.search.quasi_newton import Ascent, Tolerances, maximise
from bayesart.processes import Dynamics, Process
from bayesart.results.estimates import LikelihoodEstimates

_LOG_RATIOS = np.linspace(-16, 10, 105)
_FINE = np.linspace(-16, 10, 2601)
_FEWEST_NEIGHBOURS = 4.0


class Local(NamedTuple):
    """Standard deviations as (estimate, lower, upper), a column for each set of weights."""

    market: Array
    lot: Array


@dataclass(frozen=True)
class Contributions:
    """Each period's terms of the deviance. Those of its mean are (T, ratio)."""

    counts: Array
    columns: Array  # (T, terms + 1): the trend's, and the mean residuals
    dynamics: Dynamics
    squares: Array
    log_determinants: Array
    surprises: Array

    @classmethod
    def of(
        cls, market: Market, process: Process, estimates: LikelihoodEstimates
    ) -> "Contributions":
        periods, counts = market.calendar.length, market.counts
        trend = process.trend(periods) @ [
            estimates.parameter(term).estimate for term in process.trend_terms
        ]
        left = (
            market.log_price
            - market.features @ estimates.vector("slopes").mean
            - trend[market.period]
        )
        effect_variance = np.zeros(market.size)
        for term in market.pooled:
            # As in an EM step, an effect's conditional variance is added to its lots' squares.
            left -= term.design @ estimates.summary(term.effects).estimate
            prior = estimates.value(term.parameter) ** 2
            squares = (term.design @ term.root).power(2)
            effect_variance += squares @ (
                prior / (1 + prior * squares.sum(axis=0) / estimates.value("sigma") ** 2)
            )
        means = np.bincount(market.period, left) / np.maximum(counts, 1)
        dynamics = process.dynamics(estimates.value(process.correlation))
        filters = [KalmanFilter(dynamics, ratio, counts) for ratio in np.exp(_LOG_RATIOS).tolist()]
        return cls(
            counts,
            np.column_stack([process.trend(periods), means]),
            dynamics,
            np.bincount(market.period, (left - means[market.period]) ** 2 + effect_variance),
            np.column_stack([kalman.log_determinants for kalman in filters]),
            np.column_stack([kalman.precision * kalman.errors(means) ** 2 for kalman in filters]),
        )

    def profile(self, weights: Array) -> tuple[Array, Array]:
        """For (m, T) weights: the deviance and the best lot variance, at each ratio on the grid."""
        sizes = (weights @ self.counts)[:, None]
        variances = np.maximum(weights @ (self.squares[:, None] + self.surprises) / sizes, 1e-300)
        return weights @ self.log_determinants + sizes * np.log(variances), variances

    def split(self, first: int) -> tuple[float, Local]:
        """Twice the log-likelihood gained by giving the periods from `first` their own variances,
        and the two sides' standard deviations.

        The trend is integrated out, as in REML. Left at its estimate, it flatters a calm market
        on either side, and the test rejects twice as often as it should.
        """
        side = (np.arange(len(self.counts)) >= first).astype(int)
        deviance, variances = self.profile(np.ones((1, len(side))))
        best = deviance.argmin()
        lot = variances[0, best]
        shock = np.sqrt(lot * (np.exp(_LOG_RATIOS[best]) + 0.1 / self.counts.mean()))

        def restricted(point: Array) -> float:
            """Twice the log-likelihood, at log(lot variances / `lot`) and the shocks' sigmas."""
            logs, shocks = (part[side % len(part)] for part in np.split(point, 2))
            variance = lot * np.exp(logs)
            kalman = KalmanFilter(self.dynamics, shocks**2, self.counts / variance)
            factor = np.diag(
                np.linalg.cholesky(
                    kalman.products(self.columns) + 1e-12 * np.eye(self.columns.shape[1])
                )
            )
            between = kalman.log_determinant + 2 * np.log(factor[:-1]).sum() + factor[-1] ** 2
            return -between - (self.counts * logs + self.squares / variance).sum()

        def fitted(sides: int) -> Ascent:
            start, scale = np.repeat([[0, shock], [self.counts.mean() ** -0.5, shock]], sides, 1)
            bounds = np.repeat([[-12, 12], [-np.inf, np.inf]], sides, 0)
            return maximise(restricted, start, bounds, Tolerances(), scale)

        whole, apart = fitted(1), fitted(2)
        found = Local(abs(apart.point[2:]), np.sqrt(lot * np.exp(apart.point[:2])))
        return max(apart.gain - whole.gain, 0.0), found

    def kernel(self, bandwidth: float, leave_out: bool = False) -> Array:
        """Gaussian weights, the largest 1. They widen in a long gap, to reach a few periods."""
        time = np.arange(len(self.counts))
        distance = np.where(self.counts > 0, abs(time[:, None] - time), np.inf)
        if leave_out:
            np.fill_diagonal(distance, np.inf)
        nearest = np.sort(distance, axis=1)[:, :2].max(axis=1, keepdims=True)
        weights = np.exp(-((distance / np.maximum(bandwidth, nearest / 2)) ** 2) / 2)
        return weights / weights.max(axis=1, keepdims=True)

    def estimate(self, bandwidth: float, critical: float) -> Local:
        """`critical` is the normal quantile of the bands."""
        weights = self.kernel(bandwidth)
        deviance, variances = self.profile(weights)
        deviance, log_variances = _refined(deviance), _refined(np.log(variances))
        best = deviance.argmin(axis=1)[:, None]
        # A weighted score's variance is its information times sum(w^2) / sum(w).
        reach = critical**2 * (weights**2).sum(axis=1) / weights.sum(axis=1)
        inside = deviance <= np.take_along_axis(deviance, best, 1) + reach[:, None]

        def ranged(values: Array) -> Array:
            ends = np.where(inside, values, np.inf).min(1), np.where(inside, values, -np.inf).max(1)
            return np.array([np.take_along_axis(values, best, 1)[:, 0], *ends])

        market, lot = ranged(log_variances + _FINE), ranged(log_variances)
        sampling_margin = critical * np.sqrt(2 * weights**2 @ self.counts) / (weights @ self.counts)
        lot[1:] = lot[0] + np.array([[-1], [1]]) * np.hypot(lot[1:] - lot[0], sampling_margin)
        market[0, best[:, 0] == 0] = market[1, inside[:, 0]] = -np.inf
        return Local(np.exp(market / 2), np.exp(lot / 2))

    def bandwidths(self) -> tuple[float, float]:
        """For the market and for the lots: those that best predict each period from the others."""
        time, scores = np.arange(len(self.counts)), []
        candidates = np.geomspace(0.75, 2 * len(time), 25)
        for bandwidth in candidates:
            deviance, variances = self.profile(self.kernel(bandwidth, leave_out=True))
            best = deviance.argmin(axis=1)
            variance, sold = variances[time, best], self.counts > 0
            of_mean = self.log_determinants[time, best] + self.surprises[time, best] / variance
            of_mean += sold * np.log(variance)
            of_rest = (self.counts - sold) * np.log(variance) + self.squares / variance
            scores.append(
                (of_mean.sum(), of_rest.sum() if self.counts.max() > 1 else of_mean.sum())
            )
        of_means, of_lots = np.transpose(scores)
        # A period gives one return, and a variance needs several.
        of_means[candidates * np.sqrt(2 * np.pi) < _FEWEST_NEIGHBOURS] = np.inf
        return float(candidates[of_means.argmin()]), float(candidates[of_lots.argmin()])


def _refined(values: Array) -> Array:
    return CubicSpline(_LOG_RATIOS, values, axis=1)(_FINE)
