"""EM for independent and AR(1) period effects, accelerated by SQUAREM.

The coefficients and sigma are set to their exact conditional maxima at each step (ECME), so
only the process's own parameters are left to the E and M steps.
"""

import numpy as np

from bayesart.arrays import Array
from bayesart.ml.gaussian.banded import chain_moments
from bayesart.ml.gaussian.period_model import PeriodModel
from bayesart.ml.search.climbing import MAX_CORRELATION, Coordinates
from bayesart.ml.search.quasi_newton import Objective

_MOST_CYCLES = 40


def em_step(model: PeriodModel, coordinates: Coordinates, point: Array, reml: bool) -> Array:
    ratios = coordinates.ratios(point)
    path, regression = model.path(ratios), model.regression(ratios)
    smoothed = path.smooth(model.means)
    # Columns whose products add up to E[v v'] / sigma^2, less the conditional covariance.
    parts = smoothed @ np.append(-regression.coefficients, 1.0)[:, None]
    parts /= np.sqrt(regression.variance(model.size, reml))
    if reml:
        parts = np.hstack([parts, smoothed[:, :-1] @ regression.root])
    conditional = chain_moments(path.bands[0], path.bands[1, :-1], np.zeros(len(parts)))
    squares = (parts**2).sum(axis=1) + ratios.period * conditional.variance
    if not coordinates.correlated:
        return np.array([np.log(squares.mean()) / 2])
    lagged = (parts[1:] * parts[:-1]).sum() + ratios.period * conditional.lag_covariance.sum()
    rho, shock_variance = _best_autoregression(squares, lagged)
    return np.array([np.log(shock_variance) / 2, np.arctanh(rho)])


def _best_autoregression(squares: Array, lagged: float) -> tuple[float, float]:
    """The M step. With the shock variance profiled out, the score for rho is a cubic."""
    periods, total, inner = len(squares), squares.sum(), squares[1:-1].sum()
    roots = np.roots(
        [(periods - 1) * inner, (2 - periods) * lagged, -periods * inner - total, periods * lagged]
    )
    candidates = np.clip(roots.real, -MAX_CORRELATION, MAX_CORRELATION)
    shocks = (total - 2 * candidates * lagged + candidates**2 * inner) / periods
    best = np.argmax(np.log1p(-(candidates**2)) - periods * np.log(shocks))
    return candidates[best], shocks[best]


def accelerated_em(
    model: PeriodModel, coordinates: Coordinates, loglik: Objective, start: Array, reml: bool
) -> tuple[Array, bool]:
    """The last point, and whether the steps had died away."""
    point, longest = start, 4.0
    for _ in range(_MOST_CYCLES):
        once = em_step(model, coordinates, point, reml)
        twice = em_step(model, coordinates, once, reml)
        first, bend = once - point, twice - 2 * once + point
        length = np.linalg.norm(first) / max(float(np.linalg.norm(bend)), 1e-300)
        # The first step times its amplification estimates the distance still to go.
        if np.linalg.norm(first) * max(length, 1.0) < 1e-6:
            return twice, True
        length = np.clip(length, 1.0, longest)
        leap = np.clip(point + 2 * length * first + length**2 * bend, *coordinates.bounds.T)
        leap = em_step(model, coordinates, leap, reml)
        if loglik(leap) >= loglik(twice):
            point, longest = leap, max(longest, 4 * length)
        else:
            point, longest = twice, max(length / 4, 2.0)
    return point, False
