"""The buyer's premium: a flat rate or a dated, tiered schedule, and the sign that prices hold one."""

from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at
from bayesart.data.cells.dates import Dates, read_dates
from bayesart.data.cells.numbers import is_number, read_numbers
from bayesart.data.cells.source import Source
from bayesart.data.sales.series import dated_table, month_text
from bayesart.errors import BayesartError

_FORM = "a rate such as 0.25 or 25%, or a table with the columns date, above and rate"
_USUAL = np.arange(105, 141) / 100  # price over low estimate, where a premium would put a spike
_FEWEST_IN_A_PILE, _LEAST_SHARE = 10, 0.04


@dataclass(frozen=True)
class Premium:
    """From each day on, each rate is charged on the part of the hammer price above its threshold."""

    rows: Array  # (day, threshold, rate), in order. A day is 32 * month + its day in the month.

    @classmethod
    def read(cls, given: Any) -> "Premium":
        if isinstance(given, list) and np.shape(given)[1:] == (3,):  # As a fit saved it.
            return cls(np.array(given, dtype=float))
        if is_flat(given):
            return cls(np.array([[0.0, 0.0, _rate(given)]]))
        if isinstance(given, str | Path) and not Path(given).is_file():
            raise BayesartError(f"There is no file {given}. Give the premium as {_FORM}.")
        table = dated_table(given, "the premium")
        if table.shape[1] > 3:
            raise BayesartError(f"The premium's table has too many columns. Give {_FORM}.")
        rows, every = Source.of(table).rows(table), np.ones(len(table), dtype=bool)
        (dates := read_dates(table.iloc[:, 0], rows, every)).check(rows, every)
        above = np.zeros(len(table))
        if table.shape[1] == 3:
            numbers = read_numbers(table.iloc[:, 1], rows, every, money=True)
            above = np.where(numbers.unreadable, -1.0, np.nan_to_num(numbers.values))
        if (wrong := (above < 0) | (dates.month < 0)).any():
            raise BayesartError(
                f"The premium's table holds {cells_at(table.iloc[:, 1], rows, wrong)}. Give every "
                "row a date, and the hammer price above which its rate is charged."
            )
        days = 32 * dates.month.astype(float) + np.where(dates.day > 1, dates.day, 0)
        found = np.column_stack([days, above, [_rate(cell) for cell in table.iloc[:, -1]]])
        found = found[np.lexsort((above, days))]
        first = np.diff(found[:, 0], prepend=-1) > 0
        if found[first, 1].any() or (np.diff(found[:, 1], prepend=0)[~first] == 0).any():
            raise BayesartError(
                "Each date of the premium's table needs one rate above 0, and then one for each "
                "higher threshold."
            )
        return cls(found)

    def hammer(self, paid: Array, dates: Dates) -> Array:
        return self._converted(paid, dates, inverse=True)

    def paid(self, hammer: Array, dates: Dates) -> Array:
        return self._converted(hammer, dates, inverse=False)

    def check_covers(self, dates: Dates, needed: Array) -> None:
        if (early := needed & (self._schedules(dates) < 0)).any():
            raise BayesartError(
                f"The premium's table starts after the sales of {month_text(dates.month[early].min())}. "
                "Add the earlier rates, with 0 for a time when none was charged."
            )

    def _schedules(self, dates: Dates) -> Array:
        days = 32 * dates.month.astype(float) + dates.day
        return np.searchsorted(np.unique(self.rows[:, 0]), days, "right") - 1

    def _converted(self, amounts: Array, dates: Dates, inverse: bool) -> Array:
        found, schedules = np.full(len(amounts), np.nan), self._schedules(dates)
        for i, day in enumerate(np.unique(self.rows[:, 0])):
            _, edges, rates = self.rows[self.rows[:, 0] == day].T
            totals = np.append(0.0, np.cumsum(np.diff(edges) * (1 + rates[:-1])))
            start, end = (totals, edges) if inverse else (edges, totals)
            slopes = 1 / (1 + rates) if inverse else 1 + rates
            sums = amounts[schedules == i]
            tier = np.searchsorted(start, sums, "right") - 1
            found[schedules == i] = end[tier] + (sums - start[tier]) * slopes[tier]
        return found


def is_flat(given: object) -> bool:
    """Whether a rate is one number, such as 0.25 or '25%', and not a table."""
    return isinstance(given, Real) or (isinstance(given, str) and is_number(given.rstrip("% ")))


def _rate(cell: object) -> float:
    text = str(cell).strip().replace(",", ".")
    try:
        rate = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        rate = np.nan
    if not 0 <= rate < 1:
        raise BayesartError(f"{cell!r} is no premium's rate. Write it like 0.25 or 25%.")
    return rate


def unstated_premium(ratios: Array) -> str:
    """Many lots are knocked down at the low estimate. A premium moves that spike in `ratios` off 1."""
    counts = pd.Series(ratios[np.isfinite(ratios)].round(2)).value_counts()
    piles = counts.reindex(_USUAL, fill_value=0)
    ratio, size = piles.idxmax(), int(piles.max())
    others = counts.drop(ratio, errors="ignore").max() if len(counts) > 1 else 0
    if size < max(_FEWEST_IN_A_PILE, _LEAST_SHARE * counts.sum(), 2 * others):
        return ""
    return (
        f"{size / counts.sum():.0%} of the prices are {ratio:.2f} times the low estimate or reserve, "
        "so they seem to include a buyer's premium that those do not, and a change in its rate "
        f"would show as a change in the market: add --premium {ratio - 1:.2f}, or a file of the "
        "house's dated rates."
    )
