"""The repeat-sales model: a table of sales in which items come back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.bayes.pairs import to_pymc
from bayesart.bayes.plain.imported import has_variable, pairs_draws
from bayesart.bayes.sampling.nuts import Settings
from bayesart.data.files.tables import as_table
from bayesart.data.sales.sales import Sales
from bayesart.description.docstrings import constructor_with, documented
from bayesart.description.groups import LawOptions, PairOptions
from bayesart.errors import BayesartError, warn_all
from bayesart.fits.fit import Fit
from bayesart.repeat_sales.bayesian import pair_priors, sample_pairs
from bayesart.repeat_sales.classical import POOL, fit_classical
from bayesart.repeat_sales.pairing import Pairing
from bayesart.repeat_sales.record import PairsRecord
from bayesart.repeat_sales.regression import regress
from bayesart.repeat_sales.second_stage import Variances


class RepeatSales:
    """log(resale price / purchase price) = u_resale - u_purchase + error.

    Examples
    --------
    >>> import bayesart as ba
    >>> sales = ba.simulate_repeat_sales(items=300, periods=8, seed=0).lots
    >>> fit = ba.RepeatSales(sales, id="id", price="price", date="date").fit("ols")
    >>> float(fit.index()["index"][0])
    100.0
    """

    @constructor_with(PairOptions, sales="A table with a row for each sale, or for each pair.")
    def __init__(self, sales: pd.DataFrame, **options: Any) -> None:
        """Pair each item's consecutive sales. A table of pairs needs no `id`."""
        self._table, self._pairing = sales, Pairing.of(options)
        read = sales if isinstance(sales, Sales) else self._pairing.sales_in(as_table(sales))
        self.internals = self._pairing.paired(read)  # for this package alone: it may change
        warn_all(self.internals.cleaning.warnings)

    def pairs(self) -> pd.DataFrame:
        """The pairs in use, with their rows in the table."""
        pairs, labels = self.internals.pairs, np.array(self.internals.calendar.labels, dtype=object)
        return pd.DataFrame(
            {
                "first_row": pairs.first_row,
                "row": pairs.second_row,
                "first_period": labels[pairs.bought],
                "period": labels[pairs.sold],
                "first_price": np.exp(pairs.first_price),
                "price": np.exp(pairs.second_price),
                "held": pairs.held,
            }
        )

    @documented(
        method="ols, case-shiller, ofheo, flexible-gls, arithmetic or nuts.",
        cluster="Let an item's pairs be correlated, in the bands.",
        pool="The fewest pairs that share a weight under flexible GLS. The paper has 1.",
    )
    def fit(self, method: str = "case-shiller", *, cluster: bool = False, pool: int = POOL) -> Fit:
        """Fit a classical index, or by "nuts" as `sample` does."""
        if method == "nuts":
            if cluster or pool != POOL:
                raise BayesartError(
                    "nuts models an item's pairs jointly. Leave --cluster and --pool out."
                )
            return self.sample()
        return _finished(fit_classical(self.internals, method, cluster, pool))

    @documented(LawOptions, Settings)
    def sample(
        self, *, errors: str = "normal", priors: Mapping[str, str] | None = None, **settings: Any
    ) -> Fit:
        """Draw a random-walk index with drift by NUTS."""
        return _finished(sample_pairs(self.internals, errors, priors, Settings.of(settings)))

    @documented(LawOptions)
    def to_pymc(self, *, errors: str = "normal", priors: Mapping[str, str] | None = None) -> Any:
        """The model of `sample` in plain PyMC, to read or extend."""
        return to_pymc(self.internals, pair_priors(self.internals, errors, priors))

    @documented(idata="What `pm.sample` returned.", priors="Those that `to_pymc` was given.")
    def from_pymc(self, idata: Any, *, priors: Mapping[str, str] | None = None) -> Fit:
        """Draws of `to_pymc()`, extended or not, as a fit."""
        resales, errors = self.internals, "student-t" if has_variable(idata, "df") else "normal"
        draws = pairs_draws(resales, pair_priors(resales, errors, priors), idata)
        return _finished(PairsRecord(resales, *draws))

    @documented(freqs="The lengths to try.")
    def by_period_length(self, freqs: Sequence[str] = ("year", "2y", "5y", "10y")) -> pd.DataFrame:
        """The linear second stage at each period length.

        If an item's own returns are independent, the slope per year is the same in every row.
        """
        rows = []
        for freq in [freqs] if isinstance(freqs, str) else freqs:
            try:
                pairing = replace(self._pairing, freq=freq, min_holding=1)
                resales = pairing.paired(pairing.sales_in(as_table(self._table)))
            except BayesartError as error:
                warn_all([f"There is no row for {freq}. {error}"])
                continue
            residuals = regress(resales, resales.pairs.weight).residuals
            variances = Variances.of(resales.pairs.held, residuals)
            (constant, slope), (_, se) = variances.regress(("constant", "linear"))
            yearly = resales.calendar.periods_per_year
            rows.append((freq, len(residuals), constant, slope, se, slope * yearly, se * yearly))
        return pd.DataFrame(
            rows, columns=["freq", "n", "constant", "slope", "se", "slope_per_year", "se_per_year"]
        )


def _finished(record: PairsRecord) -> Fit:
    warn_all(record.collect_warnings())
    return Fit(record)
