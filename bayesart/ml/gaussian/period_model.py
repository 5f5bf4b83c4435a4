"""The constant-variance likelihood with random period effects, from per-period statistics."""

from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.design.moments import Moments
from bayesart.ml.gaussian.banded import ObservedPath
from bayesart.ml.gaussian.gls import Regression
from bayesart.ml.gaussian.kalman import KalmanFilter
from bayesart.ml.reporting import stack
from bayesart.processes import Process
from bayesart.results.uncertainty import Normal


class Ratios(NamedTuple):
    """What is left once the slopes and sigma are profiled out: variances over sigma^2."""

    period: float
    correlation: float = 0.0
    pooled: tuple[float, ...] = ()


class Derivatives(NamedTuple):
    """Of the profile log-likelihood, in the search's coordinates."""

    score: Array
    information: Array
    log_sigma: Array  # how the best sigma's log moves with each


class PeriodModel:
    units: tuple[float, ...] = ()  # each pooled term's size for a sigma of 1

    def __init__(
        self, moments: Moments, process: Process, weighted: tuple[Array, Array] | None = None
    ) -> None:
        """`weighted` is a weight for each period's lots, and their within-period products so weighted."""
        weights, within = weighted or (1, moments.within)
        self.process, self.counts, self.size = process, weights * moments.counts, moments.size
        trend = process.trend(len(self.counts))
        # Period means of the columns (trend, features, log price).
        self.means = np.hstack([trend, moments.means])
        self.within = np.pad(within, (trend.shape[1], 0))

    def path(self, ratios: Ratios) -> ObservedPath:
        return ObservedPath(self.process.dynamics(ratios.correlation), ratios.period, self.counts)

    def kalman(self, ratios: Ratios) -> KalmanFilter:
        return KalmanFilter(self.process.dynamics(ratios.correlation), ratios.period, self.counts)

    def regression(self, ratios: Ratios) -> Regression:
        between = self.path(ratios) if self.process.stationary else self.kalman(ratios)
        return Regression.solve(self.within + between.products(self.means), between.log_determinant)

    def joint(
        self, ratios: Ratios, regression: Regression, variance: float, whole: bool = True
    ) -> Normal:
        """The BLUP of v and the coefficients, with their comparative covariance."""
        path = self.path(ratios)
        smoothed = path.smooth(self.means)
        return stack(
            Normal(smoothed @ np.append(-regression.coefficients, 1), variance * path.covariance()),
            smoothed[:, :-1],
            Normal(regression.coefficients, variance * regression.inverse()),
        )

    def residual_means(self, ratios: Ratios, regression: Regression) -> Array:
        """What the path is left to explain in each period."""
        return self.means @ np.append(-regression.coefficients, 1.0)
