"""What the indexes beside a fit's own have to say."""

import numpy as np
import pandas as pd

from bayesart.evaluate.verdict import MATERIAL
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.results.ageing import Ageing
from bayesart.results.formatting import signed_percent
from bayesart.results.indexes import BRACKETS, CONSTANT_AGE
from bayesart.results.market_checks import SORTED
from bayesart.results.record import HedonicRecord
from bayesart.results.weighting import LOTS, VALUE, trends


def has_more_indexes(fit: Fit) -> bool:
    if not isinstance(record := fit.internals, HedonicRecord):
        return False
    return bool(record.weighting or record.offered or Ageing.of(record.market))


def unlike_the_index(fit: Fit) -> pd.DataFrame:
    """The rows of `fit.indexes()` whose index is not the fit's own over again."""
    indexes = fit.indexes()
    main = indexes["period"].map(fit.index().set_index("period")["index"])
    differs = (indexes["index"] / main - 1).abs() > 1e-9
    return indexes[differs.groupby(indexes["name"]).transform("any")]


def beside_the_index(fit: Fit) -> list[str]:
    """The changes of `fit.indexes()` between the headline's periods, with their bands."""
    record, said = require_hedonic(fit, "indexes"), []
    first, last = (record.calendar.label(end) for end in (record.span.first, record.span.last))
    table = fit.indexes(first)
    ends = table[table["period"] == last].set_index("name")[["index", "lower", "upper"]] - 100
    with_band = "{} ({} to {})"
    changes = {name: with_band.format(*map(signed_percent, row)) for name, row in ends.iterrows()}
    if terms := trends(record.market):
        group = max(terms, key=lambda term: len(term.levels)).grouping
        weightings = (name for name in (LOTS, VALUE) if name != record.weighting)
        others = [f"{changes[name]} in the index by {name}" for name in weightings]
        thirds = ", ".join(f"{name} {changes[name]}" for name in BRACKETS if name in changes)
        said.append(f"From {first} to {last} the change is {' and '.join(others)}.")
        if thirds:
            said[-1] += f" In thirds of the lots, by the usual price of their {group}: {thirds}."
    if ageing := Ageing.of(record.market):
        said.append(
            f"As {ageing.column} is a feature, the index follows goods of one year of making, and so "
            f"includes their ageing. At a constant age it changes by {changes[CONSTANT_AGE]} from "
            f"{first} to {last}: see {CONSTANT_AGE} in indexes.csv."
        )
    return said + ([_gap_sentence(fit)] if record.offered else [])


def _gap_sentence(fit: Fit) -> str:
    """Between the headline's periods, or the nearest that both indexes cover."""
    record, theirs = fit.internals, fit.offered.internals
    labels = record.calendar.labels[record.span.first : record.span.last + 1]
    paid, offered = (side.index().set_index("period")["index"] for side in (fit, fit.offered))
    both = pd.concat([paid, offered], axis=1).reindex(labels).dropna()
    if len(both) < 2:
        return "The index of the lots offered shares too few periods with that of the prices paid."
    ours, with_unsold = both.iloc[-1] / both.iloc[0]
    through = theirs.cleaning.sell_through.set_index("period")["rate"]
    first, last = both.index[[0, -1]]
    reading = "So the unsold lots hardly change the answer"
    if "unlisted-unsold" in fit.offered.concerns:
        reading = "Only some sales list their unsold lots, so the gap may be one of record-keeping"
    elif SORTED in fit.offered.concerns:
        reading = "The sales are sorted by their estimates, so the gap may be due to that alone"
    elif abs(np.log(with_unsold / ours)) > MATERIAL:
        reading = "The gap rests on bids that nobody saw, so it cannot be checked"
    return (
        f"The index is of the prices paid. Of the lots offered, {through[first]:.0%} sold in {first} and "
        f"{through[last]:.0%} in {last}. Allowing for the rest, it changes by "
        f"{signed_percent(100 * (with_unsold - 1))} in place of {signed_percent(100 * (ours - 1))}: "
        f"see offered in indexes.csv. {reading}."
    )
