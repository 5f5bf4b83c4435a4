"""The stochastic-volatility log-likelihood and its gradient, over one vector of parameters."""

from functools import lru_cache

import numpy as np

from bayesart.arrays import Array
from bayesart.design.moments import Moments
from bayesart.ml.gaussian.banded import ObservedPath
from bayesart.ml.gaussian.gls import Regression
from bayesart.ml.volatility.quadrature import Problem, Quadrature, Score
from bayesart.ml.volatility.windows import approximate, fixed_grid, follow_the_data
from bayesart.processes import Process

# The vector holds the trend's coefficients, the slopes, and then these. Correlations are
# stored as atanh. The likelihood is even in each sigma, so their signs are free.
SIGMA_ETA, RHO, H_MEAN, SIGMA_NU, DELTA = range(-5, 0)


class VolatilityModel:
    def __init__(
        self, moments: Moments, process: Process, grid: tuple[int, int] | None = None
    ) -> None:
        self.moments, self.process, self.grid = moments, process, grid
        self.trend = process.trend(len(moments.counts))
        self.slopes = slice(self.trend.shape[1], SIGMA_ETA)
        self._remembered = lru_cache(maxsize=2)(lambda key: self._evaluate(np.frombuffer(key)))

    def problem(self, point: Array) -> Problem:
        means, squares = self.moments.residuals(point[self.slopes])
        return Problem(
            counts=self.moments.counts,
            means=means - self.trend @ point[: self.slopes.start],
            squares=squares,
            sigma_eta=point[SIGMA_ETA],
            index=self.process.dynamics(np.tanh(point[RHO])),
            h_mean=point[H_MEAN],
            sigma_nu=point[SIGMA_NU],
            delta=np.tanh(point[DELTA]),
        )

    def evaluate(self, point: Array) -> tuple[Quadrature, Array]:
        """The smoothed quadrature, which holds the log-likelihood, and the gradient."""
        return self._remembered(point.tobytes())

    def nearby(self, point: Array, known: Quadrature) -> tuple[Quadrature, Array]:
        """The same on a close point's nodes, which makes differences smooth."""
        if self.grid is not None:
            return self._evaluate(point)
        quadrature = Quadrature(self.problem(point), *known.windows)
        return quadrature, self._gradient(point, quadrature.smooth())

    def _evaluate(self, point: Array) -> tuple[Quadrature, Array]:
        problem = self.problem(point)
        if self.grid is None:
            quadrature, score = follow_the_data(problem)
            return quadrature, self._gradient(point, score)
        quadrature = fixed_grid(problem, self.grid)
        gradient = self._gradient(point, quadrature.smooth())
        # The paper's nodes move with the correlations, which on a coarse grid changes the sum.
        for i in (RHO, DELTA):
            move = 1e-6 * np.eye(len(point))[i]
            up, down = (fixed_grid(self.problem(point + s * move), self.grid) for s in (1, -1))
            gradient[i] = (up.loglik - down.loglik) / 2e-6
        return quadrature, gradient

    def loglik(self, point: Array) -> float:
        try:
            return self.evaluate(point)[0].loglik
        except FloatingPointError:
            return -np.inf

    def within(self, precisions: Array) -> Array:
        """Within-period cross-products of (features, log price), each period weighted."""
        moments = self.moments
        between = moments.means.T * (precisions * moments.counts) @ moments.means
        return moments.by_period.matrix(precisions, moments.width) - between

    def _gradient(self, point: Array, score: Score) -> Array:
        weights = np.append(-point[self.slopes], 1.0)
        d_weights = 2 * self.within(score.squares) @ weights + score.means @ self.moments.means
        return np.concatenate(
            [
                -score.means @ self.trend,
                -d_weights[:-1],
                [score.sigma_eta],
                [_in_atanh(score.process, point[RHO]) if self.process.correlation else 0.0],
                [score.h_mean, score.sigma_nu, _in_atanh(score.volatility, point[DELTA])],
            ]
        )


def weighted_regression(
    model: VolatilityModel, point: Array, precisions: Array | None = None
) -> tuple[ObservedPath, Regression]:
    """Generalised least squares with each period's variance fixed, by default at its first-pass value."""
    problem = model.problem(point)
    if precisions is None:
        precisions = np.exp(
            -problem.h_mean - problem.sigma_nu * approximate(problem)[1].moments.mean
        )
    path = ObservedPath(problem.index, problem.sigma_eta**2, problem.counts * precisions)
    between = path.products(np.hstack([model.trend, model.moments.means]))
    within = np.pad(model.within(precisions), (model.slopes.start, 0))
    return path, Regression.solve(within + between, 0.0)


def _in_atanh(score: tuple[float, float], coordinate: float) -> float:
    """An AR(1)'s score in (start, lag1), carried to atanh(correlation)."""
    correlation, start = np.tanh(coordinate), 1 / np.cosh(coordinate)
    return score[1] * start**2 - score[0] * correlation * start
