"""The Cholesky factor of a sparse matrix in which most columns fall into small, unlinked blocks.

Those (the inner columns) are eliminated together, in batches. The rest (the core) is dense. A block
is linked to few of the core's columns, and works on those alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayesart.arrays import Array, membership
from bayesart.statistics.products import CHUNK_CELLS, Matrix, cross_products, quadratic_forms

_MOST_DENSE_CELLS = 2_000_000
_SMALL_CORE, _TILE, _FEW_ROWS = 200, 128, 6
_SCATTER_COST = 150  # of adding to a scattered cell, over an operation by BLAS
_WIDTH_STEP = 1.3  # Blocks are padded to a power of this, so that they can share a batch.


class _Batch(NamedTuple):
    """B blocks of s columns, each linked to at most W of the core's."""

    rows: slice  # among the inner columns
    within: Array  # (B, s, s)
    cross: Array  # (B, s, W)
    columns: Any  # (B, W), with -1 for padding; None if they are the whole core


class Elimination:
    """`block` numbers each column's block, or is -1 for the core. Each part keeps its order.

    But in a large core the `leading` columns come first, as later ones are cheaper to vary.
    """

    def __init__(self, gram: sparse.csr_array, block: Array, leading: Array | None = None) -> None:
        self.core, inner = np.flatnonzero(block < 0), np.flatnonzero(block >= 0)
        if leading is not None and len(self.core) > _SMALL_CORE:
            self.core = self.core[np.argsort(~np.isin(self.core, leading), kind="stable")]
        self._core_gram = gram[self.core][:, self.core].toarray()
        _, block, sizes = np.unique(block[inner], return_inverse=True, return_counts=True)
        cross = gram[inner][:, self.core]
        links = _links(cross, block, len(sizes))
        widths = _padded_widths(np.diff(links.indptr), sizes, len(self.core))
        ranked = np.lexsort((sizes, widths))
        order = np.argsort(np.argsort(ranked)[block], kind="stable")
        self.inner, self.edges = inner[order], np.append(0, np.cumsum(sizes[ranked]))
        self.within, self.links = gram[self.inner][:, self.inner], links[ranked]
        self.batches = list(self._batched(cross[order], widths[ranked]))
        self.is_dense = all(batch.columns is None for batch in self.batches)
        lengths = np.arange(len(inner)) + 1 - np.repeat(self.edges[:-1], np.diff(self.edges))
        starts = np.append(0, np.cumsum(lengths))
        firsts = np.arange(len(inner)) + 1 - lengths
        self._pattern = np.arange(starts[-1]) - np.repeat(starts[:-1] - firsts, lengths), starts
        self._last: tuple[bytes, Any] | None = None
        self._last_core: tuple[Array, Array, Array] | None = None

    def _batched(self, cross: sparse.csr_array, widths: Array) -> Iterator[_Batch]:
        sizes, core = np.diff(self.edges), len(self.core)
        changes = np.flatnonzero(np.diff(sizes, prepend=0) | np.diff(widths, prepend=-1))
        for start, end in pairwise([*changes, len(sizes)]):
            size, width = int(sizes[start]), int(widths[start])
            step = end - start if width == core else max(CHUNK_CELLS // width**2, 1)
            for first in range(start, end, step):
                count = min(step, end - first)
                rows = slice(self.edges[first], self.edges[first + count])
                within = np.zeros((count * size, size))
                row, column, values = _entries(self.within, rows)
                within[row, (column - rows.start) % size] = values
                (row, column, values), columns = _entries(cross, rows), None
                if width < core:
                    owner, linked, _ = _entries(self.links, slice(first, first + count))
                    places = np.arange(len(owner)) - np.searchsorted(owner, owner)
                    columns = np.full((count, width), -1)
                    columns[owner, places] = linked
                    wanted = row // size * core + column
                    column = places[np.searchsorted(owner * core + linked, wanted)]
                dense = np.zeros((count * size, width))
                dense[row, column] = values
                within = within.reshape(count, size, -1)
                yield _Batch(rows, within, dense.reshape(count, size, width), columns)

    def assembled(self, parts: list[Array]) -> Matrix:
        """(inner, core), from arrays shaped as the batches' `cross`."""
        core = len(self.core)
        if self.is_dense:
            rows = [part.reshape(part.shape[0] * part.shape[1], core) for part in parts]
            return rows[0] if len(rows) == 1 else np.vstack([np.zeros((0, core)), *rows])
        real, columns, starts = self._cross_pattern
        values = np.concatenate([part.ravel() for part in parts])[real]
        return sparse.csr_array((values, columns, starts), shape=(len(self.inner), core))

    @cached_property
    def _cross_pattern(self) -> tuple[Array, Array, Array]:
        every = np.arange(len(self.core))
        columns = [
            np.broadcast_to(every if b.columns is None else b.columns[:, None], b.cross.shape)
            for b in self.batches
        ]
        lengths = np.concatenate([(part >= 0).sum(axis=2).ravel() for part in columns])
        flat = np.concatenate([part.ravel() for part in columns])
        entries = np.zeros(lengths.sum(), bool), flat[flat >= 0], np.append(0, np.cumsum(lengths))
        # SciPy then chooses the indexes' type only once.
        pattern = sparse.csr_array(entries, shape=(len(self.inner), len(every)))
        return flat >= 0, pattern.indices, pattern.indptr

    def factorise(self, scale: Array, prior: Array) -> "Factor":
        """Of `scale * gram * scale + P`, where P is 1 on the inner columns' diagonal.

        On the core, `prior[k]` is P's k-th subdiagonal. A scale of 0 is an ordinary point.
        """
        inner_scale, core_scale = scale[self.inner], scale[self.core]
        if self._last is None or self._last[0] != inner_scale.tobytes():
            self._last = self._last_core = None  # Frees their matrices first.
            self._last = inner_scale.tobytes(), self._eliminate(inner_scale)
        parts, inverse_root, coupling, schur, log_determinant = self._last[1]
        lower = self._core_factor(schur, core_scale, prior)
        return Factor(self, parts, inverse_root, coupling, core_scale, lower, log_determinant)

    def _core_factor(self, schur: Array, scale: Array, prior: Array) -> Array:
        """The last factor's leading columns serve again, as far as nothing in them has changed."""
        kept = 0
        if self._last_core and len(scale) > _SMALL_CORE:
            old_scale, old_prior, old = self._last_core
            changed = (scale != old_scale) | (prior != old_prior).any(axis=0)
            changed |= prior[1:].any(axis=0)
            kept = int(np.argmax(changed)) * bool(old_scale[changed].all())
            kept *= 3 * kept > len(scale)
        matrix = schur[kept:, kept:] * scale[kept:]
        matrix *= scale[kept:, None]
        size = len(matrix)
        for lag, band in enumerate(prior):
            matrix.ravel()[lag :: size + 1][: max(size - lag, 0)] += band[kept : len(band) - lag]
        if kept:
            rescaled = changed & (old_scale != 0)
            grown = np.divide(scale, old_scale, out=np.ones(len(scale)), where=rescaled)
            side = old[kept:, :kept] * grown[kept:, None]
            matrix -= side @ side.T
        lower, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        if kept:
            corner, lower = lower, old.copy(order="F")
            lower[kept:, :kept], lower[kept:, kept:] = side, corner
        self._last_core = scale, prior.copy(), lower
        return lower

    def _eliminate(self, scale: Array) -> tuple[list[Any], Matrix, Matrix, Array, float]:
        parts, entries, log_determinant = [], [np.zeros(0)], 0.0
        schur, core = self._core_gram.copy(), len(self.core)
        for batch in self.batches:
            size = batch.within.shape[1]
            scales = scale[batch.rows].reshape(-1, size, 1)
            matrices = batch.within * scales * scales.mT + np.eye(size)
            roots = _inverse_roots(matrices)
            coupling = _times(roots * scales.mT, batch.cross)
            parts.append((roots, coupling))
            entries.append(roots[:, np.tri(size, dtype=bool)].ravel())
            log_determinant -= 2 * np.log(roots.diagonal(0, 1, 2)).sum()
            if batch.columns is not None:
                cells = _cells(np.maximum(batch.columns, 0), core).ravel()
                np.subtract.at(schur.ravel(), cells, _times(coupling.mT, coupling).ravel())
        whole = self.assembled([coupling for _, coupling in parts])
        batches = zip(self.batches, parts, strict=True)
        wide = [part[1].reshape(-1, core) for batch, part in batches if batch.columns is None]
        if wide:
            schur -= cross_products(whole if self.is_dense else np.vstack(wide))
        shape = len(scale), len(scale)
        inverse_root = sparse.csr_array((np.concatenate(entries), *self._pattern), shape=shape)
        return parts, inverse_root, whole, schur, log_determinant


@dataclass(frozen=True)
class Factor:
    """L = [[inverse_root^-1, 0], [(coupling * core_scale)', lower]], inner columns first."""

    order: Elimination
    parts: list[tuple[Array, Array]]  # each batch's share of the next two
    inverse_root: Matrix
    coupling: Matrix
    core_scale: Array
    lower: Array
    inner_log_determinant: float

    def forward(self, right: Array) -> tuple[Array, Array]:
        """L^-1 right, as its inner and core parts. `right` is a vector, or has a row a column."""
        inner = self.inverse_root @ right[self.order.inner]
        rest = right[self.order.core] - (self.core_scale * (self.coupling.T @ inner).T).T
        return inner, linalg.lapack.dtrtrs(self.lower, rest, lower=True)[0]

    def solve(self, right: Array) -> Array:
        inner, core = self.forward(right)
        solution = np.empty(right.shape)
        core = linalg.lapack.dtrtrs(self.lower, core, lower=True, trans=1)[0]
        solution[self.order.core] = core
        inner = inner - self.coupling @ (self.core_scale * core.T).T
        solution[self.order.inner] = self.inverse_root.T @ inner
        return solution

    @cached_property
    def pull(self) -> Matrix:
        """(inner, core): how far each inner unknown falls as a core one rises."""
        pulls, scale = [], self.core_scale
        for batch, (roots, coupling) in zip(self.order.batches, self.parts, strict=True):
            linked_scale = scale if batch.columns is None else scale[batch.columns][:, None]
            pulls.append(_times(roots.mT, coupling) * linked_scale)
        return self.order.assembled(pulls)

    def core_covariance(self, free: int | None = None) -> Array:
        """The inverse's core block, with all but the first `free` core unknowns held fixed."""
        lower = self.lower[:free, :free]
        if not len(lower):
            return lower
        inverse = linalg.lapack.dpotri(lower, lower=True)[0]
        for start in range(0, len(inverse), _TILE):  # In tiles, which stay in the cache.
            tile, rest = slice(start, start + _TILE), slice(start + _TILE, None)
            inverse[tile, tile] += np.tril(inverse[tile, tile], -1).T
            inverse[tile, rest] = inverse[rest, tile].T
        return inverse.T

    def last_covariance(self, count: int) -> Array:
        """The inverse's block for the last core unknowns, which needs only their part of the factor."""
        inverse = linalg.lapack.dtrtri(self.lower[-count:, -count:], lower=True)[0]
        return inverse.T @ inverse

    def variances(self, core_covariance: Array) -> Array:
        """The inverse's diagonal, in the columns' own order."""
        order, free = self.order, len(core_covariance)
        variances = np.zeros(len(order.inner) + len(order.core))
        variances[order.core[:free]] = np.diag(core_covariance)
        inner, flat = (self.inverse_root**2).sum(axis=0), core_covariance.ravel()
        scale = self.core_scale * (np.arange(len(order.core)) < free)
        for batch, (roots, coupling) in zip(order.batches, self.parts, strict=True) if free else ():
            single = roots.shape[1] == 1  # Then its root is a number, and can be applied last.
            pull = coupling if single else roots.mT @ coupling
            if batch.columns is None:
                rows, free_scale = pull.reshape(-1, len(scale))[:, :free], scale[:free]
                forms = (
                    quadratic_forms(rows, core_covariance * free_scale * free_scale[:, None])
                    if len(rows) > 2 * free
                    else quadratic_forms(rows * free_scale, core_covariance)
                )
            else:
                pull = pull * scale[batch.columns][:, None]
                linked = flat.take(_cells(batch.columns.clip(0, free - 1), free))
                forms = np.einsum("bij,bij->bi", pull @ linked, pull).ravel()
            inner[batch.rows] += forms * roots.ravel() ** 2 if single else forms
        variances[order.inner] = inner
        return variances

    def forms(self, rows: sparse.csr_array, core_covariance: Array) -> Array:
        """The diagonal of rows @ inverse @ rows'. No row may reach into two blocks."""
        order, free = self.order, len(core_covariance)
        inner, core = rows[:, order.inner], rows[:, order.core[:free]]
        coupling, scale = self.coupling[:, :free], self.core_scale[:free]
        forms, step = np.zeros(rows.shape[0]), max(CHUNK_CELLS // max(free, 1), 1)
        if order.is_dense and free <= _SMALL_CORE and len(order.inner) < 8 * len(order.edges):
            inner, coupling = inner @ self.inverse_root.T, np.ascontiguousarray(coupling * scale)
            for lots in (slice(start, start + step) for start in range(0, len(forms), step)):
                left = core[lots].toarray() - inner[lots] @ coupling
                forms[lots] = quadratic_forms(left, core_covariance)
            return forms + inner.power(2).sum(axis=1)
        block, inside = np.full(len(forms), -1), np.diff(inner.indptr) > 0
        firsts = inner.indices[inner.indptr[:-1][inside]]
        block[inside] = np.searchsorted(order.edges, firsts, "right") - 1
        # Blocks with a few rows each are too many to take in turn.
        block[np.bincount(block + 1)[block + 1] <= _FEW_ROWS] = -1
        ranked, coupling = np.argsort(block, kind="stable"), sparse.csr_array(coupling)
        whitened = inner[loose := block < 0] @ self.inverse_root.T
        left = sparse.csr_array(core[loose] - (whitened @ coupling) * scale)
        forms[loose] = whitened.power(2).sum(axis=1) + quadratic_forms(left, core_covariance)
        inner, core = inner[ranked], core[ranked]
        starts = np.searchsorted(block[ranked], np.arange(len(order.edges)))
        roots = (root for batch, _ in self.parts for root in batch)
        for root, first, (start, end) in zip(roots, order.edges, pairwise(starts), strict=False):
            if start == end:
                continue
            theirs = _entries(coupling, slice(first, first + len(root)))
            members = first + np.arange(len(root))
            for lots in (slice(lot, min(lot + step, end)) for lot in range(start, end, step)):
                ours, size = _entries(core, lots), lots.stop - lots.start
                used = np.flatnonzero(np.bincount(np.append(ours[1], theirs[1])))
                whitened = _dense(_entries(inner, lots), size, members) @ root.T
                scaled = _dense(theirs, len(root), used) * scale[used]
                left = _dense(ours, size, used) - whitened @ scaled
                shared = quadratic_forms(left, core_covariance[used[:, None], used])
                forms[ranked[lots]] = (whitened**2).sum(axis=1) + shared
        return forms


def _inverse_roots(matrices: Array) -> Array:
    """The inverses of their Cholesky factors. NumPy's own inverse makes no use of a triangle."""
    if matrices.shape[1] == 1:
        return matrices**-0.5
    roots = np.linalg.cholesky(matrices)
    if matrices.shape[1] < 12:
        return np.linalg.inv(roots)
    return np.array([linalg.lapack.dtrtri(root.T)[0].T for root in roots])


def _links(cross: sparse.csr_array, block: Array, blocks: int) -> sparse.csr_array:
    """(blocks, core): which columns each block is linked to."""
    pattern = sparse.csr_array((np.ones(cross.nnz), cross.indices, cross.indptr), cross.shape)
    links = membership(block, blocks).T.tocsr() @ pattern
    links.sort_indices()
    return links


def _padded_widths(links: Array, sizes: Array, core: int) -> Array:
    """A block that is linked to much of the core is quicker with all of it, through BLAS."""
    if sizes.sum() * core <= _MOST_DENSE_CELLS:
        return np.full(len(sizes), core)
    steps = np.ceil(np.log(np.maximum(links, 4)) / np.log(_WIDTH_STEP))
    widths = np.minimum(np.ceil(_WIDTH_STEP**steps).astype(int), core)
    return np.where(_SCATTER_COST * widths**2.0 > sizes * core**2.0, core, widths)


def _entries(matrix: sparse.csr_array, rows: slice) -> tuple[Array, Array, Array]:
    """Row (from the slice's start), column and value. Slicing the matrix is far slower."""
    starts = matrix.indptr[rows.start : rows.stop + 1]
    stored = slice(starts[0], starts[-1])
    row = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    return row, matrix.indices[stored], matrix.data[stored]


def _dense(entries: tuple[Array, Array, Array], rows: int, columns: Array) -> Array:
    dense = np.zeros((rows, len(columns)))
    dense[entries[0], np.searchsorted(columns, entries[1])] = entries[2]
    return dense


def _cells(columns: Array, size: int) -> Array:
    """(B, W, W) places in a flattened square matrix."""
    return columns[:, :, None] * size + columns[:, None, :]


def _times(left: Array, right: Array) -> Array:
    """Batches of matrices. For outer products, matmul is several times slower than this."""
    return left * right if left.shape[-1] == 1 else left @ right
