"""The lots that were offered, sold or not, as sales of their own for a model of the unsold."""

import datetime
from collections.abc import Sequence
from copy import copy

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import factorise, joint_codes
from bayesart.data.sales.sales import Sales
from bayesart.errors import BayesartError, listing

_WITHOUT_A_PRICE = ("unsold", "no price", "price undisclosed")
_PLAUSIBLE = (1 / 20, 200.0)  # a price over its low estimate
# A sale with no lot sold counts as missing if its probability is under the first. Failures are
# correlated, so the year's failure rate is raised to at least the second.
_NO_CHANCE, _USUAL_FAILURES = 1e-3, 0.3
_FEWEST_IN_A_SALE, _SURPRISING = 10, 0.05  # lots; the probability that none of them fails
_FEWEST_SILENT, _MOST_SILENT = 5, 0.35  # such sales without one; and their share of those lots


def offers(sales: Sales, auction: Sequence[str]) -> Sales:
    """With the lots that lack only a price kept too. Their `price` is NaN.

    The date, with the columns in `auction`, tells one sale from another.
    """
    revived = np.concatenate([rows for rows, why in sales.dropped if why in _WITHOUT_A_PRICE])
    back, found = sales.offered & np.isin(sales.rows, revived), copy(sales)
    found.kept = sales.kept | back
    found.dropped = [(rows[~np.isin(rows, sales.rows[back])], why) for rows, why in sales.dropped]
    today, dates = datetime.date.today(), sales.dates
    day = 32 * dates.month.astype(np.int64) + dates.day
    to_come = day > 32 * (12 * today.year + today.month - 1) + today.day
    found.drop(to_come & ~sales.sold, "not yet offered")
    stated = np.concatenate([rows for rows, why in sales.dropped if why == "unsold"])
    _drop_missing_results(found, _auctions(sales, auction), np.isin(sales.rows, stated))
    return found


def _drop_missing_results(offered: Sales, sale: Array, stated: Array) -> None:
    """A sale with no price at all, among others that went as usual, has only lost its results."""
    kept, year = offered.kept, offered.dates.month // 12
    lots, sold = (np.bincount(sale, counted) for counted in (kept, kept & offered.sold))
    others = kept & (sold > 0)[sale]
    failing = pd.Series(~offered.sold[others]).groupby(year[others]).mean()
    usual = failing.reindex(year).fillna(failing.mean()).clip(lower=_USUAL_FAILURES).to_numpy()
    blank = kept & (sold == 0)[sale] & (usual ** lots[sale] < _NO_CHANCE)
    blank &= ~stated
    if blank.any():
        offered.drop(blank, "in a sale with no results")
        offered.offered = offered.offered & ~blank
        offered.warnings.append(
            f"None of the {blank.sum():,} lots in some sales dated "
            f"{listing(offered.dates.column[blank].unique(), 3)} has a price, so those results count as "
            "missing. If the lots did fail, mark them as unsold in a column, and name it with --sold."
        )


def unlisted_failures(offered: Sales, auction: Sequence[str]) -> dict[str, str]:
    """The concern that many sales list only the lots that sold, as houses' own records often do."""
    sale, kept = _auctions(offered, auction), offered.kept
    lots, failed = (np.bincount(sale, counted) for counted in (kept, kept & ~offered.sold))
    # Without the one failure by which a sale shows that it lists them.
    rate = (failed[failed > 0] - 1).sum() / max((lots[failed > 0] - 1).sum(), 1)
    telling = (lots >= _FEWEST_IN_A_SALE) & ((1 - rate) ** lots < _SURPRISING)
    silent = telling & (failed == 0)
    if silent.sum() < _FEWEST_SILENT or lots[silent].sum() < _MOST_SILENT * lots[telling].sum():
        return {}
    return {
        "unlisted-unsold": f"In {silent.sum():,} of the {telling.sum():,} larger sales every lot sold, "
        f"while about {rate:.0%} fail in the others, so unsold lots seem to be listed only for some sales. "
        "The correction then follows the record-keeping as well as the demand: quote the index of "
        "prices paid, or keep to the houses and years that list them with --where."
    }


def _auctions(sales: Sales, auction: Sequence[str]) -> Array:
    labels = (factorise(find_column(sales.table, name))[0] for name in auction)
    return joint_codes([sales.dates.month, sales.dates.day, *labels])


def with_usable_estimates(offered: Sales) -> Array:
    """Drop the lots that have none, and give each row's: its low estimate, or else its reserve."""
    anchor = offered.reserve if offered.low is None else offered.low
    if anchor is None:
        raise BayesartError(
            "--unsold censored needs to know what an unsold lot failed to reach. Add --estimate COL "
            "or --reserve COL or, if the table has neither, use --unsold heckman."
        )
    lacking, name = ~(anchor > 0), "reserve" if offered.low is None else "estimate"
    offered.drop(lacking & ~offered.sold, f"unsold, with no usable {name}")
    offered.drop(lacking, f"no usable {name}")
    with np.errstate(all="ignore"):
        for amount, what in ((offered.price, "price"), (offered.reserve, "reserve")):
            ratio = anchor * 0 + 1 if amount is None else np.where(amount > 0, amount / anchor, 1.0)
            wild = (ratio < _PLAUSIBLE[0]) | (ratio > _PLAUSIBLE[1])
            offered.drop(wild, f"{name} out of all proportion to the {what}")
    offered.check_some_left()
    return anchor
