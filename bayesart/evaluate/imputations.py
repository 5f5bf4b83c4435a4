"""An index that allows for unsold lots, beside the plain ways of treating them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.design.market import Market
from bayesart.design.subsets import Subset
from bayesart.evaluate.quick_fits import fit_near, parameters_of
from bayesart.evaluate.refits import subset_of
from bayesart.evaluate.verdict import MATERIAL
from bayesart.results.formatting import signed_percent
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Normal, Uncertain
from bayesart.specification import Specification
from bayesart.unsold.record import SOLD, UnsoldRecord

HELD_TIERS = (
    "The indexes that give the unsold lots a price take each sale's tier from the model of the lots "
    "offered. Their variances, premiums and indexes are their own."
)


def plain_ways(
    record: UnsoldRecord, calendar: Calendar
) -> Iterator[tuple[str, Callable[[], Uncertain]]]:
    """By ML with the fit's process and terms, and normal errors of one size."""
    near = parameters_of(record.equations[0].estimates)

    def path(name: str, market: Market, kept: Array) -> Normal:
        part = market.with_even_spread()
        if name == SOLD:  # Not even its tiers may know of the unsold lots.
            part = subset_of(part, kept).market
        elif not kept.all():
            part = Subset.of(part, kept).market
        fitted = fit_near(part, Specification(record.process), near)
        near.update(parameters_of(fitted.estimates))  # They are a good start for the next way.
        found = fitted.index.vector("u")
        assert isinstance(found, Normal)
        return on_calendar(found, part.calendar, calendar)

    for name, imputed in record.imputed().items():
        yield name, partial(path, name, *imputed)


def on_calendar(path: Normal, calendar: Calendar, wanted: Calendar) -> Normal:
    """Blank where its calendar does not reach."""
    places = (calendar.start - wanted.start) // wanted.months + np.arange(calendar.length)
    inside = np.flatnonzero((places >= 0) & (places < wanted.length))
    return path[inside].placed(places[inside], wanted.length)


def leaning(record: HedonicRecord, paths: dict[str, Uncertain]) -> str:
    """The first path is the model's."""
    span, label = record.span, record.calendar.label
    first, last = np.array([span.first]), np.array([span.last])
    moves = {name: path.differences(last, first, 0.95).estimate[0] for name, path in paths.items()}
    (_, ours), *others = ((name, move) for name, move in moves.items() if np.isfinite(move))
    told = "; ".join(f"{name}, {signed_percent(record.percent(move))}" for name, move in others)
    change = signed_percent(record.percent(ours))
    opening = f"from {label(span.first)} to {label(span.last)} the model gives {change}"
    if not others:
        return f"No plainer index spans the same periods: {opening}."
    plain = np.array([move - ours for _, move in others]) * np.log(record.log_base)
    gap = abs(plain).max()
    if len(plain) > 1 and np.ptp(plain) <= MATERIAL < abs(plain).min():
        return (
            f"The plain ways with unsold lots agree, and the model stands apart: {opening} ({told}). "
            "The gap may come from its two equations, as much as from the unsold lots."
        )
    extent = "leans" if gap > MATERIAL else "hardly leans"
    return f"The answer {extent} on what is assumed of the unsold lots: {opening} ({told})."
