"""A series that the user supplies by date: a consumer price index, or exchange rates."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at
from bayesart.data.cells.dates import read_dates
from bayesart.data.cells.numbers import read_numbers
from bayesart.data.cells.source import Source
from bayesart.data.files.tables import read_table
from bayesart.errors import BayesartError, listing


def dated_table(given: Any, what: str) -> pd.DataFrame:
    """A table whose first column is the date, from a file, a Series or a mapping."""
    if isinstance(given, str | Path):
        given = read_table(given)
    elif isinstance(given, Mapping | pd.Series):
        pairs = list(given.items())
        given = pd.DataFrame(pairs, columns=["date", what], dtype=object)
    if not isinstance(given, pd.DataFrame) or given.shape[1] < 2 or given.empty:
        raise BayesartError(f"Give {what} as a table with the date first and the values beside it.")
    return given


def by_month(table: pd.DataFrame, column: pd.Series, what: str) -> pd.Series:
    """The column's mean in each month that it covers, counted from year 0."""
    rows, every = Source.of(table).rows(table), np.ones(len(table), dtype=bool)
    numbers = read_numbers(column, rows, every)
    if (wrong := numbers.not_positive).any():
        raise BayesartError(
            f"{what} holds {cells_at(column, rows, wrong)}. Its values must be numbers above 0."
        )
    given = ~np.isnan(numbers.values)
    dates = read_dates(table.iloc[:, 0], rows, given)
    dates.check(rows, given)
    given &= dates.month >= 0
    if pd.DataFrame({"month": dates.month, "day": dates.day})[given].duplicated().any():
        raise BayesartError(f"{what} gives several values for one date. Keep one for each.")
    starts, lengths = dates.month[given], dates.months[given].astype(int)
    # A yearly or quarterly series is often dated by the first day of each period.
    step = int(np.gcd.reduce(np.append(starts, 12))) if len(starts) > 1 else 1
    lengths = np.where(lengths == 1, step if step in (3, 6, 12) else 1, lengths)
    offsets = np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    covered = np.repeat(starts, lengths) + offsets
    return pd.Series(np.repeat(numbers.values[given], lengths)).groupby(covered).mean().rename(what)


def values_at(series: pd.Series, month: Array, months: Array, needed: Array) -> Array:
    """The series over each span of `months` months from `month`, averaged; NaN if it has none."""
    codes, keys = pd.factorize(month.astype(np.int64) * 13 + months)
    spans = (range(key // 13, key // 13 + key % 13) for key in keys)
    found = np.array([series.reindex(span).mean(skipna=False) for span in spans], float)[codes]
    if (lacking := needed & np.isnan(found)).any():
        raise BayesartError(
            f"{series.name} has no value for {listing(map(month_text, np.unique(month[lacking])))}. "
            "Extend it, or leave those sales out."
        )
    return found


def as_mapping(series: pd.Series) -> dict[str, float]:
    """As JSON data that `dated_table` takes."""
    return {month_text(month): float(value) for month, value in series.items()}


def month_text(month: int, months: int = 1) -> str:
    year, within = divmod(int(month), 12)
    suffix = {12: "", 6: f"-H{within // 6 + 1}", 3: f"-Q{within // 3 + 1}"}
    return f"{year}{suffix.get(months, f'-{within + 1:02d}')}"
