"""The constant-variance maximum for many responses on one design, all at once.

Once the design is projected out, a response enters through its sum of squares and its T period
sums. For each correlation, one eigendecomposition then serves every variance ratio and every
response. The peak is read off a fine grid by parabolas.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from bayesart.arrays import Array, membership
from bayesart.design.market import Market
from bayesart.ml.gaussian.banded import ObservedPath, innovations
from bayesart.ml.gaussian.period_model import PeriodModel
from bayesart.processes import Process

_LOG_RATIOS = np.linspace(-18, 12, 151)  # of variances
_ATANH = np.linspace(-4.9, 4.9, 99)


@dataclass(frozen=True)
class Replicates:
    """A column for each response. Levels and coefficients are about the moments' origin."""

    coefficients: Array  # the trend's, then the slopes
    path: Array
    correlation: Array


class Design:
    def __init__(self, market: Market, process: Process, reml: bool) -> None:
        self.process, self.reml, self.counts = process, reml, market.counts
        self.features = market.moments.columns()[:, :-1]
        self._periods = membership(market.period, len(self.counts))
        model = PeriodModel(market.moments, process)
        self.means, self.within = model.means[:, :-1], model.within[:-1, :-1]
        self.terms = len(process.trend_terms)
        self._sums = self.counts[:, None] * self.means
        self.products = self.within + self._sums.T @ self.means

    def statistics(self, responses: Array) -> Array:
        """From (n, B) responses: their period sums, products with the columns, and squares."""
        sums = self._periods.T @ responses
        trend = self.means[:, : self.terms].T @ sums
        squares = np.einsum("ij,ij->j", responses, responses)
        return np.vstack([sums, trend, self.features.T @ responses, squares])

    def maximise(self, statistics: Array) -> Replicates:
        sums, crossed = statistics[: len(self.counts)], statistics[len(self.counts) : -1]
        means = sums / np.maximum(self.counts, 1)[:, None]
        within = crossed - self.means.T @ sums
        if not self.process.random:
            slopes = np.linalg.solve(self.within[1:, 1:], within[1:])
            nothing = np.zeros(sums.shape[1])
            return Replicates(
                np.vstack([nothing, slopes]), means - self.means[:, 1:] @ slopes, nothing
            )
        ratios, correlations = self._search(sums, crossed, statistics[-1])
        coefficients, paths = np.empty_like(crossed), np.empty_like(sums)
        for b, (ratio, correlation) in enumerate(zip(ratios, correlations, strict=True)):
            path = ObservedPath(self.process.dynamics(correlation), ratio, self.counts)
            between = path.products(np.column_stack([self.means, means[:, b]]))[:-1]
            coefficients[:, b] = np.linalg.solve(
                self.within + between[:, :-1], within[:, b] + between[:, -1]
            )
            paths[:, b] = path.smooth((means[:, b] - self.means @ coefficients[:, b])[:, None])[
                :, 0
            ]
        return Replicates(coefficients, paths, correlations)

    def _search(self, sums: Array, crossed: Array, squares: Array) -> tuple[Array, Array]:
        factor = linalg.cho_factor(self.products)
        fitted = linalg.cho_solve(factor, crossed)
        sums, squares = sums - self._sums @ fitted, squares - (crossed * fitted).sum(axis=0)
        counts = np.diag(self.counts.astype(float))
        left = counts - self._sums @ linalg.cho_solve(factor, self._sums.T)
        degrees, ratios = self.counts.sum() - self.reml * len(crossed), np.exp(_LOG_RATIOS)[:, None]
        grid = _ATANH if self.process.correlation else np.zeros(1)
        peaks = []
        for correlation in np.tanh(grid):
            differences = innovations(self.process.dynamics(correlation), np.eye(len(counts)))
            precision = differences.T @ differences
            values, vectors = linalg.eigh(left, precision)
            whole = values if self.reml else linalg.eigvalsh(counts, precision)
            explained = ratios / (1 + ratios * np.maximum(values, 0)) @ (vectors.T @ sums) ** 2
            deviance = degrees * np.log(np.maximum(squares - explained, 1e-300))
            deviance += np.log1p(ratios * np.maximum(whole, 0)).sum(axis=1, keepdims=True)
            peaks.append(_lowest(_LOG_RATIOS, deviance))
        log_ratios, deviances = np.transpose(peaks, (1, 0, 2))
        if len(grid) == 1:
            return np.exp(log_ratios[0]), np.zeros(len(squares))
        atanh, _ = _lowest(grid, deviances)
        return np.exp(
            [np.interp(x, grid, column) for x, column in zip(atanh, log_ratios.T, strict=True)]
        ), np.tanh(atanh)


def _lowest(grid: Array, values: Array) -> tuple[Array, Array]:
    """Where each column of values on an even grid is least, and its value there."""
    columns, middle = np.arange(values.shape[1]), values.argmin(axis=0).clip(1, len(grid) - 2)
    below, at, above = (values[middle + k, columns] for k in (-1, 0, 1))
    slope, bend = (above - below) / 2, np.maximum(above + below - 2 * at, 1e-12)
    move = np.clip(-slope / bend, -1, 1)
    return grid[middle] + move * (grid[1] - grid[0]), at + move * (slope + move * bend / 2)
