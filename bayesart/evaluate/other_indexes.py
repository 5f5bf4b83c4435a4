"""What the indexes beside a fit's own have to say."""

import pandas as pd

from bayesart.results.ageing import Ageing
from bayesart.results.indexes import BRACKETS, CONSTANT_AGE
from bayesart.results.terms_fit import TermsFit
from bayesart.results.weighting import LOTS, VALUE, trends
from bayesart.unsold.beside import WithOffered, gap_sentence


def has_more_indexes(fit: TermsFit) -> bool:
    record = fit.internals
    return bool(record.weighting or isinstance(fit, WithOffered) or Ageing.of(record.market))


def unlike_the_index(fit: TermsFit) -> pd.DataFrame:
    """The rows of `fit.indexes()` whose index is not the fit's own over again."""
    indexes = fit.indexes()
    own = indexes["period"].map(fit.index().set_index("period")["index"])
    differs = (indexes["index"] / own - 1).abs() > 1e-9
    return indexes[differs.groupby(indexes["name"]).transform("any")]


def beside_the_index(fit: TermsFit) -> list[str]:
    """The changes of `fit.indexes()` between the headline's periods, with their bands."""
    record, said = fit.internals, []
    first, last = (record.calendar.label(end) for end in (record.span.first, record.span.last))
    table = fit.indexes(first)
    ends = table[table["period"] == last].set_index("name")[["index", "lower", "upper"]] - 100
    changes = {
        name: "{:+,.0f}% ({:+,.0f}% to {:+,.0f}%)".format(*row) for name, row in ends.iterrows()
    }
    if terms := trends(record.market):
        group = max(terms, key=lambda term: len(term.levels)).grouping
        others = [
            f"{changes[name]} in the index by {name}"
            for name in (LOTS, VALUE)
            if name != record.weighting
        ]
        thirds = ", ".join(f"{name} {changes[name]}" for name in BRACKETS if name in changes)
        said.append(
            f"From {first} to {last} the change is {' and '.join(others)}."
            + f" In thirds of the lots, by the usual price of their {group}: {thirds}."
            * bool(thirds)
        )
    if ageing := Ageing.of(record.market):
        said.append(
            f"As {ageing.column} is a feature, the index follows goods of one year of making, and so "
            f"includes their ageing. At a constant age it changes by {changes[CONSTANT_AGE]} from "
            f"{first} to {last}: see {CONSTANT_AGE} in indexes.csv."
        )
    return said + ([gap_sentence(fit)] if isinstance(fit, WithOffered) else [])
