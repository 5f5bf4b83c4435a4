import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import optimize
from support.dense import Dense
from support.markets import estimates, model_of, simulated_model
from support.sizes import ENOUGH, assert_holds_its_size

import bayesart as ba
from bayesart.evaluate.risk import yearly_factor


def walk(seed=0, lots=10, periods=30, truth=None, **options):
    return simulated_model(
        "rw", seed, lots, periods, {"drift": 0.05} | (truth or {}), drift=True, **options
    )


def risk(fit):
    return ba.market_risk(fit).set_index(["quantity", "method"]).sort_index()


def doubling(seed, periods=160, lots=40):
    """A simulated market whose volatility goes from 0.15 to 0.3 halfway."""
    rng = np.random.default_rng(seed)
    u = np.cumsum(np.repeat([0.15, 0.3], periods // 2) * rng.normal(size=periods))
    log_price = np.repeat(u, lots) + 0.5 * rng.normal(size=periods * lots)
    return pd.DataFrame(
        {"price": np.exp(log_price), "date": np.repeat(1850 + np.arange(periods), lots)}
    )


def test_moment_estimates_equal_the_papers_formulas_in_a_balanced_market():
    periods, size = 400, 5
    market = ba.simulate("rw", periods=periods, lots_per_period=size, freq="quarter", seed=0)
    table = risk(model_of(market, "rw", formula=None, drift=True).fit())
    prices = np.log(market.lots["price"]).to_numpy().reshape(periods, size)
    lot, returns = prices.var(axis=1, ddof=1).mean(), np.diff(prices.mean(axis=1))
    naive, corrected = (table.loc["market_volatility", method] for method in ("naive", "corrected"))
    assert naive["estimate"] == pytest.approx(returns.std(ddof=1))
    assert naive["annual_estimate"] == pytest.approx(2 * returns.std(ddof=1))
    assert table.loc["mean_return", "naive"]["annual_estimate"] == pytest.approx(4 * returns.mean())
    # The paper's are the limits as the number of periods grows.
    assert corrected["estimate"] ** 2 == pytest.approx(
        returns.var() - 2 * lot / size, abs=2 * lot / periods
    )
    ratio = corrected["estimate"] ** 2 / lot
    proposition_2 = (ratio + 2 / size) ** 2 + 2 / size**2 + 4 / size**2 / (size - 1)
    assert 2 * corrected["estimate"] * corrected["se"] == pytest.approx(
        lot * np.sqrt(2 * proposition_2 / periods), rel=0.01
    )


def test_the_corrected_variance_is_unbiased_with_gaps_and_the_naive_one_is_not():
    counts = [8, 3, 0, 0, 12, 5, 9, 0, 4, 15] * 3
    tables = [risk(walk(seed, counts, truth={"sigma_eta": 0.5}).fit()) for seed in range(120)]
    variances = pd.DataFrame([table["estimate"]["market_volatility"] ** 2 for table in tables])
    z = (variances.mean() - 0.25) / variances.sem()
    assert abs(z["corrected"]) < 3 < z["naive"]


def test_a_negative_corrected_variance_is_said_plainly():
    lots = pd.DataFrame({"price": [1, 9] * 6, "date": np.repeat(2000 + np.arange(6), 2)})
    with pytest.warns(ba.BayesartWarning, match="comes out negative"):
        table = risk(ba.Hedonic(lots, price="price", date="date", spec="rw", drift=True).fit())
    assert np.isnan(table["estimate"]["market_volatility", "corrected"])


def test_engines_and_log_bases_agree():
    options = {"lots": 60, "periods": 80, "truth": {"rho_returns": 0.5}, "rho_returns": True}
    table = risk(walk(**options).sample(seed=0))
    for quantity in table.index.levels[0]:
        nuts, ml = table.loc[quantity, "nuts"], table.loc[quantity, "ml"]
        assert abs(nuts["estimate"] - ml["estimate"]) < nuts["se"]
    decimal = risk(walk(**options, log_base=10).fit())
    np.testing.assert_allclose(decimal, table.loc[decimal.index], rtol=2e-3)
    lags = abs(np.arange(4)[:, None] - np.arange(4))
    assert yearly_factor(0.5, 4.0) == pytest.approx(np.sqrt((0.5**lags).sum()))


def test_future_returns_and_drawdowns():
    fit = walk(lots=2000, periods=12, truth={"sigma_eta": 0.3}).fit()
    future, index = fit.future_returns(5), fit.index()["index"]
    expected = fit.forecast(5, base=fit.index()["period"].iloc[-1])
    np.testing.assert_allclose(future["upper"] + 100, expected["upper"], rtol=0.12)
    assert (future["drawdown_upper"].diff()[1:] > 0).all()
    first = fit.future_returns(1, level=0.9)["lower"].item()
    assert future["drawdown_upper"][0] == pytest.approx(-first, rel=1e-3)
    falls, past = 100 * (1 - index / index.cummax()), fit.drawdown().iloc[0]
    assert past["estimate"] == pytest.approx(falls.max(), abs=1)
    assert past["trough"] == fit.index()["period"][falls.idxmax()]


@pytest.mark.slow
def test_both_estimators_recover_a_doubling_of_market_volatility():
    model = {"price": "price", "date": "date", "spec": "rw", "drift": True}
    truth, away = (
        np.repeat([0.15, 0.3], 60),
        np.r_[:60, 100:160],
    )  # Smoothing blurs the step itself.
    halves, covered = [], []
    for seed in range(3):
        posterior = ba.Hedonic(
            doubling(seed), **model, volatility="stochastic", market_volatility="stochastic"
        ).sample(seed=seed, draws=500)
        local = ba.local_volatility(posterior).query("volatility == 'market'")
        curves = [curve.iloc[away] for curve in (local, posterior.market_volatility())]
        halves.append(
            [curve["estimate"].to_numpy().reshape(2, 60).mean(axis=1) for curve in curves]
        )
        covered.append(
            [((curve["lower"] < truth) & (truth < curve["upper"])).mean() for curve in curves]
        )
        assert ba.split_test(posterior, 1930)["p_value"].item() < 0.05
    np.testing.assert_allclose(np.mean(halves, axis=0), [[0.15, 0.3]] * 2, rtol=0.2)
    assert (np.mean(covered, axis=0) > 0.8).all()


@pytest.mark.parametrize("options", [{}, {"rho_returns": True}])
def test_a_very_wide_bandwidth_gives_plain_ml(options):
    fit = walk(lots=[9, 0, 0, *[14] * 25], truth={"sigma_eta": 0.3}, **options).fit()
    table = ba.local_volatility(fit, bandwidth=1e6).set_index("volatility")
    np.testing.assert_allclose(table["estimate"]["market"], estimates(fit)["sigma_eta"], rtol=3e-3)
    np.testing.assert_allclose(table["estimate"]["lot"], estimates(fit)["sigma"], rtol=3e-4)
    np.testing.assert_allclose(table["upper"]["lot"], fit.volatility()["upper"], rtol=3e-3)


def test_local_likelihood_follows_the_lots_volatility_among_artists():
    market = ba.simulate(
        "rw", lots_per_period=200, artists=1500, parameters={"sigma_nu": 0.3}, seed=0
    )
    lot = ba.local_volatility(model_of(market, "rw").fit()).query("volatility == 'lot'")
    assert np.corrcoef(lot["estimate"], market.truth["volatility"])[0, 1] > 0.9
    assert lot["estimate"].mean() == pytest.approx(market.truth["volatility"].mean(), rel=0.05)


def test_the_split_statistic_equals_dense_restricted_likelihoods():
    lots = doubling(0, periods=20, lots=4)
    y, period = np.log(lots["price"].to_numpy()), lots["date"].to_numpy() - 1850
    x, steps = np.vander(period, 2), np.tril(np.ones((20, 20)))[period]

    def deviance(logs):
        lot, shock = (np.repeat(np.exp(part), 20 // len(part)) for part in np.split(logs, 2))
        precision = np.linalg.inv(steps * shock @ steps.T + np.diag(lot[period]))
        information, score = x.T @ precision @ x, x.T @ precision @ y
        squares = y @ precision @ y - score @ np.linalg.solve(information, score)
        return squares + np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]

    one, two = (optimize.minimize(deviance, np.full(size, -2.0)) for size in (2, 4))
    fit = ba.Hedonic(lots, price="price", date="date", spec="rw", drift=True).fit()
    row = ba.split_test(fit, 1860).iloc[0]
    assert row["statistic"] == pytest.approx(one.fun - two.fun, abs=1e-3)
    sides = row[["lot_before", "lot_after", "market_before", "market_after"]].astype(float)
    np.testing.assert_allclose(sides, np.exp(two.x / 2), atol=0.005)


def test_hausman_equals_its_textbook_form():
    model = simulated_model("re", lots=8)
    dense, lots = (
        Dense(model, estimates(model.fit(reml=True))),
        pd.DataFrame(model.internals.market.features.toarray(), columns=list("abcd")),
    )
    ols = smf.ols("y ~ a + b + c + d + C(t)", lots.assign(y=dense.y, t=dense.period)).fit()
    gap = ols.params[-4:] - dense.beta[1:]
    fixed = ols.normalized_cov_params.iloc[-4:, -4:] * estimates(model.fit(reml=True))["sigma"] ** 2
    assert ba.hausman(model.fit())["statistic"].item() == pytest.approx(
        gap @ np.linalg.solve(fixed - dense.beta_cov[1:, 1:], gap), rel=1e-4
    )


def test_hausman_is_safe_with_more_slopes_than_periods_and_sees_a_drifting_mix():
    few = ba.hausman(simulated_model("re", lots=40, periods=3).fit()).iloc[0]
    assert (few["df"], few["statistic"] >= 0) == (2, True)
    market = ba.simulate("re", seed=0)
    boost = np.repeat(np.exp(market.truth["u"].to_numpy() * 4), 50)
    lots = market.lots.assign(
        area=market.lots["area"] * boost, price=market.lots["price"] * boost**0.4
    )
    assert ba.hausman(model_of(market, "fe", lots).fit())["p_value"].item() < 0.01


@pytest.mark.slow
def test_hausman_and_split_tests_hold_their_size():
    """With artists they are too slow for this: see reports/calibration_sizes.py."""
    fits = [walk(seed, lots=20).fit() for seed in range(ENOUGH)]
    for test in (ba.hausman, ba.split_test):
        assert_holds_its_size([test(fit)["p_value"].item() for fit in fits])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ba.market_risk(simulated_model("are").fit()), "drift=True"),
        (lambda: ba.split_test(walk().fit(), 1991), "nearer the middle"),
        (lambda: ba.local_volatility(walk().fit(), bandwidth=0), "from 0.5 up"),
        (lambda: ba.hausman(walk()), "takes a fitted model"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ba.BayesartError, match=message):
        call()
