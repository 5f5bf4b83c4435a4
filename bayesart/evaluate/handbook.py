"""The methods of Eurostat's handbook on residential property price indices that need no model of time.

Each gives the law of the log index over the periods with sales, up to a constant.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bayesart.arrays import Array
from bayesart.design.moments import Moments
from bayesart.results.uncertainty import Normal

_UNINFORMED = 1e-9  # A direction with less of the whole table's information counts as having none.


def median_prices(log_price: Array, period: Array) -> Normal:
    """The errors come from each period's order statistics, or from the usual spread if it is thin."""
    order, counts = np.lexsort((log_price, period)), np.bincount(period)
    groups = np.split(log_price[order], np.cumsum(counts[counts > 0])[:-1])
    medians = np.array([np.median(group) for group in groups])
    usual = np.pi / 2 * np.mean(np.concatenate([g - np.median(g) for g in groups]) ** 2)
    variances = np.array([_median_variance(group, usual) for group in groups])
    return Normal(medians, np.diag(variances))


def _median_variance(values: Array, usual: float) -> float:
    if len(values) < 10:
        return usual / len(values)
    low, high = np.quantile(values, 0.5 + np.array([-1.0, 1.0]) / np.sqrt(len(values)))
    return float((high - low) / 4) ** 2


@dataclass(frozen=True)
class Regressions:
    """Each period's own least squares, as departures from slopes that all periods share.

    `moments` are of the features and of the residuals from those slopes. Where a period or a window
    cannot estimate a slope, as when a medium is absent, the shared one stands.
    """

    moments: Moments
    period: Array
    variance: float

    @cached_property
    def _sold(self) -> Array:
        return np.flatnonzero(self.moments.counts)

    @cached_property
    def _whiten(self) -> Array:
        """To features that are uncorrelated within periods, so that no result hangs on their units."""
        factor = np.linalg.cholesky(self.moments.within[:-1, :-1])
        return linalg.block_diag(np.linalg.inv(factor), 1.0)

    @cached_property
    def _means(self) -> Array:
        return self.moments.means[self._sold] @ self._whiten.T

    @cached_property
    def _products(self) -> Array:
        return np.array(list(self._within_each()))

    def _within_each(self) -> Iterator[Array]:
        order, counts = np.argsort(self.period, kind="stable"), self.moments.counts[self._sold]
        for lots, mean in zip(np.split(order, np.cumsum(counts)[:-1]), self._means, strict=True):
            columns = self.moments.columns(lots)
            products = self._whiten @ (columns.T @ columns).toarray() @ self._whiten.T
            yield products - len(lots) * np.outer(mean, mean)

    def rolling_time_dummy(self, window: int) -> Normal:
        """The first window gives its own periods. Each later one adds its last period's return."""
        count = len(self._sold)
        weights = np.zeros((count, count, self._means.shape[1] - 1))
        for t in range(1, count):
            last = max(t + 1, min(window, count))
            inside = slice(max(last - window, 0), last)
            inverse = _inverse(self._products[inside, :-1, :-1].sum(axis=0))
            weights[t] = weights[t - 1]
            weights[t, inside] -= inverse @ (self._means[t] - self._means[t - 1])[:-1]
        return self._index(weights)

    def chained_fisher(self) -> Normal:
        """The geometric mean of the Laspeyres and Paasche links, with both prices imputed."""
        count, inverses = len(self._sold), [_inverse(sums[:-1, :-1]) for sums in self._products]
        weights = np.zeros((count, count, self._means.shape[1] - 1))
        for t in range(1, count):
            half_way = (self._means[t] - self._means[t - 1])[:-1] / 2
            weights[t] = weights[t - 1]
            for end in (t - 1, t):
                weights[t, end] -= inverses[end] @ half_way
        return self._index(weights)

    def _index(self, weights: Array) -> Normal:
        """`weights[t, s]` multiplies period s's products of features and residuals in level t."""
        levels = self._means[:, -1] + np.einsum("tsk,sk->t", weights, self._products[:, :-1, -1])
        spread = np.matmul(weights.swapaxes(0, 1), self._products[:, :-1, :-1]).swapaxes(0, 1)
        covariance = spread.reshape(len(levels), -1) @ weights.reshape(len(levels), -1).T
        covariance += np.diag(1 / self.moments.counts[self._sold])
        return Normal(levels, self.variance * covariance)


def _inverse(products: Array) -> Array:
    sizes, directions = np.linalg.eigh(products)
    seen = sizes > _UNINFORMED
    return directions[:, seen] / sizes[seen] @ directions[:, seen].T
