"""Reading a column of dates, with the order of day and month decided for the whole column."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cell_at, cells_at, distinct_cells, find_column, split_names
from bayesart.data.cells.date_forms import Written, date_or_number, month_number
from bayesart.data.cells.day_numbers import FIRST_YEAR, interpret_numbers
from bayesart.data.cells.decimal_years import (
    are_twelfths,
    are_years,
    mostly_have_fractions,
    read_decimal_years,
)
from bayesart.data.cells.labels import is_sheet_error, tidy
from bayesart.errors import BayesartError, listing

DATE_ORDERS = ("day-first", "month-first", "year-first")
_CELLS_JUDGED = 2000
_SPAN_NAMES = {12: "a bare year", 6: "a half-year", 3: "a quarter"}
_FREQS = {12: "year", 6: "half-year", 3: "quarter"}


@dataclass(frozen=True)
class Dates:
    column: pd.Series
    month: Array  # 12 * year + (month - 1); -1 where there is no date
    day: Array  # 0 where unknown
    months: Array  # the length of the span that the date names
    unreadable: Array
    order: str | None = None  # if the column, or the user, has settled it
    notes: list[str] = field(default_factory=list)
    per_day: int = 1  # the units of a bare number that make a day; 0 for yyyymmddhhmm

    def part(self, places: Array) -> "Dates":
        of_each_row = ("month", "day", "months", "unreadable")
        arrays: dict[str, Any] = {name: getattr(self, name)[places] for name in of_each_row}
        return replace(self, column=self.column.iloc[places], **arrays)

    def check(self, rows: Array, wanted: Array, months_per_period: int = 12) -> None:
        """Refuse wanted dates that are unreadable, or too coarse to place in a period."""
        if (wrong := self.unreadable & wanted).any():
            raise BayesartError(
                f"{self.column.name} holds {cells_at(self.column, rows, wrong)}, which cannot be "
                f"read as a date from {FIRST_YEAR} on. Write it like 2019-03-31, or blank it to "
                "leave the row out. In a table of sales, --unreadable drop leaves such rows out "
                "and lists them."
            )
        if (coarse := wanted & (self.months > months_per_period)).any():
            length = int(self.months[coarse].max())
            raise BayesartError(
                f"{self.column.name} holds "
                f"{cells_at(self.column, rows, coarse & (self.months == length))}: "
                f"{_SPAN_NAMES[length]} cannot be placed in a shorter period. Use --freq "
                f"{_FREQS[length]}, or give fuller dates."
            )


def date_names(table: pd.DataFrame, date: str | Sequence[str]) -> list[str]:
    """One column's name, or those of the year, month and day."""
    names = list(date) if isinstance(date, list | tuple) else split_names(table, date)
    if not 1 <= len(names) <= 3:
        raise BayesartError("Name one date column, or several as in --date year,month,day.")
    return names


def date_column(table: pd.DataFrame, date: str | Sequence[str]) -> pd.Series:
    columns = [find_column(table, name) for name in date_names(table, date)]
    if len(columns) == 1:
        return columns[0]
    parts = pd.DataFrame({i: column.to_numpy() for i, column in enumerate(columns)})
    codes = parts.groupby(list(parts), dropna=False, sort=False).ngroup().to_numpy()
    firsts = np.unique(codes, return_index=True)[1]
    joined = np.array([*map(_join, parts.iloc[firsts].to_numpy(dtype=object))], dtype=object)
    return pd.Series(joined[codes], name=",".join(str(column.name) for column in columns))


def read_dates(
    column: pd.Series,
    rows: Array,
    wanted: Array,
    order: str | None = None,
    latest_year: int | None = None,
    resolution: int = 1,
    usual_order: str | None = None,
) -> Dates:
    """`resolution` is the period, in months, within which an ambiguous order is harmless."""
    if column.dtype.kind == "M":
        local = as_datetimes(column).dt.tz_localize(None)
        column = pd.Series(local.to_numpy().astype("datetime64[D]"), name=column.name)
    codes, cells = distinct_cells(column, wanted)
    parsed = [*map(date_or_number, cells), np.nan]
    notes: list[str] = []
    per_day = interpret_numbers(parsed, column, rows, codes, notes)
    if errors := sorted(filter(is_sheet_error, cells)):
        notes.append(f"{column.name}: spreadsheet errors are read as no date: {listing(errors)}.")
    is_date = np.array([isinstance(date, Written) for date in parsed])
    fields = np.array([date if isinstance(date, Written) else Written(0) for date in parsed])
    year, month, day, months, open_order = fields.T
    if open_order.any():
        order = order or _decide_order(column, rows, codes, fields, resolution, usual_order)
        _apply_order(fields, order)
        if order:
            notes.append(f"{column.name}: dates are read {order}.")
    if (short := is_date & (year < 100)).any():
        latest = latest_year or datetime.date.today().year
        year[short] = latest - (latest - year[short]) % 100
        notes.append(
            f"{column.name}: two-digit years are read as {year[short].min()} to "
            f"{year[short].max()}. --latest-year overrides that."
        )
    valid = is_date & (year >= FIRST_YEAR) & _exists(year, month, day)
    unreadable = np.array([date is None for date in parsed]) | (is_date & ~valid)
    month = np.where(valid, 12 * year + month - 1, -1).astype(np.int32)[codes]
    day, months = day.astype(np.int8)[codes], months.astype(np.int8)[codes]
    return Dates(column, month, day, months, unreadable[codes], order, notes, per_day)


def holds_decimal_years(column: pd.Series) -> bool:
    """Whether its cells are past dates like 2016.083, and not sums of about that size."""
    if column.dtype.kind in "iubmM":
        return False
    filled = column.dropna()
    codes, cells = distinct_cells(filled.iloc[:: 1 + len(filled) // _CELLS_JUDGED])
    parsed = [date_or_number(cell, among_words=False) for cell in cells]
    numbers = np.array([date if isinstance(date, float) else -1.0 for date in parsed])
    counts = np.bincount(codes, minlength=len(cells))
    past = are_years(numbers) & (numbers < datetime.date.today().year + 2)
    years, lots = numbers[past], counts[past]
    if lots.sum() < 0.95 * counts[~np.isnan(numbers)].sum() or not mostly_have_fractions(
        years, lots
    ):
        return False
    dates, how = read_decimal_years(years, lots)
    finer_than_cents = (years != np.round(years, 2)).any()
    return bool(dates and (how == "year.month" or are_twelfths(years).all() or finer_than_cents))


def as_datetimes(column: pd.Series) -> pd.Series:
    """Arrow's dates and timestamps as NumPy's, with their zone."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    import pyarrow

    return pyarrow.array(column).to_pandas(date_as_object=False).rename(column.name)


def days_in_month(month: Array) -> Array:
    start = (month - 12 * 1970).astype("datetime64[M]")
    following = start + np.timedelta64(1, "M")
    return (following.astype("datetime64[D]") - start.astype("datetime64[D]")).astype(int)


def _join(parts: Array) -> str:
    year, *rest = ("" if pd.isna(part) else tidy(part) for part in parts)
    if errors := list(filter(is_sheet_error, [year, *rest])):
        return errors[0]
    if not any(character.isdigit() for character in year):
        return ""
    rest = [str(month_number(rest[0]) or rest[0]), *rest[1:]]
    known = [year.zfill(4) if len(year) > 2 else f"?{year}"]
    for part in rest:
        if part in ("", "0"):  # Archives write an unknown month or day as 0.
            break
        known.append(part)
    return "-".join(known)


def _decide_order(
    column: pd.Series, rows: Array, codes: Array, fields: Array, resolution: int, usual: str | None
) -> str | None:
    _, first, second, _, open_order = fields.T
    open_order = open_order == 1
    day_first = (open_order & (first > 12) & (second <= 12))[codes]
    month_first = (open_order & (second > 12) & (first <= 12))[codes]
    if day_first.any() and month_first.any():
        raise BayesartError(
            f"{column.name} mixes two orders: {cell_at(column, rows, day_first)} has the day "
            f"first, and {cell_at(column, rows, month_first)} the month. Write the dates like "
            "2019-03-31."
        )
    if day_first.any() or month_first.any():
        return "day-first" if day_first.any() else "month-first"
    if usual:
        return usual
    moves = (first - 1) // resolution != (second - 1) // resolution
    if (ambiguous := (open_order & moves & (np.maximum(first, second) <= 12))[codes]).any():
        raise BayesartError(
            f"In {column.name}, {cell_at(column, rows, ambiguous)} could have the day or the month "
            "first, and that changes its period. Settle it with --date-order day-first or "
            "--date-order month-first."
        )
    return None


def _apply_order(fields: Array, order: str | None) -> None:
    """From (third, first, second) as written to (year, month, day)."""
    open_order = fields[:, 4] == 1
    if order == "day-first":
        fields[open_order, :3] = fields[open_order][:, [0, 2, 1]]
    elif order == "year-first":
        fields[open_order, :3] = fields[open_order][:, [1, 2, 0]]


def _exists(year: Array, month: Array, day: Array) -> Array:
    return (month >= 1) & (month <= 12) & (day <= days_in_month(12 * year + month - 1))
