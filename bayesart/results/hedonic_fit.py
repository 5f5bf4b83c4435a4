"""The tables of a fitted hedonic model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.design.market import Market
from bayesart.data.design.new_lots import NewLots
from bayesart.errors import BayesartError, check_count, listing, unknown, warn_all
from bayesart.results.appraisal import comparables_table, steps_table
from bayesart.results.archive import Archive
from bayesart.results.collection import collection_table
from bayesart.results.effects import effects_table, find_term, premiums, sales_table, spread_table
from bayesart.results.estimates import Estimates
from bayesart.results.index_fit import NO_ARITHMETIC_MEAN, IndexFit
from bayesart.results.packing import pack_hedonic
from bayesart.results.record import HedonicRecord
from bayesart.results.resales import resales_table
from bayesart.results.subindexes import Subindexes
from bayesart.results.uncertainty import Draws, Uncertain
from bayesart.results.valuation import value_lots
from bayesart.specification import Specification


class HedonicFit(IndexFit):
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

    def predict(
        self,
        lots: pd.DataFrame,
        *,
        date: object = None,
        below: float | str | None = None,
        level: float = 0.95,
        decimal: str | None = None,
        date_order: str | None = None,
        latest_year: int | None = None,
    ) -> pd.DataFrame:
        """The lots, in order, with each one's median price and predictive interval in money.

        `date` values them all at that date, in place of their own. `below` is a price, or a
        column of prices: it adds the probability of selling for less, and the expected
        shortfall, which is the cost of a guarantee at that figure.
        """
        new = self._read_lots(lots, date, decimal, date_order, latest_year)
        table, warnings = value_lots(
            new, self.internals.spec, self.internals.estimates.draws(), below, level
        )
        warn_all(warnings)
        return table

    def explain(self, lots: pd.DataFrame, *, date: object = None, **reading: Any) -> pd.DataFrame:
        """For each lot, the steps from the market's average lot to `predict`'s estimate.

        `reading` is `predict`'s `decimal`, `date_order` and `latest_year`, here and below.
        """
        new, record = self._read_lots(lots, date, **reading), self.internals
        table, warnings = value_lots(new, record.spec, record.estimates.draws(), None, 0.95)
        warn_all(warnings)
        return steps_table(record, new, table["estimate"].to_numpy()[new.problem == ""])

    def comparables(
        self, lots: pd.DataFrame, *, date: object = None, count: int = 5, **reading: Any
    ) -> pd.DataFrame:
        """Each lot's most like fitted sales, with their prices brought to its date by their own index."""
        check_count("count", count, 1, 100)
        new = self._read_lots(lots, date, **reading)
        warn_all(new.warnings + _left_out(new))
        return comparables_table(self.internals, new, count)

    def collection(
        self,
        lots: pd.DataFrame,
        *,
        date: object,
        history: bool = True,
        level: float = 0.95,
        **reading: Any,
    ) -> pd.DataFrame:
        """What the lots together would fetch at the date and, with `history`, in each period before."""
        if date is None:
            raise BayesartError("A collection is valued at one date. Give it, as in --date 2027.")
        new = self._read_lots(lots, date, **reading)
        warn_all(new.warnings + _left_out(new))
        return collection_table(self.internals, new, history, level)

    def resales(self) -> pd.DataFrame:
        """The lots that `work=` has matched, each with its price over like lots', in percent."""
        return resales_table(self.internals)

    def subindex(
        self,
        group: str,
        base: str | int | None = None,
        *,
        only: Sequence[str] | None = None,
        forecast: int = 0,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """The index of each level of `trend(group)`, or `only` of some, with `forecast` more periods."""
        found = Subindexes(self.internals, group)
        return found.table(found.places(only), self._place(base, 0), self._ahead(forecast), level)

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

    def market_volatility(self, *, level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of the index's shock in each period."""
        if not self.internals.process.random:
            raise BayesartError("A fe index has no market volatility. Fit spec rw.")
        summary = self.internals.estimates.parameter("sigma_eta", level)
        if self.internals.spec.market_volatility:
            draws = self.internals.estimates.draws()
            summary = Draws(draws["sigma_eta"][:, None] * np.exp(draws["h_market"] / 2)).summary(
                level
            )
        return pd.DataFrame({"period": self.internals.calendar.labels, **summary.band()})

    def variance_inflation(self) -> pd.DataFrame:
        """How many times each slope's variance is raised by its likeness to the other features.

        `feature_vif` is for a whole term, whatever its baseline: Fox and Monette's GVIF^(1/df).
        """
        encoding, products = (
            self.internals.market.encoding,
            self.internals.market.moments.total[:-1, :-1],
        )
        correlations = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
        inverse, whole = np.linalg.inv(correlations), np.zeros(len(products))
        features = np.array([":".join(term) for term in encoding.term_of_column], dtype=object)
        for own in (features == feature for feature in set(features)):
            blocks = (matrix[np.ix_(own, own)] for matrix in (correlations, inverse))
            whole[own] = np.exp(sum(np.linalg.slogdet(block)[1] for block in blocks) / own.sum())
        return pd.DataFrame(
            {
                "term": encoding.names,
                "vif": np.diag(inverse),
                "feature": features,
                "feature_vif": whole,
            }
        )

    def residuals(self, by: str = "lot") -> pd.DataFrame:
        """Each lot's residual or, `by="period"`, each period's surprise and its lots' deviation."""
        if by not in ("lot", "period"):
            raise unknown("kind of residual", by, ("lot", "period"))
        return (
            self.internals.residuals.by_lot()
            if by == "lot"
            else self.internals.residuals.by_period()
        )

    def diagnostics(self) -> pd.DataFrame:
        """Tests of the model's assumptions and predictive checks, each with a one-line reading."""
        from bayesart.results.diagnostics import diagnose  # scipy.stats is slow to load.

        return diagnose(self.internals.residuals)

    def autocorrelations(self, of: str = "periods", *, lags: int | None = None) -> pd.DataFrame:
        """ACF, PACF, portmanteau test and S_k of the period residuals, or of the lots' "spread"."""
        from bayesart.results.diagnostics import correlogram

        return correlogram(self.internals.residuals, of, lags)

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        spread = self.internals.market.lot_spread
        own = {"formula": self.formula} | ({"spread": list(spread.names)} if spread else {})
        return super().summary() | self.internals.spec.options | own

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

    def _packed(self) -> Archive:
        return pack_hedonic(self.internals.market, self.internals.spec)

    def _arithmetic_path(self) -> Uncertain:
        if not self.internals.spec.law.shape.has_mean_price:
            raise BayesartError(NO_ARITHMETIC_MEAN)
        path = self.internals.estimates.vector("u")
        if not self.internals.spec.law.spread.paths:
            return path  # The same correction in every period cancels in the ratio.

        def correction(h: np.ndarray) -> np.ndarray:
            return np.log(self.internals.log_base) * np.exp(h) / 2

        return path + self.internals.estimates.vector("h").mapped(correction, correction)


def _left_out(new: NewLots) -> list[str]:
    rows = new.rows[new.problem != ""]
    message = f"{len(rows):,} of the lots cannot be valued, and are left out: rows {listing(rows)}."
    return [f"{message} `predict` says why."] * bool(len(rows))
