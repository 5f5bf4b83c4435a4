"""Years with a fraction: 2016.083 is February 2016, and so is 2016.02 beside 2016.11."""

import calendar
import datetime

import numpy as np

from bayesart.arrays import Array

FIRST_YEAR, LAST_BARE_YEAR = 1500, 2200
_ROUNDING = 0.007  # February may be written .083 or .08, and March .167, .17 or .16.
_FEWEST_WITH_A_FRACTION = 0.25  # Among fewer, 2016 is a bare year and not its January.
_MONTHS, _QUARTERS = set(range(1, 13)), {10, 20, 30, 40}  # as hundredths

YearMonthDay = tuple[int, int, int]  # The day is 0 where it is not known.


def are_years(numbers: Array) -> Array:
    return (numbers >= FIRST_YEAR) & (numbers < LAST_BARE_YEAR + 1)


def are_twelfths(numbers: Array) -> Array:
    return np.abs(numbers - np.rint(12 * numbers) / 12) <= _ROUNDING


def mostly_have_fractions(years: Array, counts: Array) -> bool:
    return bool(counts[years % 1 > 0].sum() >= _FEWEST_WITH_A_FRACTION * counts.sum() > 0)


def read_decimal_years(years: Array, counts: Array) -> tuple[dict[float, YearMonthDay], str]:
    """The dates of those that name less than a year, and how they are read. None, if that is unsure."""
    broken = years[years % 1 > 0]
    hundredths = set(np.round(100 * (broken % 1), 1).tolist())
    if not len(broken) or hundredths <= _QUARTERS or hundredths == {8}:
        return (
            {},
            "",
        )  # 2016.1 may be a quarter, January or October, and 2016.08 February or August.
    if hundredths <= _MONTHS:
        return {y: (int(y), round(100 * (y % 1)), 0) for y in broken.tolist()}, "year.month"
    dated = years if mostly_have_fractions(years, counts) else broken
    read = twelfth if are_twelfths(broken).all() else _day
    return {year: read(year) for year in dated.tolist()}, "years with a fraction"


def twelfth(number: float) -> YearMonthDay:
    return int(number), min(round(12 * (number % 1)), 11) + 1, 0


def _day(number: float) -> YearMonthDay:
    year = int(number)
    length = 365 + calendar.isleap(year)
    # Rounded to three decimals, midnight can fall a fifth of a day early.
    days = min(int(number % 1 * length + 0.2), length - 1)
    date = datetime.date(year, 1, 1) + datetime.timedelta(days)
    return year, date.month, date.day
