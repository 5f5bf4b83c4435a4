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
_FEWEST_TO_A_SALE = 3


@dataclass(frozen=True, eq=False)
class Clues:
    # By the columns as --sale takes them: each lot's group, numbered in order of date.
    sales: dict[str, Array] = field(default_factory=dict)
    match: Callable[[], Array] | None = None  # It is slow, and seldom needed.

    @classmethod
    def of(cls, sales: Sales, period: Array) -> "Clues":
        table, lots, dates = sales.table, np.flatnonzero(sales.kept), sales.dates
        day = pd.factorize(date_keys(dates, lots), sort=True)[0]
        date = sales.reading.date if len(date_names(table, sales.reading.date)) == 1 else "date"
        date = date if isinstance(date, str) else date[0]
        finer_than_periods = day.max() >= np.count_nonzero(np.bincount(period))
        groups = {date: day.astype(np.int32)} if finer_than_periods else {}
        for name, codes in _like_sales(sales, lots, period, day, date):
            if len(groups) <= _MOST_COLUMNS:
                groups[name] = codes.astype(np.int32)
        keys, others = (table.iloc[lots, places] for places in columns_of_works(table))
        if not keys.shape[1]:
            return cls(groups)
        return cls(groups, partial(match_works, keys, others, np.where(dates.day[lots], day, -1)))

    @cached_property
    def works(self) -> Array:
        """As from `match_works`; empty if the table names no works."""
        return self.match() if self.match else np.zeros(0, dtype=int)

    def packed(self) -> dict[str, Array]:
        return {f"sale {name}": codes for name, codes in self.sales.items()} | {"works": self.works}

    @classmethod
    def unpacked(cls, arrays: dict[str, Array], lots: int) -> "Clues":
        if any(len(codes) not in (0, lots) for codes in arrays.values()):
            raise ValueError("the lots do not match their sales")
        works = arrays.pop("works", np.zeros(0, dtype=int))
        sales = {name.removeprefix("sale "): codes for name, codes in arrays.items()}
        return cls(sales, works.copy)


def _like_sales(
    sales: Sales, lots: Array, period: Array, day: Array, date: str
) -> Iterator[tuple[str, Array]]:
    """Columns whose labels each belong to one period, or whose names say that they are of a sale."""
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
        if nested or _PART_OF_A_SALE.fullmatch(name_words(name)):
            codes, cells = factorise(column.iloc[lots])
            codes = np.append(np.argsort(np.argsort(cells.astype(str))), len(cells))[codes]
            if not nested:
                codes = pd.factorize(day * (len(cells) + 1) + codes, sort=True)[0]
            if len(lots) >= _FEWEST_TO_A_SALE * len(np.unique(codes)):
                dates = pd.Series(day).groupby(codes).transform("min").to_numpy()
                ordered = pd.factorize(dates * (codes.max() + 1) + codes, sort=True)[0]
                yield str(name) if nested else f"{date},{name}", ordered
