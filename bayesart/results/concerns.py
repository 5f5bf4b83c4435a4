"""Periods at either end of an index that a reader should not lean on."""

from dataclasses import dataclass

import numpy as np

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.timing import Timing
from bayesart.errors import listing

_HANDFUL = 9
_SHORTEST_GAP = 4  # periods, from a stray date to the rest
_MISSING_SHARE = 0.15  # of a usual period's sales, from which one counts as partial


@dataclass(frozen=True)
class Span:
    """The periods that the headline runs between, and the concerns about those outside them."""

    first: int
    last: int
    years: float  # between their mean sale dates
    sound: bool  # false if too few periods were left to avoid every concern
    concerns: dict[str, str]


def sound_span(calendar: Calendar, counts: Array, timing: Timing | None) -> Span:
    """Without `timing`, sales count as spread evenly through their periods."""
    sold, concerns = np.flatnonzero(counts), {}
    dates = _Dates(calendar, timing) if timing else None
    choices = [sold]
    if stray := _stray(sold, counts, dates):
        choices.append(sold := np.setdiff1d(sold, stray))
        concerns["stray-date"] = _stray_sentence(calendar, stray, sold, counts, dates)
    if thin := _thin(sold, counts):
        named = listing(f"{calendar.label(t)} ({counts[t]:,})" for t in thin)
        concerns["thin-end"] = (
            f"The index starts or ends on a handful of sales, in {named}, against a usual "
            f"{np.median(counts[sold]):,.0f}: quote it between fuller periods, or choose a longer "
            "--freq."
        )
        choices.append(np.setdiff1d(sold, thin))
    if dates and (partial := dates.partial(sold)):
        concerns["partial-period"] = (
            f"Sales cover only part of {' and of '.join(partial.values())}, so a return into or "
            "out of it is not a whole period's: quote the index between whole periods, or choose "
            "a shorter --freq."
        )
        choices.append(np.setdiff1d(choices[-1], list(partial)))
    chosen = next((periods for periods in reversed(choices) if len(periods) > 1), choices[0])
    first, last = int(chosen[0]), int(chosen[-1])
    months = dates.mean(last) - dates.mean(first) if dates else (last - first) * calendar.months
    return Span(first, last, months / 12, chosen is choices[-1], concerns)


class _Dates:
    def __init__(self, calendar: Calendar, timing: Timing) -> None:
        self.calendar, self.timing, self.period = calendar, timing, calendar.locate(timing.month)

    def mean(self, period: int) -> float:
        inside = self.period == period
        return float(np.average(self.timing.middle[inside], weights=self.timing.count[inside]))

    def partial(self, sold: Array) -> dict[int, str]:
        """End periods whose sales start later, or stop sooner, than this market's usually do."""
        timing, calendar, found = self.timing, self.calendar, {}
        place = (timing.middle - calendar.start) / calendar.months - self.period
        reach = np.where(timing.day > 0, 0.0, timing.months / 2) / calendar.months
        for end, sign, word in ((int(sold[0]), -1, "from"), (int(sold[-1]), 1, "up to")):
            at_end, others = self.period == end, np.isin(self.period, sold[sold != end])
            if not others.any():
                continue
            edge = (sign * place + reach)[at_end].max()
            beyond = sign * place[others] > edge + 1e-9
            missing = np.average(beyond, weights=timing.count[others])
            usual = np.full(calendar.length, -np.inf)
            np.maximum.at(usual, self.period[others], (sign * place + reach)[others])
            # A house with a few sales a year is judged by its usual dates, a busy market by a test.
            by_habit = np.quantile(usual[np.isfinite(usual)], 0.05) - edge > _MISSING_SHARE
            if missing >= _MISSING_SHARE and (by_habit or (1 - missing) ** at_end.sum() < 0.005):
                date = timing.written(int(np.flatnonzero(at_end)[-1 if sign > 0 else 0]))
                found[end] = f"{calendar.label(end)} ({word} {date})"
        return found


def _stray(sold: Array, counts: Array, dates: _Dates | None) -> list[int]:
    """A few sales at either end, beyond a gap far longer than the market's usual ones."""
    if len(sold) < 3:
        return []
    gaps, total, found = np.diff(sold), counts.sum(), set()
    for i in np.flatnonzero(gaps >= _SHORTEST_GAP):
        for outer, inner in ((sold[: i + 1], gaps[i + 1 :]), (sold[i + 1 :], gaps[:i])):
            size = counts[outer].sum()
            one_date = dates is not None and np.isin(dates.period, outer).sum() == 1
            few = size <= max(total / 10, 1) and (size <= max(5, total / 100) or one_date)
            if few and len(inner) and gaps[i] > 3 * np.quantile(inner, 0.9, method="lower"):
                found |= set(outer.tolist())
    return sorted(found) if len(sold) - len(found) > 1 else []


def _stray_sentence(
    calendar: Calendar, stray: list[int], rest: Array, counts: Array, dates: _Dates | None
) -> str:
    named = [f"{calendar.label(t)} ({counts[t]:,} of the sales)" for t in stray]
    if dates:
        timing = dates.timing
        named = [
            f"{timing.written(i)} (row {timing.row[i]}"
            + (f" and {timing.count[i] - 1:,} more)" if timing.count[i] > 1 else ")")
            for i in np.flatnonzero(np.isin(dates.period, stray)).tolist()
        ]
    return (
        f"Far from the other sales, which run from {calendar.label(rest[0])} to "
        f"{calendar.label(rest[-1])}, lies {listing(named)}: correct the date if it is mistyped, "
        "or leave the row out."
    )


def _thin(sold: Array, counts: Array) -> list[int]:
    """The runs of periods at either end that hold far fewer sales than is usual."""
    sizes, usual = counts[sold], np.median(counts[sold])
    thin = (sizes <= min(_HANDFUL, usual / 3)) | (sizes <= min(3 * _HANDFUL, usual / 20))
    thin &= sizes <= usual - 2 * np.sqrt(usual)  # In a thin market, that can be mere chance.
    ends = np.logical_and.accumulate(thin) | np.logical_and.accumulate(thin[::-1])[::-1]
    return sold[ends].tolist()
