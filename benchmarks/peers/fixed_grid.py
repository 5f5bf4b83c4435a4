"""SVARE by the paper's method: a fixed 61 x 61 grid, and BFGS with a numerical gradient."""

import numpy as np
from scipy import optimize
from scipy.special import roots_legendre

POINTS, WEIGHTS = roots_legendre(61)


def axis(correlation, sigma):
    """Nodes over three stationary deviations, their starting masses, and the transition matrix."""
    spread = sigma / np.sqrt(1 - correlation**2)
    nodes, weights = 3 * spread * POINTS, 3 * spread * WEIGHTS / np.sqrt(2 * np.pi)
    moves = np.exp(-(((nodes[:, None] - correlation * nodes) / sigma) ** 2) / 2) / sigma
    return nodes, weights * np.exp(-((nodes / spread) ** 2) / 2) / spread, weights[:, None] * moves


def loglik(point, log_price, design, period):
    log_eta, rho, h_mean, log_nu, delta = point[-5:]
    residuals = log_price - design @ point[:-5]
    counts, sums, squares = (np.bincount(period, residuals**power) for power in (0, 1, 2))
    u, u_start, across = axis(np.tanh(rho), np.exp(log_eta))
    h, h_start, down = axis(np.tanh(delta), np.exp(log_nu))
    table, total = np.outer(u_start, h_start), -len(period) * np.log(2 * np.pi) / 2
    for n, first, second in zip(counts, sums, squares, strict=True):
        exponent = (
            -(np.outer(second - 2 * first * u + n * u**2, np.exp(-h_mean - h)) + n * (h_mean + h))
            / 2
        )
        table = table * np.exp(exponent - exponent.max())
        total += exponent.max() + np.log(table.sum())
        table = across @ (table / table.sum()) @ down.T
    return total


def maximise(start, log_price, design, period):
    def loss(point):
        with np.errstate(all="ignore"):
            value = -loglik(point, log_price, design, period) / len(period)
        return value if np.isfinite(value) else 1e6

    found = optimize.minimize(loss, start, method="BFGS")
    return found.x, -found.fun * len(period)
