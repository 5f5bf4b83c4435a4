"""`unsold="beside"`: a fit of the prices paid, and beside it the censored model's, by ML."""

from typing import Any

import numpy as np
import pandas as pd

from bayesart.bayes.posterior import Posterior
from bayesart.errors import collected, warn_all
from bayesart.results.archive import Archive
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.indexes import OFFERED
from bayesart.results.likelihood_fit import LikelihoodFit
from bayesart.results.valuation import with_columns
from bayesart.unsold.censored import CensoredFit
from bayesart.unsold.fit import CHANCES

_MATERIAL = 0.1  # in natural logs


class WithOffered(HedonicFit):
    """All that it has of a hedonic fit is of the prices paid. `offered` allows for unsold lots."""

    offered: CensoredFit

    def demand(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each period's sell-through, and its prices over their estimates."""
        return self.offered.demand(level=level)

    def predict(
        self, lots: pd.DataFrame, *, reserve: float | str | None = None, **options: Any
    ) -> pd.DataFrame:
        """The lots with each one's price if it sells, its best bid, and its chance of selling.

        `options` are those of any hedonic fit's `predict`. `reserve` is a sum of money or a column
        of them, in place of the lots' own reserves.
        """
        table = super().predict(lots, **options)
        with collected([]):  # They would repeat those of the same lots' prices.
            bids = self.offered.predict(lots, reserve=reserve, **options)
        added = {"best_bid": bids["estimate"]} | {name: bids[name] for name in CHANCES}
        table, warnings = with_columns(table, {name: own.to_numpy() for name, own in added.items()})
        warn_all(warnings)
        return table

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"unsold": "beside"}

    def examine(self) -> dict[str, str]:
        """The index beside it says how much the unsold lots matter."""
        return {code: text for code, text in super().examine().items() if code != "unsold"}

    def _beside(self, base: str | int | None, level: float) -> dict[str, pd.DataFrame]:
        """Lots may have been offered in periods before the first sale, or after the last."""
        labels, theirs = self.internals.calendar.labels, self.offered.internals.calendar.labels
        base = labels[self._place(base, 0)]
        if base not in theirs:
            return {}
        table = self.offered.index(base, level=level)
        return {OFFERED: table[table["period"].isin(labels)]}

    def _packed(self) -> Archive:
        (archive := super()._packed()).nest(OFFERED, self.offered.archive())
        return archive


class LikelihoodFitWithOffered(WithOffered, LikelihoodFit):
    pass


class PosteriorWithOffered(WithOffered, Posterior):
    pass


def with_offered(paid: HedonicFit, offered: CensoredFit) -> WithOffered:
    record = paid.internals
    kind = PosteriorWithOffered if paid.method == "nuts" else LikelihoodFitWithOffered
    fit = kind(record.market, record.spec, record.estimates, paid.warnings)
    fit.offered = offered
    return fit


def warnings_of_offered(fit: WithOffered) -> list[str]:
    """Those that the fit of the prices paid has not given already."""
    shared = tuple(f"[{code}]" for code in fit.concerns)
    return [
        f"In the index of the lots offered: {message}"
        for message in fit.offered.warnings
        if message not in fit.warnings and not message.endswith(shared)
    ]


def gap_sentence(fit: WithOffered) -> str:
    """Between the headline's periods, or the nearest that both indexes cover."""
    record, theirs = fit.internals, fit.offered.internals
    labels = record.calendar.labels[record.span.first : record.span.last + 1]
    paid, offered = (own.index().set_index("period")["index"] for own in (fit, fit.offered))
    both = pd.concat([paid, offered], axis=1).reindex(labels).dropna()
    if len(both) < 2:
        return "The index of the lots offered shares too few periods with that of the prices paid."
    ours, with_unsold = both.iloc[-1] / both.iloc[0]
    through = theirs.cleaning.sell_through.set_index("period")["rate"]
    first, last = both.index[[0, -1]]
    reading = "So the unsold lots hardly change the answer"
    if "unlisted-unsold" in fit.offered.concerns:
        reading = "Only some sales list their unsold lots, so the gap may be one of record-keeping"
    elif abs(np.log(with_unsold / ours)) > _MATERIAL:
        reading = "The gap rests on bids that nobody saw, so it cannot be checked"
    return (
        f"The index is of the prices paid. Of the lots offered, {through[first]:.0%} sold in {first} and "
        f"{through[last]:.0%} in {last}. Allowing for the rest, it changes by "
        f"{100 * (with_unsold - 1):+,.0f}% in place of {100 * (ours - 1):+,.0f}%: see offered in "
        f"indexes.csv. {reading}."
    )
