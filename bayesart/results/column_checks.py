"""The concerns that come from the table's columns: one swallows the market, or moves the headline."""

from collections.abc import Mapping

import numpy as np

from bayesart.design.influence import Influence
from bayesart.errors import listing
from bayesart.results.concerns import Span
from bayesart.results.formatting import signed_percent
from bayesart.results.uncertainty import Summary

ABSORBED, SENSITIVE = "absorbed", "sensitive"
_LEAST_SHIFT = 0.01  # in natural logs
_BEYOND_CHANCE = 2.6  # standard deviations
_MOST_NAMED = 3


def headline_shifts(span: Span, influences: Mapping[str, Influence]) -> dict[str, float]:
    """In natural logs, by column."""
    reach = {name: found for name, found in influences.items() if len(found.shift) > span.last}
    return {name: found.between(span.first, span.last)[0] for name, found in reach.items()}


def column_concerns(
    influences: Mapping[str, Influence], span: Span, labels: list[str], change: Summary
) -> dict[str, str]:
    """`change` is the headline's, in natural logs."""
    shifts, headline = headline_shifts(span, influences), float(change.estimate[0])
    band = (change.upper - change.lower)[0] / 2
    if not np.isfinite(headline):
        return {}

    def figure(name: str) -> str:
        return _percent(headline + shifts[name])

    def moves(name: str) -> bool:
        chance = _BEYOND_CHANCE * influences[name].between(span.first, span.last)[1]
        return abs(shifts[name]) > max(band, chance, _LEAST_SHIFT)

    found = {}
    opening = f"From {labels[span.first]} to {labels[span.last]} the index changes by {_percent(headline)}"
    if leaks := [n for n in shifts if influences[n].used and influences[n].absorbed]:
        worst = max(leaks, key=lambda name: influences[name].absorbed)
        found[ABSORBED] = (
            f"{listing(leaks)} moves with the market, as an estimate does, and swallows "
            f"{influences[worst].absorbed:.0%} of its movement. {opening}, and without {worst} it "
            f"would by about {figure(worst)}: for an index, take it out of the formula."
        )
    moving = [n for n in shifts if n not in leaks and influences[n].plausible and moves(n)]
    if moving := sorted(moving, key=lambda name: -abs(shifts[name])):
        trials = [
            f"{'without' if influences[name].used else 'with'} {name} by about {figure(name)}"
            for name in moving[:_MOST_NAMED]
        ]
        more = f" So do {listing(moving[_MOST_NAMED:])}." * (len(moving) > _MOST_NAMED)
        found[SENSITIVE] = (
            f"One column can move the answer by more than its band. {opening}; {'; '.join(trials)}."
            f"{more} A column belongs in the formula if it describes the lot, and not if it follows "
            "the market."
        )
    return found


def _percent(change: float) -> str:
    return signed_percent(100 * np.expm1(change))
