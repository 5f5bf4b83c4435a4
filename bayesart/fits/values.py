"""What lots are worth, and their chances of selling."""

from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import pandas as pd

from bayesart.description.docstrings import documented
from bayesart.description.groups import CellOptions
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError, check_count, collected, listing, warn_all
from bayesart.fits.base import refusing
from bayesart.fits.terms import TermTables
from bayesart.results.appraisal import comparables_table, steps_table
from bayesart.results.collection import collection_table
from bayesart.results.valuation import priced, value_lots, with_columns
from bayesart.unsold.censored import CensoredRecord
from bayesart.unsold.heckman import HeckmanRecord
from bayesart.unsold.record import CHANCES, UnsoldRecord

_DATE = "Value all the lots at this date, in place of their own."


class Valuations(TermTables):
    @documented(
        CellOptions,
        date=_DATE,
        reserve="With censored bids: a sum, or a column of them, in place of the lots' reserves.",
        below="A guarantee, or a column of them. It adds the chance of less, and the expected shortfall.",
    )
    def predict(
        self,
        lots: pd.DataFrame,
        *,
        date: object = None,
        reserve: float | str | None = None,
        below: float | str | None = None,
        level: float = 0.95,
        **cells: Any,
    ) -> pd.DataFrame:
        """The lots, in order, with each one's median price and predictive interval in money.

        With unsold lots these are of the best bid, and the chance of selling, the expected proceeds
        and the price `if_sold` are added. Under `unsold="beside"` they are of the price if sold,
        and the best bid is a further column.
        """
        table, warnings = self._valued(self._read(lots, date, cells), date, reserve, below, level)
        if self._hedonic.offered:
            with collected([]):  # They would repeat those of the same lots' prices.
                bids = self.offered.predict(lots, date=date, reserve=reserve, **cells)
            added = {"best_bid": bids["estimate"], **bids[list(CHANCES)]}
            table, more = with_columns(table, {name: v.to_numpy() for name, v in added.items()})
            warnings += more
        warn_all(warnings)
        return table

    @documented(CellOptions, date=_DATE)
    def explain(self, lots: pd.DataFrame, *, date: object = None, **cells: Any) -> pd.DataFrame:
        """For each lot, the steps from the market's average lot to `predict`'s estimate."""
        new, record = self._read(lots, date, cells), self._hedonic
        table, warnings = self._valued(new, date)
        warn_all(warnings)
        last = "the house's estimate" if isinstance(record, CensoredRecord) else "mean to median"
        return steps_table(record, new, table["estimate"].to_numpy()[new.problem == ""], last)

    @documented(CellOptions, date=_DATE, count="The number of sales for each lot.")
    def comparables(
        self, lots: pd.DataFrame, *, date: object = None, count: int = 5, **cells: Any
    ) -> pd.DataFrame:
        """Each lot's most like fitted sales, with their prices brought to its date by their own index.

        No sale is later than that date, so a lot may have fewer than `count`.
        """
        check_count("count", count, 1, 100)
        new = self._read(lots, date, cells)
        warn_all(new.warnings + _left_out(new))
        return comparables_table(self._hedonic, new, count)

    @documented(CellOptions, date=_DATE, history="Also give the total in each period before.")
    def collection(
        self,
        lots: pd.DataFrame,
        *,
        date: object,
        history: bool = True,
        level: float = 0.95,
        **cells: Any,
    ) -> pd.DataFrame:
        """What the lots together would fetch.

        With unsold lots it is the total of the best bids, from the lots' features alone.
        """
        if date is None:
            raise BayesartError("A collection is valued at one date. Give it, as in --date 2027.")
        self.internals.require_known_law()
        new = self._read(lots, date, cells)
        warn_all(new.warnings + _left_out(new))
        if isinstance(self.internals, CensoredRecord):
            warn_all(["The total leaves out the lots' own estimates, which `predict` would use."])
        return collection_table(self._hedonic, new, history, level)

    @cached_property
    @refusing
    def offered(self) -> Self:
        """Under `unsold="beside"`, the fit of the censored model."""
        if not (record := self._hedonic.offered):
            raise BayesartError(
                "Only a fit with --unsold beside has a second one of the lots offered."
            )
        return type(self)(record)

    @documented()
    def demand(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each period's sell-through and, if there are estimates, its prices over them."""
        if not isinstance(record := self._hedonic.offered or self._hedonic, UnsoldRecord):
            raise BayesartError(
                "This fit leaves unsold lots out. Add --unsold, or see sell_through."
            )
        return record.demand(level)

    @documented()
    def selection(self, *, level: float = 0.95) -> pd.DataFrame:
        """Heckman's probit of selling: its intercept, its slopes, and each period's effect."""
        if not isinstance(record := self.internals, HeckmanRecord):
            raise BayesartError(
                "Only Heckman's model has a probit of selling. Add --unsold heckman."
            )
        summary = record.estimates.summary(record.law.vector, level)
        return pd.DataFrame({"term": record.law.names, **summary._asdict()})

    def _read(self, lots: pd.DataFrame, date: object, cells: dict[str, Any]) -> NewLots:
        market = self._hedonic.market
        new = NewLots.read(
            lots, market, replace(market.reading, **vars(CellOptions.of(cells))), date
        )
        self._ahead(max(int(new.design.period.max(initial=0)) + 1 - market.calendar.length, 0))
        return new

    def _valued(
        self,
        new: NewLots,
        date: object,
        reserve: Any = None,
        below: Any = None,
        level: float = 0.95,
    ) -> tuple[pd.DataFrame, list[str]]:
        (record := self._hedonic).require_known_law()
        if isinstance(record, UnsoldRecord):
            valued = record.valued(new, date, reserve)
            return value_lots(new, valued, below, level, CHANCES, if_sold=True)
        if reserve is not None and not record.offered:
            raise BayesartError(
                "--reserve needs a fit with --unsold censored. Refit, or use --below."
            )
        return value_lots(new, priced(new, record), below, level)


def _left_out(new: NewLots) -> list[str]:
    rows = new.rows[new.problem != ""]
    message = f"{len(rows):,} of the lots cannot be valued, and are left out: rows {listing(rows)}."
    return [f"{message} `predict` says why."] * bool(len(rows))
