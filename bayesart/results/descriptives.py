"""Plain statistics of a hedonic fit that the papers report."""

import numpy as np
import pandas as pd

from bayesart.results.record import HedonicRecord


def r_squared_table(record: HedonicRecord) -> pd.DataFrame:
    """The adjusted form needs a count of coefficients, which only `fe` without pooled terms has."""
    market, errors = record.market, record.residuals.errors
    left = errors @ errors / (market.size * market.log_price.var())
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
        drift, correlation = 0.0, None
        if "drift" in process.trend_terms:
            drift = float(estimates.parameter("drift").estimate)
        if process.correlation:
            correlation = np.nan_to_num(estimates.parameter(process.correlation).estimate)
        level = estimates.centre("u") - drift * np.arange(1, record.calendar.length + 1)
        shocks = process.shocks(level, correlation)[record.counts > 0][1:]
    rows = []
    for name, values in (("index shocks", shocks), ("lot errors", record.residuals.errors)):
        row = {"of": name, "n": len(values), "mean": values.mean()}
        if len(values) > 2 and np.ptp(values) > 1e-9:
            row["sd"], row["skewness"] = values.std(ddof=1), stats.skew(values)
            row["kurtosis"] = stats.kurtosis(values, fisher=False)
            row["jarque_bera"], row["p_value"] = stats.jarque_bera(values)
        rows.append(row)
    columns = ["of", "n", "mean", "sd", "skewness", "kurtosis", "jarque_bera", "p_value"]
    return pd.DataFrame(rows, columns=columns)


def turnover_table(record: HedonicRecord) -> pd.DataFrame:
    market = record.market
    prices = pd.Series(record.log_base**record.paid).groupby(market.period)
    found = prices.agg(n="count", turnover="sum", median_price="median")
    table = found.reindex(range(record.calendar.length)).fillna({"n": 0, "turnover": 0.0})
    table.insert(0, "period", record.calendar.labels)
    return table.astype({"n": int})
