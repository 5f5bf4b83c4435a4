"""Products of matrices whose rows may be sparse or well filled, each by the quicker route."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from bayesart.arrays import Array

Matrix = Any  # a dense or a sparse one
CHUNK_CELLS = 4_000_000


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
    forms = np.empty(rows.shape[0])
    filled = _well_filled(rows)
    matrix = np.ascontiguousarray(matrix)
    light = [(chunk * (chunk @ matrix)).sum(axis=1) for chunk in _chunks(rows[~filled])]
    heavy = [quadratic_forms(chunk.toarray(), matrix) for chunk in _chunks(rows[filled])]
    forms[~filled] = np.concatenate([np.zeros(0), *light])
    forms[filled] = np.concatenate([np.zeros(0), *heavy])
    return forms


def product(rows: sparse.csr_array, matrix: Array) -> Array:
    """rows @ matrix, for a wide dense matrix."""
    found, filled = np.empty((rows.shape[0], matrix.shape[1])), _well_filled(rows)
    found[~filled] = rows[~filled] @ matrix
    if filled.any():
        found[filled] = np.vstack([chunk.toarray() @ matrix for chunk in _chunks(rows[filled])])
    return found


def times(left: Array, right: Array) -> Array:
    """Batches of matrices. For outer products, matmul is several times slower than this."""
    return left * right if left.shape[-1] == 1 else left @ right


def narrowed(matrix: sparse.csr_array) -> sparse.csr_array:
    """With 32-bit indexes, where they will do. SciPy keeps the widest that any input had."""
    if max(matrix.nnz, *matrix.shape) >= 2**31:
        return matrix
    places = (part.astype(np.int32, copy=False) for part in (matrix.indices, matrix.indptr))
    return sparse.csr_array((matrix.data, *places), shape=matrix.shape)


def _well_filled(rows: sparse.csr_array) -> Array:
    """Those that are quicker through BLAS, zeros and all."""
    return np.diff(rows.indptr) > rows.shape[1] / 20


def _chunks(rows: Matrix) -> Iterator[Matrix]:
    step = max(CHUNK_CELLS // max(rows.shape[1], 1), 1)
    return (rows[start : start + step] for start in range(0, rows.shape[0], step))
