"""The lots that were offered, sold or not, as sales of their own for a model of the unsold."""

import datetime
from copy import copy

import numpy as np

from bayesart.arrays import Array
from bayesart.data.sales.sales import Sales
from bayesart.errors import BayesartError, listing

_WITHOUT_A_PRICE = ("unsold", "no price", "price undisclosed")
_PLAUSIBLE = (1 / 20, 200.0)  # a price over its low estimate
_FEWEST_TO_DOUBT = 20  # lots on a date on which none sold


def offers(sales: Sales) -> Sales:
    """With the lots that lack only a price kept too. Their `price` is NaN."""
    revived = np.concatenate([rows for rows, why in sales.dropped if why in _WITHOUT_A_PRICE])
    back, found = sales.offered & np.isin(sales.rows, revived), copy(sales)
    found.kept = sales.kept | back
    found.dropped = [(rows[~np.isin(rows, sales.rows[back])], why) for rows, why in sales.dropped]
    today, dates = datetime.date.today(), sales.dates
    day = 32 * dates.month.astype(np.int64) + dates.day
    to_come = day > 32 * (12 * today.year + today.month - 1) + today.day
    found.drop(to_come & ~sales.sold, "not yet offered")
    _, first, place, lots = np.unique(day[found.kept], True, True, True)
    blank = (lots >= _FEWEST_TO_DOUBT) & (np.bincount(place, sales.sold[found.kept]) == 0)
    if blank.any():
        named = listing(dates.column[found.kept].iloc[first[blank]])
        found.warnings.append(
            f"None of the {lots[blank].sum():,} lots dated {named} sold, which counts as a collapse "
            "in bids. If those results are only missing, leave the rows out."
        )
    return found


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
            ratio = (
                np.where(amount > 0, amount / anchor, 1.0) if amount is not None else anchor * 0 + 1
            )
            wild = (ratio < _PLAUSIBLE[0]) | (ratio > _PLAUSIBLE[1])
            offered.drop(wild, f"{name} out of all proportion to the {what}")
    offered.check_some_left()
    return anchor
