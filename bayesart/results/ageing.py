"""The effect of the year of making, which turns an index of ageing goods into one at constant age."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.outcome_words import name_words
from bayesart.design.makers import labels_of
from bayesart.design.market import Market, SummaryMarket
from bayesart.results.estimates import Weights
from bayesart.terms.group import Group
from bayesart.terms.smooth import Smooth

_MAKING = re.compile(
    r"\b(?:\w*built|build\w*|bau\w*|bouw\w*|constru\w*|vintage|millesime|jahrgang|made|creat\w+|"
    r"execut\w+|painted|produc\w+|manufactur\w+)\b"
)
_OTHER_EVENT = re.compile(r"\b(?:birth|born|death|died|re(?:nov|model|fit|stor|furb|built)\w*)")
_KEEPS_UNITS = re.compile(r"^(?:(?:fill|center)\()+|\)+$")
_EARLIEST, _MOST_YEARS_AHEAD = 1200, 5  # Homes sell before they are built.
_MOST, _NEARLY_ALL = 0.7, 0.98


@dataclass(frozen=True)
class Ageing:
    column: str
    weights: Weights  # one row: what being made a year later adds to the average lot

    @classmethod
    def of(cls, market: Market) -> "Ageing | None":
        if isinstance(market, SummaryMarket):
            return None
        return next(chain(_as_numbers(market), _as_labels(market)), None)


def _as_numbers(market: Market) -> Iterator[Ageing]:
    encoding = market.encoding
    for place, (text, *others) in enumerate(encoding.term_of_column):
        factor = encoding.formula.factors.get(text)
        if others or factor is None or text in encoding.levels or len(factor.columns) != 1:
            continue
        column = factor.columns[0]
        if factor.tree is not None and _KEEPS_UNITS.sub("", text).strip("`") != column:
            continue
        years = market.features[:, [place]].toarray()[:, 0]
        whole = years % 1 == pd.Series(years).drop_duplicates().mod(1).mode()[0]  # not filled in
        if text.startswith("center("):  # Then only its name can tell.
            known = whole & bool(_MAKING.search(name_words(column)))
        else:
            known = _years_of_making(market, column, np.where(whole, years, np.nan))
        if known.any():
            weights = {"slopes": sparse.eye_array(market.width, format="csr")[[place]]}
            for term in market.pooled:
                value = term.written.value
                if isinstance(term, Smooth) and value and value.text == text:
                    step = term.basis_at(years[known] + 0.5) - term.basis_at(years[known] - 0.5)
                    weights[term.effects] = sparse.csr_array(step.mean(axis=0)[None])
            yield Ageing(column, weights)


def _as_labels(market: Market) -> Iterator[Ageing]:
    """A year adds the slope of a line through the levels' premiums."""
    for labels in labels_of(market):
        of_levels = pd.to_numeric(pd.Series(labels.levels), errors="coerce").to_numpy(float)
        years = of_levels[labels.codes]
        known = _years_of_making(market, labels.name, years)
        if known.any() and (known := known & labels.named).any() and np.ptp(years[known]) > 0:
            apart = np.where(known, years - years[known].mean(), 0.0)
            slope = sparse.csr_array(apart[None] / (apart @ apart))
            factors = market.encoding.formula.factors
            terms = [(text,) for text, factor in factors.items() if factor.columns == labels.keys]
            dummies = np.array([t in terms for t in market.encoding.term_of_column], dtype=float)
            weights = {"slopes": sparse.csr_array(slope @ market.features * dummies)}
            for term in market.pooled:
                if isinstance(term, Group) and term.written.keys == labels.keys:
                    weights[term.effects] = slope @ term.design
            yield Ageing(labels.name, weights)


def _years_of_making(market: Market, column: str, years: Array) -> Array:
    """The lots that have one, if the column holds such years. A telling name needs less evidence."""
    name, calendar = name_words(column), market.calendar
    sold = (calendar.start + calendar.months * (market.period + 1)) / 12
    plausible = (years >= _EARLIEST) & (years <= sold + _MOST_YEARS_AHEAD) & (years % 1 == 0)
    needed = _MOST if _MAKING.search(name) else _NEARLY_ALL
    mostly = plausible.sum() >= needed * np.isfinite(years).sum()
    return plausible & bool(mostly and not _OTHER_EVENT.search(name))
