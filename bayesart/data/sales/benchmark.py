"""Another asset's index and the risk-free rate, brought to a market's periods as its sales are."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.premium import is_flat
from bayesart.data.sales.series import by_month, dated_table, values_at
from bayesart.data.sales.timing import Timing
from bayesart.errors import BayesartError

_LONGEST_GAP = 11  # months, as between year ends
_LARGEST_RATE = 0.5


@dataclass(frozen=True)
class Periods:
    """When each period's sales fell. Without dates, or without sales, that is all through it."""

    calendar: Calendar
    timing: Timing | None

    def averages(self, monthly: pd.Series, lag: int = 0) -> Array:
        """Of a series by month, `lag` periods earlier. NaN in an empty period that it does not cover."""
        calendar, timing = self.calendar, self.timing
        starts = calendar.start + calendar.months * (np.arange(calendar.length) - lag)
        spans = (range(start, start + calendar.months) for start in starts)
        whole = np.array([monthly.reindex(span).mean(skipna=False) for span in spans])
        if timing is None:
            return whole
        needed, period = np.ones(len(timing.month), dtype=bool), calendar.locate(timing.month)
        values = values_at(monthly, timing.month - lag * calendar.months, timing.months, needed)
        counts = np.bincount(period, timing.count, calendar.length)
        sums = np.bincount(period, timing.count * values, calendar.length)
        return np.where(counts > 0, sums / np.maximum(counts, 1), whole)


def log_levels(given: Any) -> pd.Series:
    """By month. Between values up to a year apart it runs straight."""
    table = dated_table(given, "the benchmark")
    if table.shape[1] != 2:
        raise BayesartError("The benchmark's table must have two columns: the date and the index.")
    monthly = np.log(by_month(table, table.iloc[:, 1], "The benchmark"))
    months = np.arange(monthly.index.min(), monthly.index.max() + 1)
    after = np.searchsorted(monthly.index, months)
    gaps = monthly.index[after] - monthly.index[np.maximum(after - 1, 0)] - 1
    known = np.isin(months, monthly.index) | (gaps <= _LONGEST_GAP)
    return pd.Series(np.interp(months, monthly.index, monthly), months, name=monthly.name)[known]


def log_cash(rate: Any, months: range) -> tuple[pd.Series, list[str]]:
    """The log worth of cash in the middle of each month, from an annual rate or a table of them."""
    notes = []
    if is_flat(rate):
        yearly = np.full(len(months), _fraction(rate))
        if not abs(yearly[0]) <= _LARGEST_RATE:
            raise BayesartError(f"{rate!r} is no annual risk-free rate. Write it like 0.03 or 3%.")
    else:
        if isinstance(rate, str | Path) and not Path(rate).is_file():
            raise BayesartError(
                f"There is no file {rate}. Give a rate such as 3%, or a file of rates."
            )
        table = dated_table(rate, "the risk-free rate")
        rates = table.iloc[:, 1].map(_fraction, na_action="ignore").astype(float)
        if rates.abs().max() > _LARGEST_RATE:
            rates, notes = rates / 100, ["The risk-free rates are read as percentages a year."]
        found = by_month(table, 1 + rates, "The risk-free rate") - 1
        covered = range(found.index.min(), found.index.max() + _LONGEST_GAP + 1)
        found = found.reindex(covered).ffill(limit=_LONGEST_GAP)
        each = np.array(months)
        yearly = values_at(found, each, 0 * each + 1, each == each)
    steps = np.log1p(yearly) / 12
    return pd.Series(np.cumsum(steps) - steps / 2, months, name="The risk-free rate"), notes


def _fraction(cell: object) -> float:
    text = str(cell).strip().replace(",", ".")
    try:
        return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise BayesartError(f"{cell!r} is no rate. Write it like 0.03 or 3%.") from None
