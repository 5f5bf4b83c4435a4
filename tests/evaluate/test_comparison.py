import numpy as np
import pytest
from support.markets import model_of, simulated_model
from support.sizes import ENOUGH, assert_holds_its_size

import bayesart as ba
from bayesart.evaluate.comparison import verdicts
from bayesart.evaluate.refits import Refit

MARKET = ba.simulate("are", periods=12, lots_per_period=30, seed=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("truth", ["are", "svare"])
def test_loo_picks_stochastic_volatility_only_when_it_is_true(truth, seed):
    market = ba.simulate(truth, periods=30, lots_per_period=50, seed=seed)
    fits = {spec: model_of(market, spec).sample(seed=seed, draws=250) for spec in ("are", "svare")}
    are = ba.compare(fits, origins=0).set_index("spec").loc["are"]
    assert (are["elpd_diff"] > 2 * are["dse"]) == (truth == "svare")


@pytest.mark.slow
def test_the_forecast_score_picks_are_over_re():
    wins = []
    for seed in range(8):
        market = ba.simulate("are", periods=40, parameters={"rho": 0.85}, seed=seed)
        table = ba.compare({spec: model_of(market, spec).fit() for spec in ("re", "are", "fe")})
        scores = table.set_index("spec")["elpd_forecast"]
        assert np.isnan(scores["fe"])
        wins.append(scores["are"] > scores["re"])
    assert sum(wins) >= 7
    assert verdicts(table)[0].startswith("For forecasting the next period, 'are' is best")


def test_log_bases_and_loaded_fits_share_one_scale(tmp_path):
    fits = {base: model_of(MARKET, "are", log_base=base).sample(seed=0) for base in ("e", "10")}
    fits["10"].save(tmp_path / "fit.nc")
    table = ba.compare(fits | {"loaded": ba.load(tmp_path / "fit.nc")}, origins=3).set_index("spec")
    scores = table[["elpd_loo", "elpd_forecast", "loglik", "aic", "bic"]]
    np.testing.assert_allclose(scores.loc["10"], scores.loc["e"], atol=0.5)
    assert scores.loc["loaded"].tolist() == scores.loc["10"].tolist()
    assert table["loglik"]["10"] == pytest.approx(model_of(MARKET, "are").fit().loglik)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda lots: lots.assign(area=lots["area"].mask(lots.index == 4)),
            r"a has 1 that b lacks \(rows 5\)",
        ),
        (
            lambda lots: lots.assign(price=lots["price"] * (1 + (lots.index == 6))),
            "different prices in rows 7",
        ),
    ],
)
def test_fits_on_different_rows_are_refused(change, message):
    fits = {
        "a": model_of(MARKET, "re").fit(),
        "b": model_of(MARKET, "re", change(MARKET.lots)).fit(),
    }
    with pytest.raises(ba.BayesartError, match=message):
        ba.compare(fits)


def test_a_refit_equals_a_fit_to_that_table_and_skips_levels_it_never_saw():
    lots = MARKET.lots.astype({"medium": str})
    lots.loc[lots.index[-3:], "medium"] = ["bronze", "zinc", "zinc"]  # bronze is the baseline
    fit = model_of(MARKET, "rw", lots).fit()
    held = fit.internals.market.period == 11
    refit, direct = Refit.of(fit.internals, ~held), model_of(MARKET, "rw", lots[~held]).fit()
    assert ba.Fit(refit.record).loglik == pytest.approx(direct.loglik)
    errors = np.log(direct.predict(lots[held][:-3]).eval("estimate / price"))
    row = ba.holdout(fit).set_index("held_out").loc["last period"]
    assert (row["n"], row["not_valued"]) == (27, 3)
    assert row["mae"] == pytest.approx(abs(errors).mean(), rel=1e-4)
    assert row["rmse"] == pytest.approx(np.sqrt((errors**2).mean()), rel=1e-4)
    assert row["mape_price"] == pytest.approx(100 * abs(np.expm1(errors)).mean(), rel=1e-4)


@pytest.mark.slow
def test_a_likelihood_ratio_holds_its_size():
    """Those of svare and of artists are too slow for this: see reports/calibration_sizes.py."""
    p_values = []
    for seed in range(ENOUGH):
        market = ba.simulate("re", lots_per_period=20, seed=seed)
        row = ba.likelihood_ratio(*(model_of(market, spec).fit() for spec in ("re", "are"))).iloc[0]
        assert (row["df"], row["on_boundary"]) == (1, False)
        p_values.append(row["p_value"])
    assert_holds_its_size(p_values)


def test_a_variance_of_zero_is_on_the_boundary():
    market = ba.simulate("rw", lots_per_period=20, artists=40, seed=0)
    without = model_of(market, "rw", formula="medium + log(area) + signed").fit()
    row = ba.likelihood_ratio(without, model_of(market, "rw").fit()).iloc[0]
    assert (row["df"], row["on_boundary"]) == (1, True)


def test_the_check_of_size_catches_a_test_of_15_percent():
    rng, caught = np.random.default_rng(0), 0
    for _ in range(200):
        try:
            assert_holds_its_size(rng.random(ENOUGH) / 3)
        except AssertionError:
            caught += 1
    assert caught >= 180
    with pytest.raises(AssertionError, match="too few"):
        assert_holds_its_size(rng.random(80))


def test_stochastic_volatility_adds_two_parameters_and_one_boundary():
    row = ba.likelihood_ratio(*(model_of(MARKET, spec).fit() for spec in ("are", "svare"))).iloc[0]
    assert (row["df"], row["on_boundary"]) == (2, 1)


def test_each_model_has_its_own_forecast_score_or_none():
    market = ba.simulate("are", periods=10, lots_per_period=80, parameters={"df": 2.5}, seed=0)
    options = {
        "are": {},
        "are+t": {"errors": "student-t"},
        "are+msv": {"market_volatility": "stochastic"},
    }
    fits = {name: model_of(market, "are", **own).fit() for name, own in options.items()}
    table = ba.compare({name: fits[name] for name in ("are", "are+t")}, origins=3)
    assert table["ml_model"].tolist() == ["are+t", "are"]
    assert table["forecast_diff"][1] > 10
    assert "'are+t' is best" in verdicts(table)[0]
    with pytest.warns(ba.BayesartWarning, match=r"are\+msv has no likelihood to refit"):
        table = ba.compare(fits, origins=3)
    assert table["spec"][table["elpd_forecast"].isna()].tolist() == ["are+msv"]
    assert verdicts(table) == []


def test_models_that_are_not_nested_are_refused():
    fits = {spec: model_of(MARKET, spec).fit() for spec in ("re", "are", "rw")}
    for smaller, larger, message in [
        ("are", "re", "lacks rho"),
        ("re", "rw", "a stationary index"),
    ]:
        with pytest.raises(ba.BayesartError, match=message):
            ba.likelihood_ratio(fits[smaller], fits[larger])


def test_revision_and_rolling_volatility():
    fit = model_of(MARKET, "rw").fit()
    table = ba.revision(fit).set_index("period")
    vintages = [
        model_of(MARKET, "rw", MARKET.lots[MARKET.lots["date"].dt.year <= year])
        .fit()
        .index()["index"][8]
        for year in range(2016, 2020)
    ]
    row = table.loc["2016"]
    assert (row["first"], row["latest"]) == pytest.approx((vintages[0], vintages[-1]))
    assert row["mean_abs"] == pytest.approx(abs(np.diff(vintages)).mean())
    returns = 100 * fit.index()["index"].pct_change()
    np.testing.assert_allclose(fit.rolling_volatility()["volatility"], returns.rolling(3).std()[3:])
    assert ba.revision(simulated_model("fe", formula=None).fit())["mean_abs"].max() < 1e-9
