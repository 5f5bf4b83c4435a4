"""Which column holds the date of the sale."""

import re
from functools import cache

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.date_forms import Written, parse_date
from bayesart.data.cells.dates import holds_decimal_years, read_dates
from bayesart.data.roles import words
from bayesart.data.roles.choice import Candidate, choose
from bayesart.data.roles.columns import Column
from bayesart.errors import BayesartError

_SAME_TIME = 3  # months, within which two dates give one index


def find_date(columns: list[Column]) -> list[Candidate]:
    months = cache(months_of)
    found = [Candidate(c, _by_name(c)) for c in columns if holds_dates(c) or _holds_years(c)]
    if not found:  # Reading the column will say what is wrong with it.
        found = [Candidate(c, points) for c in columns if (points := _by_name(c)) > 0]
    for candidate in found:
        column = candidate.column
        known = months(column)[np.isfinite(months(column))]
        candidate.add("it holds full dates", 2, holds_dates(column))
        candidate.add("it is often blank", -2, column.filled < 0.8)
        candidate.add("it has only one month", -4, len(found) > 1 and len(np.unique(known)) == 1)
        for other in (c.column for c in found if not c.column.says(words.LATER_EVENT)):
            if other.filled >= 0.8 and pd.Series(months(other)).nunique() > 1:
                years = months(other) // 12 - months(column) // 12
                before = (years > 0).sum() > max(
                    10 * (years < 0).sum(), np.isfinite(years).sum() / 2
                )
                candidate.add(f"it comes before {other.name}", -3, before)
                if before and holds_dates(other) and not column.says(words.OF_A_SALE):
                    candidate.by_name = min(candidate.by_name, 0)  # Works have a year too.

    def matters(first: Column, second: Column) -> bool:
        gaps = months(first) - months(second)
        if first.holds_years or second.holds_years:
            gaps = 12 * (months(first) // 12 - months(second) // 12)
        return bool((abs(gaps) <= _SAME_TIME).sum() < 0.9 * np.isfinite(months(first)).sum())

    return choose("date", "the date of the sale", found, matters)


def further_parts(year: Column, columns: list[Column]) -> list[Column]:
    """The month and the day that go with a bare year."""
    parts: list[Column] = []
    for pattern, most in ((words.MONTH, 12), (words.DAY, 31)) if year.holds_years else ():
        wanted = re.compile(rf"(?:(?:sale|auction|sold) )?(?:{pattern})(?: sold)?")
        fitting = (c for c in columns if wanted.fullmatch(c.words) and c.levels <= most)
        if (part := next((c for c in fitting if not holds_dates(c)), None)) is None:
            break
        parts.append(part)
    return parts


def holds_dates(column: Column) -> bool:
    """To the quarter or finer. A lot number such as 3/2019 is a date too, unless nearly all are."""
    if column.cells.dtype.kind == "M":
        return True
    if column.is_text or column.says(words.DATE):
        likely = column.says(words.DATE) or column.says(words.OF_A_SALE)
        if column.share(_has_a_full_date) > 0.5 if likely else column.share(_is_a_full_date) > 0.95:
            return True
    numbers = column.known
    if not len(numbers):
        return False
    compact = (numbers > 1.5e7) & (numbers < 2.2e7) & (numbers // 100 % 100 <= 12)
    if column.is_whole and (compact & (numbers % 100 <= 31)).all():  # yyyymmdd
        return True
    # Counts of days or seconds look like any number, so they need the name and a brief span.
    brief = numbers.min() > 10_000 and numbers.max() < 4 * numbers.min()
    return bool(column.says(words.DATE) and brief and np.isfinite(months_of(column)).mean() > 0.5)


def months_of(column: Column) -> Array:
    """Since the year 0, and NaN for what is no date."""
    size = len(column.cells)
    try:
        every = np.ones(size, dtype=bool)
        dates = read_dates(column.cells, np.arange(size), every, usual_order="day-first")
    except BayesartError:
        return 12 * np.floor(column.numbers) if column.holds_years else np.full(size, np.nan)
    return np.where(dates.month >= 0, dates.month, np.nan)


def periods_of(months: Array) -> Array:
    """Codes for years; or for quarters, if there are only a few years."""
    years = pd.factorize(months // 12)[0]
    return years if years.max(initial=0) >= 3 else pd.factorize(months // 3)[0]


def _holds_years(column: Column) -> bool:
    return column.holds_years and (column.is_whole or holds_decimal_years(column.cells))


def _has_a_full_date(cell: object) -> bool:
    return _is_full(parse_date(cell))


def _is_a_full_date(cell: object) -> bool:
    return _is_full(parse_date(cell, among_words=False))


def _is_full(date: Written | float | None) -> bool:
    return isinstance(date, Written) and date.months < 12 and date.month <= 31 and date.day <= 31


def _by_name(column: Column) -> float:
    if column.says(words.EARLIER_EVENT) or column.says(words.LATER_EVENT):
        return -3
    dated = column.says(words.DATE) or column.says(words.YEAR)
    bare = bool(words.DATE.fullmatch(column.words) or words.YEAR.fullmatch(column.words))
    return 2 * column.says(words.OF_A_SALE) + dated + bare
