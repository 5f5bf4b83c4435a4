import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support.dense import Dense
from support.markets import estimates, model_of, simulated_model

import bayesart as ba
from bayesart.ml.gaussian import pooled_model

COUNTS = [16, 19, 1, 0, 0, 17, 22, 15, 0, 18, 20, 14]
CROSSED = "log(area) + signed + (1|medium) + (1|artist)"
CASES = [("re", {}), ("are", {}), ("rw", {"drift": True}), ("rw", {"rho_returns": True})]


def crossed(spec, **options):
    truth = {"sigma_eta": 0.5}
    return simulated_model(spec, lots=COUNTS, artists=60, truth=truth, formula=CROSSED, **options)


@pytest.mark.parametrize("reml", [False, True])
@pytest.mark.parametrize(("spec", "options"), CASES, ids=str)
@pytest.mark.usefixtures("known_variances")
def test_equals_the_dense_calculation(spec, options, reml):
    model = crossed(spec, **options)
    fit = model.fit(reml=reml)
    dense = Dense(model, estimates(fit))
    assert fit.converged
    assert fit.loglik == pytest.approx(dense.loglik(reml), abs=1e-7)
    np.testing.assert_allclose(fit.coefficients()["estimate"], dense.beta[-2:], atol=1e-8)
    mean, covariance = dense.blup()
    np.testing.assert_allclose(fit.period_effects()["estimate"], mean, atol=1e-8)
    np.testing.assert_allclose(fit.states()["u"], mean, atol=1e-8)
    np.testing.assert_allclose(
        fit.internals.estimates.vector("u").covariance, covariance, atol=1e-8
    )
    for group in model.internals.market.pooled:
        variance = estimates(fit)[group.parameter] ** 2
        cross = variance * np.eye(len(group.levels))[:, group.inputs.codes]
        gain = cross @ dense.precision
        loading = gain @ dense.x
        errors = variance - np.diag(gain @ cross.T - loading @ dense.beta_cov @ loading.T)
        table = fit.group_effects().query("group == @group.name")
        np.testing.assert_allclose(table["estimate"], gain @ dense.residuals, atol=1e-8)
        np.testing.assert_allclose(table["se"], np.sqrt(errors), atol=1e-8)
        assert table["n"].sum() == fit.n


def test_is_the_maximum():
    model = crossed("re")
    fit, names = model.fit(), ["sigma", "sigma_eta", "sigma_artist", "sigma_medium"]
    found = optimize.minimize(
        lambda x: -Dense(model, dict(zip(names, np.exp(x), strict=True))).loglik(), np.zeros(4)
    )
    assert fit.loglik == pytest.approx(-found.fun, abs=1e-5)


def test_fixed_periods_with_artists_equal_statsmodels():
    import statsmodels.formula.api as smf

    market = ba.simulate("re", lots_per_period=COUNTS, artists=40, seed=0)
    lots = market.lots.assign(
        year=market.lots["date"].dt.year, artist=market.lots["artist"].astype(str)
    )
    formula = "np.log(price) ~ C(year) + medium + np.log(area) + signed"
    theirs = smf.mixedlm(formula, lots, groups="artist").fit(reml=False)
    fit = model_of(market, "fe").fit()
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-4)
    expected = 100 * np.exp(theirs.params.filter(like="year"))
    np.testing.assert_allclose(fit.index()["index"].dropna()[1:], expected, rtol=1e-3)
    effects = pd.DataFrame(theirs.random_effects).iloc[0]
    np.testing.assert_allclose(
        fit.group_effects().set_index("level")["estimate"][effects.index], effects, atol=1e-3
    )


def test_over_5000_levels_beside_the_largest_group():
    """Each of 6,000 works lies within one artist, so none of them is in the dense core."""
    rng, work = np.random.default_rng(0), np.arange(24_000) % 6000
    artist, edition = work % 1500, np.arange(24_000) % 12_000
    log_price = 0.3 * rng.standard_normal(24_000)
    for codes, sigma in ((artist, 1.0), (work, 0.5), (edition, 0.4)):
        log_price += sigma * rng.standard_normal(codes.max() + 1)[codes]
    lots = pd.DataFrame({"price": np.exp(log_price), "date": 2000 + rng.integers(9, size=24_000)})
    lots = lots.assign(artist=artist, work=work, edition=edition)
    fit = ba.Hedonic(
        lots, price="price", date="date", formula="(1|artist/work/edition)", spec="fe"
    ).fit()
    assert list(estimates(fit).values())[1:] == pytest.approx([0.3, 1.0, 0.5, 0.4], rel=0.05)


def test_too_many_crossed_levels_are_refused_at_once(monkeypatch):
    monkeypatch.setattr(pooled_model, "MAX_CORE", 10)
    with pytest.raises(ba.BayesartError, match="limits for maximum likelihood"):
        crossed("are").fit()


def test_a_group_without_an_effect_lands_on_the_boundary():
    market = ba.simulate("are", seed=0)
    twins = pd.concat([market.lots.assign(house=house) for house in "AB"])
    fit = model_of(market, "are", twins, formula="signed + (1|house)").fit()
    assert estimates(fit)["sigma_house"] == 0
    assert "sigma_house is on its boundary" in fit.warnings[0]


@pytest.mark.parametrize(
    ("options", "nearest"),
    [
        ({"spec": "svare", "artists": 30, "market_volatility": "stochastic"}, "svare"),
        ({"spec": "rw", "market_volatility": "stochastic"}, "rw"),
    ],
)
def test_fit_says_when_it_is_only_the_nearest_model(options, nearest):
    with pytest.warns(ba.BayesartWarning, match="no exact maximum likelihood"):
        fit = simulated_model(lots=30, periods=8, **options).fit()
    assert (fit.spec, fit.summary()["model"]) == (nearest, nearest)
    assert "nearest_to" in fit.summary()


def test_a_plain_category_with_many_levels_is_sparse_and_gets_a_hint():
    with pytest.warns(ba.BayesartWarning, match=r"Pooling it as \(1\|artist\)"):
        model = simulated_model("fe", lots=200, artists=1500, formula="artist")
    assert model.internals.market.features.nnz < model.internals.market.size
    assert len(model.fit().coefficients()) > 900


@pytest.mark.parametrize(
    ("formula", "message"),
    [("(1|price)", "its own price"), ("medium + (1|medium)", "both"), ("(1|eta)", "already names")],
)
def test_refusals(formula, message):
    market = ba.simulate("are", seed=0)
    with pytest.raises(ba.BayesartError, match=message):
        model_of(market, "are", market.lots.assign(eta=market.lots["medium"]), formula=formula)
