"""A market whose index responds to another asset's returns."""

import numpy as np
import pandas as pd

_SPREAD, _MEAN, _FIRST_YEAR = 0.16, 0.06, 1980  # of the benchmark's annual log return


def benchmarked_market(
    seed: int,
    beta: float = 0.6,
    lagged: float = 0.0,
    alpha: float = 0.01,
    own: float = 0.1,
    noise: float = 0.5,
    years: int = 40,
    lots: int = 6,
) -> tuple[pd.DataFrame, pd.Series]:
    """The lots, and the benchmark by month. Both indexes move monthly, and lots sell in any month.

    `own` is the annual spread of the market's own shocks, and `lagged` its beta a year later.
    """
    rng, months = np.random.default_rng(seed), 12 * years
    steps = rng.standard_normal((2, months + 12)) / np.sqrt(12)
    other = np.cumsum(_MEAN / 12 + _SPREAD * steps[0])
    index = beta * other[12:] + lagged * other[:-12] + np.cumsum(alpha / 12 + own * steps[1, 12:])
    dates = pd.date_range(f"{_FIRST_YEAR - 1}-01-01", periods=months + 12, freq="MS")
    month = 12 * np.repeat(np.arange(years), lots) + rng.integers(12, size=years * lots)
    price = np.exp(9 + index[month] + noise * rng.standard_normal(len(month)))
    sales = pd.DataFrame({"date": dates[12 + month] + pd.Timedelta(days=14), "price": price})
    return sales, pd.Series(100 * np.exp(other), dates)
