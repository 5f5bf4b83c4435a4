"""A design arranged once, so that its cross-products under any weights are cheap.

So are its rows' variances, which come from the same cells by the same steps, taken backwards. No
row may reach into two blocks.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.statistics.blocks import Layout
from bayesart.statistics.elimination import BlockGram, Inverse
from bayesart.statistics.products import CHUNK_CELLS, narrowed

_FILLED = 0.2  # A core column that this share of the rows have is held dense.
_MOST_PAIRS = 20_000_000  # held at once
_ROWS_AT_ONCE = 20_000


class _Piece(NamedTuple):
    """Some rows of one batch's blocks."""

    rows: slice
    spread: sparse.csr_array  # their sparse entries, by the rows of the batch's panel
    inner: sparse.csr_array  # their inner entries, by their places in the block


class BlockRows:
    """`parts` are pairs whose products, side by side, are the design. The rest is as in `Layout`."""

    def __init__(
        self,
        parts: Sequence[tuple[sparse.csr_array, sparse.csr_array]],
        block: Array,
        leading: Array | None = None,
    ) -> None:
        self._filled, dense, rest = _split(parts, block)
        owner = np.full(rest.shape[0], -1)
        used = np.diff(rest.indptr) > 0
        owner[used] = np.maximum.reduceat(block[rest.indices], rest.indptr[:-1][used])
        self.layout = layout = Layout(block, rest, owner, leading, self._filled)
        renamed = np.full(block.max(initial=-1) + 2, -1)
        renamed[block] = layout.block
        self._order = np.argsort(owner := renamed[owner], kind="stable")
        self._dense, self._sparse = dense[self._order], rest[self._order]
        del dense, rest
        self._pieces = list(self._cut(owner[self._order]))
        self._in_core = self._sparse[:, layout.core]
        lengths = np.diff(self._in_core.indptr).astype(int)
        pairs = np.cumsum(lengths * (lengths + 1) // 2)
        cuts = np.searchsorted(pairs, np.arange(_MOST_PAIRS, pairs[-1], _MOST_PAIRS))
        self._chunks = [slice(*ends) for ends in pairwise([0, *cuts, len(lengths)])]
        self._kept_pairs = [] if len(cuts) else [_pairs(self._in_core)]

    def times(self, columns: Array) -> Array:
        """design @ columns."""
        return self._unsorted(self._sparse @ columns + self._dense @ columns[self._filled])

    def sums(self, values: Array) -> Array:
        """design' @ values."""
        values = values[self._order]
        sums = self._sparse.T @ values
        sums[self._filled] = self._dense.T @ values
        return sums

    def gram(self, weights: Array) -> BlockGram:
        layout, weights, core = self.layout, weights[self._order], len(self.layout.core)
        weighted = self._dense * weights[:, None]
        side = self._sparse.T @ weighted
        side[self._filled] = self._dense.T @ weighted
        half = np.zeros(core**2)
        for rows, pairs in self._core_pairs():
            half += pairs.T @ weights[rows]
        square = half.reshape(core, core) + half.reshape(core, core).T
        filled = layout.place[self._filled]
        square[:, filled], square[filled] = side[layout.core], side[layout.core].T
        del half, weighted
        panels = [np.zeros(batch.shape) for batch in layout.batches]
        for panel, pieces, (columns, places) in zip(
            panels, self._pieces, self._filled_places(), strict=True
        ):
            for rows, spread, inner in pieces:
                panel += (spread.T @ (inner.toarray() * weights[rows, None])).reshape(panel.shape)
            panel[:, places] = side[columns].mT
        return BlockGram(layout, panels, square)

    def forms(self, inverse: Inverse, scale: Array) -> Array:
        """The diagonal of design @ (scale * inverse * scale) @ design'."""
        layout, forms = self.layout, np.zeros(len(self._order))
        side, inner_scale = np.empty((len(scale), len(self._filled))), scale[layout.inner]
        side[layout.core] = 2 * inverse.square[:, layout.place[self._filled]]
        for number, (columns, places) in enumerate(self._filled_places()):
            panel = inverse.panel(number, inner_scale)
            side[columns] = panel[:, places].mT
            for rows, spread, inner in self._pieces[number]:
                moves = spread @ panel.reshape(spread.shape[1], -1)
                forms[rows] = np.einsum("ij,ij->i", moves, inner.toarray())
        forms += np.einsum("ij,ij->i", self._sparse @ side, self._dense)
        forms += np.einsum("ij,ij->i", self._dense @ side[self._filled], self._dense) / 2
        for rows, pairs in self._core_pairs():
            forms[rows] += 2 * (pairs @ inverse.square.ravel())
        return self._unsorted(forms)

    def _unsorted(self, values: Array) -> Array:
        found = np.empty_like(values)
        found[self._order] = values
        return found

    def _filled_places(self) -> Iterator[tuple[Array, Array]]:
        """For each batch, its (B, s) columns, and the dense columns' rows in its panel."""
        layout = self.layout
        in_core = layout.place[self._filled]
        in_shared = np.searchsorted(layout.shared, in_core)
        for batch in layout.batches:
            places = in_core if batch.columns is None else in_shared
            yield layout.inner[batch.rows].reshape(-1, batch.size), batch.size + places

    def _core_pairs(self) -> Iterable[tuple[slice, sparse.csr_array]]:
        made = (_pairs(self._in_core[rows]) for rows in self._chunks)
        return zip(self._chunks, self._kept_pairs or made, strict=True)

    def _cut(self, owner: Array) -> Iterator[list[_Piece]]:
        layout, matrix = self.layout, self._sparse
        kind = matrix.indices.dtype
        for batch in layout.batches:
            start, end = np.searchsorted(owner, [batch.blocks.start, batch.blocks.stop])
            step, width = CHUNK_CELLS // batch.size + 1, batch.shape[0] * batch.shape[1]
            pieces = []
            for low, high in pairwise([*range(start, end, step), end]):
                starts = matrix.indptr[low : high + 1]
                stored, starts = slice(starts[0], starts[-1]), starts - starts[0]
                columns, values = matrix.indices[stored], matrix.data[stored]
                places = layout.panel_rows(np.repeat(owner[low:high], np.diff(starts)), columns)
                places = (places - layout.starts[batch.blocks.start]).astype(kind)
                spread = sparse.csr_array((values, places, starts), (high - low, width))
                own = np.flatnonzero(layout.block[columns] >= 0)
                across = layout.place[columns[own]].astype(kind)
                entries = spread.data[own], across, np.searchsorted(own, starts).astype(kind)
                inner = sparse.csr_array(entries, (high - low, batch.size))
                pieces.append(_Piece(slice(low, high), spread, inner))
            yield pieces


def _split(
    parts: Sequence[tuple[sparse.csr_array, sparse.csr_array]], block: Array
) -> tuple[Array, Array, sparse.csr_array]:
    """The core's well-filled columns, their values, and the design without them."""
    left = sparse.hstack([narrowed(part) for part, _ in parts], format="csr")
    right = narrowed(sparse.block_diag([part for _, part in parts], format="csr"))
    counts = np.bincount(left.indices, minlength=left.shape[1])
    is_filled = (counts @ (right != 0) > _FILLED * left.shape[0]) & (block < 0)
    filled = np.flatnonzero(is_filled)
    dense = left @ right[:, filled].toarray()
    right.data[is_filled[right.indices]] = 0
    right.eliminate_zeros()
    return filled, dense, left @ right


def _pairs(rows: sparse.csr_array) -> sparse.csr_array:
    """(rows, cells of the square): the products of each row's entries, once each, squares halved."""
    lengths, width = np.diff(rows.indptr).astype(int), rows.shape[1]
    order, counts = np.argsort(lengths, kind="stable"), lengths * (lengths + 1) // 2
    kind = np.int32 if max(width**2, counts.sum()) < 2**31 else np.int64
    starts = np.append(0, np.cumsum(counts[order])).astype(kind)
    cells, values = np.empty(starts[-1], kind), np.empty(starts[-1])
    edges = np.flatnonzero(np.diff(lengths[order], prepend=0))
    for start, end in pairwise(
        np.union1d([*edges, len(order)], range(0, len(order), _ROWS_AT_ONCE))
    ):
        length, stored = lengths[order[start]], slice(starts[start], starts[end])
        entries = rows.indptr[order[start:end], None] + np.arange(length)
        columns, data = rows.indices[entries].astype(kind), rows.data[entries]
        left, right = np.triu_indices(length)
        cells[stored] = ((columns * width).take(left, 1) + columns.take(right, 1)).ravel()
        halves = np.hstack([data, data / 2]).take(left + length * (left == right), 1)
        values[stored] = (halves * data.take(right, 1)).ravel()
    return sparse.csr_array((values, cells, starts), (len(order), width**2))[np.argsort(order)]
