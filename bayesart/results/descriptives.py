"""Plain statistics of a hedonic fit that the papers report."""

import numpy as np
import pandas as pd

from bayesart.results.record import HedonicRecord


def r_squared_table(record: HedonicRecord) -> pd.DataFrame:
    """The adjusted form needs a count of coefficients, which only `fe` without pooled terms has."""
    market = record.market
    left = (
        record.residuals.errors @ record.residuals.errors / (market.size * market.log_price.var())
    )
    spare = market.size - market.width - np.count_nonzero(market.counts)
    counted = not (record.process.random or market.pooled) and spare > 0
    adjusted = 1 - left * (market.size - 1) / spare if counted else np.nan
    return pd.DataFrame([{"r2": 1 - left, "adjusted_r2": adjusted}])


def moments_table(record: HedonicRecord) -> pd.DataFrame:
    from scipy import stats

    process, estimates = record.process, record.estimates
    path = estimates.centre("u")[record.counts > 0]
    shocks = np.diff(path)
    if process.stationary or process.correlation:
        drift = (
            float(estimates.parameter("drift").estimate) if "drift" in process.trend_terms else 0.0
        )
        correlation = (
            np.nan_to_num(estimates.parameter(process.correlation).estimate)
            if process.correlation
            else None
        )
        level = estimates.centre("u") - drift * np.arange(1, record.calendar.length + 1)
        shocks = process.shocks(level, correlation)[record.counts > 0][1:]
    rows = []
    for name, values in (("index shocks", shocks), ("lot errors", record.residuals.errors)):
        rows.append({"of": name, "n": len(values), "mean": values.mean()})
        if len(values) > 2 and np.ptp(values) > 1e-9:
            test = stats.jarque_bera(values)
            shape = {
                "skewness": stats.skew(values),
                "kurtosis": stats.kurtosis(values, fisher=False),
            }
            rows[-1] |= {
                "sd": values.std(ddof=1),
                **shape,
                "jarque_bera": test[0],
                "p_value": test[1],
            }
    return pd.DataFrame(
        rows, columns=["of", "n", "mean", "sd", "skewness", "kurtosis", "jarque_bera", "p_value"]
    )


def turnover_table(record: HedonicRecord) -> pd.DataFrame:
    market = record.market
    prices = pd.Series(record.log_base**record.paid).groupby(market.period)
    found = prices.agg(["count", "sum", "median"]).reindex(range(record.calendar.length))
    return pd.DataFrame(
        {
            "period": record.calendar.labels,
            "n": found["count"].fillna(0).astype(int),
            "turnover": found["sum"].fillna(0.0),
            "median_price": found["median"],
        }
    )
