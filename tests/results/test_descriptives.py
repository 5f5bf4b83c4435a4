"""The papers' plain statistics, each against a calculation from the table of lots."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support.markets import model_of
from support.resales import resales_of

import bayesart as ba

MARKET = ba.simulate("re", periods=15, lots_per_period=12, seed=0)
LOTS, Y = MARKET.lots, np.log(MARKET.lots["price"].to_numpy())
FEATURES = np.column_stack(
    [pd.get_dummies(LOTS["medium"]), np.log(LOTS["area"]), LOTS["signed"]]
).astype(float)
PERIODS = pd.get_dummies(LOTS["date"]).to_numpy(dtype=float)


def left_by(x, y=Y):
    return y - x @ np.linalg.lstsq(x, y)[0]


POOLED, DUMMIES = left_by(FEATURES), left_by(np.hstack([FEATURES, PERIODS]))


def test_the_test_of_no_period_effect():
    fixed = ba.period_test(model_of(MARKET, "fe").fit()).iloc[0]
    statistic = len(Y) * np.log((POOLED @ POOLED) / (DUMMIES @ DUMMIES))
    assert (fixed["statistic"], fixed["df"]) == (pytest.approx(statistic), 14)
    assert fixed["p_value"] == pytest.approx(stats.chi2.sf(statistic, 14))

    def deviance(log_ratio):
        root = np.linalg.cholesky(np.eye(len(Y)) + np.exp(log_ratio) * PERIODS @ PERIODS.T)
        left = left_by(np.linalg.solve(root, FEATURES), np.linalg.solve(root, Y))
        return len(Y) * np.log(left @ left) + 2 * np.log(np.diag(root)).sum()

    statistic = deviance(-50) - optimize.minimize_scalar(deviance, bounds=(-8, 4)).fun
    random = ba.period_test(model_of(MARKET, "are").fit()).iloc[0]
    assert random["statistic"] == pytest.approx(statistic, abs=1e-4)
    assert random["p_value"] == pytest.approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-3)


def test_r_squared_moments_and_turnover():
    fit, share = model_of(MARKET, "fe").fit(), DUMMIES.var() / Y.var()
    np.testing.assert_allclose(fit.r_squared().iloc[0], [1 - share, 1 - share * 179 / (180 - 19)])
    returns = np.diff(np.linalg.lstsq(np.hstack([FEATURES, PERIODS]), Y)[0][5:])
    for (_, row), values in zip(fit.moments().iterrows(), (returns, DUMMIES), strict=True):
        scores = (values - values.mean()) / values.std()
        skew, kurtosis = np.mean(scores**3), np.mean(scores**4)
        test = len(values) / 6 * (skew**2 + (kurtosis - 3) ** 2 / 4)
        found = row[["skewness", "kurtosis", "jarque_bera", "p_value"]].astype(float)
        np.testing.assert_allclose(found, [skew, kurtosis, test, np.exp(-test / 2)], atol=1e-6)
    totals = LOTS.groupby("date")["price"].agg(["size", "sum", "median"])
    np.testing.assert_allclose(fit.turnover()[["n", "turnover", "median_price"]], totals)


def test_an_autoregressive_indexs_shocks():
    fit = model_of(ba.simulate("are", periods=40, seed=0), "are").fit()
    u = fit.internals.estimates.centre("u")
    shocks = u[1:] - fit.summary()["parameters"]["rho"] * u[:-1]
    assert fit.moments()["skewness"][0] == pytest.approx(stats.skew(shocks))


def test_serial_tests_of_the_volatilitys_shocks():
    fit = model_of(ba.simulate("svare", periods=40, seed=0), "svare").fit()
    h, values = fit.internals.estimates.centre("h"), fit.parameters().set_index("term")["estimate"]
    shocks = h[1:] - values["delta"] * h[:-1]
    shocks -= shocks.mean()
    expected = [shocks[k:] @ shocks[:-k] / (shocks @ shocks) for k in (1, 2, 3)]
    np.testing.assert_allclose(
        fit.autocorrelations("volatility", lags=3)["acf"], expected, atol=1e-8
    )
    with pytest.raises(ba.BayesartError, match="Fit svare"):
        model_of(MARKET, "re").fit().autocorrelations("volatility")


def test_boxes_stand_on_each_periods_quartiles():
    fit = model_of(MARKET, "fe").fit()
    for of, values in (("prices", Y), ("residuals", DUMMIES)):
        ends = [
            (bar.get_y(), bar.get_y() + bar.get_height())
            for bar in ba.plot_boxes(fit, of=of).patches
        ]
        np.testing.assert_allclose(
            np.log(ends), np.quantile(values.reshape(15, 12), [0.25, 0.75], axis=1).T, atol=1e-8
        )


def test_r_squared_of_repeat_sales_stages():
    rng = np.random.default_rng(0)
    bought = rng.integers(9, size=400)
    sold = rng.integers(bought + 1, 10)
    gain = 0.05 * (held := sold - bought) + np.sqrt(0.05 + 0.03 * held) * rng.standard_normal(400)
    lots = pd.DataFrame(
        {
            "id": [*range(400)] * 2,
            "date": 2000 + np.r_[bought, sold],
            "price": np.exp(np.r_[0 * gain, gain] + 5),
        }
    )
    x = np.eye(10)[sold] - np.eye(10)[bought]
    first = left_by(x, gain)
    weights = 1 / np.polyval(np.polyfit(held, first**2, 1), held)
    third = left_by(x * np.sqrt(weights)[:, None], gain * np.sqrt(weights))
    expected = [
        [
            1 - left @ left / (w @ (gain - centre) ** 2)
            for centre in (np.average(gain, weights=w), 0)
        ]
        for left, w in ((first, np.ones(400)), (third, weights))
    ]
    table = resales_of(lots).fit("case-shiller").r_squared()
    np.testing.assert_allclose(table[["r2", "r2_uncentred"]], expected, atol=1e-6)
