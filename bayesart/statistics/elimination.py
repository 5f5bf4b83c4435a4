"""The Cholesky factor of a sparse matrix in which most columns fall into small, unlinked blocks.

Those (the inner columns) are eliminated together, in batches. The rest (the core) is dense.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayesart.arrays import Array

Matrix = Any  # a dense or a sparse one
_CHUNK_CELLS = 4_000_000
_MOST_DENSE_CELLS = 2_000_000


class Elimination:
    """`block` numbers each column's block, or is -1 for the core. Each part keeps its order."""

    def __init__(self, gram: sparse.csr_array, block: Array) -> None:
        self.core, inner = np.flatnonzero(block < 0), np.flatnonzero(block >= 0)
        sizes = np.bincount(block[inner])[block[inner]]
        self.inner = inner[np.lexsort((block[inner], sizes))]
        sizes, rows = np.sort(sizes), gram[self.inner]
        self._core_gram, self._cross = gram[self.core][:, self.core].toarray(), rows[:, self.core]
        if np.prod(self._cross.shape) <= max(_MOST_DENSE_CELLS, 10 * self._cross.nnz):
            self._cross = self._cross.toarray()
        self.within, self._batches, columns = rows[:, self.inner], [], [np.zeros(0, dtype=int)]
        for size, first, count in zip(*np.unique(sizes, True, False, True), strict=True):
            own, batch = self.within[first : first + count].tocoo(), np.zeros((count, size))
            batch[own.row, (own.col - first) % size] = own.data
            self._batches.append((slice(first, first + count), batch.reshape(-1, size, size)))
            starts = np.arange(first, first + count, size)
            columns.append((starts[:, None] + np.tril_indices(size)[1]).ravel())
        lengths = [np.tile(np.arange(b.shape[1]) + 1, len(b)) for _, b in self._batches]
        self._pattern = np.concatenate(columns), np.cumsum(np.concatenate([[0], *lengths]))
        self._last: tuple[bytes, Any] | None = None

    def factorise(self, scale: Array, prior: Array) -> "Factor":
        """Of `scale * gram * scale + P`, where P is 1 on the inner columns' diagonal.

        On the core, `prior[k]` is P's k-th subdiagonal. A scale of 0 is an ordinary point.
        """
        inner_scale, core_scale = scale[self.inner], scale[self.core]
        if self._last is None or self._last[0] != inner_scale.tobytes():
            self._last = None  # Frees its matrices first.
            self._last = inner_scale.tobytes(), self._eliminate(inner_scale)
        inverse_root, coupling, schur, log_determinant = self._last[1]
        matrix = schur * core_scale
        matrix *= core_scale[:, None]
        size = len(matrix)
        for lag, band in enumerate(prior):
            matrix.ravel()[lag :: size + 1][: size - lag] += band[: size - lag]
        lower, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)
        if failed:
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        return Factor(self, inverse_root, coupling, core_scale, lower, log_determinant)

    def _eliminate(self, scale: Array) -> tuple[Matrix, Matrix, Array, float]:
        if not len(scale):
            return np.zeros((0, 0)), self._cross, self._core_gram, 0.0
        entries, log_determinant = [], 0.0
        for own, batch in self._batches:
            size = batch.shape[1]
            scales = scale[own].reshape(-1, size, 1)
            matrices = batch * scales * scales.mT + np.eye(size)
            roots = matrices**-0.5 if size == 1 else np.linalg.inv(np.linalg.cholesky(matrices))
            entries.append(roots[:, np.tri(size, dtype=bool)].ravel())
            log_determinant -= 2 * np.log(roots.diagonal(0, 1, 2)).sum()
        values, shape = np.concatenate(entries), (len(scale), len(scale))
        inverse_root = sparse.csr_array((values, *self._pattern), shape=shape)
        scaled = sparse.csr_array((values * scale[self._pattern[0]], *self._pattern), shape=shape)
        coupling = scaled @ self._cross
        schur = cross_products(coupling)
        return (
            inverse_root,
            coupling,
            np.subtract(self._core_gram, schur, out=schur),
            log_determinant,
        )


@dataclass(frozen=True)
class Factor:
    """L = [[inverse_root^-1, 0], [(coupling * core_scale)', lower]], inner columns first."""

    order: Elimination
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
        solution = np.empty(len(right))
        core = linalg.lapack.dtrtrs(self.lower, core, lower=True, trans=1)[0]
        solution[self.order.core] = core
        inner = inner - self.coupling @ (self.core_scale * core)
        solution[self.order.inner] = self.inverse_root.T @ inner
        return solution

    @cached_property
    def pull(self) -> Matrix:
        """(inner, core): how far each inner unknown falls as a core one rises."""
        pull = self.inverse_root.T @ self.coupling * self.core_scale
        return pull.tocsr() if sparse.issparse(pull) else pull

    def core_covariance(self, free: int | None = None) -> Array:
        """The inverse's core block, with all but the first `free` core unknowns held fixed."""
        lower = self.lower[:free, :free]
        if not len(lower):
            return lower
        inverse = linalg.lapack.dpotri(lower, lower=True)[0]
        inverse += np.tril(inverse, -1).T
        return inverse.T

    def variances(self, core_covariance: Array) -> Array:
        """The inverse's diagonal, in the columns' own order."""
        order, free = self.order, len(core_covariance)
        variances = np.zeros(len(order.inner) + len(order.core))
        variances[order.core[:free]] = np.diag(core_covariance)
        own = (self.inverse_root**2).sum(axis=0)
        variances[order.inner] = own + quadratic_forms(self.pull[:, :free], core_covariance)
        return variances

    def forms(self, rows: sparse.csr_array, core_covariance: Array) -> Array:
        """The diagonal of rows @ inverse @ rows'."""
        order, free, parts = self.order, len(core_covariance), []
        inverse_root, step = sparse.csr_array(self.inverse_root), _CHUNK_CELLS // max(free, 1)
        coupling = self.coupling[:, :free] * self.core_scale[:free]
        for start in range(0, rows.shape[0], step):
            chunk = rows[start : start + step]
            inner = chunk[:, order.inner] @ inverse_root.T
            core = chunk[:, order.core[:free]] - inner @ coupling
            parts.append(inner.power(2).sum(axis=1) + quadratic_forms(core, core_covariance))
        return np.concatenate(parts)


def cross_products(rows: Matrix) -> Array:
    """rows' rows, dense."""
    if not sparse.issparse(rows):
        return rows.T @ rows
    filled = _well_filled(rows)
    light = rows[~filled]
    products = (light.T @ light).toarray(order="C")
    for chunk in _chunks(rows[filled]):
        dense = chunk.toarray()
        products += dense.T @ dense
    return products


def quadratic_forms(rows: Matrix, matrix: Array) -> Array:
    """The diagonal of rows @ matrix @ rows', for a symmetric matrix."""
    if not sparse.issparse(rows):
        return np.einsum("ij,ij->i", rows, rows @ matrix)
    forms, filled, matrix = (
        np.empty(rows.shape[0]),
        _well_filled(rows),
        np.ascontiguousarray(matrix),
    )
    light = [(chunk * (chunk @ matrix)).sum(axis=1) for chunk in _chunks(rows[~filled])]
    heavy = [quadratic_forms(chunk.toarray(), matrix) for chunk in _chunks(rows[filled])]
    forms[~filled], forms[filled] = (
        np.concatenate([np.zeros(0), *part]) for part in (light, heavy)
    )
    return forms


def _well_filled(rows: sparse.csr_array) -> Array:
    """Those that are quicker through BLAS, zeros and all."""
    return np.diff(rows.indptr) > rows.shape[1] / 20


def _chunks(rows: Matrix) -> list[Matrix]:
    step = max(_CHUNK_CELLS // max(rows.shape[1], 1), 1)
    return [rows[start : start + step] for start in range(0, rows.shape[0], step)]
