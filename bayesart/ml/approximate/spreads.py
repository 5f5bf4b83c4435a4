"""h, the log of the errors' squared scale in each period, within `ml.approximate.fit`'s iterations.

Each update is given the likelihood's slope and information in every period's h. Near there it
takes the likelihood to have the shape that a normal sample gives to its log variance.
"""

import numpy as np
from scipy import linalg

from bayesart.arrays import Array
from bayesart.ml.gaussian.banded import ObservedPath, precision_bands
from bayesart.ml.gaussian.kalman import KalmanFilter
from bayesart.ml.reporting import volatility_scalars
from bayesart.ml.search.climbing import curvature, sampling_covariance
from bayesart.ml.search.quasi_newton import Tolerances, maximise
from bayesart.processes import Autoregressive, Dynamics
from bayesart.results.uncertainty import Normal, Scalar

_MEAN, _SIGMA, _DELTA = range(3)  # delta is held as its atanh
_LIMITS = np.array([np.inf, 3.0, np.arctanh(0.995)])
_SCALE = np.array([0.1, 0.05, 0.3])
_TOLERANCES = Tolerances(gtol=1e-3, ftol=1e-9, maxiter=50, eps=1e-5)
_AS_GOOD = 1e-4


class SteadySpread:
    parameters = 1
    log_prior = 0.0  # what integrating over h adds to the log-likelihood

    def __init__(self, h: float, periods: int) -> None:
        self.h = np.full(periods, h)

    def update(self, slope: Array, information: Array) -> None:
        self.h = self.h + np.log(np.clip(1 + slope.sum() / information.sum(), 0.3, 3.0))

    def scalars(self, level_variance: float) -> dict[str, Scalar]:
        sigma = float(np.exp(self.h[0] / 2))
        return {"sigma": Scalar(sigma, sigma * float(np.sqrt(level_variance)) / 2, "positive")}

    def law(self) -> Normal | None:
        return None

    def states(self, kind: str) -> Array:
        return np.zeros((len(self.h), 0))


class ChangingSpread(SteadySpread):
    """A stationary AR(1), integrated out by Laplace's method."""

    parameters = 3

    def __init__(self, h: float, periods: int) -> None:
        super().__init__(h, periods)
        self._point = np.array([h, 0.0, 0.0])

    def update(self, slope: Array, information: Array) -> None:
        self._around, self._slope = self.h, slope
        self._bend = np.maximum(information + slope, information / 4)
        starts = [self._point]
        if not self._point[_SIGMA]:
            starts = [np.array([self._point[_MEAN], 0.2, atanh]) for atanh in (-1.0, 0.3, 1.5)]
        rivals = [self._climb(start) for start in starts]
        steady = np.array([self._steady_mean(), 0.0, 0.0])
        best = max(rivals, key=self._loglik)
        self._point = best if self._loglik(best) > self._loglik(steady) + _AS_GOOD else steady
        self.h, self.log_prior = self._mode(self._point)

    def scalars(self, level_variance: float) -> dict[str, Scalar]:
        free, covariance = self._errors()
        return volatility_scalars(self._point, covariance, free)

    def law(self) -> Normal:
        path = ObservedPath(self._dynamics(self._point), self._point[_SIGMA] ** 2, self._bend)
        covariance = path.covariance()
        unseen = 1 - covariance @ self._bend
        # The likelihood of a log variance is skewed, so its mean lies above its mode.
        mean = self.h + covariance @ (self._bend * np.diag(covariance)) / 2
        level = np.nan_to_num(self._errors()[1][_MEAN, _MEAN])
        return Normal(mean, covariance + level * np.outer(unseen, unseen))

    def states(self, kind: str) -> Array:
        mean, sigma, _ = self._point
        seen = self._around - mean + self._slope / np.where(self._bend > 0, self._bend, 1.0)
        h, variance = KalmanFilter(self._dynamics(self._point), sigma**2, self._bend).states(seen)[
            kind
        ]
        return np.column_stack([mean + h, np.sqrt(variance)])

    def _errors(self) -> tuple[Array, Array]:
        free = abs(self._point) < _LIMITS - 1e-9
        free[_SIGMA:] &= self._point[_SIGMA] > 0
        basis = np.eye(3)[:, free]
        found = curvature(lambda moves: self._loglik(self._point + basis @ moves), 0 * basis[0])
        return free, basis @ sampling_covariance(*found)[0] @ basis.T

    def _steady_mean(self) -> float:
        weights, degrees = self._bend @ np.exp(self._around), (self._bend - self._slope).sum()
        return float(np.log(weights / degrees))

    def _climb(self, start: Array) -> Array:
        # The reference is 0, as `_loglik` already leaves out the likelihood at the last h.
        bounds = np.column_stack([-_LIMITS, _LIMITS])
        point = maximise(self._loglik, start, bounds, _TOLERANCES, _SCALE, reference=0.0).point
        point[_SIGMA] = abs(point[_SIGMA])
        return point

    def _loglik(self, point: Array) -> float:
        h, log_prior = self._mode(point)
        change = h - self._around
        return float(self._slope @ change - self._bend @ (np.expm1(-change) + change) + log_prior)

    def _mode(self, point: Array) -> tuple[Array, float]:
        """h is the mean plus sigma times a path with unit shocks, so that sigma may be 0."""
        mean, sigma, _ = point
        dynamics, path = self._dynamics(point), np.zeros(len(self.h))
        bands = precision_bands(dynamics, len(path))[:2]
        for _ in range(60):
            bend = self._bend * np.exp(np.minimum(self._around - mean - sigma * path, 50.0))
            prior = linalg.blas.dsbmv(1, 1.0, bands, path, lower=1)
            slope = sigma * (self._slope + bend - self._bend) - prior
            pivots, _, step, _ = linalg.lapack.dptsv(
                bands[0] + sigma**2 * bend, bands[1, :-1], slope
            )
            if (largest := abs(sigma * step).max()) < 1e-9:
                break
            path = path + step / max(largest, 1.0)
        log_prior = np.log(dynamics.start) - (path @ prior + np.log(pivots).sum()) / 2
        return mean + sigma * path, float(log_prior)

    @staticmethod
    def _dynamics(point: Array) -> Dynamics:
        return Autoregressive().dynamics(np.tanh(point[_DELTA]))
