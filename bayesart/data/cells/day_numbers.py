"""Dates written as bare numbers: years, yyyymmdd, counts of days, and counts of seconds."""

import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cell_at
from bayesart.data.cells.date_forms import Written
from bayesart.data.cells.decimal_years import (
    FIRST_YEAR,
    LAST_BARE_YEAR,
    are_years,
    read_decimal_years,
)
from bayesart.data.cells.source import Source
from bayesart.errors import BayesartError

STATA_EPOCH = 1960
DAY_SECONDS = 86_400
_LAST_SERIAL = 110_000
_MOST_DAYS = 200_000
_UNIX_DAY = datetime.date(1970, 1, 1)
# Day 0, in days from 1970. Excel's count from 1900 includes a 29 February that never was.
_DAY_ZERO = {1900: -25_569, 1904: -24_107, STATA_EPOCH: -3_653, 1970: 0}


class _Count(NamedTuple):
    epoch: int
    per_day: int
    note: str


def interpret_numbers(
    parsed: list[Written | float | None],
    column: pd.Series,
    rows: Array,
    codes: Array,
    notes: list[str],
) -> int:
    """Turn the bare numbers into dates, in place. Returns how many units make a day."""
    numbers = np.array([date if isinstance(date, float) else np.nan for date in parsed])
    known = np.flatnonzero(~np.isnan(numbers))
    if not known.size:
        return 1
    if all(map(stamp, numbers[known])):
        for i in known.tolist():
            moment = stamp(numbers[i])
            parsed[i] = Written(moment.year, moment.month, moment.day) if moment else None
        return 0
    count = _count(numbers[known], Source.of(column).epoch)
    years = (numbers >= FIRST_YEAR) & (numbers <= LAST_BARE_YEAR)
    if count.per_day > 1:
        counted = ~np.isnan(numbers)
    elif count.epoch == STATA_EPOCH:  # Its days run through zero, and through those like years.
        counted = np.abs(numbers) <= _MOST_DAYS - 50_000
    else:
        counted = (numbers > LAST_BARE_YEAR) & (numbers <= _LAST_SERIAL)
        if years.any() and counted.any():
            raise BayesartError(
                f"{column.name} mixes years, such as {cell_at(column, rows, years[codes])}, with "
                f"numbers that cannot be years, such as {cell_at(column, rows, counted[codes])}. "
                "Correct them, or format the column as dates."
            )
    if counted.any():
        notes.append(f"{column.name}: numbers are read as {count.note}.")
    for i in known.tolist():
        days = numbers[i] // count.per_day + _DAY_ZERO[count.epoch] if counted[i] else np.inf
        if abs(days) < _MOST_DAYS:
            date = _UNIX_DAY + datetime.timedelta(days)
            parsed[i] = Written(date.year, date.month, date.day)
        else:
            parsed[i] = _by_digits(numbers[i])
    if (places := np.flatnonzero(are_years(numbers) & ~counted)).size:
        counts = np.bincount(codes[codes >= 0], minlength=len(numbers))[places]
        dates, how = read_decimal_years(numbers[places], counts)
        for i in places.tolist():
            parsed[i] = Written(*dates[numbers[i]]) if numbers[i] in dates else parsed[i]
        if dates:
            example = next(number for number in dates if number % 1)
            year, month, _ = dates[example]
            notes.append(
                f"{column.name}: numbers are read as {how}, so {example:.8g} is in {year}-{month:02d}."
            )
    return count.per_day


def stamp(number: float) -> datetime.datetime | None:
    """The moment that yyyymmddhhmm or yyyymmddhhmmss names."""
    digits = f"{number:.0f}"
    if len(digits) not in (12, 14) or not "1900" <= digits[:4] <= "2100":
        return None
    try:
        return datetime.datetime.fromisoformat(f"{digits[:8]}T{digits[8:]}")
    except ValueError:
        return None


def _count(numbers: Array, epoch: int) -> _Count:
    """What the numbers count, by their size and by the kind of file that held them."""
    size = np.median(np.abs(numbers))
    if epoch == STATA_EPOCH:
        if 1e10 <= size < 1e13:
            return _Count(epoch, 1000 * DAY_SECONDS, "Stata times, counted from 1960")
        today = (datetime.date.today() - _UNIX_DAY).days - _DAY_ZERO[epoch]
        # Days that would lie in the future are a spreadsheet's, imported as they were.
        if LAST_BARE_YEAR < size < _LAST_SERIAL and np.median(numbers) <= today + 366:
            return _Count(epoch, 1, "Stata days, counted from 1960")
        epoch = 1900
    if size < 1e8:
        return _Count(epoch, 1, f"spreadsheet days, counted from {epoch}")
    per_second = 1 if size < 1e10 else 10**3 if size < 1e13 else 10**6 if size < 1e16 else 10**9
    return _Count(1970, per_second * DAY_SECONDS, "Unix times, in UTC")


def _by_digits(number: float) -> Written | None:
    if not number.is_integer():
        return None
    if FIRST_YEAR <= number <= LAST_BARE_YEAR:
        return Written(int(number), months=12)
    if FIRST_YEAR <= number // 100 <= LAST_BARE_YEAR:
        return Written(int(number // 100), int(number % 100))
    if FIRST_YEAR <= number // 10_000 <= LAST_BARE_YEAR:
        return Written(int(number // 10_000), int(number // 100 % 100), int(number % 100))
    return None
