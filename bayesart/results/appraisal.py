"""The reasons for a lot's value: the steps from the average lot, and its nearest past sales."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.labels import names_nobody
from bayesart.design.market import Design, Market
from bayesart.design.new_lots import NewLots
from bayesart.design.tiers import TIER
from bayesart.errors import BayesartError
from bayesart.results.record import HedonicRecord

MAX_COMPARISONS = 2_000_000_000  # lots to value, times fitted lots
_CHUNK_CELLS = 2_000_000
_DAYS = 32  # to a month, so that days can be numbered in order
_A_YEAR = 0.05**2  # Of two sales alike, the nearer in time is the better guide.


def steps_table(record: HedonicRecord, new: NewLots, estimates: Array, last: str) -> pd.DataFrame:
    """`estimates` are `predict`'s, for the lots that have one. The `last` step leads to them."""
    market, unit = record.market, np.log(record.log_base)
    usual = {name: part.mean() for name, part in _parts(record, market.design).items()}
    intercept = float(np.squeeze(record.estimates.centre("intercept")))
    levels = _levels(record, new)[new.design.period]
    steps = {"average lot": intercept + sum(usual.values()) + levels}
    steps |= {name: part - usual[name] for name, part in _parts(record, new.design).items()}
    steps[last] = np.log(estimates) / unit - sum(steps.values())
    logs = unit * np.column_stack(list(steps.values()))
    factors = np.exp(logs)
    factors[:, 0] = 1.0
    rows = np.repeat(new.rows[new.problem == ""], len(steps))
    names = np.tile(np.array(list(steps), dtype=object), len(logs))
    values = np.exp(logs.cumsum(axis=1)).ravel()
    return pd.DataFrame({"row": rows, "step": names, "factor": factors.ravel(), "value": values})


def comparables_table(record: HedonicRecord, new: NewLots, count: int) -> pd.DataFrame:
    """No sale is later than its lot's date, so a lot may have fewer than `count` rows, or none."""
    market, size, paid = record.market, len(new.design.period), record.paid
    if size * market.size > MAX_COMPARISONS:
        raise BayesartError(
            f"Among {market.size:,} sales, comparables can be found for up to "
            f"{MAX_COMPARISONS // market.size:,} lots at a time. Split the file."
        )
    count, step = min(count, int(np.isfinite(paid).sum())), max(_CHUNK_CELLS // market.size, 1)
    distance, sold, valued = _Distance(record, new), _first_days(market), _last_days(new)
    nearest, gaps = np.zeros((size, count), dtype=int), np.zeros((size, count))
    for lots in (slice(start, start + step) for start in range(0, size, step)):
        barred = np.isnan(paid) | (sold > valued[lots, None])
        squares = np.where(barred, np.inf, distance.squares(lots))
        some = np.argpartition(squares, count - 1, axis=1)[:, :count]
        order = np.lexsort((some, np.take_along_axis(squares, some, axis=1)))
        nearest[lots] = np.take_along_axis(some, order, axis=1)
        gaps[lots] = np.sqrt(np.take_along_axis(squares, nearest[lots], axis=1))
    lot, rank = np.nonzero(np.isfinite(gaps))
    sales, period = nearest[lot, rank], new.design.period[lot]
    levels = _levels(record, new)
    change = levels[period] - levels[market.period[sales]]
    for term in (term for term in market.pooled if term.of_the_work):
        moved = term.columns(replace(term.inputs[sales], period=period)).design - term.design[sales]
        change += moved @ record.estimates.centre(term.effects)
    return pd.DataFrame(
        {
            "row": new.rows[new.problem == ""][lot],
            "rank": rank + 1,
            "sale_row": market.rows[sales],
            "period": np.array(market.calendar.labels, dtype=object)[market.period[sales]],
            "price": market.log_base ** paid[sales],
            "price_now": market.log_base ** (paid[sales] + change),
            "distance": np.log(market.log_base) * gaps[lot, rank],
        }
    )


def _first_days(market: Market) -> Array:
    """The earliest day on which each sale can have been, by its own date or else by its period."""
    timing, days, calendar = market.cleaning.timing, market.clues.days, market.calendar
    if timing and len(days) and days.max() + 1 == len(timing.month):
        return _DAYS * timing.month[days] + timing.day[days]
    return _DAYS * (calendar.start + calendar.months * market.period)


def _last_days(new: NewLots) -> Array:
    """The last day that each lot's date names: 1950 runs to the end of that year."""
    dates = new.money.dates.part(np.flatnonzero(new.problem == ""))
    within = np.where(dates.day > 0, dates.day, _DAYS * dates.months.astype(int) - 1)
    return _DAYS * dates.month.astype(int) + within


class _Distance:
    """How far apart two log prices may be expected to lie, term by term, with no term offsetting another."""

    def __init__(self, record: HedonicRecord, new: NewLots) -> None:
        market, self._labels = record.market, []
        ours, theirs = _parts(record, new.design), _parts(record, market.design)
        ours.pop(TIER, None)
        for term, inputs in zip(market.pooled, new.inputs, strict=True):
            if term.levels or not term.of_the_work:
                del ours[term.name]
            if term.levels and (term.of_the_work or term.of_one_work):
                known = ~np.array([*map(names_nobody, term.levels), True])[inputs.codes]
                spread = 2 * record.estimates.mean_square(term.parameter) * term.mean_square
                self._labels.append((np.where(known, inputs.codes, -1), term.inputs.codes, spread))
        self._terms = [
            (term, inputs, record.estimates.mean_square(term.parameter))
            for term, inputs in zip(market.pooled, new.inputs, strict=True)
        ]
        self._numbers = [(part, theirs[name]) for name, part in ours.items()]
        self._periods = new.design.period, market.period
        self._a_period = _A_YEAR / market.calendar.periods_per_year / np.log(market.log_base) ** 2

    def squares(self, lots: slice) -> Array:
        squares = self._a_period * abs(self._periods[0][lots, None] - self._periods[1])
        for ours, theirs in self._numbers:
            squares += (ours[lots, None] - theirs) ** 2
        for ours, theirs, spread in self._labels:
            squares += spread * (ours[lots, None] != theirs)
        for term, inputs, variance in self._terms:
            if (apart := term.apart(inputs[lots])) is not None:
                squares += variance * apart
        return squares


def _parts(record: HedonicRecord, design: Design) -> dict[str, Array]:
    """What each term of the formula adds to the lots' log prices."""
    market, centre = record.market, record.estimates.centre
    names = np.array([":".join(term) for term in market.encoding.term_of_column], dtype=object)
    slopes = centre("slopes")
    parts = {name: design.features @ (slopes * (names == name)) for name in dict.fromkeys(names)}
    for term, columns in zip(market.pooled, design.pooled, strict=True):
        straight = [parts.pop(name) for name in (term.name, *term.written.implies) if name in parts]
        earlier = parts.get(term.title, 0.0)
        parts[term.title] = earlier + columns.design @ centre(term.effects) + sum(straight)
    return parts


def _levels(record: HedonicRecord, new: NewLots) -> Array:
    """u, as far as the lots' last period."""
    path = record.estimates.vector("u")
    ahead = new.design.period.max(initial=0) + 1 - record.calendar.length
    if ahead > 0:
        path = record.estimates.extended(record.process, int(ahead))
    return path.summary(0.95).estimate
