"""Regression on period and level dummies: the time-product-dummy index of statistical offices.

It compares each level only with itself, and all periods at once, so it has no chain drift.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from bayesart.arrays import Array, membership

_LEAST_BRIDGE = 1e-8  # over a usual period's weight
_END_SHARE = 0.15  # of the lots, at each end of the long change


class TimeDummies:
    def __init__(
        self,
        period: Array,
        level: Array,
        length: int,
        weights: Array | None = None,
        bridge: float = 0.0,
    ) -> None:
        """`bridge` is the weight of a prior that the index does not move from period to period."""
        self._weights, self._bridge = np.ones(len(period)) if weights is None else weights, bridge
        self._levels = membership(level, int(level.max()) + 1)
        self.periods = membership(period, length)

    def within_levels(self, first: sparse.csr_array, second: sparse.csr_array) -> sparse.csr_array:
        """The weighted cross-products of two sets of columns, each less its levels' means."""
        weighted = sparse.diags_array(self._weights) @ second
        totals = self._levels.T @ self._weights
        inverse_totals = sparse.diags_array(1 / np.where(totals > 0, totals, np.inf))
        means = inverse_totals @ (self._levels.T @ weighted)
        sums = first.T @ (sparse.diags_array(self._weights) @ self._levels)
        return sparse.csr_array(first.T @ weighted - sums @ means)

    @cached_property
    def inverse(self) -> Array:
        """(T, T): from `within_levels(periods, values)` to the period effects, which sum to 0.

        Where no level links some periods to the rest, the index runs straight or flat across them.
        """
        length = self.periods.shape[1]
        usual, steps = self._weights.sum() / length, np.diff(np.eye(length), axis=0)
        information = self.within_levels(self.periods, self.periods).toarray()
        prior = max(self._bridge, _LEAST_BRIDGE * usual) * steps.T @ steps
        return linalg.inv(information + prior + usual / length)

    def index(self, values: Array) -> Array:
        sums = self.within_levels(self.periods, sparse.csr_array(values[:, None]))
        return self.inverse @ sums.toarray()[:, 0]


def linked_periods(period: Array, level: Array, length: int) -> Array:
    """For each period, a number that it shares with those that a chain of levels joins it to."""
    sold = membership(period, length).T @ membership(level, int(level.max(initial=0)) + 1)
    return connected_components(sparse.block_array([[None, sold], [sold.T, None]]))[1][:length]


def turnover_shares(prices: Array, period: Array) -> Array:
    return prices / np.bincount(period, prices)[period]


def long_change(counts: Array) -> Array:
    """Weights on the periods: the mean over those of the last 15% of the lots, less the first's."""
    share = _END_SHARE * counts.sum()
    first = (np.cumsum(counts) - counts < share) & (counts > 0)
    last = (np.cumsum(counts[::-1])[::-1] - counts < share) & (counts > 0)
    return last / last.sum() - first / first.sum()
