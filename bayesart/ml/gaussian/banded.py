"""A path with a banded prior precision, observed with noise in each period."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayesart.arrays import Array
from bayesart.processes import Dynamics


def innovations(dynamics: Dynamics, paths: Array) -> Array:
    """D @ paths: the shocks that drive each column of (T, m) paths."""
    shocks = paths.copy()
    shocks[0] *= dynamics.start
    shocks[1:] -= dynamics.lag1 * paths[:-1]
    if dynamics.lag2:
        shocks[2:] -= dynamics.lag2 * paths[:-2]
    return shocks


def precision_bands(dynamics: Dynamics, periods: int) -> Array:
    """(3, T): the diagonal and two subdiagonals of D'D, the precision for unit shocks."""
    start, lag1, lag2 = dynamics
    bands = np.zeros((3, periods))
    bands[0] = 1.0
    bands[0, 0] = start**2
    bands[0, :-1] += lag1**2
    bands[0, :-2] += lag2**2
    bands[1, :-1] = -lag1
    bands[1, :-2] += lag1 * lag2
    bands[2, :-2] = -lag2
    return bands


class ObservedPath:
    """A path whose shocks have variance `ratio`, seen in period t with precision `weights[t]`.

    Everything goes through A = D'D + ratio * W, which stays well defined when the ratio is 0.
    """

    def __init__(self, dynamics: Dynamics, ratio: float, weights: Array) -> None:
        self.dynamics, self.ratio, self.weights = dynamics, ratio, weights
        self.bands = precision_bands(dynamics, len(weights))
        self.bands[0] += ratio * weights
        self._factor = linalg.cholesky_banded(self.bands, lower=True, check_finite=False)
        self.log_determinant = 2 * (np.log(self._factor[0]).sum() - np.log(dynamics.start))

    def smooth(self, observed: Array) -> Array:
        """The path's conditional mean for each column of (T, m) observations."""
        return self.ratio * self._solve(self.weights[:, None] * observed)

    def products(self, observed: Array) -> Array:
        """Z' V^-1 Z, where V is the covariance of the observations."""
        weighted = self._solve(self.weights[:, None] * observed)
        products = innovations(self.dynamics, weighted).T @ innovations(self.dynamics, observed)
        return (products + products.T) / 2

    def covariance(self) -> Array:
        return self.ratio * self._solve(np.eye(len(self.weights)))

    def _solve(self, right: Array) -> Array:
        if self.dynamics.lag2 or len(right) < 2:
            return linalg.lapack.dpbtrs(self._factor, right, lower=True)[0]
        diagonal, below = self._factor[:2]  # LAPACK's tridiagonal solver is three times as quick.
        return linalg.lapack.dpttrs(diagonal**2, (below / diagonal)[:-1], right)[0]


class ChainMoments(NamedTuple):
    mean: Array
    variance: Array
    lag_covariance: Array


def chain_moments(diagonal: Array, below: Array, shift: Array) -> ChainMoments:
    """Moments of the Gaussian with a tridiagonal precision P and mean P^-1 shift."""
    forward, multipliers, _ = linalg.lapack.dpttrf(diagonal, below)
    backward = linalg.lapack.dpttrf(diagonal[::-1], below[::-1])[0][::-1]
    variance = 1 / (forward + backward - diagonal)
    mean = linalg.lapack.dpttrs(forward, multipliers, shift)[0]
    return ChainMoments(mean, variance, -multipliers * variance[1:])
