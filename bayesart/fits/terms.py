"""The tables of a formula's fitted terms, whatever the prices that it explains."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import pandas as pd

from bayesart.arrays import Array
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError
from bayesart.fits.base import refusing
from bayesart.fits.index import IndexTables
from bayesart.results.effects import effects_table, find_term, premiums, sales_table, spread_table
from bayesart.results.formatting import stacked
from bayesart.results.indexes import paths_beside
from bayesart.results.record import OFFERED, HedonicRecord
from bayesart.results.subindexes import MAX_ROWS, Subindexes
from bayesart.results.uncertainty import Uncertain
from bayesart.results.weighting import trends
from bayesart.terms.pooled import wholes
from bayesart.unsold.record import UnsoldRecord

OWN = "own"  # as a sub-index's base


class TermTables(IndexTables):
    @property
    @refusing
    def formula(self) -> str:
        return self._hedonic.market.encoding.formula.text

    @documented()
    def coefficients(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """What each feature adds to the log price or, with `percent`, to the price."""
        columns = premiums(self._hedonic, self._hedonic.estimates.summary("slopes", level), percent)
        return pd.DataFrame({"term": self._hedonic.market.encoding.names, **columns})

    @documented()
    def group_effects(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """Each pooled level's premium over the group's typical level, and its number of sales."""
        groups = [term for term in self._hedonic.market.pooled if term.table == "groups"]
        if not groups:
            raise BayesartError("The formula has no pooled effect. Add one, such as (1|artist).")
        tables = {term.name: effects_table(self._hedonic, term, percent, level) for term in groups}
        return stacked(tables, "group")

    @documented()
    def sale_effects(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """What being in each sale adds to a lot's price, through its tier and on its `own`.

        `tier` is how much dearer in kind the sale's lots are than the market's.
        """
        return sales_table(self._hedonic, percent, level)

    @documented(term="As it is written in the formula.")
    def term_effects(
        self, term: str | None = None, *, percent: bool = False, level: float = 0.95
    ) -> pd.DataFrame:
        """What one pooled term adds, such as "s(age)"; or what all do that `group_effects` lacks.

        A curve has a row for each of its points, which `at` names. A map has one for each of its
        squares, at `north` and `east`.
        """
        record = self._hedonic
        terms = [found for found in wholes(record.market.pooled) if found.table == "terms"]
        if term is not None:
            terms = [find_term(record, term)]
        if not terms:
            raise BayesartError(
                "The formula has no such term. Add one, such as s(age) or season()."
            )
        tables = {found.title: effects_table(record, found, percent, level) for found in terms}
        columns = ["term", "level", "at", "estimate", "se", "lower", "upper", "n"]
        table = stacked(tables, "term")
        return table.reindex(columns=columns + [c for c in ("north", "east") if c in table])

    @documented()
    def indexes(self, base: str | int | None = None, *, level: float = 0.95) -> pd.DataFrame:
        """The index by `lots` and by `value`, and those of the `dear`, `middle` and `cheap` levels.

        With a year of making as a feature there is also `constant-age`, and with unsold lots `offered`.
        """
        calendar = self._hedonic.calendar
        tables = {
            name: self._index_table(path, calendar, 0, base, level).assign(n=counts)
            for name, path, counts in self._paths_beside
        }
        record, base = self._hedonic, calendar.label(self._place(base, 0))
        offered = record if isinstance(record, UnsoldRecord) else record.offered
        # Lots may have been offered in periods before the first sale, or after the last.
        if offered and base in offered.calendar.labels:
            table = IndexTables(offered).index(base, level=level)
            tables[OFFERED] = table[table["period"].isin(calendar.labels)]
        return stacked(tables, "name")

    @documented()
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
        found = Subindexes(self._hedonic, group)
        place = None if base == OWN else self._place(base, 0)
        return found.table(found.places(only), place, self._ahead(forecast), level)

    @documented(weights="The weight of each level.")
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
        found = Subindexes(self._hedonic, group)
        return found.basket(weights, self._place(base, 0), self._ahead(forecast), level)

    @documented(start="The first period.", end="The last period.")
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
        span = self._hedonic.span
        ends = self._place(start, span.first), self._place(end, span.last)
        return Subindexes(self._hedonic, group).movers(*ends, level)

    @documented()
    def volatility(self, *, level: float = 0.95) -> pd.DataFrame:
        """s_t, the scale of a lot's log price around its fitted value, in each period."""
        columns = self._hedonic.spec.law.spread.band(self._hedonic.estimates, level)
        return pd.DataFrame({"period": self._hedonic.calendar.labels, **columns})

    @documented()
    def spread(self, *, level: float = 0.95) -> pd.DataFrame:
        """What each level or value named in `spread=` multiplies the scale of a lot's error by.

        For `price`, `at` is the lot's expected price over that of the market's average lot.
        """
        return spread_table(self._hedonic, level)

    @cached_property
    def _paths_beside(self) -> list[tuple[str, Uncertain, Array]]:
        return list(paths_beside(self._hedonic))

    def _place(self, period: str | int | None, default: int) -> int:
        return default if period is None else self._hedonic.calendar.position(period)

    def _ahead(self, periods: int) -> int:
        if periods:
            self._check_horizon(periods)
        return periods


def subindex_tables(fit: TermTables, base: str | None = None) -> dict[str, pd.DataFrame]:
    """Every trend's indexes and movers, after a column `group`; or nothing, if there is no trend."""
    record, indexes, movers = fit.internals, {}, {}
    if not isinstance(record, HedonicRecord) or not trends(record.market):
        return {}
    most = MAX_ROWS // record.calendar.length
    for group in (term.grouping for term in trends(record.market)):
        if len(levels := Subindexes(record, group).busiest(most + 1)) > most:
            fit.warnings.append(
                f"subindexes.csv holds only the {most:,} busiest levels of {group}."
            )
        indexes[group] = fit.subindex(group, base, only=levels[:most])
        movers[group] = fit.movers(group)
    return {"subindexes": stacked(indexes, "group"), "movers": stacked(movers, "group")}
