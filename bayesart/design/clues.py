"""What a table shows beyond the formula: which lots may share a sale, and which are one work."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import matching_columns
from bayesart.data.cells.dates import date_names
from bayesart.data.cells.labels import factorise
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import date_keys
from bayesart.design.works import columns_of_works, match_works
from bayesart.statistics.clusters import lies_within_periods

# These tell sales apart only together with the date.
_PART_OF_A_SALE = re.compile(
    r"(?:sale|auction|auktion|vente|catalog(?:ue)?|session)(?: ?(?:id|no|nr|number|code|name|title))?"
    r"|(?:auction ?)?house|auctioneer|sale ?room|auktionshaus|venue|(?:auction|sale) (?:location|city)"
)
_ROWS_JUDGED, _MOST_COLUMNS = 4000, 4
_FEWEST_TO_A_SALE, _FEWEST_SALES = 3, 3
_MOST_LOTS = 0.8  # the share that must lie in brief sales, with other lots
_LONGEST_SALE = 1  # from its first month to its last


@dataclass(frozen=True, eq=False)
class Clues:
    # By the columns as --sale takes them: each lot's group, numbered in order of date.
    sales: dict[str, Array] = field(default_factory=dict)
    match: Callable[[], Array] | None = None  # It is slow, and seldom needed.
    days: Array = field(default_factory=lambda: np.zeros(0, dtype=int))  # each lot's date, in order
    # The same groups, but with the blanks together and not each alone. They are not saved.
    labels: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, sales: Sales, period: Array) -> "Clues":
        table, lots, dates = sales.table, np.flatnonzero(sales.kept), sales.dates
        day = pd.factorize(date_keys(dates, lots), sort=True)[0]
        date = sales.reading.date if len(date_names(table, sales.reading.date)) == 1 else "date"
        date = date if isinstance(date, str) else date[0]
        finer_than_periods = day.max() >= np.count_nonzero(np.bincount(period))
        groups = {date: day.astype(np.int32)} if finer_than_periods else {}
        labels = {}
        for name, codes, levels in _like_sales(sales, lots, period, day, date):
            if len(groups) <= _MOST_COLUMNS:
                groups[name], labels[name] = codes.astype(np.int32), levels
        keys, others = (table.iloc[lots, places] for places in columns_of_works(table))
        match = partial(match_works, keys, others, np.where(dates.day[lots], day, -1))
        return cls(groups, match if keys.shape[1] else None, day.astype(np.int32), labels)

    def as_sale(self, name: str) -> Array:
        """Each lot's level under `--sale name`, which takes a blank for one more label."""
        return pd.factorize(self.labels.get(name, self.sales[name]), sort=True)[0]

    @cached_property
    def works(self) -> Array:
        """As from `match_works`; empty if the table names no works."""
        return self.match() if self.match else np.zeros(0, dtype=int)

    def packed(self) -> dict[str, Array]:
        sales = {f"sale {name}": codes for name, codes in self.sales.items()}
        return sales | {"works": self.works, "days": self.days}

    @classmethod
    def unpacked(cls, arrays: dict[str, Array], lots: int) -> "Clues":
        if any(len(codes) not in (0, lots) for codes in arrays.values()):
            raise ValueError("the lots do not match their sales")
        works, days = (arrays.pop(name, np.zeros(0, dtype=int)) for name in ("works", "days"))
        sales = {name.removeprefix("sale "): codes for name, codes in arrays.items()}
        return cls(sales, works.copy, days)


def _like_sales(
    sales: Sales, lots: Array, period: Array, day: Array, date: str
) -> Iterator[tuple[str, Array, Array]]:
    """Columns whose labels each belong to one period, or whose names say that they are of a sale.

    Each comes with its entries for `Clues.sales` and `Clues.labels`.
    """
    table, reading = sales.table, sales.reading
    reserved = [reading.price, *date_names(table, reading.date)]
    taken = {place for name in reserved for place in matching_columns(table, name)}
    some = np.unique(np.linspace(0, len(lots) - 1, min(len(lots), _ROWS_JUDGED)).astype(int))
    for place, name in enumerate(table.columns):
        if place in taken:
            continue
        column = table.iloc[:, place]
        codes = factorise(column.iloc[lots[some]])[0]
        nested = lies_within_periods(codes[codes >= 0], period[some][codes >= 0])
        named = bool(_PART_OF_A_SALE.fullmatch(name_words(name)))
        if not (nested or named):
            continue
        codes, cells = factorise(column.iloc[lots])
        blank = codes < 0
        codes = np.append(np.argsort(np.argsort(cells.astype(str))), len(cells))[codes]
        choices = {str(name): codes} if nested else {}
        if named:
            choices[f"{date},{name}"] = pd.factorize(day * (len(cells) + 1) + codes, sort=True)[0]
        for flag, labels in choices.items():
            if _are_sales(labels[~blank], sales.dates.month[lots[~blank]], len(lots)):
                codes = np.where(blank, labels.max() + np.cumsum(blank), labels)
                dates = pd.Series(day).groupby(codes).transform("min").to_numpy()
                yield flag, pd.factorize(dates * (codes.max() + 1) + codes, sort=True)[0], labels
                break


def _are_sales(labels: Array, month: Array, lots: int) -> bool:
    """Of the lots that have a label. A placeholder is one long or huge group among lone lots."""
    groups = pd.Series(month).groupby(labels).agg(["size", "min", "max"])
    sizes, brief = groups["size"], groups["max"] - groups["min"] <= _LONGEST_SALE
    shared = sizes[brief & (sizes > 1)]
    in_batches = len(shared) >= _FEWEST_SALES and len(labels) >= _FEWEST_TO_A_SALE * len(sizes)
    return bool(in_batches and shared.sum() >= _MOST_LOTS * lots)
