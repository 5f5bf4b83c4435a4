"""What one price says, given a normal law for its fitted value from all the other lots."""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln

from bayesart.arrays import Array

_LOTS_AT_ONCE = 500  # So that their nodes stay in the cache.
# An outlier's information can be negative, so it is floored at this share of its EM weight.
_LEAST_BEND = 0.2


class Evidence(NamedTuple):
    """Each price's log density, and its derivatives."""

    log_density: Array
    slope: Array  # in the fitted value
    bend: Array  # minus the second derivative in the fitted value
    by_spread: Array  # in the log of the squared scale
    by_df: Array  # in the log of the degrees of freedom


def evidence(
    errors: Array,
    cavity_variance: Array,
    squared_scale: Array,
    df: float,
    rounding: Array | float = 0.0,
) -> Evidence:
    """`cavity_variance` is the fitted value's variance. An infinite `df` is the normal law.

    Any other adds `rounding` to each squared error: see `design.rounding`.
    """
    if df == np.inf:
        precision = 1 / (squared_scale + cavity_variance)
        squares = precision * errors**2
        density = (np.log(precision / (2 * np.pi)) - squares) / 2
        by_spread = precision * squared_scale * (squares - 1) / 2
        return Evidence(density, precision * errors, precision, by_spread, 0 * errors)
    rounded = rounding / squared_scale
    chunks = (slice(start, start + _LOTS_AT_ONCE) for start in range(0, len(errors), _LOTS_AT_ONCE))
    parts = [
        _student(errors[lots], cavity_variance[lots], squared_scale[lots], rounded[lots], df / 2)
        for lots in chunks
    ]
    return Evidence(*np.hstack(parts))


def _student(
    errors: Array, cavity_variance: Array, squared_scale: Array, rounded: Array, shape: float
) -> Array:
    """A normal error whose precision is multiplied by a gamma variable, summed over its log."""
    squares, reach = errors**2, np.sqrt(20 / shape) + 9 / shape
    lowest = -np.log1p((squares / squared_scale + rounded) / (2 * shape + 1)) - reach
    width = np.log1p(reach + 1 / np.sqrt(shape)) - lowest
    nodes = np.linspace(0, 1, 24 if shape > 1.5 else 40)[:, None]  # Heavier tails span more.
    logs = lowest + width * nodes
    factors = np.exp(logs)
    error_variances = squared_scale / factors
    precisions = 1 / (error_variances + cavity_variance)
    prior, misfit = logs - factors, squares * precisions
    terms = shape * prior + (np.log(precisions) - misfit - rounded * factors) / 2
    shares = np.exp(terms - (highest := terms.max(axis=0)))
    shares /= (total := shares.sum(axis=0))
    constant = shape * np.log(shape) - gammaln(shape) - np.log(2 * np.pi) / 2
    weighted = shares * precisions
    precision = weighted.sum(axis=0)
    scatter = np.einsum("ij,ij->j", weighted, precisions) - precision**2
    by_spread = np.einsum("ij,ij,ij->j", weighted, error_variances, misfit - 1)
    return np.array(
        [
            highest + constant + np.log(total * width * nodes[1]),
            precision * errors,
            np.maximum(precision - squares * scatter, _LEAST_BEND * precision),
            (by_spread + rounded * np.einsum("ij,ij->j", shares, factors)) / 2,
            shape * (np.log(shape) + 1 - digamma(shape) + np.einsum("ij,ij->j", shares, prior)),
        ]
    )
