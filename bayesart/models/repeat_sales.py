"""The repeat-sales model: a table of sales in which items come back."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.files.tables import as_table
from bayesart.data.sales.pairs import Resales
from bayesart.data.sales.reading import Reading
from bayesart.errors import BayesartError, warn_all
from bayesart.repeat_sales.classical import POOL
from bayesart.repeat_sales.fit import RepeatSalesFit, RepeatSalesPosterior
from bayesart.repeat_sales.pairing import Pairing
from bayesart.repeat_sales.regression import regress
from bayesart.repeat_sales.second_stage import Variances
from bayesart.results.index_fit import collect_warnings


class RepeatSales:
    """log(resale price / purchase price) = u_resale - u_purchase + error.

    Parameters
    ----------
    sales
        One row for each sale or, with `first_price` and `first_date`, for each pair.
    id
        The column, or columns, that name an item. Its consecutive sales make the pairs.
    price, date, freq, **reading
        As for `Hedonic`.
    first_price, first_date
        In a table of pairs, the columns of the purchase. `id` is then optional.
    min_holding
        The fewest periods between the two sales of a pair.
    keep
        Of an item's sales within one period: "all", or as in hpiR only the "dearest".
    weights
        A column of weights. A pair takes that of its resale.
    """

    def __init__(
        self,
        sales: pd.DataFrame,
        *,
        id: str | Sequence[str] | None = None,
        price: str,
        date: str | Sequence[str],
        freq: str = "year",
        first_price: str | None = None,
        first_date: str | Sequence[str] | None = None,
        min_holding: int = 1,
        keep: str = "all",
        weights: str | None = None,
        **reading: Any,
    ) -> None:
        sales = as_table(sales)
        self._table, self._reading = sales, Reading.given(price, date, freq, reading)
        self._pairing = Pairing(id, first_price, first_date, min_holding, keep, weights)
        self._resales = self._pairing.read(sales, self._reading)
        warn_all(self._resales.cleaning.warnings)

    @property
    def internals(self) -> Resales:
        """For this package alone: it may change in any release."""
        return self._resales

    def pairs(self) -> pd.DataFrame:
        """The pairs in use, with their rows in the table."""
        pairs, labels = self._resales.pairs, np.array(self._resales.calendar.labels, dtype=object)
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

    def fit(
        self, method: str = "case-shiller", *, cluster: bool = False, pool: int = POOL
    ) -> RepeatSalesFit:
        """Fit by "ols", "case-shiller", "ofheo", "flexible-gls", "arithmetic" or "nuts".

        `cluster` lets an item's pairs be correlated in the bands. `pool` is the fewest pairs that
        share a weight under flexible GLS; 1 gives the paper's form. `sample` has NUTS's options.
        """
        if method == "nuts":
            if cluster or pool != POOL:
                raise BayesartError(
                    "nuts models an item's pairs jointly. Leave --cluster and --pool out."
                )
            return self.sample()
        result = RepeatSalesFit.of(self._resales, method, cluster, pool)
        warn_all(collect_warnings(result))
        return result

    def sample(
        self,
        *,
        errors: str = "normal",
        priors: Mapping[str, str] | None = None,
        seed: int | None = None,
        draws: int = 1000,
        tune: int = 500,
        chains: int = 4,
        target_accept: float | None = None,
        progress: bool = True,
        sampler: str = "fast",
    ) -> RepeatSalesPosterior:
        """Draw a random-walk index with drift by NUTS, with "normal" or "student-t" errors."""
        from bayesart.bayes.sampling.nuts import Settings

        settings = Settings(seed, draws, tune, chains, target_accept, progress, sampler)
        posterior = RepeatSalesPosterior.sampled(self._resales, errors, priors, settings)
        warn_all(collect_warnings(posterior))
        return posterior

    def by_period_length(self, freqs: Sequence[str] = ("year", "2y", "5y", "10y")) -> pd.DataFrame:
        """The linear second stage at each period length.

        If an item's own returns are independent, the slope per year is the same in every row.
        """
        rows = []
        for freq in [freqs] if isinstance(freqs, str) else freqs:
            reading = replace(self._reading, freq=freq)
            try:
                resales = replace(self._pairing, min_holding=1).read(self._table, reading)
            except BayesartError as error:
                warn_all([f"There is no row for {freq}. {error}"])
                continue
            residuals = regress(resales, resales.pairs.weight).residuals
            (constant, slope), (_, se) = Variances.of(resales.pairs.held, residuals).regress(
                ("constant", "linear")
            )
            yearly = resales.calendar.periods_per_year
            rows.append((freq, len(residuals), constant, slope, se, slope * yearly, se * yearly))
        return pd.DataFrame(
            rows, columns=["freq", "n", "constant", "slope", "se", "slope_per_year", "se_per_year"]
        )
