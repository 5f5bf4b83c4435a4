import joblib
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support.markets import estimates, model_of, simulated_model

import bayesart as ba
from bayesart import ml
from bayesart.evaluate.bootstrap import WEIGHTS, World


@pytest.mark.parametrize(
    ("spec", "options", "reml"),
    [
        ("fe", {}, False),
        ("re", {}, True),
        ("are", {}, False),
        ("rw", {"drift": True, "rho_returns": True}, False),
    ],
)
def test_replicates_equal_plain_refits(spec, options, reml):
    model = simulated_model(spec, lots=[20, 0, *[15] * 20], truth={"sigma_eta": 0.4}, **options)
    fit = model.fit(reml=reml)
    world = World.of(fit.internals, "lot" if spec == "fe" else "autoregressive", "mammen", 0.5)
    responses, _ = world.draw(5, np.random.SeedSequence(0))
    found = world.design.maximise(world.design.statistics(responses))
    for b, response in enumerate(responses.T):
        plain = ba.Fit(
            ml.fit(model.internals.market.with_prices(response), model.internals.spec, reml)
        )
        slopes = plain.coefficients()
        assert (abs(found.coefficients[-4:, b] - slopes["estimate"]) < 0.01 * slopes["se"]).all()
        level = found.path[:, b] + (found.coefficients[1, b] * np.arange(22) if options else 0)
        sold = fit.index()["n"] > 0
        np.testing.assert_allclose(
            (level - level[0])[sold], np.log(plain.index()["index"] / 100)[sold], atol=2e-3
        )
        if name := model.internals.spec.process.correlation:
            assert found.correlation[b] == pytest.approx(estimates(plain)[name], abs=5e-3)


@pytest.mark.parametrize("leverage", ["hc2", "hc3"])
def test_the_lot_scheme_tends_to_the_sandwich_of_statsmodels(leverage):
    market = ba.simulate(
        "svare", periods=8, lots_per_period=10, parameters={"sigma_nu": 0.8}, seed=0
    )
    lots = market.lots.assign(year=market.lots["date"].dt.year)
    ols = smf.ols("np.log(price) ~ C(year) + signed", lots).fit(cov_type=leverage.upper())
    fit = model_of(market, "fe", formula="signed").fit()
    table = ba.wild_bootstrap(fit, replicates=20_000, leverage=leverage, seed=0).set_index("term")
    terms = ["intercept", *(f"index[{year}]" for year in range(2013, 2020)), "signed"]
    np.testing.assert_allclose(table["se"][terms], ols.bse, rtol=0.02)


@pytest.mark.parametrize(
    ("spec", "terms"), [("re", ["intercept"]), ("are", ["intercept", "rho", "index[2000]"])]
)
@pytest.mark.slow
def test_errors_match_the_spread_of_estimates_over_markets(spec, terms):
    tables, errors = [], []
    for seed in range(100):
        truth = {"sigma_nu": 0.4, "sigma_eta": 0.3} | ({"rho": 0.5} if spec == "are" else {})
        market = ba.simulate(spec, periods=40, lots_per_period=15, parameters=truth, seed=seed)
        fit = model_of(market, spec).fit()
        errors.append(
            {name: value - market.parameters.get(name, 0) for name, value in estimates(fit).items()}
            | {"signed": fit.coefficients()["estimate"].iloc[-1] - market.coefficients["signed"]}
            | {"index[2000]": np.log(fit.index()["index"] / market.truth["index"])[20]}
        )
        if seed < 12:
            tables.append(ba.wild_bootstrap(fit, replicates=199, seed=seed).set_index("term")["se"])
    terms = [*terms, "signed"]
    np.testing.assert_allclose(
        pd.DataFrame(tables)[terms].mean(),
        (pd.DataFrame(errors)[terms] ** 2).mean() ** 0.5,
        rtol=0.25,
    )


def test_no_error_is_printed_where_a_scheme_cannot_speak():
    fit = simulated_model("are", lots=20).fit()
    for scheme, spoken in {
        "lot": set(),
        "cluster": set(),
        "autoregressive": {"intercept", "rho", "index[2000]"},
    }.items():
        table = ba.wild_bootstrap(fit, replicates=49, scheme=scheme, seed=0).set_index("term")
        terms = table.loc[["intercept", "rho", "index[2000]", "sigma", "sigma_eta"]]
        assert set(terms.dropna(subset="se").index) == spoken
        assert (table["se"].isna() == (table["note"] != "")).all()
    lone = (
        ba.wild_bootstrap(simulated_model("fe").fit(), seed=0).set_index("term").loc["index[2010]"]
    )
    assert lone["se"] == pytest.approx(lone["model_se"], rel=0.3)


def test_weights_have_mean_0_and_variance_1():
    for low, high, chance in WEIGHTS.values():
        moments = [chance * low**k + (1 - chance) * high**k for k in (1, 2)]
        assert moments == pytest.approx([0, 1])


def test_the_result_does_not_depend_on_the_workers():
    fit = simulated_model("are", lots=300).fit()
    expected = ba.wild_bootstrap(fit, replicates=499, seed=1)
    with joblib.parallel_config(backend="threading", n_jobs=2):
        pd.testing.assert_frame_equal(ba.wild_bootstrap(fit, replicates=499, seed=1), expected)


def test_other_models_are_refused():
    with pytest.raises(ba.BayesartError, match="without pooled groups"):
        ba.wild_bootstrap(simulated_model("re", artists=9).fit())
