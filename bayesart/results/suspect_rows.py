"""What suspect lots and suspect pairs share: their table, and when they are a concern."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import listing
from bayesart.results.concerns import Span
from bayesart.results.formatting import signed_percent

SUSPECT_ROWS = "suspect-rows"
_FAR_SCALES, _FAR_FACTOR = 5.0, np.log(1.5)
_LEAST_MOVE = 0.02  # in natural logs
_ERRORS_AT_THE_END, _ERRORS_ELSEWHERE = 1.0, 2.0  # Of many periods, one is always thin.
_MOST_NAMED = 6


def is_far(errors: Array, scale: Array) -> Array:
    return abs(errors) > np.maximum(_FAR_SCALES * scale, _FAR_FACTOR)


def least_moves(span: Span, se: Array) -> Array:
    """For each period, the least move against the span's first that matters."""
    errors = np.where(np.arange(len(se)) == span.last, _ERRORS_AT_THE_END, _ERRORS_ELSEWHERE)
    return np.fmax(errors * se, _LEAST_MOVE)


@dataclass(frozen=True)
class Effect:
    """For each period, in natural logs and against the span's first."""

    reported: Array
    cleared: Array  # without the suspects
    excess: Array  # their effect, over the least that matters

    def told(self, calendar: Calendar, span: Span) -> str:
        """Empty if they do not matter."""
        if not ((excess := np.nan_to_num(self.excess)) > 1).any():
            return ""
        shown = [span.last] if excess[span.last] > 1 else [int(excess.argmax()), span.last]
        changes = [
            "{} is {} with them and about {} without".format(
                calendar.label(period),
                *(signed_percent(100 * np.expm1(c[period])) for c in (self.reported, self.cleared)),
            )
            for period in shown
            if np.isfinite(self.reported[period] + self.cleared[period])
        ]
        return f"The change from {calendar.label(span.first)} to {', and that to '.join(changes)}"


def named_rows(rows: Array, errors: Array) -> str:
    """Of many, the worst come first."""
    order = np.argsort(rows if len(rows) <= _MOST_NAMED else -abs(errors).round(6), kind="stable")
    return f"row{'s' * (len(rows) > 1)} {listing(map(str, rows[order]), _MOST_NAMED)}"


def suspects_sentence(which: str, effect: str, remedies: list[str]) -> str:
    remedy = ", or ".join(["correct them", *remedies])
    return f"Suspect prices move the index ({which}). {effect}: see suspect_rows.csv, and {remedy}."


def suspects_table(calendar: Calendar, *columns: Array) -> pd.DataFrame:
    """Of the rows, periods, log prices, errors and reasons."""
    rows, period, price, errors, why = columns
    table = pd.DataFrame({"row": rows, "period": np.array(calendar.labels, dtype=object)[period]})
    written = [float(f"{value:.10g}") for value in np.exp(price)]  # without the logarithm's dust
    table = table.assign(price=np.array(written), expected=np.exp(price - errors), why=why)
    return table.sort_values("row", ignore_index=True)
