"""Finding the maximum of the stochastic-volatility likelihood, and the curvature there."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayesart.arrays import Array
from bayesart.ml.gaussian.banded import ObservedPath
from bayesart.ml.gaussian.period_model import PeriodModel
from bayesart.ml.gaussian.profile import FEW_LOTS, Profile
from bayesart.ml.search.climbing import sampling_covariance
from bayesart.ml.search.highest_peak import LEAST_GAIN, SHARP
from bayesart.ml.search.quasi_newton import Ascent, Tolerances, maximise
from bayesart.ml.volatility.model import (
    DELTA,
    H_MEAN,
    RHO,
    SIGMA_ETA,
    SIGMA_NU,
    VolatilityModel,
    weighted_regression,
)
from bayesart.ml.volatility.quadrature import Quadrature
from bayesart.ml.volatility.starts import fresh_starts, starts_around

# Closer to 1, a thin market needs more nodes than are worth having.
_LIMITS = {RHO: np.arctanh(0.9995), SIGMA_NU: 5.0, DELTA: np.arctanh(0.995)}
_BOUNDARY_TOLERANCE = 2e-5
_MOST_SLOPES_DIFFERENCED = 200
_SPARSE, _THIN, _THICK = 10, 30, 100  # lots a period
_FINE = Tolerances(gtol=2e-4, ftol=1e-11, maxls=10, maxiter=150, maxcor=25)
_ROUGH = Tolerances(gtol=5e-3, ftol=1e-5, maxls=5, maxiter=40, maxcor=25)
_MOST_ROUNDS = 3
_WILD = 3.0  # the stationary standard deviation of h


@dataclass(frozen=True)
class Peak:
    point: Array
    free: Array
    quadrature: Quadrature
    covariance: Array  # of the whole vector; 0 for what is not free
    h_sensitivity: Array  # (T, len(point)): how the smoothed h moves with each parameter
    converged: bool


def find_peak(model: VolatilityModel) -> Peak:
    profile = Profile(PeriodModel(model.moments, model.process))
    constant, constant_loglik = _constant_variance_fit(profile)
    point = _climb(model, _start(model, constant))
    if model.grid is not None:  # A coarse grid has spurious peaks.
        return _curvature(model, point)
    point = constant if constant_loglik >= model.loglik(point) - _BOUNDARY_TOLERANCE else point
    peak = _curvature(model, _settle(model, point))
    weak_index = _is_weakly_identified(model, peak, SIGMA_ETA)
    if not (weak_index or _is_weakly_identified(model, peak, SIGMA_NU)) or _is_wild(peak.point):
        return peak
    with np.errstate(over="ignore", invalid="ignore"):  # Some starts are far from any peak.
        best, starts = peak.point, fresh_starts(model, profile, constant, weak_index)
        for _ in range(_MOST_ROUNDS):
            rival = _higher(model, best, starts + starts_around(model, best, weak_index))
            if rival is None:
                break
            best, starts = rival, []
    return peak if best is peak.point else _curvature(model, best)


def _settle(model: VolatilityModel, point: Array) -> Array:
    """A flat index, if that fits as well."""
    steady = point.copy()
    steady[[SIGMA_ETA, RHO]] = 0.0
    if point[SIGMA_NU] and model.loglik(point) - _BOUNDARY_TOLERANCE <= model.loglik(steady):
        return steady
    return point


def _is_weakly_identified(model: VolatilityModel, peak: Peak, sigma: int) -> bool:
    """Whether a state is too weakly identified for its peak to be the only one."""
    sharp = peak.covariance[sigma, sigma] < (SHARP * peak.point[sigma]) ** 2
    return not (sharp and peak.converged and _usual_count(model) >= _THIN)


def _usual_count(model: VolatilityModel) -> float:
    counts = model.moments.counts
    return float(np.median(counts[counts > 0]))


def _is_wild(point: Array, margin: float = 1.0) -> bool:
    """Where a period can be fitted exactly, the likelihood grows without limit with h's spread.

    Such spikes are no estimates, so the search for other peaks keeps away from them.
    """
    return bool(abs(point[SIGMA_NU]) * np.cosh(point[DELTA]) > margin * _WILD)


def _higher(model: VolatilityModel, point: Array, starts: list[Array]) -> Array | None:
    """The best peak that the starts lead to, if it is clearly above the point."""
    to_beat, rivals = model.loglik(point) + LEAST_GAIN, []
    if model.moments.size >= FEW_LOTS and _usual_count(model) >= _SPARSE:
        # With this many lots the scans are reliable, so only a higher cell is worth a climb.
        starts = [start for start in starts if model.loglik(start) > to_beat]
    for start in starts:
        with suppress(FloatingPointError, np.linalg.LinAlgError):
            end = _ascend(model, start, rough=True).point
            rivals += [] if _is_wild(end) else [(model.loglik(end), end)]
    for loglik, end in sorted(rivals, key=lambda rival: -rival[0]):
        if loglik < to_beat:
            break
        with suppress(FloatingPointError, np.linalg.LinAlgError):
            end = _settle(model, _climb(model, end))
            if not _is_wild(end):
                return end
    return None


def _constant_variance_fit(profile: Profile) -> tuple[Array, float]:
    best = profile.maximise()
    sigma_eta = np.sqrt(best.variance * best.ratios.period)
    rho = np.arctanh(best.ratios.correlation) if sigma_eta else 0.0
    rho = np.clip(rho, -_LIMITS[RHO], _LIMITS[RHO])
    states = [sigma_eta, rho, np.log(best.variance), 0, 0]
    return np.append(best.regression.coefficients, states), best.loglik


def _start(model: VolatilityModel, constant: Array) -> Array:
    """The constant-variance fit, with the best of a few guesses at the volatility's process."""
    problem = model.problem(constant)
    typical_count = problem.counts.mean()
    start = constant.copy()
    if start[SIGMA_ETA] == 0:
        start[SIGMA_ETA] = 0.3 * np.exp(problem.h_mean / 2) / np.sqrt(typical_count)
    usable = (problem.counts > 1) & (problem.squares > 1e-9 * np.exp(problem.h_mean))
    spread, deltas = 0.3 * np.sqrt(2 / typical_count), [-0.8, 0.0, 0.6, 0.9]
    if usable.sum() > 2 and typical_count > 10:
        degrees = problem.counts[usable] - 1
        log_variances = np.log(problem.squares[usable] / degrees) + 1 / degrees
        weights = np.minimum(degrees, 20)
        start[H_MEAN] = np.average(log_variances, weights=weights)
        excess = np.average((log_variances - start[H_MEAN]) ** 2 - 2 / degrees, weights=weights)
        spread = np.sqrt(max(excess, spread**2))
        if degrees.min() > 20 and usable.all() and excess > 5 * np.mean(2 / degrees):
            # Each period's variance is so well estimated that there is only one peak.
            seen = log_variances - start[H_MEAN]
            deltas = [np.clip(seen[1:] @ seen[:-1] / (seen @ seen), -0.9, 0.9)]
    elif typical_count <= 10:
        spread = 0.4
    candidates = []
    for delta in deltas:
        start[[SIGMA_NU, DELTA]] = spread * np.sqrt(1 - delta**2), np.arctanh(delta)
        candidates.append(start.copy())
    start = max(candidates, key=model.loglik) if len(candidates) > 1 else start
    start[:SIGMA_ETA] = weighted_regression(model, start)[1].coefficients
    return start


def _scaling(model: VolatilityModel, point: Array) -> Array:
    """A matrix that turns steps of about one standard error into steps in the parameters."""
    problem = model.problem(point)
    periods, noise = len(problem.counts), 1 / np.sqrt(problem.counts.mean())
    level_noise = noise * np.exp(problem.h_mean / 2)
    steps = np.array(
        [
            np.hypot(problem.sigma_eta, level_noise * max(problem.index.start, 0.3) / 2)
            / np.sqrt(2),
            1 / max(1 / np.cosh(point[RHO]), 0.2),
            np.hypot(problem.sigma_nu / (1 - problem.delta), np.sqrt(2) * noise),
            np.hypot(problem.sigma_nu, noise * problem.volatility.start) / np.sqrt(2),
            1 / max(problem.volatility.start, 0.2),
        ]
    )
    root = weighted_regression(model, point)[1].root
    return linalg.block_diag(root, np.diag(steps / np.sqrt(periods)))


def _climb(model: VolatilityModel, start: Array) -> Array:
    point = start
    # A second round rescales at the first one's end, where the curvature may be quite different.
    for _ in range(3):
        point, _, steepest = _ascend(model, point)
        if steepest < 2e-3:
            break
    point[[SIGMA_ETA, SIGMA_NU]] = abs(point[[SIGMA_ETA, SIGMA_NU]])
    return point


def _ascend(model: VolatilityModel, start: Array, rough: bool = False) -> Ascent:
    """A rough ascent meets a low plateau where h's spread is wild, and so turns back."""
    scaling, plateau = _scaling(model, start), model.loglik(start) - 10

    def loglik(point: Array) -> float:
        return plateau if rough and _is_wild(point, 1.3) else model.loglik(point)

    def score(point: Array) -> Array:
        return 0 * point if rough and _is_wild(point, 1.3) else model.evaluate(point)[1]

    bounds = np.tile([-np.inf, np.inf], (len(start), 1))
    bounds[list(_LIMITS)] = [(-limit, limit) for limit in _LIMITS.values()]
    return maximise(loglik, start, bounds, _ROUGH if rough else _FINE, scaling, score)


def _curvature(model: VolatilityModel, point: Array) -> Peak:
    free = np.ones(len(point), dtype=bool)
    free[[SIGMA_ETA, RHO]] = point[SIGMA_ETA] > 0
    free[[SIGMA_NU, DELTA]] = point[SIGMA_NU] > 0
    free[RHO] &= model.process.correlation is not None
    for i, limit in _LIMITS.items():
        free[i] &= abs(point[i]) < limit - 1e-9
    scaling = _scaling(model, point)
    quadrature, gradient = model.evaluate(point)
    information = np.eye(len(point))
    sensitivity = np.zeros((len(model.trend), len(point)))
    differenced = free.copy()
    thick = model.moments.size >= _THICK * np.count_nonzero(model.moments.counts)
    if thick or model.moments.width > _MOST_SLOPES_DIFFERENCED:
        differenced[:SIGMA_ETA] = False
        block = scaling[:SIGMA_ETA, :SIGMA_ETA]
        information[:SIGMA_ETA, :SIGMA_ETA] = (
            block.T @ _coefficient_information(model, point, quadrature) @ block
        )
    step, h = 1e-3, _smoothed_h(quadrature)
    for i in np.flatnonzero(differenced).tolist():
        moved, moved_gradient = model.nearby(point + step * scaling[:, i], quadrature)
        information[i] = information[:, i] = (gradient - moved_gradient) @ scaling / step
        if not model.slopes.start <= i < len(point) + SIGMA_ETA:
            sensitivity[:, i] = (_smoothed_h(moved) - h) / step
    scaled, converged = sampling_covariance((gradient @ scaling)[free], information[free][:, free])
    covariance = scaling[:, free] @ scaled @ scaling[:, free].T
    h_sensitivity = linalg.solve_triangular(scaling, sensitivity.T, trans="T").T
    return Peak(point, free, quadrature, covariance, h_sensitivity, converged)


def _coefficient_information(model: VolatilityModel, point: Array, quadrature: Quadrature) -> Array:
    """The information of weighted least squares, less that lost to the periods' unknown variances.

    What is left out is of order 1 / (lots a period), times the share that lies between periods.
    """
    problem, moments = quadrature.problem, model.moments
    g = quadrature.volatility.moments(quadrature.smoothed[1])
    precisions = np.exp(
        -problem.h_mean - problem.sigma_nu * g[:, 0] + (problem.sigma_nu * g[:, 1]) ** 2 / 2
    )
    factor = weighted_regression(model, point, precisions)[1].factor[:-1, :-1]
    weights = np.append(-point[model.slopes], 1.0)
    pulls = (
        moments.by_period.gradients(weights) / 2
        - (moments.counts * (moments.means @ weights))[:, None] * moments.means
    )
    pulls = np.pad(precisions[:, None] * pulls[:, :-1], ((0, 0), (model.slopes.start, 0)))
    h_covariance = ObservedPath(
        problem.volatility, problem.sigma_nu**2, np.maximum(moments.counts - 1, 0) / 2
    ).covariance()
    return factor @ factor.T - pulls.T @ h_covariance @ pulls


def _smoothed_h(quadrature: Quadrature) -> Array:
    problem = quadrature.problem
    return (
        problem.h_mean
        + problem.sigma_nu * quadrature.volatility.moments(quadrature.smoothed[1])[:, 0]
    )
