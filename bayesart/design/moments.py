"""Per-period counts, means and cross-products: all that a normal likelihood needs of the lots."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership

_CHUNK_CELLS = 4_000_000


@dataclass(frozen=True)
class PairProducts:
    """Sums of products of columns `left[p]` and `right[p]`, a row for each period or one in all.

    Off-diagonal pairs are stored once and doubled, so that the sum of squares of `columns @ w`
    is `sums @ (w[left] * w[right])`. Pairs that never meet in a lot are not stored.
    """

    left: Array
    right: Array
    sums: sparse.csr_array

    def squares(self, weights: Array) -> Array:
        return self.sums @ (weights[self.left] * weights[self.right])

    def gradients(self, weights: Array) -> Array:
        """(rows, width): the derivatives of `squares`."""
        pairs = np.tile(np.arange(len(self.left)), 2), np.append(self.left, self.right)
        values = weights[np.append(self.right, self.left)]
        partners = sparse.csr_array((values, pairs), shape=(len(self.left), len(weights)))
        return (self.sums @ partners).toarray()

    def matrix(self, row_weights: Array, width: int) -> Array:
        """The symmetric cross-product matrix, each row of `sums` weighted."""
        upper = np.zeros((width, width))
        upper[self.left, self.right] = row_weights @ self.sums
        return (upper + upper.T) / 2


class Moments:
    """Moments of the K + 1 columns (features, log price), each less its `origin`.

    Measuring from an origin near the mean keeps the sums of squares accurate. Dummies keep
    the origin 0, and with it their sparsity.
    """

    def __init__(
        self,
        features: sparse.csr_array,
        log_price: Array,
        period: Array,
        periods: int,
        origin: Array | None = None,
    ) -> None:
        self._features, self._log_price, self._period = features, log_price, period
        self.size, self.width = len(log_price), features.shape[1] + 1
        self.counts = np.bincount(period, minlength=periods)
        filled = np.zeros(self.width - 1, dtype=np.int64)
        for start in range(0, features.nnz, _CHUNK_CELLS):
            columns = features.indices[start : start + _CHUNK_CELLS]
            filled += np.bincount(columns, minlength=self.width - 1)
        if origin is None:
            mean = np.ones(self.size) @ features / self.size
            origin = np.append(np.where(filled == self.size, mean, 0.0), log_price.mean())
        self.origin, self._gaps = origin, (origin[:-1] != 0) & (filled < self.size)
        self._entries_per_lot = features.nnz / self.size + 1
        sums, self.products = np.zeros((periods, self.width)), np.zeros((self.width, self.width))
        for rows in self._chunks():
            columns = self.columns(rows)
            sums += (membership(period[rows], periods).T @ columns).toarray()
            self.products += self._cross(columns)
        self.means = sums / np.maximum(self.counts, 1)[:, None]
        self.within = self.products - sums.T @ self.means

    @property
    def overall_mean(self) -> Array:
        """The mean over all lots, from the origin."""
        return self.counts @ self.means / self.size

    @property
    def total(self) -> Array:
        """Cross-products about the overall mean."""
        return self.products - self.size * np.outer(self.overall_mean, self.overall_mean)

    def columns(self, rows: slice | Array = slice(None)) -> sparse.csr_array:
        """The lots' own values of the K + 1 columns, from the origin."""
        features = self._features[rows]
        origin = np.where(self._gaps, 0.0, self.origin[:-1])
        data = features.data - origin[features.indices]
        shifted = sparse.csr_array((data, features.indices, features.indptr), shape=features.shape)
        if self._gaps.any():  # An origin that was given can lie in a column with unstored zeros.
            ones = sparse.csr_array(np.ones((features.shape[0], 1)))
            shifted -= ones @ sparse.csr_array((self.origin[:-1] - origin)[None])
        ends, price = shifted.indptr[1:], self._log_price[rows] - self.origin[-1]
        data = np.insert(shifted.data, ends, price)
        indices = np.insert(shifted.indices, ends, len(origin))
        starts = shifted.indptr + np.arange(len(ends) + 1, dtype=ends.dtype)
        return sparse.csr_array((data, indices, starts), shape=(len(ends), self.width))

    @cached_property
    def pooled(self) -> PairProducts:
        left, right = np.nonzero(np.triu(self.products))
        sums = self.products[left, right] * np.where(left == right, 1, 2)
        return PairProducts(left, right, sparse.csr_array(sums[None, :]))

    @cached_property
    def by_period(self) -> PairProducts:
        order = np.argsort(self._period, kind="stable")
        step = self._chunk_size()
        periods, pairs, values = [], [], []
        for period, lots in enumerate(np.split(order, np.cumsum(self.counts)[:-1])):
            for start in range(0, len(lots), step):
                columns = self.columns(lots[start : start + step])
                used = np.flatnonzero(np.bincount(columns.indices, minlength=self.width))
                upper = np.triu(self._cross(columns[:, used]))
                left, right = np.nonzero(upper)
                periods.append(np.full(len(left), period))
                pairs.append(used[left] * self.width + used[right])
                values.append(upper[left, right] * np.where(left == right, 1, 2))
        distinct, pair = np.unique(np.concatenate(pairs), return_inverse=True)
        entries = np.concatenate(values), (np.concatenate(periods), pair)
        sums = sparse.csr_array(entries, shape=(len(self.counts), len(distinct)))
        return PairProducts(*np.divmod(distinct, self.width), sums)

    def residuals(self, slopes: Array) -> tuple[Array, Array]:
        """Each period's mean of y - x'slopes (from the origin), and the squares about it."""
        weights = np.append(-slopes, 1.0)
        mean = self.means @ weights
        return mean, np.maximum(self.by_period.squares(weights) - self.counts * mean**2, 0.0)

    def level_at_zero(self, slopes: Array) -> Array:
        """What turns a level measured from the origin into one for a lot with all features 0."""
        return self.origin[-1] - slopes @ self.origin[:-1]

    def _chunk_size(self) -> int:
        return max(int(_CHUNK_CELLS / self._entries_per_lot), 1)

    def _chunks(self) -> list[slice]:
        step = self._chunk_size()
        return [slice(start, start + step) for start in range(0, self.size, step)]

    def _cross(self, columns: sparse.csr_array) -> Array:
        if self._entries_per_lot > 0.15 * columns.shape[1]:
            dense = columns.toarray()
            return dense.T @ dense
        return (columns.T @ columns).toarray()


class SummedMoments(Moments):
    """Moments added up a chunk at a time, or read from a file. They hold no lots."""

    def __init__(self, origin: Array, counts: Array, sums: Array, products: Array) -> None:
        self.origin, self.counts, self.sums, self.products = origin, counts, sums, products
        self.size, self.width = int(counts.sum()), len(origin)
        self.means = sums / np.maximum(counts, 1)[:, None]
        self.within = products - sums.T @ self.means

    @classmethod
    def of(cls, chunks: Iterable[Moments], by_period: bool) -> "SummedMoments":
        """The chunks share one origin."""
        counts: Any = 0
        sums = products = table = counts
        for chunk in chunks:
            counts, products = counts + chunk.counts, products + chunk.products
            sums = sums + chunk.counts[:, None] * chunk.means
            if by_period:
                periodic = chunk.by_period
                pairs = (periodic.left * chunk.width + periodic.right)[periodic.sums.indices]
                entries = periodic.sums.data, pairs, periodic.sums.indptr
                table = table + sparse.csr_array(entries, shape=(len(counts), chunk.width**2))
        total = cls(chunk.origin, counts, sums, products)
        if by_period:
            distinct = np.unique(table.indices).astype(np.int64)
            total.by_period = PairProducts(*np.divmod(distinct, total.width), table[:, distinct])
        return total
