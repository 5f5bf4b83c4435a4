import numpy as np
import pytest
from support.markets import estimates, model_of, simulated_model
from support.targets import assert_healthy, assert_same_density

import bayesart as ba
from bayesart.bayes.hedonic import hedonic_target


@pytest.mark.slow
def test_knoedler_with_artists_is_healthy_and_agrees_with_ml_unless_tilted(real_table):
    formula = "genre + object_type + (1|artist)"
    lots, columns = real_table("knoedler.csv"), {"price": "price", "date": "year"}
    model = ba.Hedonic(lots, formula=formula, **columns)
    posterior, ml = model.sample(seed=1), model.fit()
    assert_healthy(posterior)
    assert ba.crosscheck(posterior, ml)["agrees"].all()
    for tilt in (1.15, 1 / 1.15):
        tilted = lots.assign(price=lots["price"] * tilt ** ((lots["year"] - 1873) / 97))
        wrong = ba.Hedonic(tilted, formula=formula, **columns).fit()
        assert (~ba.crosscheck(posterior, wrong)["agrees"]).sum() > 10
    # At 1,000 draws a busy artist's se has a Monte Carlo error of 2%, and there are dozens.
    # So an independent run brings the draws to 3,000.
    more, columns = model.sample(seed=2, draws=2000, target_accept=0.75), ["estimate", "se"]
    ours = (posterior.group_effects()[columns] + 2 * more.group_effects()[columns]) / 3
    theirs = ml.group_effects()
    assert (abs(ours["estimate"] - theirs["estimate"]) < 0.15 * theirs["se"]).all()
    np.testing.assert_allclose(ours["se"], theirs["se"], rtol=0.06)


def test_student_t_resists_mistyped_prices():
    errors = []
    for seed in range(3):
        market = ba.simulate("are", periods=20, lots_per_period=100, seed=seed)
        lots = market.lots.copy()
        lots.loc[lots.sample(frac=0.01, random_state=seed).index, "price"] *= 100
        fits = [
            model_of(market, "are", lots, errors=law).sample(seed=seed)
            for law in ("normal", "student-t")
        ]
        errors.append([np.log(fit.index()["index"] / market.truth["index"]).std() for fit in fits])
    normal, student = np.array(errors).T
    assert (student < normal).all()
    with pytest.raises(ba.BayesartError, match="does not exist"):
        fits[1].index(mean="arithmetic")


def test_all_the_parts_together_recover_the_truth():
    truth = {"df": 4, "sigma_nu": 0.3, "rho_returns": 0.5, "sigma_artist": 0.8}
    model = simulated_model(
        "rw",
        lots=60,
        artists=300,
        truth=truth,
        formula="log(area) + signed + (1|artist) + (1|medium)",
        errors="student-t",
        volatility="stochastic",
        rho_returns=True,
    )
    posterior = model.sample(seed=1)
    assert_healthy(posterior)
    table = posterior.parameters().set_index("term")
    assert all(
        abs(estimates(posterior)[k] - value) < 3 * table["se"][k] for k, value in truth.items()
    )
    assert posterior.idata.posterior["effect_medium"].dims == ("chain", "draw", "medium_level")
    check = ba.crosscheck(posterior, model.fit())
    assert check["agrees"].all()
    assert "ml_approximation" in check
    assert {"sigma_artist", "df", "h_mean"} <= set(check["term"])


@pytest.mark.parametrize("spec", ["re", "svare"])
def test_lots_that_share_a_fitted_value_are_merged_without_loss(spec):
    lots = ba.simulate("re", periods=5, lots_per_period=60, artists=32, seed=0).lots
    model = ba.Hedonic(lots, price="price", date="date", formula="signed + (1|artist)", spec=spec)
    assert len(hedonic_target(model.internals).data["prices"]) < 0.7 * len(lots)
    assert_same_density(model, points=2)
