"""A simulated market in which items come back for sale."""

import numpy as np
import pandas as pd

from bayesart.data.sales.calendar import MAX_PERIODS, Calendar, months_per_period
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.simulation.markets import SimulatedMarket, tabulate

_MAX_ITEMS = 10_000_000
_TRUE_VALUES = {
    "drift": 0.03,
    "sigma_eta": 0.1,
    "sigma": 0.15,
    "sigma_holding": 0.1,
    "rho": 0.0,
    "theta": 0.0,
}


def simulate_repeat_sales(
    *,
    items: int = 500,
    periods: int = 20,
    freq: str = "year",
    parameters: dict[str, float] | None = None,
    seed: int | None = None,
) -> SimulatedMarket:
    """Simulate items that each sell in two or three random periods of a random-walk market.

    Parameters
    ----------
    items : int, default 500
        The number of items.
    periods : int, default 20
        The number of periods, at least 3.
    freq : str, default "year"
        A period's length: "year", "half-year", "quarter", "month", or years such as "2y".
    parameters : dict of str to float, optional
        Overrides the true values. The market has `drift` and shocks of size `sigma_eta`, and each
        sale has noise `sigma`. An item's idiosyncratic returns are ARMA(1,1), with `rho`, `theta`
        and shocks of size `sigma_holding`.
    seed : int, optional
        The same seed gives the same market.

    Returns
    -------
    SimulatedMarket
        Its `lots` have a row for each sale, with `price`, `date` and the item's `id`. The true
        index is in `truth`.
    """
    check_count("items", items, 1, _MAX_ITEMS)
    check_count("periods", periods, 3, MAX_PERIODS)
    check_seed(seed)
    values = _TRUE_VALUES | (parameters or {})
    for name, value in values.items():
        if name not in _TRUE_VALUES:
            raise unknown("parameter", name, list(_TRUE_VALUES))
        if not abs(value) < (1 if name == "rho" else np.inf):
            raise BayesartError(
                f"{name} cannot be {value}. It is finite, and rho lies between -1 and 1."
            )
    rng, rho = np.random.default_rng(seed), values["rho"]
    u = np.cumsum(values["drift"] + values["sigma_eta"] * rng.standard_normal(periods))
    dates = rng.integers(periods - np.arange(3), size=(items, 3))
    dates[:, 1] += dates[:, 1] >= dates[:, 0]
    for earlier in np.sort(dates[:, :2]).T:
        dates[:, 2] += dates[:, 2] >= earlier
    dates[rng.random(items) < 0.7, 2] = -1
    worth, state = 9 + rng.standard_normal(items), rng.standard_normal(items) / np.sqrt(1 - rho**2)
    item, period, log_price = [], [], []
    for t in range(periods):
        state, before = rho * state + rng.standard_normal(items), state
        worth += values["sigma_holding"] * (state + values["theta"] * before)
        item.append(np.flatnonzero((dates == t).any(axis=1)))
        period.append(np.full(len(item[-1]), t))
        noise = values["sigma"] * rng.standard_normal(len(item[-1]))
        log_price.append(worth[item[-1]] + u[t] + noise)
    months = months_per_period(freq)
    calendar = Calendar(months, 12 * max(2020 - periods * months // 12, 1500), periods)
    ids, scale = pd.DataFrame({"id": np.concatenate(item)}), np.full(periods, values["sigma"])
    price = np.exp(np.concatenate(log_price))
    lots, truth = tabulate(calendar, np.concatenate(period), price, ids, u, scale, np.e)
    return SimulatedMarket(lots, "", freq, truth, values, {})
