"""Lots that come in groups within the periods, as they do in sales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesart.arrays import Array

_NESTED, _BY_CHANCE = 0.9, 0.7


def lies_within_periods(codes: Array, period: Array) -> bool:
    """Whether two lots of one level nearly always share a period, as any two do not."""
    cells = pd.factorize(_cells(codes, period))[0]
    sizes = map(np.bincount, (cells, codes, period))
    together, pairs, by_chance = (float(n @ (n - 1.0)) for n in sizes)
    return together > _NESTED * pairs and by_chance < _BY_CHANCE * len(codes) ** 2


@dataclass(frozen=True)
class Neighbours:
    """Each group within a period, set against the next in the order of their codes.

    In order of date, neighbours differ little by the market's own movement through the period.
    """

    group: Array  # each lot's
    sizes: Array
    period: Array  # each group's
    first: Array  # of each pair of neighbours

    @classmethod
    def of(cls, codes: Array, period: Array) -> "Neighbours":
        group, cells = pd.factorize(_cells(codes, period), sort=True)
        group_period = cells // (int(codes.max()) + 1)
        first = np.flatnonzero(np.diff(group_period) == 0)
        return cls(group, np.bincount(group), group_period, first)

    def differences(self, values: Array) -> Array:
        return np.diff(np.bincount(self.group, values) / self.sizes)[self.first]

    def shared_variance(self, values: Array) -> tuple[float, float]:
        """The ratio of the between-group to the within-group variance, and its p-value against 0."""
        means, spare = np.bincount(self.group, values) / self.sizes, len(values) - len(self.sizes)
        within = ((values - means[self.group]) ** 2).sum() / max(spare, 1)
        if not len(self.first) or spare < len(self.first) / 10 or not within > 0:
            return 0.0, 1.0
        noise = 1 / self.sizes[self.first] + 1 / self.sizes[self.first + 1]
        pairs, ratios = len(noise), self.differences(values) ** 2 / (within * noise)
        # Two differences that have a group in common are correlated: Satterthwaite's rule.
        linked = np.flatnonzero(np.diff(self.first) == 1)
        overlap = self.sizes[self.first[linked] + 1] ** -2.0 / (noise[linked] * noise[linked + 1])
        degrees = 1 / ((pairs + 2 * overlap.sum()) / pairs**2 + 1 / spare)
        shared = max((ratios.sum() - pairs) / (2 / noise).sum(), 0.0)
        return float(shared), float(chdtrc(degrees, degrees * ratios.mean()))

    def widening(self, shared: float) -> float:
        """The factor by which that ratio raises the standard error of a typical period's mean."""
        counts, squares = (np.bincount(self.period, self.sizes**k) for k in (1.0, 2.0))
        company = np.median(squares[counts > 0] / counts[counts > 0])
        return float(np.sqrt((1 + shared * company) / (1 + shared)))


def period_means(
    values: Array, period: Array, codes: Array, length: int
) -> tuple[Array, float, Array, Array]:
    """Means, the variance about them, counts, and each period's effective sample size."""
    counts = np.bincount(period, minlength=length)
    sizes = np.where(counts > 0, counts, np.nan)
    means, groups = np.bincount(period, values, length) / sizes, Neighbours.of(codes, period)
    spare = max(len(values) - np.count_nonzero(counts), 1)
    variance = ((values - means[period]) ** 2).sum() / spare
    shared = groups.shared_variance(values)[0]
    company = np.bincount(groups.period, groups.sizes**2.0, length)
    return means, variance, counts, sizes * (1 + shared) / (1 + shared * company / sizes)


def _cells(codes: Array, period: Array) -> Array:
    return period.astype(np.int64) * (int(codes.max(initial=0)) + 1) + codes
