"""The formula for a raw table: the features that tell most of the price, and the pooled terms."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.cells.labels import joint_labels, names_nobody
from bayesart.data.roles.roles import Roles
from bayesart.data.sales.catalogue import ATTRIBUTION, SIZE_COLUMNS
from bayesart.design.plain_columns import PlainColumn
from bayesart.planning.screening import Screen
from bayesart.statistics.groups import predicted_share
from bayesart.terms.words import words_of

_FEWEST_FOR_TRENDS, _BUSY = 10, 20  # levels, each with that many sales
_FEWEST_FOR_COHORTS, _MORE_CELLS = 10, 1.05  # levels; and artists by medium, over either alone
_MANY_SPELLINGS = 40
_LEAST_TO_LEAD = 0.05  # of the variance within periods


def chosen_terms(screen: Screen, roles: Roles, sale: list[str]) -> tuple[list[str], str | None]:
    """Also gives the group that leads: the artists, or else their like, such as districts."""
    lots, medium, artist = screen.lots, roles["medium"], roles["artist"]
    sized = (
        roles["size"] and np.isfinite(lots.sales.table[SIZE_COLUMNS[-1]].iloc[lots.places]).any()
    )
    first = [lots.read(SIZE_COLUMNS[-1])] if sized else []
    named = [name for name in (medium, ATTRIBUTION if artist else None) if name]
    always = list(filter(_varies, (lots.read(name, as_labels=True) for name in named)))
    makers = list(filter(_varies, [lots.read(artist, as_labels=True)] if artist else []))
    names = [column.name for column in roles.free] + roles.having("house", "title")
    columns = [lots.read(name) for name in names if name not in sale or len(sale) > 1]
    others = screen.eligible(columns, first + always + makers)
    if makers and not makers[0].is_pooled:
        others = screen.without_repeats(others, makers[0])
    screen.add_plain(
        first + [column for column in always if not column.is_pooled],
        [column for column in others if not column.is_pooled],
    )
    groups = makers + [column for column in always if column.is_pooled]
    for column in groups:
        screen.take_out(column)
    found = list(screen.pooled([column for column in others if column.is_pooled]))
    leader = makers[0] if makers else leading_group(found, lots.rest)
    terms = list(screen.terms)
    for column in groups + found:
        name = in_backticks(column.name)
        if column is leader and _can_drift(column, lots.period):
            terms += [f"trend({name})", f"tilt({name})"]
        elif column.name == medium and _is_free_text(column):
            terms.append(f"words({name})")
        else:
            terms.append(f"(1|{name})")
    sizes = [
        lots.read(name, as_labels=True)
        for name in roles.having("size")[: roles["size"] in roles.columns]
    ]
    # A title's own level says all that its description would, and both together are slow to fit.
    titled = any(column.levels > len(column.codes) / 5 for column in found)
    texts = screen.worded([] if titled else screen.free_texts(columns) + sizes)
    terms += [f"words({in_backticks(column.name)})" for column in texts]
    if place := roles.having("coordinates"):
        terms.append(f"near({', '.join(map(in_backticks, place))})")
    terms += _cohorts(leader, next((column for column in always if column.name == medium), None))
    return terms, leader.name if leader else None


def _varies(column: PlainColumn) -> bool:
    return 1 < column.levels < len(column.codes)


def leading_group(groups: list[PlainColumn], prices: Array) -> PlainColumn | None:
    shares = {c: predicted_share(prices, c.codes) for c in groups if c.levels <= len(c.codes) / 5}
    best = max(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] > _LEAST_TO_LEAD else None


def _cohorts(leader: PlainColumn | None, medium: PlainColumn | None) -> list[str]:
    """The terms by which who enters the market, and in what medium, is kept out of the index."""
    if leader is None:
        return []
    name = in_backticks(leader.name)
    terms = [f"cohort({name})"] * (leader.levels >= _FEWEST_FOR_COHORTS)
    if medium is not None:
        both = f"{name}:{in_backticks(medium.name)}"
        count = len(joint_labels([leader.labels, medium.labels]).categories)
        if _MORE_CELLS * max(leader.levels, medium.levels) <= count <= len(leader.codes) / 2:
            terms.append(f"cohort({both})" if terms else f"(1|{both})")
    return terms


def _can_drift(column: PlainColumn, period: Array) -> bool:
    """Whether enough levels sell often enough, and long enough, to show paths of their own."""
    assert column.labels is not None
    found = pd.Series(period).groupby(column.codes).agg(["size", "nunique"])
    named = np.array([not names_nobody(label) for label in column.labels.categories])
    busy = (found["size"] >= _BUSY) & (found["nunique"] >= 4) & named
    return bool(busy.sum() >= _FEWEST_FOR_TRENDS)


def _is_free_text(column: PlainColumn) -> bool:
    assert column.labels is not None
    lengths = [len(words_of(label)) for label in column.labels.categories]
    return len(lengths) >= _MANY_SPELLINGS and float(np.mean(lengths)) >= 1.5
