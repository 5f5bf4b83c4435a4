"""Where the cells lie in a symmetric matrix whose columns mostly fall into small, unlinked blocks.

Those are the inner columns, and the rest (the core) is dense. A block is linked to few of the core's
columns, and holds those alone. Blocks of one shape make a batch, which NumPy takes in one call.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.statistics.products import Matrix, times

SMALL_CORE = 200
_MOST_DENSE_WORK = 100_000_000  # inner columns, times the core's cells
_SCATTER_COST = 150  # of adding to a scattered cell, over an operation by BLAS
_WIDTH_STEP = 1.3  # Blocks are padded to a power of this, so that they can share a batch.
_BATCH_CELLS = 250_000  # More would not stay in the cache.
_SHARED = 0.4  # of the blocks


class Batch(NamedTuple):
    """B blocks of s columns, each linked to at most W of the core's.

    Its cells are held as a panel, (B, s + W, s): each block's own square, and under it the links.
    """

    blocks: slice
    rows: slice  # among the inner columns
    size: int
    width: int
    columns: Any  # (B, W): the shared ones, its own, and -1 for padding; None for the whole core

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.blocks.stop - self.blocks.start, self.size + self.width, self.size


class Layout:
    """`block` numbers each column's block, or is -1 for the core. Each part keeps its order.

    But in a large core the `leading` columns come first, as later ones are cheaper to vary. Each of
    `rows` links its entries to the block that `owner` gives it. All blocks are linked to `common`.
    """

    def __init__(
        self,
        block: Array,
        rows: sparse.csr_array,
        owner: Array,
        leading: Array | None = None,
        common: Array | None = None,
    ) -> None:
        self.core, inner = np.flatnonzero(block < 0), np.flatnonzero(block >= 0)
        if leading is not None and len(self.core) > SMALL_CORE:
            self.core = self.core[np.argsort(~np.isin(self.core, leading), kind="stable")]
        names, block, sizes = np.unique(block[inner], return_inverse=True, return_counts=True)
        pattern = sparse.csr_array((np.ones(rows.nnz), rows.indices, rows.indptr), rows.shape)
        members = membership(owner + 1, int(names.max(initial=-1)) + 2).T.tocsr()[names + 1]
        links = (members @ pattern)[:, self.core]
        shared = np.bincount(links.indices, minlength=len(self.core)) > _SHARED * len(sizes)
        shared |= np.isin(self.core, [] if common is None else common)
        self.shared = np.flatnonzero(
            shared
        )  # among the core; no scatter is needed for their square
        links.data[shared[links.indices]] = 0
        links.eliminate_zeros()
        widths = _padded_widths(np.diff(links.indptr), sizes, len(self.shared), len(self.core))
        ranked = np.lexsort((sizes, widths))
        self.inner = inner[np.argsort(np.argsort(ranked)[block], kind="stable")]
        self._sizes, self._widths, self._links = sizes[ranked], widths[ranked], links[ranked]
        self._links.sort_indices()
        self._edges = np.append(0, np.cumsum(self._sizes))
        self.starts = np.append(0, np.cumsum(self._sizes + self._widths))  # among all panels' rows
        self.block = np.full(
            len(self.core) + len(inner), -1
        )  # each column's, in the batches' order
        self.block[self.inner] = np.repeat(np.arange(len(sizes)), self._sizes)
        self.place = np.empty(len(self.block), dtype=int)  # in its block, or in the core
        self.place[self.core] = np.arange(len(self.core))
        self.place[self.inner] = np.arange(len(inner)) - self._edges[self.block[self.inner]]
        self.batches = list(self._batched())
        self.is_dense = all(batch.columns is None for batch in self.batches)

    def _batched(self) -> Iterator[Batch]:
        sizes, widths, shared = self._sizes, self._widths, len(self.shared)
        changes = np.flatnonzero(np.diff(sizes, prepend=0) | np.diff(widths, prepend=-1))
        for start, end in pairwise([*changes, len(sizes)]):
            size, width = int(sizes[start]), int(widths[start])
            whole = width == len(self.core)
            step = end - start if whole else _BATCH_CELLS // (width * (width - shared) + 1) + 1
            for first in range(start, end, step):
                last, columns = min(first + step, end), None
                if not whole:
                    columns = np.full((last - first, width), -1)
                    columns[:, :shared], starts = self.shared, self._links.indptr[first : last + 1]
                    real = np.arange(width - shared) < np.diff(starts)[:, None]
                    columns[:, shared:][real] = self._links.indices[starts[0] : starts[-1]]
                rows = slice(self._edges[first], self._edges[last])
                yield Batch(slice(first, last), rows, size, width, columns)

    def panel_rows(self, block: Array, column: Array) -> Array:
        """Where each column lies for the block beside it, among all the panels' rows."""
        place, in_core, core = self.place[column], self.block[column] < 0, len(self.core)
        narrow = np.flatnonzero(in_core & (self._widths[block] < core))
        among_shared = np.full(core, -1)
        among_shared[self.shared] = np.arange(len(self.shared))
        found, links = among_shared[place[narrow]], self._links
        own = narrow[found < 0]
        stored = np.searchsorted(self._link_keys, block[own] * core + place[own])
        found[found < 0] = len(self.shared) + stored - links.indptr[block[own]]
        place[narrow] = found
        return self.starts[block] + place + in_core * self._sizes[block]

    @cached_property
    def _link_keys(self) -> Array:
        blocks = np.repeat(np.arange(len(self._sizes)), np.diff(self._links.indptr))
        return blocks * len(self.core) + self._links.indices

    def linked(self, parts: list[Array]) -> Matrix:
        """(inner, core), from each batch's (B, s, W)."""
        core = len(self.core)
        if self.is_dense:
            rows = [part.reshape(part.shape[0] * part.shape[1], core) for part in parts]
            return rows[0] if len(rows) == 1 else np.vstack([np.zeros((0, core)), *rows])
        values, columns, lengths = [], [], [np.zeros(1, dtype=int)]
        for batch, part in zip(self.batches, parts, strict=True):
            places = np.arange(core) if batch.columns is None else batch.columns[:, None]
            values.append(part[stored := part != 0])
            columns.append(np.broadcast_to(places.astype(np.int32), part.shape)[stored])
            lengths.append(stored.sum(axis=2).ravel())
        starts = np.cumsum(np.concatenate(lengths))
        starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
        entries = np.concatenate(values), np.concatenate(columns), starts
        return sparse.csr_array(entries, shape=(len(self.inner), core))

    def to_inner(self, parts: list[Array], core: Array) -> Array:
        """`linked(parts) @ core`, with no need to put that together."""
        moves, right = [], core.reshape(len(core), -1)
        for batch, part in zip(self.batches, parts, strict=True):
            linked = right if batch.columns is None else right.take(batch.columns, axis=0)
            moves.append((part @ linked).reshape(-1, right.shape[1]))
        return np.vstack(moves).reshape(-1, *core.shape[1:])

    def to_core(self, parts: list[Array], inner: Array) -> Array:
        """`linked(parts).T @ inner`."""
        right, shared = inner.reshape(len(inner), -1), len(self.shared)
        sums, scattered = np.zeros((len(self.core), right.shape[1])), [right[:0]]
        for batch, part in zip(self.batches, parts, strict=True):
            rows, own = part.reshape(-1, batch.width), right[batch.rows]
            if batch.columns is None:
                sums += rows.T @ own
            else:
                sums[self.shared] += rows[:, :shared].T @ own
                products = times(part[..., shared:].mT, own.reshape(len(part), batch.size, -1))
                scattered.append(products.reshape(-1, right.shape[1]))
        return (sums + self._onto_core @ np.vstack(scattered)).reshape(-1, *inner.shape[1:])

    @cached_property
    def _onto_core(self) -> sparse.csc_array:
        narrow = (batch.columns for batch in self.batches if batch.columns is not None)
        own = [self.shared[:0], *(columns[:, len(self.shared) :].ravel() for columns in narrow)]
        return membership(np.maximum(np.concatenate(own), 0), len(self.core)).T

    def triangles(self, parts: list[Array]) -> sparse.csr_array:
        """(inner, inner), from the lower triangles of each batch's (B, s, s)."""
        values = [part[:, np.tri(part.shape[1], dtype=bool)].ravel() for part in parts]
        entries = np.concatenate([np.zeros(0), *values]), *self._triangle_places
        return sparse.csr_array(entries, shape=(len(self.inner),) * 2)

    @cached_property
    def _triangle_places(self) -> tuple[Array, Array]:
        lengths = self.place[self.inner] + 1
        starts = np.append(0, np.cumsum(lengths))
        firsts = np.arange(len(lengths)) + 1 - lengths
        return np.arange(starts[-1]) - np.repeat(starts[:-1] - firsts, lengths), starts


def _padded_widths(own: Array, sizes: Array, shared: int, core: int) -> Array:
    """A block that is linked to much of the core is quicker with all of it, through BLAS."""
    if sizes.sum() * core**2 <= _MOST_DENSE_WORK:
        return np.full(len(sizes), core)
    steps = np.ceil(np.log(np.maximum(own, 4)) / np.log(_WIDTH_STEP))
    widths = np.minimum(shared + np.ceil(_WIDTH_STEP**steps).astype(int), core)
    scattered = _SCATTER_COST * (widths - shared) * widths
    return np.where(scattered > sizes * core**2.0, core, widths)
