"""The sampled model against the plain one."""

import numpy as np
import pytest
from support.markets import model_of, simulated_model
from support.targets import assert_pymc_predicts_from, assert_same_density

import bayesart as ba
from bayesart.bayes.compiler import proof

CROSSED = "log(area) + signed + (1|artist) + (1|medium)"
# Each kind of model's program takes seconds to write, so other tests keep to these where they can.
CASES = {
    "fe": ("fe", {}),
    "re": ("re", {}),
    "are": ("are", {}),
    "rw": ("rw", {}),
    "drift": ("rw", {"drift": True}),
    "svare": ("svare", {}),
    "about a line": ("are", {"drift": True}),
    "artists": ("are", {"artists": 300}),
    "heavy tails": ("are", {"errors": "student-t"}),
    "market volatility": (
        "rw",
        {"drift": True, "volatility": "stochastic", "market_volatility": "stochastic"},
    ),
    "everything": (
        "rw",
        {
            "artists": 300,
            "formula": CROSSED,
            "errors": "student-t",
            "volatility": "stochastic",
            "rho_returns": True,
        },
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_fast_density_is_the_plain_one_after_a_change_of_variables(case):
    assert_same_density(simulated_model(CASES[case][0], **CASES[case][1]))


@pytest.mark.parametrize("case", CASES)
def test_idata_lets_pymc_predict_from_the_posterior(case, tmp_path):
    model = simulated_model(CASES[case][0], **CASES[case][1])
    posterior = model.sample(seed=0, draws=20, tune=100)
    assert posterior.summary()["sampler"] == "fast"
    posterior.save(tmp_path / "fit.nc")
    assert_pymc_predicts_from(ba.load(tmp_path / "fit.nc"), model)


@pytest.mark.parametrize("spec", ["fe", "re", "are", "svare", "rw"])
def test_knoedler_is_healthy_and_agrees_with_ml(real_table, spec):
    formula = "genre + object_type + nationality"
    model = ba.Hedonic(
        real_table("knoedler.csv"), price="price", date="year", formula=formula, spec=spec
    )
    posterior = model.sample(seed=1)
    assert len(posterior.warnings) == len(posterior.concerns)
    assert ba.crosscheck(posterior, model.fit())["agrees"].all()


@pytest.mark.parametrize(
    "market",
    [
        {"lots": 3},
        {"lots": 30},
        {"lots": 1000},
        {"lots": [30] * 12 + [0] * 6 + [30] * 12},
        {"lots": 50, "truth": {"sigma_nu": 0}},
        {"lots": 50, "truth": {"sigma_eta": 0}},
    ],
    ids=["3", "30", "1000", "empty run", "constant volatility", "no period effect"],
)
def test_default_settings_are_healthy(market):
    summary = simulated_model("svare", **market).sample(seed=1).summary()
    assert summary["divergences"] == 0
    assert summary["max_rhat"] < 1.01
    assert summary["min_ess_bulk"] >= 400


def test_a_seed_repeats_and_an_unseeded_run_records_its_own():
    model = simulated_model("are")
    first = model.sample(draws=50)
    again = model.sample(draws=50, seed=first.summary()["seed"])
    assert first.index().equals(again.index())
    assert not first.index().equals(
        model.sample(draws=50, seed=first.summary()["seed"] + 1).index()
    )


def test_other_data_need_no_new_compilation():
    simulated_model("svare").sample(draws=20, seed=0)
    before = set(proof._proven)
    simulated_model("svare", lots=9, periods=7, formula=None, log_base=10).sample(draws=20, seed=0)
    assert set(proof._proven) == before


def test_poor_chains_are_called_poor():
    with pytest.warns(ba.BayesartWarning) as caught:
        simulated_model("svare", lots=2).sample(seed=0, draws=60, tune=20, target_accept=0.5)
    messages = " ".join(str(warning.message) for warning in caught)
    assert "have not converged" in messages
    assert "independent ones" in messages


def test_priors_can_be_overridden():
    priors = {
        "sigma_eta": "HalfNormal(0.001)",
        "slopes": "Normal(0, 0.001)",
        "signed": "Normal(2, 0.001)",
    }
    posterior = simulated_model("re", priors=priors).sample(seed=0)
    np.testing.assert_allclose(posterior.coefficients()["estimate"], [0, 0, 0, 2], atol=1e-3)
    np.testing.assert_allclose(posterior.index()["index"], 100, atol=0.1)


def test_idata_goes_into_arviz():
    import arviz as az

    posterior = simulated_model("svare", lots=20, periods=8).sample(seed=0)
    assert posterior.idata.posterior["u"].dims == ("chain", "draw", "period")
    assert float(posterior.idata.posterior["h"].median(("chain", "draw"))[3]) == pytest.approx(
        2 * np.log(posterior.volatility()["estimate"][3])
    )
    assert float(az.ess(posterior.idata)["rho"]) >= posterior.summary()["min_ess_bulk"]


def test_both_engines_give_the_same_tables():
    market = ba.simulate("svare", periods=40, lots_per_period=300, seed=0)
    model = model_of(market, "svare")
    posterior, ml = model.sample(seed=0), model.fit()
    for table in (
        lambda fit: fit.index(base=1990),
        lambda fit: fit.index(mean="arithmetic"),
        lambda fit: fit.returns(),
        lambda fit: fit.volatility(),
        lambda fit: fit.coefficients(percent=True),
    ):
        ours, theirs = table(posterior), table(ml)
        assert list(ours) == list(theirs)
        assert ours.iloc[:, 0].equals(theirs.iloc[:, 0])
        # An eighth of a 95% band is half a standard error.
        gaps = abs(ours.iloc[:, 1:] - theirs.iloc[:, 1:]).max(axis=1)
        assert (gaps <= (theirs["upper"] - theirs["lower"]) / 8).all()
    ours, theirs = posterior.forecast(2), ml.forecast(2)
    np.testing.assert_allclose(ours["index"], theirs["index"], rtol=0.03)
    # Both carry the uncertainty in rho and sigma_eta into the future.
    widths = [np.log(table["upper"] / table["lower"]) for table in (ours, theirs)]
    assert (widths[0] / widths[1]).between(0.9, 1.1).all()


def test_fixed_effects_leave_empty_periods_blank():
    index = simulated_model("fe").sample(seed=0).index()
    assert (index["index"].isna() == (index["n"] == 0)).all()


class TestCrosscheck:
    market = ba.simulate("are", lots_per_period=100, seed=0)

    def disagreeing(self, lots=None, **options):
        posterior = model_of(self.market, "are", **options).sample(seed=0)
        with pytest.warns(ba.BayesartWarning, match="disagree"):
            table = ba.crosscheck(posterior, model_of(self.market, "are", lots).fit())
        return table["term"][~table["agrees"]].tolist()

    def test_flags_a_wrong_slope(self):
        lots = self.market.lots.assign(price=lambda d: d["price"] * 1.05 ** d["signed"])
        assert self.disagreeing(lots) == ["signed"]

    def test_flags_a_wrong_index_point(self):
        lots = self.market.lots.assign(
            price=lambda d: d["price"] * 1.3 ** (d["date"].dt.year == 2000)
        )
        assert self.disagreeing(lots) == ["index[2000]"]

    def test_flags_a_wrong_variance(self):
        assert "sigma_eta" in self.disagreeing(priors={"sigma_eta": "HalfNormal(0.01)"})

    def test_refuses_fits_that_do_not_belong_together(self):
        posterior = model_of(self.market, "are").sample(seed=0, draws=20)
        with pytest.raises(ba.BayesartError, match="differ in their features"):
            ba.crosscheck(posterior, model_of(self.market, "are", formula="signed").fit())
        with pytest.raises(ba.BayesartError, match="result of sample"):
            ba.crosscheck(posterior, posterior)
