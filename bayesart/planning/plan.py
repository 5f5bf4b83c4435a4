"""The model for a raw table: the one that suits real sales, as far as these can carry it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.cells.labels import factorise, joint_labels, names_nobody
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.sales import role_words as words
from bayesart.data.sales.calendar import months_per_period
from bayesart.data.sales.catalogue import ATTRIBUTION, SIZE_COLUMNS, likely_twins
from bayesart.data.sales.denominations import codes_in, currency_in_name, listed_currencies
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.roles import Roles
from bayesart.data.sales.sales import Sales
from bayesart.design.formula import Formula
from bayesart.errors import listing
from bayesart.planning.occasions import choose_freq, find_sales, sale_codes
from bayesart.planning.screening import Candidate, Screen
from bayesart.terms.resold import resold_text
from bayesart.terms.words import words_of
from bayesart.terms.work import work_keys

_MOST_UNREADABLE = 0.05
_FEWEST_FOR_TAILS, _FEWEST_UNSOLD, _LEAST_ESTIMATED = 200, 0.02, 0.9
_MOST_TIED = 0.1
_FEWEST_FOR_TRENDS, _BUSY = 10, 20  # levels, each with that many sales
_FEWEST_FOR_COHORTS, _MORE_CELLS = 10, 1.05  # levels; and artists by medium, over either alone
_MANY_SPELLINGS, _FEWEST_RESALES = 40, 30


@dataclass
class Plan:
    """`arguments` are for `Hedonic` or, with an `id`, for `RepeatSales`. The user's own stand."""

    arguments: dict[str, Any]
    roles: dict[str, str] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # by argument
    left_out: dict[str, str] = field(default_factory=dict)  # by column
    twins: list[tuple[str, str, str, int]] = field(default_factory=list)

    @classmethod
    def of(cls, table: pd.DataFrame, given: Mapping[str, Any]) -> "Plan":
        (plan := cls(dict(given))).complete(table)
        return plan

    def complete(self, table: pd.DataFrame) -> None:
        given = dict(self.arguments)
        roles = Roles.of(table, given)
        sales = self._read(table, roles)
        if names := find_sales(sales, roles):
            self._choose(
                "sale", names[0] if len(names) == 1 else names, "the lots come in auctions"
            )
        names = column_names(table, self.arguments.get("sale"))
        sale = sale_codes(sales, names) if names else None
        self._choose("freq", *choose_freq(sales, sale))
        period = sales.dates.month // months_per_period(self.arguments["freq"])
        self.roles = {role: str(roles[role]) for role in roles.found} | (
            {"sale": ",".join(names)} if names else {}
        )
        if "formula" not in given:
            self._choose_formula(Screen(sales, period, sale), roles, names)
        if not self._choose_resales(sales, roles):
            self._choose_spec(sales, period)
        labelled = (
            find_column(sales.table, roles[role]) for role in ("artist", "medium") if roles[role]
        )
        self.twins = [twin for column in labelled for twin in likely_twins(column, sales.offered)]

    @property
    def sentences(self) -> list[str]:
        told = [
            f"{role}: {column} {self.reasons.get(role, '')}".rstrip()
            for role, column in self.roles.items()
            if role != "sale"
        ]
        told += [
            f"{name}: {_shown(self.arguments[name])}, as {why}"
            for name, why in self.reasons.items()
            if name not in self.roles or name == "sale"
        ]
        for why in dict.fromkeys(self.left_out.values()):
            names = (name for name, reason in self.left_out.items() if reason == why)
            told.append(f"no feature, as {why}: {listing(names, 12)}")
        if self.twins:
            pairs = listing((f"{old!r} and {new!r}" for _, old, new, _ in self.twins), 3)
            told.append(
                f"likely twins, which are kept apart: {pairs}. To merge them, add --merges twins.csv"
            )
        return told

    @property
    def comments(self) -> dict[str, str]:
        """For model.toml, by setting. Those on no setting have their own text as their key."""
        told = {
            name: f"Chosen {'as ' * (not why.startswith('and '))}{why}."
            for name, why in self.reasons.items()
        }
        rest = (text for text in self.sentences if text.startswith(("no feature", "likely twins")))
        return told | {text: f"{text[0].upper()}{text[1:]}." for text in rest}

    def _choose(self, name: str, value: Any, why: str = "") -> None:
        if name not in self.arguments and value is not None:
            self.arguments[name] = value
            self.reasons |= {name: why} if why else {}

    def _read(self, table: pd.DataFrame, roles: Roles) -> Sales:
        for role in ("price", "date", "sold", "estimate", "reserve", "size", "artist"):
            self._choose(role, roles.argument(role), roles.reasons.get(role, ""))
        if (column := roles["currency"]) and not currency_in_name(self.arguments["price"]):
            self._choose("currency_column", column)
            counts = codes_in(listed_currencies(table, column), np.ones(len(table), dtype=bool))
            converts = {"rates", "rate_column"} & set(self.arguments)
            if len(counts) > 1 and not converts and 2 * max(counts.values()) > len(table):
                why = f"most lots are in it. To keep those in {listing(list(counts)[1:])} too, add --rates"
                self._choose("currency", next(iter(counts)), why)
        known = {name: v for name, v in self.arguments.items() if name in Reading.options()}
        known.pop("freq", None)  # The dates say which periods they allow.
        sales = Sales.read(table, Reading.of({"unreadable": "drop"} | known))
        bad = sum(
            len(rows) for rows, why in sales.dropped if why.startswith(("unreadable", "negative"))
        )
        if bad > _MOST_UNREADABLE * len(table) and "unreadable" not in known:
            Sales.read(table, Reading.of(known))  # It names the cells.
        if bad:
            self._choose(
                "unreadable", "drop", f"{bad:,} rows cannot be read. dropped.csv lists them"
            )
        return sales

    def _choose_formula(self, screen: Screen, roles: Roles, sale: list[str]) -> None:
        table, medium, artist = screen.sales.table, roles["medium"], roles["artist"]
        sized = roles["size"] and table[SIZE_COLUMNS[-1]].notna().any()
        first = [screen.read(SIZE_COLUMNS[-1])] if sized else []
        named = [name for name in (medium, ATTRIBUTION if artist else None) if name]
        always = list(filter(_varies, (screen.read(name, as_labels=True) for name in named)))
        others = screen.eligible([name for name in roles.free if name not in sale])
        if artist and not (makers := screen.read(artist, as_labels=True)).is_pooled:
            others = screen.without_repeats(others, makers)
        screen.add_plain(
            first + [column for column in always if not column.is_pooled],
            [column for column in others if not column.is_pooled],
        )
        groups = [column for column in always if column.is_pooled]
        if artist and _varies(column := screen.read(artist, as_labels=True)):
            groups.insert(0, column)
        for column in groups:
            screen.take_out(column)
        groups += screen.pooled([column for column in others if column.is_pooled])
        places = [column.name for column in groups if words.PLACE.search(name_words(column.name))]
        leader, terms = artist or next(iter(places), None), screen.terms
        for column in groups:
            name = in_backticks(column.name)
            if column.name == leader and _can_drift(column, screen.period[screen.lots]):
                terms += [f"trend({name})", f"tilt({name})"]
            else:
                terms.append(
                    f"words({name})"
                    if column.name == medium and _is_free_text(column)
                    else f"(1|{name})"
                )
        if leader:
            pooled = {column.name: column for column in [*groups, *always]}
            terms += _cohorts(pooled.get(leader), pooled.get(medium or ""))
        if (work := self.arguments.get("work")) is not None:
            terms.append(resold_text(work_keys(work, table)))
        self.left_out = {name: why for name, why in screen.left_out.items() if name != ATTRIBUTION}
        self.roles |= {"place": places[0]} if places else {}
        floor = [
            column.name
            for column in others
            if column.numbers is not None and words.FLOOR_AREA.search(name_words(column.name))
        ]
        self.roles |= {"size": floor[0]} if floor and "size" not in self.roles else {}
        self._choose("formula", " + ".join(terms) or None, "these tell most of the price")

    def _choose_resales(self, sales: Sales, roles: Roles) -> bool:
        """With nothing to describe the lots, only an item's own resales compare like with like."""
        hedonic = {"formula", "spec", "work", "unsold", "spread", "weighting"} & set(self.arguments)
        if hedonic or not (name := roles["id"]):
            return False
        codes = factorise(find_column(sales.table, name)[sales.kept])[0]
        if (resales := int(pd.Series(codes[codes >= 0]).duplicated().sum())) < _FEWEST_RESALES:
            return False
        self.arguments.pop("sale", None)
        self.reasons.pop("sale", None)
        self._choose(
            "id", name, f"and with no features, its {resales:,} resales make a repeat-sales index"
        )
        return True

    def _choose_spec(self, sales: Sales, period: Array) -> None:
        if len(np.unique(period[sales.kept])) < 4:
            self._choose("spec", "fe", "the periods are too few for a law of motion")
        self._choose("spec", "rw", "prices wander, and do not return to a mean")
        if self.arguments["spec"] in ("rw", "are", "svare"):
            self._choose("drift", True, "they may trend")
        self._choose("weighting", "lots", "every lot then counts alike")
        unsold = sales.offered & ~sales.sold
        anchor = sales.reserve if sales.low is None else sales.low
        if anchor is not None and unsold.sum() >= max(_FEWEST_UNSOLD * sales.offered.sum(), 10):
            usable = min((anchor[lots] > 0).mean() for lots in (unsold, sales.kept))
            if usable >= _LEAST_ESTIMATED:
                self._choose(
                    "unsold",
                    "beside",
                    f"{unsold.sum() / sales.offered.sum():.0%} of the lots did not sell. The index is "
                    "of the prices paid, and one that allows for the rest stands beside it",
                )
        if sales.kept.sum() < _FEWEST_FOR_TAILS or self.arguments.get("unsold") == "heckman":
            return
        if (tied := self._tied_share(sales, period)) > _MOST_TIED:
            why = f"{tied:.0%} of the lots repeat another's price and features, as pairs do"
            self._choose("errors", "normal", f"{why}, and heavy tails would cling to those")
        self._choose("errors", "student-t", "some prices are far off any model")

    def _tied_share(self, sales: Sales, period: Array) -> float:
        """Of the lots, those that the model cannot tell from an earlier one."""
        names = Formula.parse(self.arguments.get("formula")).columns
        codes = [factorise(find_column(sales.table, name))[0] for name in names]
        lots = pd.DataFrame(np.column_stack([sales.price, period, *codes])[sales.kept])
        return float(lots.duplicated().mean())


def _shown(value: Any) -> str:
    return ",".join(value) if isinstance(value, list) else "yes" if value is True else str(value)


def _varies(candidate: Candidate) -> bool:
    assert candidate.labels is not None
    return 1 < len(candidate.labels.categories) < len(candidate.labels)


def _cohorts(leader: Candidate | None, medium: Candidate | None) -> list[str]:
    """The terms by which who enters the market, and in what medium, is kept out of the index."""
    if leader is None or leader.labels is None:
        return []
    name, levels = in_backticks(leader.name), len(leader.labels.categories)
    terms = [f"cohort({name})"] * (levels >= _FEWEST_FOR_COHORTS)
    if medium is not None and medium.labels is not None:
        both = f"{name}:{in_backticks(medium.name)}"
        cells = joint_labels([leader.labels, medium.labels])
        count = len(cells.categories)
        if _MORE_CELLS * max(levels, len(medium.labels.categories)) <= count <= len(cells) / 2:
            terms.append(f"cohort({both})" if terms else f"(1|{both})")
    return terms


def _can_drift(candidate: Candidate, period: Array) -> bool:
    """Whether enough levels sell often enough, and long enough, to show paths of their own."""
    assert candidate.labels is not None
    found = pd.Series(period).groupby(candidate.labels.codes).agg(["size", "nunique"])
    named = np.array([not names_nobody(label) for label in candidate.labels.categories])
    return bool(
        ((found["size"] >= _BUSY) & (found["nunique"] >= 4) & named).sum() >= _FEWEST_FOR_TRENDS
    )


def _is_free_text(candidate: Candidate) -> bool:
    assert candidate.labels is not None
    lengths = [len(words_of(label)) for label in candidate.labels.categories]
    return len(lengths) >= _MANY_SPELLINGS and float(np.mean(lengths)) >= 1.5
