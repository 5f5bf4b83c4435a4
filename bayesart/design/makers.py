"""The grouping that names each lot's maker, and the lots that share a maker and a medium."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.data.cells.labels import label_key, names_nobody
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.roles import words
from bayesart.design.lot_spread import traits
from bayesart.design.market import Market, SummaryMarket
from bayesart.terms.cohort import Cohort
from bayesart.terms.group import Group
from bayesart.terms.trend import Trend


class Labels(NamedTuple):
    keys: tuple[str, ...]
    codes: Array
    levels: list[str]

    @property
    def name(self) -> str:
        return ":".join(self.keys)

    @property
    def named(self) -> Array:
        """For each lot. Those under a label such as Unknown have no maker in common."""
        return ~np.array([names_nobody(level) for level in self.levels])[self.codes]


def makers_of(market: Market) -> Labels | None:
    """The artists, by their column's name; or else the finest levels with cohorts, trends or pooling."""
    found = [] if isinstance(market, SummaryMarket) else list(labels_of(market))
    single = (labels.keys for labels in found if len(labels.keys) == 1)
    artists = {keys for keys in single if _names_artists(market, keys[0])}
    lasting = [term for term in market.pooled if term.of_the_work and term.levels]
    moving = {term.written.keys for term in lasting if isinstance(term, Cohort | Trend)}
    for wanted in (artists, moving, {term.written.keys for term in lasting}):
        if chosen := [labels for labels in found if labels.keys in wanted]:
            return max(chosen, key=lambda labels: (-len(labels.keys), len(labels.levels)))
    return None


def like_lots(market: Market, makers: Labels) -> Labels:
    """Each maker's lots, split as the formula's groups split them, or else by its medium."""
    found = [labels for labels in labels_of(market) if labels.keys != makers.keys]
    finer = [labels for labels in found if set(labels.keys) > set(makers.keys)]
    media = [labels for labels in found if words.MEDIUM.search(name_words(labels.name))]
    parts = [makers, *(finer or media[:1])]
    combinations = np.column_stack([labels.codes for labels in parts])
    _, firsts, codes = np.unique(combinations, return_index=True, return_inverse=True, axis=0)
    keys = tuple(dict.fromkeys(key for labels in parts for key in labels.keys))
    return Labels(keys, codes.ravel(), [makers.levels[code] for code in makers.codes[firsts]])


def labels_of(market: Market) -> Iterator[Labels]:
    """Those of the pooled groups, and then of the plain categories."""
    for term in market.pooled:
        if type(term) is Group:
            yield Labels(term.written.keys, term.inputs.codes, term.levels)
    factors = market.encoding.formula.factors
    for trait in traits(list(market.encoding.levels), market, market.design, market.log_price):
        if trait.levels:
            yield Labels(factors[trait.name].columns[:1], trait.values, trait.levels)


def _names_artists(market: Market, column: str) -> bool:
    if market.reading.artist is not None:
        return label_key(column) == label_key(market.reading.artist)
    return bool(words.ARTIST.fullmatch(name_words(column).removesuffix(" name")))
