"""Finding the maximum of the stochastic-volatility likelihood, and the curvature there."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from bayesart.arrays import Array
from bayesart.ml.banded import ObservedPath
from bayesart.ml.gaussian import Profile
from bayesart.ml.gls import Regression
from bayesart.ml.period_model import PeriodModel
from bayesart.ml.quadrature import Quadrature
from bayesart.ml.search import sampling_covariance
from bayesart.ml.volatility_model import DELTA, H_MEAN, RHO, SIGMA_ETA, SIGMA_NU, VolatilityModel
from bayesart.ml.windows import approximate

# Closer to 1, a thin market needs more nodes than are worth having.
_LIMITS = {RHO: np.arctanh(0.9995), SIGMA_NU: 5.0, DELTA: np.arctanh(0.995)}
_BOUNDARY_TOLERANCE = 2e-5
_MOST_SLOPES_DIFFERENCED = 200


@dataclass(frozen=True)
class Peak:
    point: Array
    free: Array
    quadrature: Quadrature
    covariance: Array  # of the whole vector; 0 for what is not free
    h_sensitivity: Array  # (T, len(point)): how the smoothed h moves with each parameter
    converged: bool


def find_peak(model: VolatilityModel) -> Peak:
    constant = _constant_variance_fit(model)
    point = _climb(model, _start(model, constant))
    loglik = model.loglik(point)
    if model.grid is None:
        for sigma, correlation in ((SIGMA_ETA, RHO), (SIGMA_NU, DELTA)):
            candidate = point.copy()
            candidate[[sigma, correlation]] = 0.0
            if model.loglik(candidate) >= loglik - _BOUNDARY_TOLERANCE:
                point = candidate
        if point[SIGMA_NU] == 0 or model.loglik(constant) >= loglik - _BOUNDARY_TOLERANCE:
            point = constant
    return _curvature(model, point)


def weighted_regression(model: VolatilityModel, point: Array) -> tuple[ObservedPath, Regression]:
    """Generalised least squares with each period's variance fixed at its first-pass value."""
    problem = model.problem(point)
    precisions = np.exp(-problem.h_mean - problem.sigma_nu * approximate(problem)[1].moments.mean)
    path = ObservedPath(problem.index, problem.sigma_eta**2, problem.counts * precisions)
    between = path.products(np.hstack([model.trend, model.moments.means]))
    within = np.pad(model.within(precisions), (model.slopes.start, 0))
    return path, Regression.solve(within + between, 0.0)


def _constant_variance_fit(model: VolatilityModel) -> Array:
    best = Profile(PeriodModel(model.moments, model.process)).maximise()
    sigma_eta = np.sqrt(best.variance * best.ratios.period)
    rho = np.arctanh(best.ratios.correlation) if sigma_eta else 0.0
    rho = np.clip(rho, -_LIMITS[RHO], _LIMITS[RHO])
    return np.append(best.regression.coefficients, [sigma_eta, rho, np.log(best.variance), 0, 0])


def _start(model: VolatilityModel, constant: Array) -> Array:
    """The constant-variance fit, with the best of a few guesses at the volatility's process."""
    problem = model.problem(constant)
    typical_count = problem.counts.mean()
    start = constant.copy()
    if start[SIGMA_ETA] == 0:
        start[SIGMA_ETA] = 0.3 * np.exp(problem.h_mean / 2) / np.sqrt(typical_count)
    usable = (problem.counts > 1) & (problem.squares > 1e-9 * np.exp(problem.h_mean))
    spread = 0.3 * np.sqrt(2 / typical_count)
    if usable.sum() > 2 and typical_count > 10:
        degrees = problem.counts[usable] - 1
        log_variances = np.log(problem.squares[usable] / degrees) + 1 / degrees
        weights = np.minimum(degrees, 20)
        start[H_MEAN] = np.average(log_variances, weights=weights)
        excess = np.average((log_variances - start[H_MEAN]) ** 2 - 2 / degrees, weights=weights)
        spread = np.sqrt(max(excess, spread**2))
    elif typical_count <= 10:
        spread = 0.4
    candidates = []
    for delta in (-0.8, 0.0, 0.6, 0.9):
        start[[SIGMA_NU, DELTA]] = spread * np.sqrt(1 - delta**2), np.arctanh(delta)
        candidates.append(start.copy())
    start = max(candidates, key=model.loglik)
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
        point, steepest = _ascend(model, point)
        if steepest < 2e-3:
            break
    point[[SIGMA_ETA, SIGMA_NU]] = abs(point[[SIGMA_ETA, SIGMA_NU]])
    return point


def _ascend(model: VolatilityModel, start: Array) -> tuple[Array, float]:
    scaling, reference = _scaling(model, start), model.loglik(start)

    def loss(steps: Array) -> tuple[float, Array]:
        try:
            quadrature, gradient = model.evaluate(start + scaling @ steps)
        except FloatingPointError:
            return 1e6, np.zeros_like(steps)
        return reference - quadrature.loglik, -gradient @ scaling

    bounds = np.tile([-np.inf, np.inf], (len(start), 1))
    for i, limit in _LIMITS.items():
        bounds[i] = (np.array([-limit, limit]) - start[i]) / scaling[i, i]
    found = optimize.minimize(
        loss,
        np.zeros_like(start),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"gtol": 2e-4, "ftol": 1e-11, "maxcor": 25, "maxls": 10, "maxiter": 150},
    )
    inside = (found.x > bounds[:, 0]) & (found.x < bounds[:, 1])
    return start + scaling @ found.x, float(abs(found.jac[inside]).max())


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
    if model.moments.width > _MOST_SLOPES_DIFFERENCED:
        differenced[model.slopes] = False  # Weighted least squares gives their block.
    step = 0.01
    for i in np.flatnonzero(differenced).tolist():
        # The likelihood is all but quadratic in a slope, so one side is enough there.
        is_slope = model.slopes.start <= i < len(point) + SIGMA_ETA
        up, up_gradient = model.evaluate(point + step * scaling[:, i])
        down, down_gradient = (
            (quadrature, gradient) if is_slope else model.evaluate(point - step * scaling[:, i])
        )
        distance = step if is_slope else 2 * step
        information[i] = information[:, i] = (down_gradient - up_gradient) @ scaling / distance
        if not is_slope:
            sensitivity[:, i] = (_smoothed_h(up) - _smoothed_h(down)) / distance
    scaled, converged = sampling_covariance((gradient @ scaling)[free], information[free][:, free])
    covariance = scaling[:, free] @ scaled @ scaling[:, free].T
    h_sensitivity = linalg.solve_triangular(scaling, sensitivity.T, trans="T").T
    return Peak(point, free, quadrature, covariance, h_sensitivity, converged)


def _smoothed_h(quadrature: Quadrature) -> Array:
    problem = quadrature.problem
    return problem.h_mean + problem.sigma_nu * quadrature.smoothed_moments()[1][:, 0]
