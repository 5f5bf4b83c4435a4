"""The tables of a formula's fitted terms, whatever the prices that it explains."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError
from bayesart.results.effects import effects_table, find_term, premiums, sales_table, spread_table
from bayesart.results.estimates import Estimates
from bayesart.results.index_fit import IndexFit
from bayesart.results.indexes import paths_beside
from bayesart.results.record import HedonicRecord
from bayesart.results.subindexes import MAX_ROWS, Subindexes
from bayesart.results.uncertainty import Uncertain
from bayesart.results.weighting import trends
from bayesart.specification import Specification

OWN = "own"  # as a sub-index's base


class TermsFit(IndexFit):
    internals: HedonicRecord

    def __init__(
        self, market: Market, spec: Specification, estimates: Estimates, warnings: Sequence[str]
    ) -> None:
        self.spec, self.n, self.warnings = spec.name, market.size, list(warnings)
        self.internals = HedonicRecord.of(market, spec, estimates)

    @property
    def formula(self) -> str:
        return self.internals.market.encoding.formula.text

    def coefficients(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """What each feature adds to the log price or, with `percent`, to the price."""
        columns = premiums(
            self.internals, self.internals.estimates.summary("slopes", level), percent
        )
        return pd.DataFrame({"term": self.internals.market.encoding.names, **columns})

    def group_effects(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Each pooled level's premium over the group's typical level, and its number of sales."""
        groups = [term for term in self.internals.market.pooled if term.table == "groups"]
        if not groups:
            raise BayesartError("The formula has no pooled effect. Add one, such as (1|artist).")
        tables = {term.name: effects_table(self.internals, term, percent, level) for term in groups}
        return pd.concat(tables, names=["group"]).reset_index(0).reset_index(drop=True)

    def sale_effects(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """What being in each sale adds to a lot's price, through its tier and on its `own`.

        `tier` is how much dearer in kind the sale's lots are than the market's.
        """
        return sales_table(self.internals, percent, level)

    def term_effects(
        self, term: str | None = None, *, percent: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """What one pooled term adds, such as "s(age)"; or what all do that `group_effects` lacks.

        A curve has a row for each of its points, which `at` names.
        """
        record = self.internals
        terms = [own for own in record.market.pooled if own.table == "terms"]
        if term is not None:
            terms = [find_term(record, term)]
        if not terms:
            raise BayesartError(
                "The formula has no such term. Add one, such as s(age) or season()."
            )
        tables = {own.name: effects_table(record, own, percent, level) for own in terms}
        table = pd.concat(tables, names=["term"]).reset_index(0).reset_index(drop=True)
        return table.reindex(
            columns=["term", "level", "at", "estimate", "se", "lower", "upper", "n"]
        )

    def indexes(self, base: str | int | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The index by `lots` and by `value`, and those of the `dear`, `middle` and `cheap` levels.

        With a year of making as a feature there is also `constant-age`, and with unsold lots `offered`.
        """
        calendar = self.internals.calendar
        tables = {
            name: self._index_table(path, calendar, 0, base, level).assign(n=counts)
            for name, path, counts in self._paths_beside
        }
        tables |= self._beside(base, level)
        return pd.concat(tables, names=["name"]).reset_index(0).reset_index(drop=True)

    def subindex(
        self,
        group: str,
        base: str | int | None = None,
        *,
        only: Sequence[str] | None = None,
        forecast: int = 0,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The index of each level of `trend(group)`, or `only` of some, with `forecast` more periods.

        With `base="own"`, each is 100 in the period of its own first sale.
        """
        found = Subindexes(self.internals, group)
        place = None if base == OWN else self._place(base, 0)
        return found.table(found.places(only), place, self._ahead(forecast), level)

    def basket(
        self,
        group: str,
        weights: Mapping[str, float],
        base: str | int | None = None,
        *,
        forecast: int = 0,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The weighted geometric mean of some levels' indexes."""
        found = Subindexes(self.internals, group)
        return found.basket(weights, self._place(base, 0), self._ahead(forecast), level)

    def movers(
        self,
        group: str,
        start: str | int | None = None,
        end: str | int | None = None,
        *,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Each level's change in percent, risers first, and the chance that it beat the market.

        By default the change is between the headline's periods.
        """
        span = self.internals.span
        ends = self._place(start, span.first), self._place(end, span.last)
        return Subindexes(self.internals, group).movers(*ends, level)

    def volatility(self, *, level: float = 0.95) -> pd.DataFrame:
        """s_t, the scale of a lot's log price around its fitted value, in each period."""
        columns = self.internals.spec.law.spread.band(self.internals.estimates, level)
        return pd.DataFrame({"period": self.internals.calendar.labels, **columns})

    def spread(self, *, level: float = 0.95) -> pd.DataFrame:
        """What each level or value named in `spread=` multiplies the scale of a lot's error by.

        For `price`, `at` is the lot's expected price over that of the market's average lot.
        """
        return spread_table(self.internals, level)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        spread = self.internals.market.lot_spread
        own = {"formula": self.formula} | ({"spread": list(spread.names)} if spread else {})
        own |= {"weighting": self.internals.weighting} if self.internals.weighting else {}
        return super().summary() | self.internals.spec.options | own

    @abstractmethod
    def diagnostics(self) -> pd.DataFrame:
        """Tests of the model's assumptions, each with a one-line reading."""

    @cached_property
    def _paths_beside(self) -> list[tuple[str, Uncertain, Array]]:
        return list(paths_beside(self.internals))

    def _beside(self, base: str | int | None, level: float) -> dict[str, pd.DataFrame]:
        """More tables for `indexes`."""
        return {}

    def _place(self, period: str | int | None, default: int) -> int:
        return default if period is None else self.internals.calendar.position(period)

    def _ahead(self, periods: int) -> int:
        if periods:
            self._check_horizon(periods)
        return periods

    def _read_lots(
        self,
        lots: pd.DataFrame,
        date: object,
        decimal: str | None = None,
        date_order: str | None = None,
        latest_year: int | None = None,
    ) -> NewLots:
        market = self.internals.market
        reading = replace(
            market.reading, decimal=decimal, date_order=date_order, latest_year=latest_year
        )
        new = NewLots.read(lots, market, reading, date)
        self._ahead(max(int(new.design.period.max(initial=0)) + 1 - market.calendar.length, 0))
        return new


def subindex_tables(fit: TermsFit, base: str | None = None) -> dict[str, pd.DataFrame]:
    """Every trend's indexes and movers, after a column `group`; or nothing, if there is no trend."""
    record, indexes, movers = fit.internals, {}, {}
    most = MAX_ROWS // record.calendar.length
    for group in (term.grouping for term in trends(record.market)):
        if len(levels := Subindexes(record, group).busiest(most + 1)) > most:
            fit.warnings.append(
                f"subindexes.csv holds only the {most:,} busiest levels of {group}."
            )
        indexes[group], movers[group] = (
            fit.subindex(group, base, only=levels[:most]),
            fit.movers(group),
        )
    both = {"subindexes": indexes, "movers": movers}
    return {
        name: pd.concat(parts, names=["group"]).reset_index(0).reset_index(drop=True)
        for name, parts in both.items()
        if parts
    }
