"""Pairs of sales of one item, from a list of sales or from a table that is already in pairs."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.cleaning import Cleaning


@dataclass(frozen=True)
class Pairs:
    """In order of item, then time. Periods count from 0, and prices are natural logs."""

    item: Array
    bought: Array
    sold: Array
    first_price: Array
    second_price: Array
    first_row: Array
    second_row: Array
    weight: Array
    follows: Array  # whether its purchase is the sale that closed the pair before it

    def __len__(self) -> int:
        return len(self.item)

    def __getitem__(self, kept: Array) -> "Pairs":
        some = Pairs(*(getattr(self, field.name)[kept] for field in fields(self)))
        return replace(some, follows=some.follows & np.append(False, kept[:-1])[kept])

    @property
    def gain(self) -> Array:
        return self.second_price - self.first_price

    @property
    def held(self) -> Array:
        return self.sold - self.bought

    def design(
        self, periods: int, bought: Array | float = 1.0, sold: Array | float = 1.0
    ) -> sparse.csr_array:
        """(n, T): minus `bought` in the period of purchase, and `sold` in that of the resale."""
        values, columns = np.empty((len(self), 2)), np.column_stack([self.bought, self.sold])
        values[:, 0], values[:, 1] = -bought, sold
        starts = np.arange(0, values.size + 1, 2)
        return sparse.csr_array(
            (values.ravel(), columns.ravel(), starts), shape=(len(self), periods)
        )

    def products(self, periods: int, bought: Array, sold: Array | None = None) -> Array:
        """The dense (T, T) product `design(periods).T @ design(periods, bought, sold)`."""
        cells = self.bought * periods + self.sold
        first = np.bincount(cells, bought, periods**2).reshape(periods, periods)
        second = (
            first if sold is None else np.bincount(cells, sold, periods**2).reshape(first.shape)
        )
        return np.diag(first.sum(axis=1) + second.sum(axis=0)) - first.T - second


@dataclass(frozen=True, eq=False)
class Resales:
    """The pairs that a repeat-sales index is fitted to."""

    pairs: Pairs
    calendar: Calendar
    cleaning: Cleaning
    cpi: dict[str, float] | None = None  # by month, if the prices were deflated

    @classmethod
    def trimmed(
        cls, pairs: Pairs, calendar: Calendar, cleaning: Cleaning, cpi: Any = None
    ) -> "Resales":
        """The calendar runs from the first paired sale to the last."""
        first, last = int(pairs.bought.min()), int(pairs.sold.max())
        shifted = replace(pairs, bought=pairs.bought - first, sold=pairs.sold - first)
        return cls(shifted, calendar.between(first, last), cleaning, cpi)

    @cached_property
    def counts(self) -> Array:
        """The paired sales in each period. One that two pairs share counts once."""
        periods = np.append(self.pairs.bought[~self.pairs.follows], self.pairs.sold)
        return np.bincount(periods, minlength=self.calendar.length)

    @cached_property
    def chains(self) -> Array:
        """A label for each period, the same for those that some chain of pairs links."""
        links = self.pairs.products(self.calendar.length, np.ones(len(self.pairs)))
        return connected_components(sparse.csr_array(links), directed=False)[1]
