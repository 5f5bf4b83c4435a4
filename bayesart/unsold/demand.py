"""Sell-through, and prices against estimates, in each period."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.design.tiers import sale_term
from bayesart.results.formatting import stacked
from bayesart.results.uncertainty import Summary, tail_probability
from bayesart.statistics.clusters import period_means

SELL_THROUGH, PRICES = "sell-through", "price over estimate"


def demand_table(market: Market, sold: Array, over: Array | None, level: float) -> pd.DataFrame:
    """`over` is the natural log of each price over its low estimate. The bands allow for sales."""
    sale, length = sale_term(market), market.calendar.length
    sales = sale.inputs.codes if sale else next(iter(market.clues.sales.values()), market.period)
    share, _, counts, worth = period_means(sold * 1.0, market.period, sales, length)
    spread = ndtri(tail_probability(level)) ** 2 / worth  # Wilson's interval
    reach = np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    lower, upper = (((share + spread / 2 + s * reach) / (1 + spread)).clip(0, 1) for s in (-1, 1))
    tables = {SELL_THROUGH: {"estimate": share, "lower": lower, "upper": upper, "n": counts}}
    if over is not None:
        known = np.isfinite(over)
        period = market.period[known]
        mean, variance, counts, worth = period_means(over[known], period, sales[known], length)
        tables[PRICES] = Summary.normal(mean, variance / worth, level).band(np.exp) | {"n": counts}
    periods = {"period": market.calendar.labels}
    return stacked({name: pd.DataFrame(periods | band) for name, band in tables.items()}, "measure")
