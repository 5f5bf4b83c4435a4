"""The cleaning path that every model shares: prices, dates, and an account of dropped rows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.calendar import Calendar, months_per_period
from bayesart.data.columns import find_column, row_numbers
from bayesart.errors import BayesartError


@dataclass(frozen=True)
class Reading:
    """How to read prices and dates from a table."""

    price: str
    date: str
    freq: str = "year"


@dataclass(frozen=True)
class Cleaning:
    """What was done to the data."""

    dropped: pd.DataFrame  # row, reason
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        if self.dropped.empty:
            return []
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in self.dropped_counts.items())
        return [f"Left out {len(self.dropped):,} of the rows: {reasons}."]

    @property
    def dropped_counts(self) -> dict[str, int]:
        return {str(k): int(v) for k, v in self.dropped["reason"].value_counts().items()}


@dataclass
class Sales:
    table: pd.DataFrame
    reading: Reading
    rows: Array
    price: Array
    month: Array
    kept: Array
    notes: list[str] = field(default_factory=list)
    _dropped: list[tuple[int, str]] = field(default_factory=list)

    @classmethod
    def read(cls, table: pd.DataFrame, reading: Reading) -> "Sales":
        rows = row_numbers(table)
        try:
            price = pd.to_numeric(find_column(table, reading.price)).to_numpy(dtype=float)
            written = find_column(table, reading.date)
            if pd.api.types.is_numeric_dtype(written):
                if months_per_period(reading.freq) < 12:
                    raise BayesartError("The dates are bare years. Use --freq year.")
                month = 12.0 * written.to_numpy(dtype=float)
            else:
                dates = pd.to_datetime(written, format="ISO8601")
                month = (12 * dates.dt.year + dates.dt.month - 1).to_numpy(dtype=float)
        except BayesartError:
            raise
        except ValueError as error:
            raise BayesartError(f"Use plain numbers and ISO dates: {error}") from None
        sales = cls(table, reading, rows, price, month, np.ones(len(table), dtype=bool))
        sales.drop(~(price > 0), "no price")
        sales.drop(np.isnan(month), "no date")
        return sales

    def drop(self, unusable: Array, reason: str) -> None:
        self._dropped += [(row, reason) for row in self.rows[unusable & self.kept]]
        self.kept &= ~unusable

    def finish(self) -> tuple[Calendar, Array, Cleaning]:
        """The calendar of the kept sales, their periods, and the account of the rest."""
        months = self.month[self.kept].astype(int)
        calendar = Calendar.spanning(months, self.reading.freq, self.rows[self.kept])
        dropped = pd.DataFrame(sorted(self._dropped), columns=["row", "reason"])
        return calendar, calendar.locate(months), Cleaning(dropped, self.notes)
