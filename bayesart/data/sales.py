"""The cleaning path that every model shares: prices, dates, and an account of dropped rows."""

import datetime
import itertools
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.calendar import Calendar, months_per_period
from bayesart.data.clutter import find_clutter
from bayesart.data.columns import cells_at, distinct_cells, find_column
from bayesart.data.dates import Dates, date_column, read_dates
from bayesart.data.labels import factorise, tidy
from bayesart.data.money import deflate, to_one_currency
from bayesart.data.numbers import Numbers, read_numbers
from bayesart.data.reading import Reading
from bayesart.data.source import Source
from bayesart.data.timing import Timing
from bayesart.errors import BayesartError, listing


@dataclass(frozen=True)
class Cleaning:
    """What was done to the data."""

    dropped: pd.DataFrame  # row, reason
    sell_through: pd.DataFrame  # period, offered, sold, rate
    notes: list[str]
    cautions: list[str]
    duplicates: int
    # As settled for this table, and assumed of new lots that give no clue of their own.
    decimal: str | None
    date_order: str | None
    # A fit saved in format 1 has none of these.
    timing: Timing | None = None
    currency: str | None = None  # of the prices as fitted, if the table or the user names it
    money_date: str | None = None  # such as "2021-03", if the prices were deflated

    @property
    def warnings(self) -> list[str]:
        if self.dropped.empty:
            return list(self.cautions)
        return [
            f"Left out {len(self.dropped):,} of the rows: {reasons(self.dropped)}.",
            *self.cautions,
        ]

    @property
    def dropped_counts(self) -> dict[str, int]:
        return {str(k): int(v) for k, v in self.dropped["reason"].value_counts().items()}


@dataclass
class Sales:
    table: pd.DataFrame
    reading: Reading
    rows: Array
    kept: Array
    notes: list[str]
    warnings: list[str]
    price: Array = field(init=False)
    dates: Dates = field(init=False)
    offered: Array = field(init=False)  # the dated lots, sold or not
    decimal: str | None = None
    duplicates: int = 0
    dropped: list[tuple[Array, str]] = field(default_factory=list)

    @classmethod
    def read(
        cls,
        table: pd.DataFrame,
        reading: Reading,
        exact_dates: bool = False,
        source: Source | None = None,
        rows: Array | None = None,
        more_columns: Iterable[pd.Series] = (),
    ) -> "Sales":
        """`exact_dates` asks for the order of day and month even where no period depends on it.

        A table of pairs comes with its two sides stacked, and gives the `source` and `rows` of the
        original. One that holds only some of a file's columns gives the others, to find duplicates.
        """
        check_table(table)
        source = source or Source.of(table)
        sides = 1 if rows is None else 2
        rows = source.rows(table) if rows is None else np.tile(rows, sides)
        everything = np.ones(len(table), dtype=bool)
        sales = cls(table, reading, rows, everything, source.notes, source.warnings)
        sales.dropped.append((np.array(source.ragged, dtype=int), "wrong number of cells"))
        price, date = find_column(table, reading.price), date_column(table, reading.date)
        for reason, marked in find_clutter(table, price, date).items():
            sales.drop(marked, reason)
        prices = sales._read_prices(price)
        months = months_per_period(reading.freq)
        exact = exact_dates or reading.cpi is not None or reading.rates is not None
        sales.dates = read_dates(
            date,
            sales.rows,
            sales.kept,
            reading.date_order,
            reading.latest_year,
            1 if exact else min(months, 12),
        )
        sales.notes += sales.dates.notes
        sales.dates.check(sales.rows, sales.price > 0, months)
        sales._count_duplicates(more_columns, sides)
        sales.offered = sales.kept & (sales.dates.month >= 0) & (sales.dates.months <= months)
        sales.drop(~(sales.price > 0), "no price")
        sales.drop(sales.dates.month < 0, "no date")
        to_one_currency(sales, prices.currency)
        sales.check_some_left()
        if reading.cpi is not None:
            deflate(sales)
        return sales

    def part(self, places: Array) -> "Sales":
        """Some of the rows, as they were read among all."""
        part = copy(self)
        part.table, part.notes, part.warnings = (
            self.table.iloc[places],
            list(self.notes),
            list(self.warnings),
        )
        part.rows, part.kept, part.price, part.offered = (
            a[places] for a in (self.rows, self.kept, self.price, self.offered)
        )
        part.dates = self.dates.part(places)
        part.dropped = [(rows[np.isin(rows, part.rows)], reason) for rows, reason in self.dropped]
        return part

    def drop(self, unusable: Array, reason: str) -> None:
        self.dropped.append((self.rows[unusable & self.kept], reason))
        self.kept = self.kept & ~unusable

    def check_some_left(self) -> None:
        if not self.kept.any():
            raise BayesartError(
                f"No row is left to use: {reasons(dropped_table(self.dropped))}. "
                "Check the columns that you named; `bayesart describe` shows how each is read."
            )

    def finish(self) -> tuple[Calendar, Array, Cleaning]:
        """The calendar of the kept sales, their periods, and the account of the rest."""
        self.check_some_left()
        months = self.dates.month[self.kept]
        calendar = Calendar.spanning(months, self.reading.freq, self.rows[self.kept])
        today = datetime.date.today()
        if (future := self.kept & (self.dates.month >= 12 * today.year + today.month)).any():
            self.warnings.append(
                "Some sales are dated in the future: "
                f"{cells_at(self.dates.column, self.rows, future)}."
            )
        cleaning = Cleaning(
            dropped_table(self.dropped),
            self._sell_through(calendar),
            self.notes,
            self.warnings,
            self.duplicates,
            self.decimal,
            self.dates.order,
            Timing.of(self.dates, self.rows, self.kept),
        )
        return calendar, calendar.locate(months), cleaning

    def _read_prices(self, column: pd.Series) -> Numbers:
        numbers = read_numbers(column, self.rows, self.kept, self.reading.decimal_mark, money=True)
        if (wrong := numbers.unreadable | np.isposinf(numbers.values)).any():
            raise BayesartError(
                f"{column.name} holds {cells_at(column, self.rows, wrong)}, which cannot be read "
                "as a price. Write one number in the cell, or blank it if the lot did not sell."
            )
        if (negative := numbers.values < 0).any():
            raise BayesartError(
                f"{column.name} holds {cells_at(column, self.rows, negative)}, and a price cannot "
                "be negative. Correct it, or blank it if the lot did not sell."
            )
        self.price, self.decimal = numbers.values, numbers.decimal
        self.notes += [numbers.note] if numbers.note else []
        unpriced = distinct_cells(column[self.kept & np.isnan(self.price)])[1]
        if words := sorted({tidy(cell) for cell in unpriced} - {""}):
            self.notes.append(f"{column.name}: read as no price: {listing(map(repr, words))}.")
        return numbers

    def _count_duplicates(self, more_columns: Iterable[pd.Series], sides: int) -> None:
        """Compare a column at a time, among the rows that still have a twin."""
        ordered = np.sort(self.price)  # Sorting is far quicker than hashing mostly distinct prices.
        repeated = np.append(np.unique(ordered[1:][ordered[1:] == ordered[:-1]]), np.nan)
        places = np.flatnonzero(self.kept & pd.Series(self.price).isin(repeated).to_numpy())
        twins = np.zeros(len(places), dtype=np.int64)
        columns = (self.table.iloc[:, i] for i in range(self.table.shape[1]))
        for column in itertools.chain([pd.Series(self.price)], columns, more_columns):
            codes, cells = factorise(column.iloc[places])
            twins = pd.factorize(twins * (len(cells) + 1) + codes + 1)[0]
            shared = np.bincount(twins)[twins] > 1
            places, twins = places[shared], twins[shared]
            if not len(places):
                return
        repeats = np.zeros(len(self.kept), dtype=bool)
        repeats[places[pd.Series(twins).duplicated().to_numpy()]] = True
        self.duplicates = int(repeats.sum()) // sides
        if self.reading.drop_duplicates:
            self.drop(repeats, "duplicate row")
        else:
            self.notes.append(
                f"{self.duplicates:,} of the rows repeat an earlier one exactly, and are kept. "
                "--drop-duplicates leaves them out."
            )

    def _sell_through(self, calendar: Calendar) -> pd.DataFrame:
        """Unsold lots from before the first sale or after the last add their own periods."""
        period = calendar.locate(self.dates.month[self.offered])
        first = int(period.min())
        offered = np.bincount(period - first)
        sold = np.bincount(period - first, self.price[self.offered] > 0).astype(int)
        places = np.arange(len(offered)) + first
        shown = (offered > 0) | ((places >= 0) & (places < calendar.length))
        table = pd.DataFrame({"offered": offered[shown], "sold": sold[shown]})
        table.insert(0, "period", [calendar.label(place) for place in places[shown].tolist()])
        return table.assign(rate=table["sold"] / table["offered"])


def check_table(table: object) -> None:
    if not isinstance(table, pd.DataFrame):
        raise BayesartError(
            f"The sales must be a pandas DataFrame, not a {type(table).__name__}. "
            "For a file, call bayesart.read_table first."
        )
    if not len(table):
        raise BayesartError("The table has no rows. Check the file, and the sheet.")


def dropped_table(parts: list[tuple[Array, str]]) -> pd.DataFrame:
    rows, why = zip(*parts, strict=True)
    reason = np.repeat(np.array(why, dtype=object), [len(part) for part in rows])
    table = pd.DataFrame({"row": np.concatenate(rows), "reason": reason})
    return table.sort_values("row", kind="stable", ignore_index=True)


def reasons(dropped: pd.DataFrame) -> str:
    return ", ".join(
        f"{count:,} {reason}" for reason, count in dropped["reason"].value_counts().items()
    )
