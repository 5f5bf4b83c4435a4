"""The tables of a fitted hedonic model."""

from typing import Any

import numpy as np
import pandas as pd

from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError, check_count, listing, unknown, warn_all
from bayesart.results.appraisal import comparables_table, steps_table
from bayesart.results.archive import Archive
from bayesart.results.collection import collection_table
from bayesart.results.descriptives import moments_table, r_squared_table, turnover_table
from bayesart.results.index_fit import NO_ARITHMETIC_MEAN
from bayesart.results.packing import pack_estimates, pack_hedonic
from bayesart.results.resales import resales_table
from bayesart.results.terms_fit import TermsFit
from bayesart.results.uncertainty import Draws, Uncertain
from bayesart.results.valuation import priced, value_lots


class HedonicFit(TermsFit):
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
        table, warnings = value_lots(new, priced(new, self.internals), below, level)
        warn_all(warnings)
        return table

    def explain(self, lots: pd.DataFrame, *, date: object = None, **reading: Any) -> pd.DataFrame:
        """For each lot, the steps from the market's average lot to `predict`'s estimate.

        `reading` is `predict`'s `decimal`, `date_order` and `latest_year`, here and below.
        """
        new, record = self._read_lots(lots, date, **reading), self.internals
        table, warnings = value_lots(new, priced(new, record), None, 0.95)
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

    def market_volatility(self, *, level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of the index's shock in each period."""
        if not self.internals.process.random:
            raise BayesartError("A fe index has no market volatility. Fit spec rw.")
        summary = self.internals.index.parameter("sigma_eta", level)
        if self.internals.spec.market_volatility:
            draws = self.internals.index.draws()
            summary = Draws(draws["sigma_eta"][:, None] * np.exp(draws["h_market"] / 2)).summary(
                level
            )
        return pd.DataFrame({"period": self.internals.calendar.labels, **summary.band()})

    def variance_inflation(self) -> pd.DataFrame:
        """How many times each slope's variance is raised by its likeness to the other features.

        `feature_vif` is for a whole term, whatever its baseline: Fox and Monette's GVIF^(1/df).
        """
        encoding = self.internals.market.encoding
        products = self.internals.market.moments.total[:-1, :-1]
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

    def r_squared(self) -> pd.DataFrame:
        """The share of the log prices' variance that the fitted values explain, in one row."""
        return r_squared_table(self.internals)

    def moments(self) -> pd.DataFrame:
        """Of the index's estimated shocks (under `rw` and `fe`, its returns) and the lots' errors."""
        return moments_table(self.internals)

    def turnover(self) -> pd.DataFrame:
        """The number, the total and the median of each period's fitted prices."""
        return turnover_table(self.internals)

    def diagnostics(self) -> pd.DataFrame:
        """Tests of the model's assumptions and predictive checks, each with a one-line reading."""
        from bayesart.results.diagnostics import diagnose  # scipy.stats is slow to load.

        return diagnose(self.internals.residuals)

    def autocorrelations(self, of: str = "periods", *, lags: int | None = None) -> pd.DataFrame:
        """ACF, PACF, portmanteau test and S_k of the period residuals, of the lots' "spread",
        or of the shocks to their stochastic "volatility".
        """
        from bayesart.results.diagnostics import correlogram

        return correlogram(self.internals.residuals, of, lags)

    def _packed(self) -> Archive:
        archive = pack_hedonic(self.internals.market, self.internals.spec)
        pack_estimates(archive, self.internals.estimates)
        return archive

    def _arithmetic_path(self, path: Uncertain) -> Uncertain:
        if not self.internals.spec.law.shape.has_mean_price:
            raise BayesartError(NO_ARITHMETIC_MEAN)
        if not self.internals.spec.law.spread.paths:
            return path  # The same correction in every period cancels in the ratio.

        def correction(h: np.ndarray) -> np.ndarray:
            return np.log(self.internals.log_base) * np.exp(h) / 2

        return path + self.internals.estimates.vector("h").mapped(correction, correction)


def _left_out(new: NewLots) -> list[str]:
    rows = new.rows[new.problem != ""]
    message = f"{len(rows):,} of the lots cannot be valued, and are left out: rows {listing(rows)}."
    return [f"{message} `predict` says why."] * bool(len(rows))
