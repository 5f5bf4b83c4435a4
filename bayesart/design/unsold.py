"""The markets and outcome laws by which unsold lots enter a model."""

from copy import copy
from dataclasses import replace
from itertools import compress
from typing import TypeVar

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.data.sales.offers import offers, unlisted_failures, with_usable_estimates
from bayesart.data.sales.sales import Sales
from bayesart.design.collinearity import check_rank
from bayesart.design.formula import Formula
from bayesart.design.market import Design, Market, read_columns
from bayesart.design.subsets import estimable_columns
from bayesart.errors import BayesartError, listing
from bayesart.laws.bids import AT_START, PRICED, UNDISCLOSED, UNSOLD, Bids
from bayesart.laws.selection import Selection
from bayesart.terms.group import Group
from bayesart.terms.pooled import Pooled

Law = TypeVar("Law", Bids, Selection)
MAX_CELLS = 100_000_000  # lots, times the coefficients of an outcome's own regression
_SAME_SUM = 0.005  # in natural logs: what rounding, or taking off a premium, may leave
_FEWEST_BIDS = 5  # behind a feature's slope in the bids
_SCALE_SPREAD = 0.3  # the prior deviation of each effect on the log of the bids' scale
_MONTHS_TO_A_KNOT = 36


def censored_market(sales: Sales, formula: Formula, log_base: float) -> tuple[Market, Bids]:
    """The market of all the lots' low estimates, and what their best bids came to over those."""
    offered = offers(sales, formula.sale_columns)
    anchor = with_usable_estimates(offered)
    cells = read_columns(offered, offered.table, formula).cells
    if named := {key for key, column in cells.items() if column.name in offered.money_columns}:
        raise BayesartError(
            f"Under --unsold censored the formula explains the estimates, so it cannot hold "
            f"{listing(sorted(named))}. Take that out."
        )
    estimates = copy(offered)
    estimates.price = anchor
    market = Market.prepare(estimates, formula, log_base)
    lots = estimates.kept
    unit = 1 / np.log(log_base)
    unlisted = unlisted_failures(offered, formula.sale_columns)
    market.cleaning.concerns.update(sales.concerns() | unlisted)
    reserves = np.full(market.size, np.nan) if offered.reserve is None else offered.reserve[lots]
    with np.errstate(divide="ignore"):
        bid, reserve = (np.log(sums / anchor[lots]) for sums in (offered.price[lots], reserves))
    reserve[np.isinf(reserve)] = np.nan  # A 0 as often stands for unknown as for none.
    cases = [~offered.sold[lots], np.isnan(bid), abs(bid - reserve) < _SAME_SUM]
    result = np.select(cases, [UNSOLD, UNDISCLOSED, AT_START], PRICED)
    if not np.ptp(bid[result == PRICED] if (result == PRICED).any() else 0) > _SAME_SUM:
        raise BayesartError(
            "The prices never differ from one multiple of the estimate or reserve, so they say "
            "nothing of the bids. Check the columns that you named."
        )
    market.cleaning.notes.append(_account(result, bid < reserve - _SAME_SUM))
    bid = np.where(result == PRICED, unit * bid, np.nan)
    return market, bids_law(market, result, bid, unit * reserve)


def bids_law(market: Market, result: Array, bid: Array, reserve: Array) -> Bids:
    design, names = scale_design(market, market.period, market.log_price)
    ones, unit = np.ones(len(names)), 1 / np.log(market.log_base)
    law = Bids(design, names, _SCALE_SPREAD * ones, ones > 0, result, bid, reserve, unit)
    return _within_limits(law)


def _account(result: Array, below: Array) -> str:
    counts = np.bincount(result, minlength=4)
    parts = {
        "did not sell": counts[UNSOLD],
        "sold exactly at the reserve": counts[AT_START],
        "sold under it": below.sum(),
        "sold for an undisclosed price": counts[UNDISCLOSED],
    }
    told = ", ".join(f"{n:,} {what}" for what, n in parts.items() if n or what == "did not sell")
    return f"Of the {len(result):,} lots in the model, {told}."


def scale_design(
    market: Market, period: Array, anchor: Array
) -> tuple[sparse.csr_array, list[str]]:
    """What the scale of any lots' bids depends on: the estimate against its period's, and the time."""
    sold, calendar = np.flatnonzero(market.counts), market.calendar
    usual = np.bincount(market.period, market.log_price)[sold] / market.counts[sold]
    fitted = market.log_price - np.interp(market.period, sold, usual)
    dear = np.clip(anchor - np.interp(period, sold, usual), fitted.min(), fitted.max())
    count = min(calendar.length * calendar.months // _MONTHS_TO_A_KNOT, 20, calendar.length - 1)
    knots = np.linspace(0, calendar.length - 1, count + 1).round().astype(int)
    periods = np.arange(calendar.length)
    shares = np.array([np.interp(periods, knots, row) for row in np.eye(count + 1)]).T
    # Not centred, so that the rows stay sparse. `sigma` is the scale at their prior mean.
    by_period = sparse.csr_array(shares[:, : (count + 1) * bool(count)])
    times = by_period[np.minimum(period, calendar.length - 1)]
    names = ["estimate", *(calendar.label(int(knot)) for knot in knots if count)]
    return sparse.hstack([(dear / (fitted.std() or 1))[:, None], times], format="csr"), names


def bids_market(market: Market, law: Bids, columns: Array | None = None) -> tuple[Market, Array]:
    """The same lots with the terms that bids have, and the places of its features among the market's.

    An unseen bid's price here is only somewhere to start from.
    """
    priced, (floor, *_) = law.result == PRICED, law.floor({"reserve_share": 0.75})
    over = np.select([law.result == UNSOLD, law.result == UNDISCLOSED], [-0.3, 0.3], 0.0)
    guess = np.where(priced, law.bid, floor + over * law.unit)
    whole = replace(market, log_price=guess, lot_spread=None)
    if columns is None:
        columns = estimable_columns(whole, priced)[0]
        # A level with hardly a bid to be seen could have any slope.
        seen = (market.features[priced] != 0).sum(axis=0)[columns]
        lacking = priced.sum() - seen
        columns = columns[(seen >= _FEWEST_BIDS) & ((lacking == 0) | (lacking >= _FEWEST_BIDS))]
    narrowed = replace(
        whole,
        features=market.features[:, columns],
        encoding=market.encoding.with_columns(columns),
        pooled=tuple(filter(_moves_bids, market.pooled)),
    )
    return narrowed, columns


def bids_design(market: Market, columns: Array, design: Design) -> Design:
    """Any lots' design for `bids_market`, from that for the market."""
    parts = list(compress(design.pooled, map(_moves_bids, market.pooled)))
    vague = None if design.vague is None else design.vague[:, columns]
    return Design(design.features[:, columns], design.period, parts, vague)


def _moves_bids(term: Pooled) -> bool:
    """The house's estimate takes up the finer terms."""
    coarse = len(term.written.keys) == 1
    return isinstance(term, Group) and not term.of_one_work and (coarse or not term.of_the_work)


def selected_markets(
    sales: Sales, formula: Formula, selection: str | None, log_base: float
) -> tuple[Market, Market]:
    """The market of the prices, and that of all the lots offered, whose "log price" is 1 if sold."""
    plain = replace(formula, pooled=()).with_terms(formula.terms)
    probit = Formula.parse(plain if selection is None else selection)
    if probit.pooled:
        raise BayesartError(
            f"The chance of selling takes plain features only. "
            f"Take {probit.pooled[0].text} out of --selection."
        )
    offered = offers(sales, formula.sale_columns)
    read_columns(offered, offered.table, probit)
    priced = copy(offered)
    priced.kept, priced.dropped = offered.kept & (offered.price > 0), list(offered.dropped)
    market = Market.prepare(priced, formula, log_base)
    period = market.calendar.locate(offered.dates.month)
    unusable = ~priced.kept & (offered.price > 0)
    offered.drop(unusable, "a feature of the price is blank or not finite")
    outside = (period < 0) | (period >= market.calendar.length)
    offered.drop(outside, "unsold, outside the periods with sales")
    if offered.sold[offered.kept].all():
        raise BayesartError(
            "Every lot sold, so there is no selection to correct. Leave --unsold out."
        )
    market.cleaning.concerns.update(unlisted_failures(offered, formula.sale_columns))
    offered.price = np.exp(offered.sold * 1.0)
    selling = Market.prepare(offered, probit, float(np.e))
    if selling.width:
        # Any prices that vary will do: only the features' rank is in question.
        varied = selling.with_prices(np.sin(np.arange(selling.size)))
        check_rank(varied.moments, selling.encoding.names)
    cleaning = replace(market.cleaning, dropped=selling.cleaning.dropped)
    return replace(market, cleaning=cleaning), selling


def selection_law(market: Market, selling: Market) -> tuple[Selection, Array]:
    """Also gives the law's lots' places in `selling`."""
    order = np.argsort(~np.isin(selling.rows, market.rows), kind="stable")
    sold, size = selling.log_price[order] > 0.5, selling.calendar.length
    design = selection_design(selling, selling.design)[order]
    names = ["intercept", *selling.encoding.names, *selling.calendar.labels[: size * (size > 1)]]
    # A period or a level in which every lot sold, or none did, needs its prior to stay finite.
    lots, sales = (design != 0).sum(axis=0), (design[sold] != 0).sum(axis=0)
    dummies = (design == 1).sum(axis=0) == lots
    pooled = (np.arange(len(names)) > selling.width) | (dummies & ((sales == 0) | (sales == lots)))
    spreads = np.sqrt(np.maximum(design.power(2).mean(axis=0) - design.mean(axis=0) ** 2, 1e-300))
    deviations = np.where(pooled, 1.0, 2.5 / np.where(dummies, 1.0, spreads))
    prices = np.append(market.log_price, np.full(selling.size - market.size, np.nan))
    deviations[0] = np.hypot(2.5, np.linalg.norm((design.mean(axis=0) * deviations)[1:]))
    return _within_limits(Selection(design, names, deviations, pooled, prices, sold)), order


def selection_design(selling: Market, design: Design) -> sparse.csr_array:
    """A later period takes the last one's effect."""
    size = selling.calendar.length
    periods = membership(np.minimum(design.period, size - 1), size)[:, : size * (size > 1)]
    return sparse.hstack([np.ones((periods.shape[0], 1)), design.features, periods], format="csr")


def _within_limits(law: Law) -> Law:
    if law.size * len(law.names) > MAX_CELLS:
        raise BayesartError(
            f"With unsold lots, the lots times the periods and features of selling may reach "
            f"{MAX_CELLS:,}. Choose a longer --freq, or a sample of the lots."
        )
    return law
