"""Maximising a profile likelihood over variance ratios and a correlation."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayesart.arrays import Array
from bayesart.ml.gaussian.period_model import Ratios
from bayesart.ml.search.quasi_newton import Objective, Score, Tolerances, maximise

MAX_CORRELATION = 0.9999
LOG_RATIO_BOUNDS = (-16.0, 9.0)  # of a ratio of standard deviations
# A boundary that comes this close to the best log-likelihood is taken to be the maximum.
BOUNDARY_TOLERANCE = 1e-6
_FINE = Tolerances(gtol=1e-5, ftol=1e-9, maxls=12)
_ROUGH = Tolerances(gtol=1e-3, ftol=1e-6, maxls=6, maxiter=60)

Climber = Callable[[Array], Array]


@dataclass(frozen=True)
class Coordinates:
    """Log ratios of standard deviations (-inf is a zero variance), then atanh(correlation)."""

    random_periods: bool
    pooled: int
    correlated: bool

    @property
    def variances(self) -> int:
        return self.random_periods + self.pooled

    @property
    def bounds(self) -> Array:
        reach = np.arctanh(MAX_CORRELATION)
        bounds = [LOG_RATIO_BOUNDS] * self.variances + [(-reach, reach)] * self.correlated
        return np.reshape(bounds, (-1, 2))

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


def moving_coordinates(point: Array, coordinates: Coordinates) -> Array:
    """Those that are not pinned at a zero variance, or left without meaning by one."""
    moving = np.isfinite(point)
    if coordinates.correlated and not moving[0]:
        moving[-1] = False
    return moving


def climb(
    loglik: Objective, start: Array, coordinates: Coordinates, score: Score | None = None
) -> Array:
    """Quasi-Newton ascent, by central differences if there is no `score`."""
    moving = moving_coordinates(start, coordinates)
    if not moving.any():
        return start
    point = start.copy()

    def height(values: Array) -> float:
        point[moving] = values
        return loglik(point)

    def slope(values: Array) -> Array:
        point[moving] = values
        return score(point)[moving] if score else central_gradient(height, values)

    bounds = coordinates.bounds[moving]
    point[moving] = maximise(height, start[moving], bounds, _FINE, score=slope).point
    return point


def scout(loglik: Objective, start: Array, coordinates: Coordinates) -> Array:
    """A quick, rough climb, in coordinates that put the boundaries a few steps away.

    These are asinh of each stationary standard deviation over its first value, and asin(rho).
    """
    variances, correlated = coordinates.variances, coordinates.correlated
    lowest, highest = coordinates.bounds.T
    scale, first = start[:variances].copy(), np.full(len(start), np.arcsinh(1.0))
    bounds = np.tile([-np.inf, np.inf], (len(start), 1))
    if correlated:
        scale[0] += np.log(np.cosh(start[-1]))
        first[-1] = np.arcsin(np.tanh(start[-1]))
        bounds[-1] = np.arcsin([-MAX_CORRELATION, MAX_CORRELATION])

    def point(values: Array) -> Array:
        logs = scale + np.log(np.sinh(np.clip(abs(values[:variances]), 1e-12, 40)))
        if correlated:
            logs[0] += np.log(np.cos(values[-1]))
            logs = np.append(logs, np.arctanh(np.sin(values[-1])))
        # Past the bound on sigma, the terms keep their proportions.
        logs[:variances] -= max(logs[:variances].max() - LOG_RATIO_BOUNDS[1], 0.0)
        return np.minimum(np.maximum(logs, lowest), highest)

    def slope(values: Array) -> Array:
        moved = [loglik(point(values + move)) for move in 1e-4 * np.eye(len(values))]
        return (np.array(moved) - loglik(point(values))) / 1e-4

    # The first step has length `scale`, and 1 would leap over a valley or onto a zero variance.
    found = maximise(lambda x: loglik(point(x)), first, bounds, _ROUGH, scale=0.3, score=slope)
    return point(found.point)


def settle_boundaries(
    loglik: Objective,
    point: Array,
    coordinates: Coordinates,
    climb: Climber,
    only: Array | None = None,
) -> Array:
    """Move a variance onto its boundary wherever that fits as well. `only` marks those to try."""
    variances = coordinates.variances
    for i in range(variances) if only is None else np.flatnonzero(only):
        candidate = point.copy()
        candidate[i] = -np.inf
        if loglik(candidate) >= loglik(point) - BOUNDARY_TOLERANCE:
            point = climb(candidate)
    largest = point[:variances].max(initial=-np.inf)
    # As sigma vanishes, all the ratios grow together, so the largest is not pinned down.
    if np.isfinite(largest) and (only is None or only[point[:variances].argmax()]):
        candidate = point.copy()
        candidate[:variances] = point[:variances] - largest + LOG_RATIO_BOUNDS[1]
        if loglik(candidate) >= loglik(point) - BOUNDARY_TOLERANCE:
            point = candidate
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
