"""Each column's role, with the reason for it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.cells.columns import find_column
from bayesart.data.cells.dates import date_column
from bayesart.data.cells.sentinels import without_missing
from bayesart.data.roles import words
from bayesart.data.roles.choice import Candidate, RoleQuestion
from bayesart.data.roles.columns import Column
from bayesart.data.roles.dates import find_date, further_parts, months_of, periods_of
from bayesart.data.roles.goods import Goods
from bayesart.data.roles.kinship import Kinship
from bayesart.data.roles.money import Money, currency_columns, sentinel
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.reading import Reading
from bayesart.errors import listing

# By the option that gives it, each role that the user may settle.
_GIVEN = {"currency_column": "currency", "work": "id", "id": "id", "rate_column": "rate"}
_GIVEN |= {
    name: name for name in ("date", "price", "estimate", "reserve", "sold", "size", "artist")
}
_REASONS = {
    "estimate": "it is money of the price's size, set before the sale",
    "reserve": "it is money of the price's size, which the price is rarely under",
    "sold": "it says which lots sold",
    "currency": "it holds currencies",
    "coordinates": "with another column, it places each lot on a map",
    "size": "it holds lengths",
    "artist": "it names makers, who differ in price",
    "medium": "it says what each lot is made of, or of what kind it is",
    "id": "its values recur, at like prices",
    "buyer": "it names or describes people other than the maker, who may be known only after the sale",
    "house": "its name says so",
    "title": "its name says so, and it holds many texts",
}


class Roles:
    """`given` holds the user's arguments. Unless `strict`, a question leaves its role unfilled."""

    def __init__(self, table: pd.DataFrame, given: Mapping[str, Any], strict: bool = True) -> None:
        self.found: dict[str, list[str]] = {}
        self.reasons: dict[str, str] = {}  # by role
        self.rivals: dict[str, str] = {}  # by role, the columns that nearly took it
        self.missing: str | None = None  # a mark for no price that the user has not named
        self._table = without_missing(
            table, Reading("", "", missing=given.get("missing", ())).missing
        )
        self.columns = {str(name): Column(cells) for name, cells in self._table.items()}
        for option, role in _GIVEN.items():
            if names := column_names(table, given.get(option)):
                self.found[role] = [str(find_column(table, name).name) for name in names]
                self.reasons[role] = "you named it"
        for find in (self._find_date, self._find_the_rest):
            try:
                find()
            except RoleQuestion:
                if strict:
                    raise

    def __getitem__(self, role: str) -> str | None:
        """As a flag takes it."""
        return ",".join(self.found[role]) if role in self.found else None

    def argument(self, role: str) -> Any:
        names = self.found.get(role)
        return names if names is None or len(names) > 1 else names[0]

    def having(self, *roles: str) -> list[str]:
        return [name for role in roles for name in self.found.get(role, [])]

    @property
    def free(self) -> list[Column]:
        """Those that have no role, and are no copy of one that has."""
        taken = [self.columns[name] for name in self.having(*self.found)]
        return [c for c in self.columns.values() if not any(map(c.repeats, taken))]

    def _take(self, role: str, columns: list[Column]) -> None:
        if columns and role not in self.found:
            self.found[role], self.reasons[role] = [c.name for c in columns], _REASONS[role]

    def _take_best(self, role: str, ranked: list[Candidate]) -> None:
        best, *others = ranked
        self.found[role], self.reasons[role] = [best.column.name], best.case or "no other could be"
        if near := [c for c in others if c.column.says(words.PRICE) or c.by_cells >= best.by_cells]:
            self.rivals[role] = listing((c.column.name for c in near), 3)

    def _find_date(self) -> None:
        if "date" not in self.found:
            self._take_best("date", ranked := find_date(self.free))
            self.found["date"] += [c.name for c in further_parts(ranked[0].column, self.free)]

    def _find_the_rest(self) -> None:
        period = day = np.zeros(len(next(iter(self.columns.values())).cells), dtype=int)
        if "date" in self.found:
            dates = Column(date_column(self._table, self.found["date"]))
            period, day = periods_of(months_of(dates)), dates.codes
        self._take("currency", currency_columns(self.free))
        if "price" not in self.found:
            several = any(self.columns[name].levels > 1 for name in self.having("currency"))
            self._take_best("price", Money(self.free, period).price(several))
        price = self.columns[self.found["price"][0]]
        if mark := sentinel(price):
            self.missing, self._table = mark, without_missing(self._table, (mark,))
            self.columns = {str(name): Column(cells) for name, cells in self._table.items()}
        for role, columns in Money(self.free, period).guides(price).items():
            self._take(role, columns)
        self._take("sold", Money(self.free, period).sold(price))

        def is_money(column: Column) -> bool:
            return Kinship.of(column.logs, price.logs, period).is_money(column.says(words.PHYSICAL))

        money = set(filter(is_money, self.free))
        for role in ("coordinates", "size", "artist", "medium", "id", "house", "title"):
            if role not in self.found:
                goods = Goods([c for c in self.free if c not in money], price.logs, period, day)
                self._take(role, getattr(goods, role)())
        if artist := self["artist"]:
            self._take(
                "buyer", Goods(self.free, price.logs, period, day).parties(self.columns[artist])
            )
