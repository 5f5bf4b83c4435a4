"""Means and variances of many sums that share few unknowns, as the periods of a level's path do."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.results.estimates import Estimates, Weights, without_empty_columns

_NEW_AT_ONCE, _MOST_UNKNOWNS, _MOST_CELLS = 128, 1500, 2_000_000


def path_moments(estimates: Estimates, weights: Weights) -> tuple[Array, Array]:
    """As `estimates.moments`. Neighbouring rows are served by one covariance of their unknowns."""
    whole = sparse.hstack(list(weights.values()), format="csr")
    edges = np.cumsum([0, *(matrix.shape[1] for matrix in weights.values())])
    variances = np.zeros(whole.shape[0])
    for start, end in pairwise(_cuts(whole)):
        rows, used = without_empty_columns(whole[start:end])
        if len(used) > _MOST_UNKNOWNS:
            part = {name: matrix[start:end] for name, matrix in weights.items()}
            variances[start:end] = estimates.moments(part)[1]
        elif len(used):
            parts = zip(
                weights, np.split(used, np.searchsorted(used, edges[1:-1])), edges[:-1], strict=True
            )
            covariance = estimates.covariance_among({name: at - first for name, at, first in parts})
            variances[start:end] = _forms(rows, covariance)
    means = np.sum([matrix @ estimates.centre(name) for name, matrix in weights.items()], axis=0)
    return means, np.maximum(variances, 0.0) + 0 * means


def _cuts(rows: sparse.csr_array) -> Array:
    """Into runs of rows that each bring only so many unknowns which no earlier row has."""
    size, first = rows.shape[0], np.full(rows.shape[1], rows.shape[0])
    np.minimum.at(first, rows.indices, np.repeat(np.arange(size), np.diff(rows.indptr)))
    return np.unique(np.r_[0, np.sort(first)[_NEW_AT_ONCE::_NEW_AT_ONCE], size])


def _forms(rows: sparse.csr_array, covariance: Array) -> Array:
    forms, step = [], max(_MOST_CELLS // len(covariance), 1)
    for start in range(0, rows.shape[0], step):
        some = rows[start : start + step] if step < rows.shape[0] else rows
        row = np.repeat(np.arange(some.shape[0]), np.diff(some.indptr))
        terms = some.data * (some @ covariance)[row, some.indices]
        forms.append(np.bincount(row, terms, some.shape[0]))
    return np.concatenate(forms)
