import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesart as ba
from bayesart.simulation.benchmarked import benchmarked_market


def walk(lots, **options):
    return ba.Hedonic(lots, price="price", date="date", spec="rw", drift=True, **options)


def against(fit, series, **options):
    return ba.against_benchmark(fit, series, **options).set_index("quantity")


@pytest.mark.slow
def test_beta_is_recovered_in_thin_markets_where_a_smoothed_index_shrinks_it():
    ours, naive = [], []
    for seed in range(100):
        lots, series = benchmarked_market(seed)
        ours.append(against(fit := walk(lots).fit(), series).loc["beta"])
        means = np.log(series[12:]).to_numpy().reshape(-1, 12).mean(axis=1)
        naive.append(stats.linregress(np.diff(means), np.diff(np.log(fit.index()["index"]))).slope)
    ours = pd.DataFrame(ours)
    assert ours["estimate"].mean() == pytest.approx(0.6, abs=0.05)
    assert ((ours["lower"] < 0.6) & (ours["upper"] > 0.6)).mean() >= 0.9
    assert np.mean(naive) < 0.45


@pytest.fixture(scope="module")
def busy():
    return benchmarked_market(0, beta=0.5, lagged=0.3, own=0.04, noise=0.05, years=60, lots=120)


@pytest.mark.parametrize("freq", ["year", "half-year"])
def test_with_little_noise_it_is_the_regression_of_returns_by_the_year(freq):
    lots, series = benchmarked_market(1, noise=0.02, lots=400)
    table = against(walk(lots, freq=freq).fit(), series)["estimate"]
    months = lots["date"].dt.to_period("M")
    period = lots["date"].dt.year * 2 + (lots["date"].dt.month > 6) * (freq != "year")
    both = pd.DataFrame(
        {"x": np.log(series.to_period("M")[months].to_numpy()), "y": np.log(lots["price"])}
    )
    steps = both.groupby(period).mean().diff().dropna()
    plain = stats.linregress(steps["x"], steps["y"])
    assert table["beta"] == pytest.approx(plain.slope, abs=0.02)
    assert table["alpha"] == pytest.approx(plain.intercept * (1 + (freq != "year")), abs=0.003)
    assert table["correlation"] == pytest.approx(plain.rvalue, abs=0.08)
    assert table["sharpe"] == pytest.approx(table["excess_return"] / table["volatility"], abs=0.02)


def test_a_lag_is_found_and_counted_in_beta(busy):
    table = against(walk(busy[0]).fit(), busy[1], lag=True)
    for name, true in {"beta": 0.8, "beta_lag": 0.3}.items():
        assert table.loc[name, "lower"] < true < table.loc[name, "upper"] < true + 0.25


def test_cash_fees_and_units(busy):
    lots, series = busy
    plain = against(fit := walk(lots).fit(), series)["estimate"]
    net = against(fit, series, risk_free="3%", fees=0.25, holding=5)["estimate"]
    assert net["beta"] == pytest.approx(plain["beta"], abs=0.005)
    assert net["alpha"] == pytest.approx(
        plain["alpha"] - (1 - plain["beta"]) * np.log(1.03), abs=5e-4
    )
    assert net["alpha_net"] - net["alpha"] == pytest.approx(np.log(0.75) / 5)
    rates = against(fit, series, risk_free=pd.Series(3.0, series.index))["estimate"]
    np.testing.assert_allclose(rates, net[rates.index], atol=1e-8)
    other = walk(lots[::-1].assign(price=7 * lots["price"]), log_base=10).fit()
    np.testing.assert_allclose(against(other, series / 50)["estimate"], plain, atol=1e-3)


def test_nuts_agrees_with_ml():
    lots, series = benchmarked_market(2, lots=12)
    sampled, plain = (against(own, series) for own in (walk(lots).sample(seed=0), walk(lots).fit()))
    widths = plain["upper"] - plain["lower"]
    assert (
        (sampled - plain)[["estimate", "lower", "upper"]].abs().max(axis=1) < 0.15 * widths
    ).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda own: own[:300], {}, "The benchmark"),
        (lambda own: own * 0 + 1.01 ** np.arange(len(own)), {}, "grows steadily"),
        (lambda own: -own, {}, "The benchmark"),
        (lambda own: own, {"risk_free": 3}, "0.03 or 3%"),
        (lambda own: own, {"fees": 25}, "share of the price"),
    ],
)
def test_refusals(change, options, message):
    lots, series = benchmarked_market(0)
    with pytest.raises(ba.BayesartError, match=message):
        against(walk(lots).fit(), change(series), **options)


def test_the_command_writes_the_table_and_the_plot(command, tmp_path):
    lots, series = benchmarked_market(0, lots=20)
    lots.to_csv(file := tmp_path / "lots.csv", index=False)
    series.to_csv(stocks := tmp_path / "stocks.csv")
    flags = "--price", "price", "--date", "date", "--method", "ml", "--out", tmp_path / "out"
    status, printed = command("risk", file, *flags, "--benchmark", stocks, "--risk-free", "2%")
    assert status == 0, printed
    assert "dividends" in printed
    assert (tmp_path / "out/benchmark.png").is_file()
    expected = against(walk(lots).fit(), series, risk_free=0.02)["estimate"]
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "out/benchmark.csv")["estimate"], expected, atol=1e-4
    )
