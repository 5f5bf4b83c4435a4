"""Maximising a profile likelihood over variance ratios and a correlation."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayesart.arrays import Array
from bayesart.ml.period_model import Ratios

MAX_CORRELATION = 0.9999
LOG_RATIO_BOUNDS = (-16.0, 9.0)  # of a ratio of standard deviations
# A boundary that comes this close to the best log-likelihood is taken to be the maximum.
BOUNDARY_TOLERANCE = 1e-6

Objective = Callable[[Array], float]


@dataclass(frozen=True)
class Coordinates:
    """Log ratios of standard deviations (-inf is a zero variance), then atanh(correlation)."""

    random_periods: bool
    groups: int
    correlated: bool

    @property
    def variances(self) -> int:
        return self.random_periods + self.groups

    @property
    def bounds(self) -> Array:
        reach = np.arctanh(MAX_CORRELATION)
        return np.array([LOG_RATIO_BOUNDS] * self.variances + [(-reach, reach)] * self.correlated)

    def ratios(self, point: Array) -> Ratios:
        ratios = np.exp(2 * point[: self.variances]).tolist()
        return Ratios(
            ratios[0] if self.random_periods else 0.0,
            float(np.tanh(point[-1])) if self.correlated else 0.0,
            tuple(ratios[self.random_periods :]),
        )

    def free(self, point: Array) -> Array:
        """Which coordinates are inside their bounds and affect the likelihood."""
        inside = (point > self.bounds[:, 0] + 1e-9) & (point < self.bounds[:, 1] - 1e-9)
        if self.correlated and point[0] == -np.inf:
            inside[-1] = False
        return inside

    def start(self, loglik: Objective) -> Array:
        """The best of a coarse grid; with weak period effects there can be several peaks."""
        point = np.full(len(self.bounds), -0.5)
        if not self.random_periods:
            return point
        correlations = np.arctanh([-0.9, -0.4, 0.3, 0.9]) if self.correlated else [point[-1]]
        candidates = []
        for log_ratio, correlation in itertools.product((-5, -3.5, -2.3, -1, 0.5), correlations):
            point[-1] = correlation
            point[0] = log_ratio
            candidates.append(point.copy())
        return max(candidates, key=loglik)


def climb(loglik: Objective, start: Array, coordinates: Coordinates) -> Array:
    """Quasi-Newton ascent over the coordinates that are not pinned at a zero variance."""
    moving = np.isfinite(start)
    if coordinates.correlated and not moving[0]:
        moving[-1] = False
    if not moving.any():
        return start
    point, reference = start.copy(), loglik(start)

    def loss(values: Array) -> float:
        point[moving] = values
        return reference - loglik(point)

    point[moving] = optimize.minimize(
        loss,
        start[moving],
        method="L-BFGS-B",
        jac=lambda values: central_gradient(loss, values),
        bounds=coordinates.bounds[moving],
        options={"ftol": 1e-9, "gtol": 1e-5, "maxls": 12},
    ).x
    return point


def settle_boundaries(loglik: Objective, point: Array, coordinates: Coordinates) -> Array:
    """Move a variance onto its boundary wherever that fits as well."""
    edges = [(i, -np.inf) for i in range(coordinates.variances)] + [(0, LOG_RATIO_BOUNDS[1])]
    for i, edge in edges:
        candidate = point.copy()
        candidate[i] = edge
        if loglik(candidate) >= loglik(point) - BOUNDARY_TOLERANCE:
            point = climb(loglik, candidate, coordinates) if edge < 0 else candidate
    return point


def central_gradient(function: Objective, point: Array, step: float = 1e-4) -> Array:
    moves = step * np.eye(len(point))
    return np.array([function(point + move) - function(point - move) for move in moves]) / (
        2 * step
    )


def curvature(function: Objective, point: Array, step: float = 2e-3) -> tuple[Array, Array]:
    """The gradient, and the Hessian with its sign changed, by central differences."""
    moves = step * np.eye(len(point))
    centre = function(point)
    up = np.array([function(point + move) for move in moves])
    down = np.array([function(point - move) for move in moves])
    bend = up + down - 2 * centre
    hessian = np.diag(bend)
    for i, j in itertools.combinations(range(len(point)), 2):
        both = function(point + moves[i] + moves[j]) + function(point - moves[i] - moves[j])
        hessian[i, j] = hessian[j, i] = (both - 2 * centre - bend[i] - bend[j]) / 2
    return (up - down) / (2 * step), -hessian / step**2


def sampling_covariance(gradient: Array, information: Array) -> tuple[Array, bool]:
    """The inverse information, and whether this is a peak with under 0.001 left to gain."""
    try:
        np.linalg.cholesky(information)
    except np.linalg.LinAlgError:
        return np.full_like(information, np.nan), False
    covariance = np.linalg.inv(information)
    return covariance, bool(gradient @ covariance @ gradient / 2 < 1e-3)
