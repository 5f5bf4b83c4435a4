"""The model for a raw table: the one that suits real sales, as far as these can carry it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.cells.labels import factorise
from bayesart.data.roles import words
from bayesart.data.roles.roles import Roles
from bayesart.data.sales.calendar import months_per_period
from bayesart.data.sales.catalogue import ATTRIBUTION, likely_twins
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import date_keys
from bayesart.design.formula import Formula
from bayesart.design.plain_columns import SoldLots
from bayesart.design.suspects import drop_suspects, has_suspect_rows
from bayesart.design.works import marks_of_prints, match_works
from bayesart.errors import listing
from bayesart.planning.account import account_of_columns
from bayesart.planning.choices import Choices
from bayesart.planning.formula import chosen_terms
from bayesart.planning.occasions import choose_freq, find_sales, sale_codes
from bayesart.planning.reading import hidden_premium, read_by_roles
from bayesart.planning.screening import Screen
from bayesart.terms.resold import resold_text
from bayesart.terms.work import work_keys

_FEWEST_FOR_TAILS, _FEWEST_UNSOLD, _LEAST_ESTIMATED = 200, 0.02, 0.9
_MOST_TIED = 0.1
_FEWEST_RESALES, _MOSTLY_RESOLD = 30, 0.4  # the second is a share of the lots


@dataclass
class Plan(Choices):
    """`arguments` are for `Hedonic` or, with an `id`, for `RepeatSales`."""

    roles: dict[str, str] = field(default_factory=dict)
    concerns: dict[str, str] = field(default_factory=dict)  # by code
    left_out: dict[str, str] = field(default_factory=dict)  # by column
    twins: list[tuple[str, str, str, int]] = field(default_factory=list)
    columns: pd.DataFrame = field(default_factory=pd.DataFrame)  # column, role, why

    @classmethod
    def of(cls, table: pd.DataFrame, given: Mapping[str, Any]) -> "Plan":
        (plan := cls(dict(given))).complete(table)
        return plan

    def complete(self, table: pd.DataFrame) -> None:
        given = dict(self.arguments)
        roles = Roles(table, given)
        sales = read_by_roles(table, roles, self)
        if names := find_sales(sales, roles):
            self.choose("sale", names[0] if len(names) == 1 else names, "the lots come in auctions")
        names = column_names(table, self.arguments.get("sale"))
        sale = sale_codes(sales, names) if names else None
        self.choose("freq", *choose_freq(sales, sale))
        period = sales.dates.month // months_per_period(self.arguments["freq"])
        self.roles = {role: str(roles[role]) for role in roles.found} | (
            {"sale": ",".join(names)} if names else {}
        )
        # Token prices would hide what the features tell, so the screening does without them.
        suspect = self.arguments.get("suspect") != "keep" and has_suspect_rows(sales)
        if suspect:
            drop_suspects(sales, Formula.parse(None))
        lots = SoldLots(sales, period)
        if "formula" not in given:
            self._choose_formula(Screen(lots, sale), roles, names)
        if "premium" not in given and (sentence := hidden_premium(lots, roles)):
            self.concerns["premium"] = sentence
        if not self._choose_resales(sales, roles):
            if suspect or has_suspect_rows(sales, Formula.parse(self.arguments.get("formula"))):
                why = "some prices are tokens, or totals of several rows. dropped.csv lists them"
                self.choose("suspect", "drop", why)
            self._choose_spec(sales, period)
        self.columns = account_of_columns(roles, self.roles, self.arguments, self.left_out)
        labelled = (
            find_column(sales.table, roles[role]) for role in ("artist", "medium") if roles[role]
        )
        self.twins = [twin for column in labelled for twin in likely_twins(column, sales.offered)]

    @property
    def sentences(self) -> list[str]:
        told = []
        for role, column in self.roles.items():
            if role == "sale":
                continue
            if role not in self.reasons:
                passed_over = f", rather than {self.rivals[role]}" if role in self.rivals else ""
                told.append(f"{role}: {column}{passed_over}")
            elif column != _shown(self.arguments[role]):  # `currency` also names the money chosen.
                told.append(f"{role} column: {column}")
        told += [
            f"{name}: {_shown(self.arguments[name])}, as {why}"
            for name, why in self.reasons.items()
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
        told = {name: f"Chosen rather than {rivals}." for name, rivals in self.rivals.items()}
        told |= {name: f"Chosen as {why}." for name, why in self.reasons.items()}
        rest = (text for text in self.sentences if text.startswith(("no feature", "likely twins")))
        return told | {text: f"{text[0].upper()}{text[1:]}." for text in rest}

    def _choose_formula(self, screen: Screen, roles: Roles, sale: list[str]) -> None:
        terms, leader = chosen_terms(screen, roles, sale)
        self.left_out = {name: why for name, why in screen.left_out.items() if name != ATTRIBUTION}
        self.roles |= (
            {"place": leader}
            if leader and roles.columns[leader].says(words.PLACE) and not roles["artist"]
            else {}
        )
        numbers = (c.name for c in screen.used if c.numbers is not None and c.name in roles.columns)
        floor = next((name for name in numbers if roles.columns[name].says(words.FLOOR_AREA)), None)
        self.roles |= {"size": floor} if floor and "size" not in self.roles else {}
        if unread := [column.name for column in screen.used if column.unreadable]:
            why = f"a few cells of {listing(unread)} cannot be read. dropped.csv lists their rows"
            self.choose("unreadable", "drop", why)
        if terms:
            self._choose_work(screen.lots.sales, roles, terms)
        if (work := self.arguments.get("work")) is not None:
            terms.append(resold_text(work_keys(work, screen.lots.sales.table)))
        self.choose("formula", " + ".join(terms) or None, "these tell most of the price")

    def _choose_work(self, sales: Sales, roles: Roles, terms: list[str]) -> None:
        """Where few works come back, they are the winners, and serve better as a second opinion."""
        keys = roles.having("id") or roles.having("artist", "title") * bool(
            roles["title"] and roles["artist"]
        )
        if not keys or f"(1|{in_backticks(keys[-1])})" in terms:
            return
        table, lots = sales.table[sales.kept], np.flatnonzero(sales.kept)
        day = np.where(sales.dates.day[lots], pd.factorize(date_keys(sales.dates, lots))[0], -1)
        resold = match_works(table[keys], table.iloc[:, marks_of_prints(table)], day) >= 0
        if resold.mean() >= _MOSTLY_RESOLD and resold.sum() >= 2 * _FEWEST_RESALES:
            why = f"{resold.mean():.0%} of the lots are works that sold more than once"
            self.choose("work", keys[0] if len(keys) == 1 else keys, why)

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
        self.choose(
            "id",
            name,
            f"the lots have no features, and its {resales:,} resales make a repeat-sales index",
        )
        return True

    def _choose_spec(self, sales: Sales, period: Array) -> None:
        if len(np.unique(period[sales.kept])) < 4:
            self.choose("spec", "fe", "the periods are too few for a law of motion")
        self.choose("spec", "rw", "prices wander, and do not return to a mean")
        if self.arguments["spec"] in ("rw", "are", "svare"):
            self.choose("drift", True, "they may trend")
        self.choose("weighting", "lots", "every lot then counts alike")
        unsold = sales.offered & ~sales.sold
        anchor = sales.reserve if sales.low is None else sales.low
        if anchor is not None and unsold.sum() >= max(_FEWEST_UNSOLD * sales.offered.sum(), 10):
            usable = min((anchor[lots] > 0).mean() for lots in (unsold, sales.kept))
            if usable >= _LEAST_ESTIMATED:
                self.choose(
                    "unsold",
                    "beside",
                    f"{unsold.sum() / sales.offered.sum():.0%} of the lots did not sell. The index is "
                    "of the prices paid, and one that allows for the rest stands beside it",
                )
        if sales.kept.sum() < _FEWEST_FOR_TAILS or self.arguments.get("unsold") == "heckman":
            return
        if (tied := self._tied_share(sales, period)) > _MOST_TIED:
            why = f"{tied:.0%} of the lots repeat another's price and features, as pairs do"
            self.choose("errors", "normal", f"{why}, and heavy tails would cling to those")
        self.choose("errors", "student-t", "some prices are far off any model")

    def _tied_share(self, sales: Sales, period: Array) -> float:
        """Of the lots, those that the model cannot tell from an earlier one."""
        names = Formula.parse(self.arguments.get("formula")).columns
        codes = [factorise(find_column(sales.table, name))[0] for name in names]
        lots = pd.DataFrame(np.column_stack([sales.price, period, *codes])[sales.kept])
        return float(lots.duplicated().mean())


def _shown(value: Any) -> str:
    return (
        ",".join(value)
        if isinstance(value, list | tuple)
        else "yes"
        if value is True
        else str(value)
    )
