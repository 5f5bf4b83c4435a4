"""The stochastic-volatility likelihood by Gauss-Legendre quadrature, one period at a time.

Both states are standardised to unit shocks, so that a zero variance is an ordinary point:

    level = sigma_eta * v,    h = h_mean + sigma_nu * g
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from bayesart.arrays import Array
from bayesart.processes import Autoregressive, Dynamics

_LOG_2PI = np.log(2 * np.pi)


@dataclass(frozen=True)
class Problem:
    """The residuals' per-period statistics, and the parameters of the two states."""

    counts: Array
    means: Array
    squares: Array  # about the period's mean
    sigma_eta: float
    index: Dynamics  # of first order
    h_mean: float
    sigma_nu: float
    delta: float

    @property
    def volatility(self) -> Dynamics:
        return Autoregressive().dynamics(self.delta)


class Windows(NamedTuple):
    """Each period's interval and number of nodes, for one state."""

    lower: Array
    upper: Array
    nodes: Array


class Score(NamedTuple):
    """Derivatives of the log-likelihood in the fields of a Problem."""

    means: Array
    squares: Array
    sigma_eta: float
    process: tuple[float, float]  # start, lag1
    h_mean: float
    sigma_nu: float
    volatility: tuple[float, float]


@cache
def _rule(nodes: int) -> tuple[Array, Array]:
    points, weights = roots_legendre(nodes)
    return (points + 1) / 2, weights / 2


class _Axis:
    """One state's nodes in every period, and its transition densities between them."""

    def __init__(self, windows: Windows, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        self.nodes, self.weights = [], []
        for lower, upper, count in zip(*(column.tolist() for column in windows), strict=True):
            points, weights = _rule(count)
            self.nodes.append(lower + (upper - lower) * points)
            self.weights.append((upper - lower) * weights)

    def shocks(self, t: int) -> Array:
        if t == 0:
            return self.dynamics.start * self.nodes[0][:, None]
        return self.nodes[t][:, None] - self.dynamics.lag1 * self.nodes[t - 1]

    def transition(self, t: int) -> tuple[Array, float]:
        """Weight times density from each earlier node, and the log of the factor taken out."""
        exponent = -0.5 * self.shocks(t) ** 2
        peak = exponent.max()
        scale = peak - _LOG_2PI / 2 + (np.log(self.dynamics.start) if t == 0 else 0.0)
        return np.exp(exponent - peak) * self.weights[t][:, None], scale

    def moments(self, masses: list[Array]) -> Array:
        """(T, 2): the mean and standard deviation of each period's masses."""
        rows = []
        for nodes, mass in zip(self.nodes, masses, strict=True):
            mean = nodes @ mass / mass.sum()
            rows.append((mean, np.sqrt((nodes - mean) ** 2 @ mass / mass.sum())))
        return np.array(rows)

    def spill(self, masses: list[Array]) -> Array:
        """(T, 2): roughly the mass lost below and above each window, from the edge densities."""
        rows = []
        for nodes, weights, mass in zip(self.nodes, self.weights, masses, strict=True):
            tail_length = (nodes[-1] - nodes[0]) / 50
            rows.append((tail_length * mass[0] / weights[0], tail_length * mass[-1] / weights[-1]))
        return np.array(rows)


class Quadrature:
    """The forward pass on given windows; `smooth` adds the backward pass and the score."""

    def __init__(self, problem: Problem, index: Windows, volatility: Windows) -> None:
        self.problem, self.windows = problem, (index, volatility)
        self.index = _Axis(index, problem.index)
        self.volatility = _Axis(volatility, problem.volatility)
        self.loglik = -problem.counts.sum() * _LOG_2PI / 2
        self.filtered: list[Array] = []
        self.smoothed: tuple[list[Array], list[Array]] = ([], [])
        self._steps = []
        table = np.ones((1, 1))
        for t, count in enumerate(problem.counts.tolist()):
            across, index_scale = self.index.transition(t)
            down, volatility_scale = self.volatility.transition(t)
            error = problem.means[t] - problem.sigma_eta * self.index.nodes[t]
            squares = problem.squares[t] + count * error**2
            h = problem.h_mean + problem.sigma_nu * self.volatility.nodes[t]
            precision = np.exp(-np.maximum(h, -600.0))
            exponent = -0.5 * (squares[:, None] * precision + count * h)
            peak = exponent.max()
            likelihood = np.exp(exponent - peak)
            moved = across @ table
            table = likelihood * (moved @ down.T)
            total = table.sum()
            if not total > 1e-290:
                raise FloatingPointError("the windows hold no mass")
            table /= total
            self.loglik += np.log(total) + peak + index_scale + volatility_scale
            self.filtered.append(table)
            self._steps.append((across, down, moved, likelihood / total, error, squares, precision))

    def smooth(self) -> Score:
        """Fisher's identity: the score is the smoothed mean of the complete-data score."""
        problem, periods = self.problem, len(self.filtered)
        d_means, d_squares = np.empty(periods), np.empty(periods)
        d_sigma_eta = d_h_mean = d_sigma_nu = d_rho = d_delta = 0.0
        index_masses, volatility_masses = [], []
        later = np.ones_like(self.filtered[-1])
        for t in reversed(range(periods)):
            across, down, moved, likelihood, error, squares, precision = self._steps[t]
            v, g, count = self.index.nodes[t], self.volatility.nodes[t], problem.counts[t]
            mass = self.filtered[t] * later
            index_masses.append(mass.sum(axis=1))
            volatility_masses.append(mass.sum(axis=0))
            weighted = mass @ precision
            pull = count * weighted * error
            excess = (squares @ mass * precision - count * volatility_masses[-1]) / 2
            d_means[t], d_squares[t] = -pull.sum(), -weighted.sum() / 2
            d_sigma_eta += pull @ v
            d_h_mean += excess.sum()
            d_sigma_nu += excess @ g
            if t:
                evidence = likelihood * later
                carried = evidence @ down
                pairs = across * (carried @ self.filtered[t - 1].T)
                d_rho += ((pairs * self.index.shocks(t)) @ self.index.nodes[t - 1]).sum()
                pairs = down * (evidence.T @ moved)
                d_delta += (
                    (pairs * self.volatility.shocks(t)) @ self.volatility.nodes[t - 1]
                ).sum()
                later = across.T @ carried
        self.smoothed = (index_masses[::-1], volatility_masses[::-1])
        d_starts = [
            1 / axis.dynamics.start - axis.dynamics.start * masses[0] @ axis.nodes[0] ** 2
            for axis, masses in zip((self.index, self.volatility), self.smoothed, strict=True)
        ]
        return Score(
            d_means,
            d_squares,
            d_sigma_eta,
            (d_starts[0], d_rho),
            d_h_mean,
            d_sigma_nu,
            (d_starts[1], d_delta),
        )

    def smoothed_moments(self) -> tuple[Array, Array]:
        return self.index.moments(self.smoothed[0]), self.volatility.moments(self.smoothed[1])

    def filtered_moments(self) -> tuple[Array, Array]:
        return (
            self.index.moments([table.sum(axis=1) for table in self.filtered]),
            self.volatility.moments([table.sum(axis=0) for table in self.filtered]),
        )
