"""Whether lots come in sales, and how long a period the dates can carry."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import factorise, joint_codes
from bayesart.data.roles import words
from bayesart.data.roles.dates import holds_dates
from bayesart.data.roles.roles import Roles
from bayesart.data.sales.calendar import months_per_period
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import date_keys
from bayesart.planning.choices import counted

_FREQS = ("month", "quarter", "half-year", "year", "2y", "5y", "10y")
_ENOUGH_PERIODS, _FEWEST_PERIODS, _MOST_PERIODS = 30, 5, 150
_LOTS_TO_SHORTEN, _LOTS_TO_KEEP = 60, 5  # in a usual period
_SALES_TO_SHORTEN = 3
_FEWEST_SALES, _LOTS_TO_A_SALE, _BUSIEST = 6, 5, 0.4  # the last is a share of all days


def find_sales(sales: Sales, roles: Roles) -> list[str]:
    """The columns that identify one auction, if the lots come in such batches."""
    lots, dates = np.flatnonzero(sales.kept), sales.dates
    day = pd.factorize(date_keys(dates, lots))[0]
    date = roles.argument("date") if len(roles.found["date"]) == 1 else "date"
    if numbering := _numbering(sales, roles, day):
        return [numbering]
    if not (dates.day[lots] > 0).all() and (dates.months[lots] > 1).mean() > 0.5:
        return []
    share = (day.max() + 1) / (30.4 * (np.ptp(dates.month[lots]) + 1))
    by_day = (dates.day[lots] > 1).mean() > 0.5  # The first of a month may stand for all of it.
    on_sale_days = bool(by_day and share < _BUSIEST and _in_batches(day))
    if house := roles["house"]:
        codes, houses = factorise(find_column(sales.table, house).iloc[lots])
        both = pd.factorize(day * (len(houses) + 1) + codes)[0]
        # Houses choose their own days, as kinds of lot do not.
        most = 1.3 if on_sale_days else 0.8 * len(houses)
        if (
            len(houses) > 1
            and codes.min() >= 0
            and _in_batches(both)
            and both.max() <= most * day.max()
        ):
            return [date, house]
    return [date] * on_sale_days


def _numbering(sales: Sales, roles: Roles, day: Array) -> str | None:
    """The column whose labels are each a batch of lots, sold within a few days. Of several, the finest."""
    lots, found = np.flatnonzero(sales.kept), {}
    months, by_year = pd.Series(sales.dates.month[lots]), (sales.dates.months[lots] == 12).all()
    for column in roles.free:
        enough = (
            max(_FEWEST_SALES, day.max() / 3) <= column.levels <= len(sales.rows) / _LOTS_TO_A_SALE
        )
        # A sale's number may look like a count of days, and a day's number like that of a sale.
        dated = (by_year and column.says(words.DATE)) or (column.is_text and holds_dates(column))
        if not enough or dated or column.cells.dtype.kind == "M":
            continue
        codes = factorise(find_column(sales.table, column.name).iloc[lots])[0]
        if (codes < 0).any() or not _in_batches(codes):
            continue
        months_apart = months.groupby(codes).transform("max") - months.groupby(codes).transform(
            "min"
        )
        days, count = pd.Series(day).groupby(codes).transform("nunique"), codes.max() + 1
        named = bool(words.SALE.match(column.words))
        # With no name to go by, it must tell apart more than the dates do.
        finer = (days <= 3).mean() > 0.9 and count > 1.1 * day.max() + 1
        if (months_apart <= 1).mean() > 0.9 and (named or finer):
            found[column.name] = count, named
    return max(found, key=found.__getitem__, default=None)


def sale_codes(sales: Sales, names: list[str]) -> Array:
    """For every row."""
    every = np.arange(len(sales.rows))
    columns = [name for name in names if name not in ("date", sales.reading.date)]
    parts = [factorise(find_column(sales.table, name))[0] for name in columns]
    parts += [date_keys(sales.dates, every)] * (len(columns) < len(names))
    return joint_codes(parts)


def choose_freq(sales: Sales, sale: Array | None) -> tuple[str, str]:
    """A year, unless that is too thin or gives too few periods; and the reason."""
    months = sales.dates.month[sales.kept]
    finest = np.quantile(sales.dates.months[sales.kept], 0.98)
    options = [freq for freq in _FREQS if months_per_period(freq) >= min(finest, 12)]

    def shape(freq: str) -> tuple[int, float, float]:
        period = months // months_per_period(freq)
        counts = np.bincount(period - period.min())
        periods = int(np.count_nonzero(counts))
        auctions = np.inf if sale is None else len(np.unique(sale[sales.kept])) / periods
        return periods, float(np.median(counts[counts > 0])), auctions

    place = options.index("year")
    while place + 1 < len(options) and shape(options[place + 1])[0] >= 2 * _FEWEST_PERIODS:
        periods, lots, _ = shape(options[place])
        if lots >= _LOTS_TO_KEEP and periods <= _MOST_PERIODS:
            break
        place += 1
    while place > 0 and (periods := shape(options[place])[0]) < _ENOUGH_PERIODS:
        _, lots, auctions = shape(options[place - 1])
        needed = periods < _FEWEST_PERIODS and lots >= _LOTS_TO_KEEP and auctions > 1
        if not needed and (lots < _LOTS_TO_SHORTEN or auctions < _SALES_TO_SHORTEN):
            break
        place -= 1
    periods, lots, auctions = shape(options[place])
    held = "" if sale is None else f" in {counted(max(auctions, 1), 'auction')}"
    have = f"{counted(periods, 'period')} {'has' if periods == 1 else 'have'}"
    return options[place], f"{have} sales, usually {counted(lots, 'lot')}{held}"


def _in_batches(codes: Array) -> bool:
    count = len(np.unique(codes))
    return count >= _FEWEST_SALES and len(codes) >= _LOTS_TO_A_SALE * count
