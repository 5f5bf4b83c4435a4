"""Means and variances of many sums that share few unknowns, as the periods of a level's path do."""

from itertools import pairwise

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.results.estimates import Estimates, Weights, without_empty_columns

_MOST_UNKNOWNS, _MOST_CELLS = 1500, 2_000_000


def path_moments(estimates: Estimates, weights: Weights, starts: Array) -> tuple[Array, Array]:
    """As `estimates.moments`. The rows from each start to the next share one covariance matrix."""
    whole = sparse.hstack(list(weights.values()), format="csr")
    edges = np.cumsum([0, *(matrix.shape[1] for matrix in weights.values())])
    variances = np.zeros(whole.shape[0])
    for start, end in pairwise([*starts, whole.shape[0]]):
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


def _forms(rows: sparse.csr_array, covariance: Array) -> Array:
    forms, step = [], max(_MOST_CELLS // len(covariance), 1)
    for start in range(0, rows.shape[0], step):
        some = rows[start : start + step] if step < rows.shape[0] else rows
        row = np.repeat(np.arange(some.shape[0]), np.diff(some.indptr))
        terms = some.data * (some @ covariance)[row, some.indices]
        forms.append(np.bincount(row, terms, some.shape[0]))
    return np.concatenate(forms)
