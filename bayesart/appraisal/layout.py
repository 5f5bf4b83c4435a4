"""The sales and the works to value as tables of one form, whatever their own columns are called.

Such a table has `row`, `date`, `time` (in years) and `price`; `guide`, the log of the house's low
estimate or reserve, and `range`; numbers `x0`, `x1`, ... and labels `g0`, `g1`, ...; and `title` and `id`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column, matching_columns
from bayesart.data.cells.dates import Dates
from bayesart.data.cells.labels import BLANK, read_labels
from bayesart.data.cells.quantities import numbers_and_text
from bayesart.data.sales.reading import Reading


@dataclass(frozen=True)
class Layout:
    """Its fields are JSON data. Features are listed by their keys, the most telling first."""

    reading_options: dict[str, Any]
    columns: dict[str, str]  # by key, the table's own name
    logged: list[str]
    linear: list[str]  # the numbers that the formula takes; the trees take all
    pooled: list[str]
    plain: list[str]
    roles: dict[str, str]  # the keys of any leader, medium, size, north and east
    decimal: str | None
    date_order: str | None
    money: str | None  # the currency, with any date to which prices are deflated

    @property
    def reading(self) -> Reading:
        return Reading(**self.reading_options)

    @property
    def numbers(self) -> list[str]:
        return [key for key in self.columns if key.startswith("x")]

    @property
    def labels(self) -> list[str]:
        return self.plain + self.pooled

    def features(self, table: pd.DataFrame, rows: Array, mark: str | None = None) -> pd.DataFrame:
        """Of a table with its sizes and names read. A column that it lacks is left out."""
        found, every = {}, np.ones(len(table), dtype=bool)
        for key, name in self.columns.items():
            if not matching_columns(table, name):
                continue
            column = find_column(table, name)
            if key in self.numbers:
                values = numbers_and_text(column, rows, every, mark, self.decimal)[0].values
                values = (
                    np.log(np.where(values > 0, values, np.nan)) if key in self.logged else values
                )
                found[key] = np.where(np.isfinite(values), values, np.nan)
            else:
                found[key] = np.asarray(read_labels(column), dtype=object)
        return pd.DataFrame(found, index=range(len(table))).assign(row=rows)

    def with_roles(self, **roles: str | None) -> "Layout":
        return replace(self, roles={role: key for role, key in roles.items() if key})


def timed(dates: Dates) -> dict[str, Any]:
    """A month or a year stands for its middle. `day` is -1 unless the date is that of a day."""
    month = np.maximum(dates.month, 0).astype(int) + dates.months // 2
    day = np.where(dates.day > 0, dates.day, np.where(dates.months > 1, 1, 15)).astype(int)
    firsts = (month - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]")
    middle = firsts + (day - 1).astype("timedelta64[D]")
    return {
        "date": middle.astype("datetime64[s]"),
        "time": np.where(dates.month >= 0, (month + (day - 0.5) / 31) / 12, np.nan),
        "day": np.where(dates.day > 0, 32 * month + day, -1),
        "dated": np.where(
            dates.day > 0, 10, np.where(dates.months > 1, 4, 7)
        ),  # its length as text
    }


def last_days(dates: Dates) -> Array:
    """A number that orders the ends of the spans that the dates name."""
    month = dates.month.astype(int) + dates.months - 1
    return 32 * month + np.where(dates.day > 0, dates.day, 31)


def is_blank(column: pd.Series) -> Array:
    return np.asarray(column.isna() | (column == BLANK))
