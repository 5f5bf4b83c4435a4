"""Where the quadrature nodes go: around each period's own peak, or on the paper's fixed grid."""

from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.ml.gaussian.banded import ChainMoments, chain_moments, precision_bands
from bayesart.ml.gaussian.kalman import KalmanFilter
from bayesart.ml.volatility.quadrature import Problem, Quadrature, Score, Windows
from bayesart.processes import Dynamics

_REACH = 6.5  # standard deviations on either side
_SPILL = 2e-8  # mass that a window may lose on one side
_NODES = (15, 400)


class Approximation(NamedTuple):
    """A Gaussian stand-in for one standardised state: its pseudo-observations and moments."""

    dynamics: Dynamics
    observed: Array
    weights: Array
    moments: ChainMoments

    @classmethod
    def given(cls, dynamics: Dynamics, shift: Array, weights: Array) -> "Approximation":
        bands = precision_bands(dynamics, len(weights))
        moments = chain_moments(bands[0] + weights, bands[1, :-1], shift)
        return cls(dynamics, shift / np.where(weights > 0, weights, 1.0), weights, moments)

    def span(self, with_filter: bool) -> tuple[Array, Array]:
        laws = [(self.moments.mean, self.moments.variance)]
        if with_filter:
            kalman = KalmanFilter(self.dynamics, 1.0, self.weights)
            mean, variance = kalman.states(self.observed)["filtered"]
            laws.append((mean, 1.5 * variance))
        return (
            np.min([mean - _REACH * np.sqrt(variance) for mean, variance in laws], axis=0),
            np.max([mean + _REACH * np.sqrt(variance) for mean, variance in laws], axis=0),
        )


def approximate(problem: Problem) -> tuple[Approximation, Approximation]:
    """A first smoothing pass: each state in turn, given the other."""
    counts, sigma_eta, sigma_nu = problem.counts, problem.sigma_eta, problem.sigma_nu
    degrees = np.maximum(counts - 1, 0)
    sample_h = np.log((problem.squares + 0.5 * np.exp(problem.h_mean)) / (degrees + 0.5))
    weights = sigma_nu * degrees / 2
    volatility = Approximation.given(
        problem.volatility, weights * (sample_h - problem.h_mean), sigma_nu * weights
    )
    for _ in range(20):
        g = volatility.moments.mean
        precision = np.exp(-problem.h_mean - sigma_nu * g)
        weights = sigma_eta * counts * precision
        index = Approximation.given(problem.index, weights * problem.means, sigma_eta * weights)
        error = problem.means - sigma_eta * index.moments.mean
        squares = precision * (problem.squares + counts * error**2)
        degrees = counts - index.weights * index.moments.variance
        weights = sigma_nu**2 * np.maximum(squares, degrees) / 2
        shift = weights * g + sigma_nu * (squares - degrees) / 2
        volatility = Approximation.given(problem.volatility, shift, weights)
        if np.all((volatility.moments.mean - g) ** 2 < 0.01 * volatility.moments.variance):
            break
    return index, volatility


def follow_the_data(
    problem: Problem, fineness: float = 1.0, with_filter: bool = False
) -> tuple[Quadrature, Score]:
    """Quadrature on windows from a first pass, widened until they hold all the smoothed mass."""
    index, volatility = approximate(problem)
    spans = [np.array(state.span(with_filter)) for state in (index, volatility)]
    # Where h is uncertain, v has heavy tails and a sharp peak, and h is skewed to the right.
    h_deviation = np.minimum(abs(problem.sigma_nu) * np.sqrt(volatility.moments.variance), 1.5)
    leverage = index.weights * index.moments.variance
    spans[0] += np.outer([-1, 1], np.ptp(spans[0], axis=0) / 2 * leverage * h_deviation)
    leverage = np.minimum(volatility.weights * volatility.moments.variance, 1.0)
    skew = np.ptp(spans[1], axis=0) / 2 * leverage * h_deviation
    spans[1][int(problem.sigma_nu > 0)] += np.sign(problem.sigma_nu) * skew
    sharpness = [
        np.sqrt(1 + state.dynamics.lag1**2 + state.weights * np.exp(2 * h_deviation))
        for state in (index, volatility)
    ]
    for _ in range(8):
        windows = [
            Windows(span[0], span[1], _node_count(fineness * np.ptp(span, axis=0) * sharp))
            for span, sharp in zip(spans, sharpness, strict=True)
        ]
        quadrature = Quadrature(problem, *windows)
        score = quadrature.smooth()
        axes = (quadrature.index, quadrature.volatility)
        spills = [
            _SPILL / fineness**4 < axis.spill(masses).T
            for axis, masses in zip(axes, quadrature.smoothed, strict=True)
        ]
        if not np.any(spills):
            break
        for span, spill in zip(spans, spills, strict=True):
            span += np.outer([-0.25, 0.25], np.ptp(span, axis=0)) * spill
    return quadrature, score


def _node_count(widths: Array) -> Array:
    """Mid-window, Gauss-Legendre nodes lie pi / 2 * width / count apart: keep that to one sd."""
    if not np.isfinite(widths).all():
        raise FloatingPointError("the windows have no finite width")
    return np.clip(np.ceil(np.pi / 2 * widths), *_NODES).astype(int)


def fixed_grid(problem: Problem, nodes: tuple[int, int]) -> Quadrature:
    """The paper's grid: three stationary standard deviations on either side, in every period."""
    ones = np.ones(len(problem.counts), dtype=int)
    windows = [
        Windows(-3 / dynamics.start * ones, 3 / dynamics.start * ones, count * ones)
        for dynamics, count in zip((problem.index, problem.volatility), nodes, strict=True)
    ]
    return Quadrature(problem, *windows)
