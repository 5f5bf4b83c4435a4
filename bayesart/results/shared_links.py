"""Variances of pooled effects from their links to the joint law, which are few and often the same."""

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.statistics.products import quadratic_forms

_CELLS_AT_ONCE = 200_000
# Of a cell in a sparse product and in a dense one, over that of gathering it.
_SPARSE_COST, _DENSE_COST = 0.2, 0.02


def linked_variances(links: sparse.csr_array, covariance: Array) -> Array:
    """As `quadratic_forms`, in a time that does not grow with the columns which a row lacks.

    One level's effects are neighbours with the same links, and share one piece of the covariance.
    """
    links, width = links.sorted_indices(), len(covariance)
    firsts = _first_of_their_kind(links)
    heights, lengths = np.diff(firsts, append=links.shape[0]), np.diff(links.indptr)[firsts]
    whole = heights * width * np.minimum(_SPARSE_COST * lengths, _DENSE_COST * width)
    by_piece = lengths**2.0 * (1 + _DENSE_COST * heights) < whole
    variances, rest = np.zeros(links.shape[0]), np.repeat(~by_piece & (lengths > 0), heights)
    variances[rest] = quadratic_forms(links[rest], covariance)
    shapes = (heights * (width + 1) + lengths)[by_piece]
    order = np.argsort(shapes, kind="stable")
    distinct, starts = np.unique(shapes[order], return_index=True)
    for shape, alike in zip(distinct, np.split(firsts[by_piece][order], starts[1:]), strict=False):
        height, length = divmod(int(shape), width + 1)
        step = max(_CELLS_AT_ONCE // (length * max(length, height)), 1)
        for start in range(0, len(alike), step):
            rows = alike[start : start + step, None]
            stored = links.indptr[rows] + np.arange(height * length)
            values = links.data[stored].reshape(-1, height, length)
            columns = links.indices[stored[:, :length]]
            pieces = covariance[columns[:, :, None], columns[:, None, :]]
            variances[rows + np.arange(height)] = ((values @ pieces) * values).sum(axis=2)
    return variances


def _first_of_their_kind(links: sparse.csr_array) -> Array:
    """The rows whose columns are not those of the row before."""
    lengths = np.diff(links.indptr)
    above = np.arange(links.nnz) - np.repeat(lengths, lengths)
    differences = np.append(0, np.cumsum(links.indices != links.indices[above]))
    return np.flatnonzero(np.diff(lengths, prepend=-1) | np.diff(differences[links.indptr]))
