from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from support.markets import estimates, model_of, simulated_model

import bayesart as ba

MARKET = ba.simulate("svare", periods=8, lots_per_period=25, parameters={"sigma_nu": 0.6}, seed=0)


@cache
def plain_fit(spec):
    return model_of(MARKET, spec).fit()


@pytest.mark.parametrize("spec", ["fe", "re", "are", "svare", "rw"])
@settings(max_examples=5)
@given(
    seed=st.integers(0, 1000),
    currency=st.floats(1e-3, 1e6),
    log_base=st.sampled_from(["e", 10]),
    names=st.permutations(["x", "Y z", "é"]),
)
def test_order_currency_log_base_and_level_names_change_no_index(
    spec, seed, currency, log_base, names
):
    lots = MARKET.lots.sample(frac=1, random_state=seed)
    lots["price"] *= currency
    lots["medium"] = np.array(names)[lots["medium"].cat.codes]
    fit = model_of(MARKET, spec, lots, log_base=log_base).fit()
    for mean in ("geometric", "arithmetic"):
        expected = plain_fit(spec).index(mean=mean)
        np.testing.assert_allclose(
            fit.index(mean=mean).iloc[:, 1:], expected.iloc[:, 1:], rtol=1e-4
        )


def test_base_returns_and_premiums_follow_from_the_index_and_slopes():
    fit = plain_fit("are")
    index = fit.index()["index"].to_numpy()
    np.testing.assert_allclose(fit.index(2015)["index"], 100 * index / index[3])
    np.testing.assert_allclose(fit.returns()["estimate"], 100 * (index[1:] / index[:-1] - 1))
    assert fit.returns()["upper"][3] == pytest.approx(fit.index("2015")["upper"][4] - 100)
    decimal = model_of(MARKET, "are", log_base=10).fit()
    expected = 100 * np.expm1(fit.coefficients()["lower"])
    np.testing.assert_allclose(decimal.coefficients(percent=True)["lower"], expected, rtol=1e-5)
    assert decimal.loglik == pytest.approx(fit.loglik + fit.n * np.log(np.log(10)))


def test_the_arithmetic_index_tracks_mean_prices():
    market = ba.simulate(periods=6, lots_per_period=40_000, parameters={"sigma_nu": 0.8}, seed=0)
    fit = model_of(market, "svare").fit()
    truth = market.truth["index"] * np.exp(market.truth["volatility"] ** 2 / 2)
    np.testing.assert_allclose(
        fit.index(mean="arithmetic")["index"], 100 * truth / truth[0], rtol=0.02
    )
    assert abs(fit.index()["index"] / (100 * truth / truth[0]) - 1).max() > 0.05


def test_an_empty_period_has_a_wider_band():
    index = simulated_model("rw", lots=[500] * 5 + [0] + [500] * 5).fit().index()
    assert (index["upper"] / index["lower"]).idxmax() == 5


@pytest.mark.parametrize(
    ("spec", "call", "message"),
    [
        ("fe", lambda fit: fit.forecast(1), "no law of motion"),
        ("fe", lambda fit: fit.index(2011), "blank in 2011"),
        ("re", lambda fit: fit.index("2011-H1"), "Periods run from 2008 to 2019"),
        ("re", lambda fit: fit.index(mean="median"), "geometric"),
        ("re", lambda fit: fit.index(level=95), "between 0 and 1"),
        ("re", lambda fit: fit.forecast(0), "from 1 to 1,000"),
        ("rw", lambda fit: fit.icc, "no ICC"),
    ],
)
def test_refusals(spec, call, message):
    with pytest.raises(ba.BayesartError, match=message):
        call(simulated_model(spec).fit())


@pytest.mark.parametrize("spec", ["re", "are", "svare", "rw"])
def test_simulated_parameters_are_recovered(spec):
    truth = {"drift": 0.05} if spec == "rw" else {}
    market = ba.simulate(spec, periods=150, lots_per_period=40, parameters=truth, seed=0)
    fit = model_of(market, spec, drift=spec == "rw").fit()
    for table, true in (
        (fit.parameters(), market.parameters),
        (fit.coefficients(), market.coefficients),
    ):
        table = table.set_index("term").loc[list(true)]
        assert (abs(table["estimate"] - list(true.values())) < 3.5 * table["se"]).all()


def test_the_tribal_market_has_the_papers_size_and_slopes():
    market = ba.simulate_tribal_art(seed=0)
    fit = model_of(market, "svare", log_base=10).fit()
    table = fit.coefficients().set_index("term").loc[list(market.coefficients)]
    assert (fit.n, len(fit.index()), len(fit.coefficients())) == (13_955, 28, 42)
    assert (abs(table["estimate"] - list(market.coefficients.values())) < 4 * table["se"]).all()
    assert estimates(fit)["sigma_nu"] == pytest.approx(0.158**0.5, rel=0.5)
