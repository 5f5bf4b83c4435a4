"""Tests of the shape and spread of errors."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from bayesart.arrays import Array

_MOST_FOR_SHAPIRO = 5000
_SUBSAMPLES = 101


class Finding(NamedTuple):
    statistic: float
    p_value: float


UNTESTABLE = Finding(np.nan, np.nan)


def skewness(errors: Array) -> Finding:
    p_value = stats.skewtest(errors).pvalue if len(errors) >= 8 else np.nan
    return Finding(stats.skew(errors), p_value)


def kurtosis(errors: Array) -> Finding:
    """The excess over the normal law's."""
    p_value = stats.kurtosistest(errors).pvalue if len(errors) >= 20 else np.nan
    return Finding(stats.kurtosis(errors), p_value)


def jarque_bera(errors: Array) -> Finding:
    return Finding(*stats.jarque_bera(errors))


def shapiro_wilk(errors: Array, rng: np.random.Generator) -> Finding:
    """Its p-value is unreliable above 5,000 values, so there it is the median over subsamples."""
    if len(errors) < 3:
        return UNTESTABLE
    if len(errors) <= _MOST_FOR_SHAPIRO:
        return Finding(*stats.shapiro(errors))
    samples = (rng.choice(errors, _MOST_FOR_SHAPIRO, replace=False) for _ in range(_SUBSAMPLES))
    return Finding(*np.median([tuple(stats.shapiro(sample)) for sample in samples], axis=0))


def rank_levene(errors: Array, group: Array) -> Finding:
    """Kruskal and Wallis's test on the sizes of errors whose centre is known to be 0."""
    counts = np.bincount(group)
    samples = np.split(abs(errors)[np.argsort(group)], np.cumsum(counts[counts > 0])[:-1])
    return Finding(*stats.kruskal(*samples)) if 1 < len(samples) < len(errors) else UNTESTABLE
