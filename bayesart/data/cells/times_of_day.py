"""The times of day in a column of dates, which put the sales of one item in order."""

import datetime
import re

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells
from bayesart.data.cells.date_forms import TIME, parse_date, plain_text
from bayesart.data.cells.dates import Dates, as_datetimes
from bayesart.data.cells.day_numbers import DAY_SECONDS, LAST_BARE_YEAR, stamp

# Hours ahead of UTC. Any other name counts as UTC, which keeps the order within that zone.
_ZONES = {"bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "hkt": 8, "sgt": 8, "jst": 9}
_ZONES |= {"kst": 9, "aest": 10, "aedt": 11, "est": -5, "edt": -4, "cst": -6, "cdt": -5}
_ZONES |= {"mst": -7, "mdt": -6, "pst": -8, "pdt": -7}


def instants(column: pd.Series, dates: Dates, item: Array, used: Array) -> Array:
    """Seconds that order the `used` sales, to which `item` belongs.

    An item's sales on one day are all put at noon if any of them has no time.
    """
    day = dates.day[used].astype(np.int64)
    month = dates.month[used] - 12 * 1970
    firsts = np.arange(month.min(), month.max() + 1).astype("datetime64[M]").astype("datetime64[D]")
    days = firsts.astype(np.int64)[month - month.min()] + day - 1
    seconds = _seconds(column[used], dates.per_day)
    unknown = np.isnan(seconds)
    if unknown.any() and not unknown.all():
        unknown = pd.Series(unknown).groupby([item, days]).transform("any").to_numpy()
    # A date with no day comes between the noons of two months.
    return days * DAY_SECONDS + np.where(day, np.where(unknown, 0.5 * DAY_SECONDS, seconds), 86_399)


def _seconds(column: pd.Series, per_day: int) -> Array:
    """From the midnight, in UTC, of the day as written; NaN where there is no time."""
    if column.dtype.kind == "M":
        moments = as_datetimes(column)
        day = moments.dt.tz_localize(None).to_numpy().astype("datetime64[D]")
        utc = moments.dt.tz_convert(None) if moments.dt.tz else moments
        return (utc.to_numpy() - day) / np.timedelta64(1, "s")
    codes, cells = distinct_cells(column)
    return np.array([*(_of_cell(cell, per_day) for cell in cells), np.nan])[codes]


def _of_cell(cell: object, per_day: int) -> float:
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime.datetime):
        ahead = (cell.utcoffset() or datetime.timedelta()).total_seconds()
        return 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6 - ahead
    text = plain_text(cell)
    if time := TIME.search(text):
        return _of_text(time)
    number = parse_date(text) if re.fullmatch(r"[-\d.,]+", text) else None
    if not isinstance(number, float) or (per_day == 1 and 0 < number <= LAST_BARE_YEAR):
        return np.nan
    return number % per_day * DAY_SECONDS / per_day if per_day else _of_cell(stamp(number), 0)


def _of_text(time: re.Match[str]) -> float:
    hour, minute, second = [*map(float, time["clock"].replace(",", ".").split(":")), 0, 0][:3]
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] == "p")
    ahead = 60 * _ZONES.get(time["zone"], 0)
    if offset := time["offset"]:
        digits = offset[1:].replace(":", "")
        ahead = (60 * int(digits[:2]) + int(digits[2:] or 0)) * (-1 if offset[0] == "-" else 1)
    return 3600 * hour + 60 * (minute - ahead) + second
