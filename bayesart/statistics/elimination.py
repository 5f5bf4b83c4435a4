"""The Cholesky factor of a matrix of blocks and a core, and the part of its inverse in that layout.

The inner columns are eliminated first, a batch at a time.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayesart.arrays import Array
from bayesart.statistics.blocks import SMALL_CORE, Layout
from bayesart.statistics.products import Matrix, times

_TILE = 128


class BlockGram:
    """Cross-products, as each batch's panel and the core's square."""

    def __init__(self, layout: Layout, panels: list[Array], square: Array) -> None:
        self.layout, self.core, self.inner = layout, layout.core, layout.inner
        self._panels, self._square = panels, square
        self._last: tuple[bytes, Any] | None = None
        self._last_core: tuple[Array, Array, Array] | None = None

    def factorise(self, scale: Array, prior: Array) -> "Factor":
        """Of `scale * gram * scale + P`, where P is 1 on the inner columns' diagonal.

        On the core, `prior[k]` is P's k-th subdiagonal. A scale of 0 is an ordinary point.
        """
        inner_scale, core_scale = scale[self.inner], scale[self.core]
        if self._last is None or self._last[0] != inner_scale.tobytes():
            self.forget()
            self._last = inner_scale.tobytes(), self._eliminate(inner_scale)
        roots, couplings, inverse_root, dense, schur, log_determinant = self._last[1]
        lower = self._core_factor(schur, core_scale, prior)
        return Factor(
            self.layout, roots, couplings, inverse_root, dense, core_scale, lower, log_determinant
        )

    def forget(self) -> None:
        """Free what is kept for the next factorisation."""
        self._last = self._last_core = None

    def _core_factor(self, schur: Array, scale: Array, prior: Array) -> Array:
        """The last factor's leading columns serve again, as far as nothing in them has changed."""
        kept = 0
        if self._last_core and len(scale) > SMALL_CORE:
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

    def _eliminate(self, scale: Array) -> tuple[Any, ...]:
        layout, all_roots, couplings, wide, log_determinant = self.layout, [], [], [], 0.0
        schur, core, shared = self._square.copy(), len(self.core), len(layout.shared)
        side = np.zeros((core, shared))
        for batch, panel in zip(layout.batches, self._panels, strict=True):
            size, columns = batch.size, batch.columns
            scales = scale[batch.rows].reshape(-1, size, 1)
            roots = _inverse_roots(panel[:, :size] * scales * scales.mT + np.eye(size))
            coupling = times(roots * scales.mT, panel[:, size:].mT)
            all_roots.append(roots)
            couplings.append(coupling)
            log_determinant -= 2 * np.log(roots.diagonal(0, 1, 2)).sum()
            rows = coupling.reshape(len(coupling) * size, batch.width)
            if columns is None:
                wide.append(rows)
                continue
            own, common, across = (
                np.maximum(columns[:, shared:], 0),
                rows[:, :shared],
                coupling[..., shared:].mT,
            )
            side[layout.shared] += common.T @ common
            _add(
                side,
                own[..., None] * shared + np.arange(shared),
                times(across, coupling[..., :shared]),
            )
            _add(schur, _cells(own, core), times(-across, across.mT))
        dense = layout.linked(couplings) if layout.is_dense else None
        if dense is None:
            schur[:, layout.shared] -= side
            schur[layout.shared] = schur[:, layout.shared].T
        if wide:
            rows = np.vstack(wide) if dense is None else dense
            schur -= rows.T @ rows
        return all_roots, couplings, layout.triangles(all_roots), dense, schur, log_determinant


class Elimination(BlockGram):
    """From sparse cross-products. `block` and `leading` are those of `Layout`."""

    def __init__(self, gram: sparse.csr_array, block: Array, leading: Array | None = None) -> None:
        layout = Layout(block, gram, block, leading)
        rows = gram[layout.inner]
        self.within, owner = rows[:, layout.inner], np.repeat(layout.inner, np.diff(rows.indptr))
        down, across = layout.panel_rows(layout.block[owner], rows.indices), layout.place[owner]
        edges = rows.indptr[[0, *(batch.rows.stop for batch in layout.batches)]]
        panels = [np.zeros(batch.shape) for batch in layout.batches]
        for batch, panel, (start, end) in zip(layout.batches, panels, pairwise(edges), strict=True):
            cells = down[start:end] - layout.starts[batch.blocks.start], across[start:end]
            panel.reshape(-1, batch.size)[cells] = rows.data[start:end]
        super().__init__(layout, panels, gram[layout.core][:, layout.core].toarray())


@dataclass(frozen=True)
class Factor:
    """L = [[inverse_root^-1, 0], [(coupling * core_scale)', lower]], inner columns first."""

    layout: Layout
    roots: list[Array]  # each batch's share of `inverse_root`, and of `coupling`
    couplings: list[Array]
    inverse_root: Matrix
    dense_coupling: Array | None  # if every block is linked to the whole core
    core_scale: Array
    lower: Array
    inner_log_determinant: float

    @cached_property
    def coupling(self) -> Matrix:
        return self.layout.linked(self.couplings)

    def forward(self, right: Array) -> tuple[Array, Array]:
        """L^-1 right, as its inner and core parts. `right` is a vector, or has a row a column."""
        inner, taken = self.inner_forward(right)
        return inner, self.core_forward(right, taken)

    def inner_forward(self, right: Array) -> tuple[Array, Array]:
        """The inner part, and what it takes from the core. Neither hangs on the core's scale."""
        inner = self.inverse_root @ right[self.layout.inner]
        if self.dense_coupling is None:
            return inner, self.layout.to_core(self.couplings, inner)
        return inner, self.dense_coupling.T @ inner

    def core_forward(self, right: Array, taken: Array) -> Array:
        rest = right[self.layout.core] - (self.core_scale * taken.T).T
        return linalg.lapack.dtrtrs(self.lower, rest, lower=True)[0]

    def solve(self, right: Array) -> Array:
        return self.backward(*self.forward(right))

    def backward(self, inner: Array, core: Array) -> Array:
        solution = np.empty((len(inner) + len(core), *core.shape[1:]))
        core = linalg.lapack.dtrtrs(self.lower, core, lower=True, trans=1)[0]
        solution[self.layout.core] = core
        core, dense = (self.core_scale * core.T).T, self.dense_coupling
        inner = inner - (
            self.layout.to_inner(self.couplings, core) if dense is None else dense @ core
        )
        solution[self.layout.inner] = self.inverse_root.T @ inner
        return solution

    @cached_property
    def pull(self) -> Matrix:
        """(inner, core): how far each inner unknown falls as a core one rises."""
        return self.pull_at(self.core_scale)

    def pull_at(self, scale: Array) -> Matrix:
        """`pull`, had the core another scale."""
        pulls = []
        for batch, roots, coupling in zip(
            self.layout.batches, self.roots, self.couplings, strict=True
        ):
            linked_scale = scale if batch.columns is None else scale[batch.columns][:, None]
            pulls.append(times(roots.mT, coupling) * linked_scale)
        return self.layout.linked(pulls)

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
        return Inverse(self, core_covariance).diagonal


class Inverse:
    """The inverse, in those cells that the layout has. `square` is the core's, with its scale."""

    def __init__(self, factor: Factor, core_covariance: Array) -> None:
        layout, free, self._factor = factor.layout, len(core_covariance), factor
        core, shared, scale = len(layout.core), len(layout.shared), factor.core_scale[:free]
        self.core_covariance, self.square = core_covariance, np.zeros((core, core))
        np.multiply(core_covariance, scale, out=self.square[:free, :free])
        self.square[:free] *= scale[:, None]
        side = self.square.take(layout.shared, axis=1)
        corner = side[layout.shared]
        self.diagonal = np.zeros(len(layout.block))
        self.diagonal[layout.core[:free]] = np.diag(core_covariance)
        self._moves = []
        for batch, roots, coupling in zip(
            layout.batches, factor.roots, factor.couplings, strict=True
        ):
            pull = times(roots.mT, coupling)
            rows = pull.reshape(len(pull) * batch.size, batch.width)
            if batch.columns is None:
                moves = (rows @ self.square).reshape(pull.shape)
            else:
                links, moves = np.maximum(batch.columns[:, shared:], 0), np.empty(pull.shape)
                beside, common, rest = (
                    side.take(links, axis=0),
                    pull[..., :shared],
                    pull[..., shared:],
                )
                moves[..., :shared] = rest @ beside + (rows[:, :shared] @ corner).reshape(
                    common.shape
                )
                moves[..., shared:] = (
                    rest @ self.square.take(_cells(links, core)) + common @ beside.mT
                )
            own = np.einsum("bji,bji->bi", roots, roots) + np.einsum("bij,bij->bi", moves, pull)
            self.diagonal[layout.inner[batch.rows]] = own.ravel()
            self._moves.append(moves)

    def panel(self, number: int, inner_scale: Array) -> Array:
        """That batch's, with its scales, and its links doubled, as each stands for two cells."""
        factor, moves = self._factor, self._moves[number]
        batch, roots = factor.layout.batches[number], factor.roots[number]
        scales, panel = inner_scale[batch.rows].reshape(-1, 1, batch.size), np.empty(batch.shape)
        within = (roots.mT + moves @ factor.couplings[number].mT) @ roots
        panel[:, : batch.size] = within * scales * scales.mT
        np.multiply(moves.mT, -2 * scales, out=panel[:, batch.size :])
        return panel


def _inverse_roots(matrices: Array) -> Array:
    """The inverses of their Cholesky factors. NumPy's own inverse makes no use of a triangle."""
    if matrices.shape[1] == 1:
        return matrices**-0.5
    roots = np.linalg.cholesky(matrices)
    if matrices.shape[1] < 12:
        return np.linalg.inv(roots)
    return np.array([linalg.lapack.dtrtri(root.T)[0].T for root in roots])


def _cells(columns: Array, size: int) -> Array:
    """(B, W, W) places in a flattened square matrix."""
    return columns[:, :, None] * size + columns[:, None, :]


def _add(matrix: Array, cells: Array, values: Array) -> None:
    """Flat arrays take NumPy's fast route."""
    np.add.at(matrix.ravel(), cells.ravel(), values.ravel())
