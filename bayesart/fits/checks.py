"""A fit's residuals, and the tests and statistics that are made from them."""

import numpy as np
import pandas as pd

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, unknown
from bayesart.fits.base import FitBase
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.descriptives import moments_table, r_squared_table, turnover_table
from bayesart.results.resales import resales_table


class Checks(FitBase):
    def diagnostics(self) -> pd.DataFrame:
        """Tests of the model's assumptions and predictive checks, each with a one-line reading."""
        return self.internals.diagnostics()

    @documented(by="lot, or period for each period's surprise and its lots' deviation.")
    def residuals(self, by: str = "lot") -> pd.DataFrame:
        """The residual of each lot, or of each pair's gain.

        With unsold lots they are of the estimates (censored) or corrected for selection (heckman),
        and `price_residual` is the log price paid less `price_fitted`.
        """
        if by not in ("lot", "period"):
            raise unknown("kind of residual", by, ("lot", "period"))
        self.internals.require_known_law()
        if by == "period":
            return self._hedonic.residuals.by_period()
        return self.internals.residual_table()

    @documented(
        of="periods, for their residuals; spread, for the lots'; or volatility, for its shocks.",
        lags="The number of lags.",
    )
    def autocorrelations(self, of: str = "periods", *, lags: int | None = None) -> pd.DataFrame:
        """The ACF, the PACF, the portmanteau test and the entropy measure S_k."""
        from bayesart.results.diagnostics import correlogram  # scipy.stats is slow to load.

        self.internals.require_known_law()
        return correlogram(self._hedonic.residuals, of, lags)

    def suspect_rows(self) -> pd.DataFrame:
        """Token prices, totals that stand on several rows, and prices far from like lots'.

        The table is row,period,price,expected,why, in the index's money. For repeat sales it has
        the resales that are far from what their purchase implies.
        """
        return self.internals.suspect_table()

    def r_squared(self) -> pd.DataFrame:
        """The share of the log prices' variance that the fitted values explain.

        Repeat sales have a row for the first, unweighted regression and one for the fit's own. As
        that has no constant, `r2_uncentred` is about 0, while `r2` is about the mean gain.
        """
        if isinstance(self.internals, PairsRecord):
            return self.internals.r_squared()
        return r_squared_table(self._hedonic)

    def moments(self) -> pd.DataFrame:
        """Of the index's estimated shocks (under `rw` and `fe`, its returns) and the lots' errors."""
        return moments_table(self._hedonic)

    def turnover(self) -> pd.DataFrame:
        """The number, the total and the median of each period's fitted prices."""
        return turnover_table(self._hedonic)

    def resales(self) -> pd.DataFrame:
        """The lots that `work=` has matched, each with its price over like lots', in percent."""
        return resales_table(self._hedonic)

    def variance_inflation(self) -> pd.DataFrame:
        """How many times each slope's variance is raised by its likeness to the other features.

        `feature_vif` is for a whole term, whatever its baseline: Fox and Monette's GVIF^(1/df).
        """
        encoding = self._hedonic.market.encoding
        products = self._hedonic.market.moments.total[:-1, :-1]
        correlations = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
        inverse, whole = np.linalg.inv(correlations), np.zeros(len(products))
        features = np.array([":".join(term) for term in encoding.term_of_column], dtype=object)
        for columns in (features == feature for feature in set(features)):
            blocks = (matrix[np.ix_(columns, columns)] for matrix in (correlations, inverse))
            volume = sum(np.linalg.slogdet(block)[1] for block in blocks)
            whole[columns] = np.exp(volume / columns.sum())
        table = pd.DataFrame({"term": encoding.names, "vif": np.diag(inverse)})
        return table.assign(feature=features, feature_vif=whole)

    def second_stage(self) -> pd.DataFrame:
        """Squared OLS residuals against the holding period in each form, with criteria of fit."""
        return self._pairs.variances.table()

    def holding_variance(self) -> pd.DataFrame:
        """By holding period: the mean squared residual, the variance `used`, and fitted curves."""
        variances = self._pairs.variances
        columns = {"held": variances.held, "n": variances.counts, "observed": variances.means}
        return pd.DataFrame(columns | {"used": self._pairs.used_variances} | self._pairs.curves[1])

    def error_processes(self) -> pd.DataFrame:
        """The MA(1), AR(1) and ARMA(1,1) errors whose curves best match `holding_variance`."""
        return self._pairs.curves[0].copy()

    @property
    def _pairs(self) -> PairsRecord:
        if not isinstance(self.internals, PairsRecord):
            raise BayesartError("Only a repeat-sales fit has holding periods. Use RepeatSales.")
        return self.internals
