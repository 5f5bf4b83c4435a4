"""What grouping some values explains. A code of -1 is no group."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from bayesart.arrays import Array


def within(values: Array, codes: Array) -> Array:
    """Each value, or each column of them, less its group's mean. NaN stays NaN."""
    if values.ndim == 2:
        return np.column_stack([values[:, :0], *(within(column, codes) for column in values.T)])
    known, codes = np.isfinite(values), codes - codes.min(initial=0)
    sums = np.bincount(codes, np.where(known, values, 0.0))
    return values - (sums / np.maximum(np.bincount(codes, known), 1))[codes]


def between(values: Array, codes: Array) -> tuple[float, float]:
    """The share of the variance that lies between the groups, beyond chance; and its p-value."""
    known = np.isfinite(values) & (codes >= 0)
    values, codes = values[known], pd.factorize(codes[known])[0]
    levels, spare = codes.max(initial=0), len(values) - codes.max(initial=0) - 1
    if levels < 1 or spare < 1 or not (total := len(values) * values.var()) > 0:
        return 0.0, 1.0
    rest = max((within(values, codes) ** 2).sum(), 1e-12 * total)
    p_value = fdtrc(levels, spare, (total - rest) / levels * spare / rest)
    return float(1 - rest / spare * (len(values) - 1) / total), float(p_value)


def predicted_share(values: Array, codes: Array) -> float:
    """Of the variance, what the shrunk mean of the others in each value's group predicts."""
    known = np.isfinite(values)
    values, codes = values[known], codes[known] + 1
    if len(values) < 3 or not values.var() > 0:
        return 0.0
    values = values - values.mean()
    sums, others = np.bincount(codes, values)[codes] - values, np.bincount(codes)[codes] - 1
    errors = (values - (codes > 0) * sums / (others + prior) for prior in (0.3, 2.0, 12.0))
    return float(1 - min(np.mean(error**2) for error in errors) / values.var())


def recurrences(codes: Array) -> tuple[Array, Array]:
    """The places of each two successive members of one group."""
    order = np.argsort(codes, kind="stable")
    same = (np.diff(codes[order]) == 0) & (codes[order[1:]] >= 0)
    return order[:-1][same], order[1:][same]


def roughness(values: Array, numbers: Array, early: Array) -> tuple[float, float]:
    """How well a number's `early` values foretell its late ones, and how well its neighbours' do.

    Both are shares of the variance. They are alike for a quantity, whose effect is smooth, and only
    the first is large for an id or a district's code.
    """
    known = np.isfinite(values) & np.isfinite(numbers)
    values, early = values[known], early[known]
    distinct, codes = np.unique(numbers[known], return_inverse=True)
    if len(distinct) < 3 or not values.var() > 0:
        return 0.0, 0.0
    values = (values - values.mean()) / values.std()
    counts = [np.bincount(codes, half, len(distinct)) for half in (early, ~early)]
    before, after = (
        np.bincount(codes, values * half, len(distinct)) / np.maximum(count, 1)
        for half, count in zip((early, ~early), counts, strict=True)
    )

    def covariance(shift: int) -> float:
        weights = np.sqrt(np.minimum(np.roll(counts[0], shift), counts[1]))
        return float(weights @ (np.roll(before, shift) * after) / max(weights.sum(), 1))

    return covariance(0), (covariance(1) + covariance(-1)) / 2
