import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy import optimize
from statsmodels.tsa.statespace.structural import UnobservedComponents
from support.dense import Dense, effect_covariance
from support.markets import RAGGED, estimates, model_of, simulated_model

import bayesart as ba
from bayesart.ml.gaussian.em import accelerated_em, em_step
from bayesart.ml.gaussian.period_model import PeriodModel
from bayesart.ml.gaussian.profile import Profile

CASES = [("re", {}), ("are", {}), ("rw", {}), ("rw", {"drift": True})]
CASES += [("rw", {"drift": True, "rho_returns": True})]
STRONG = {"sigma_eta": 0.5}


@pytest.fixture(params=CASES, ids=str)
def model(request):
    spec, options = request.param
    return simulated_model(spec, truth=STRONG, **options)


def direct_maximum(model, names, reml):
    def values(point):
        links = [np.tanh if name.startswith("rho") else np.exp for name in names]
        return {name: link(x) for name, link, x in zip(names, links, point, strict=True)}

    found = optimize.minimize(
        lambda point: -Dense(model, values(point)).loglik(reml),
        np.full(len(names), -0.3),
        method="Nelder-Mead",
        options={"xatol": 1e-6, "fatol": 1e-9},
    )
    return values(found.x), -found.fun


@pytest.mark.parametrize("reml", [False, True])
def test_finds_the_dense_maximum(model, reml):
    fit = model.fit(reml=reml)
    found = {k: v for k, v in estimates(fit).items() if k not in ("intercept", "drift")}
    expected, loglik = direct_maximum(model, list(found), reml)
    assert fit.loglik == pytest.approx(loglik, abs=1e-6)
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.usefixtures("known_variances")
def test_slopes_blups_and_bands_equal_the_dense_ones(model):
    fit = model.fit()
    dense = Dense(model, estimates(fit))
    terms = dense.trend.shape[1]
    table = np.vstack(
        [t[["estimate", "se"]] for t in (fit.parameters()[:terms], fit.coefficients())]
    )
    np.testing.assert_allclose(table.T, [dense.beta, np.sqrt(np.diag(dense.beta_cov))], atol=1e-8)
    u, covariance = dense.blup(effect_covariance(fit.spec, 15, estimates(fit)))
    effects = fit.period_effects()
    np.testing.assert_allclose(effects["estimate"], u[:12], atol=1e-8)
    np.testing.assert_allclose(effects["se"], np.sqrt(np.diag(covariance))[:12], atol=1e-8)
    spread = np.sqrt(np.maximum(np.diag(covariance) + covariance[5, 5] - 2 * covariance[5], 0))
    base = effects["period"][5]
    upper = [*fit.index(base)["upper"], *fit.forecast(3, base)["upper"]]
    np.testing.assert_allclose(upper, 100 * np.exp(u - u[5] + 1.959964 * spread), rtol=1e-6)


@pytest.mark.parametrize(("kind", "reach"), [("predicted", 0), ("filtered", 1), ("smoothed", 99)])
def test_states_equal_dense_conditioning(model, kind, reach):
    fit = model.fit()
    dense, states = Dense(model, estimates(fit)), fit.states(kind)
    for t in range(len(states)):
        mean, variance = dense.states(dense.period < t + reach)
        assert (states["u"][t], states["u_se"][t] ** 2) == pytest.approx(
            (mean[t], variance[t]), abs=1e-9
        )


def test_variance_errors_come_from_the_observed_information():
    from statsmodels.tools.numdiff import approx_hess

    model = simulated_model("are", truth=STRONG)
    table = model.fit().parameters().set_index("term")[1:]
    hessian = approx_hess(
        table["estimate"].to_numpy(),
        lambda point: Dense(model, dict(zip(table.index, point, strict=True))).loglik(),
    )
    np.testing.assert_allclose(table["se"], np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=2e-3)


@pytest.mark.parametrize("reml", [False, True])
def test_em_alone_climbs_to_the_maximum_near_a_unit_root(reml):
    model = simulated_model("are", lots=4, periods=60, truth={"rho": 0.98})
    profile = Profile(
        PeriodModel(model.internals.market.moments, model.internals.spec.process), reml
    )
    point = start = np.array([0.5, -0.5])
    for _ in range(20):
        before, point = point, em_step(profile.model, profile.coordinates, point, reml)
        assert profile(point) >= profile(before) - 1e-10
    end, settled = accelerated_em(profile.model, profile.coordinates, profile, start, reml)
    direct = optimize.minimize(lambda x: -profile(x), start, method="Nelder-Mead", tol=1e-9)
    assert settled
    np.testing.assert_allclose(end, direct.x, atol=1e-4)


def test_fixed_effects_equal_statsmodels():
    market = ba.simulate("fe", lots_per_period=RAGGED, seed=0)
    fit = model_of(market, "fe").fit()
    lots = market.lots.assign(year=market.lots["date"].dt.year)
    ols = smf.ols("np.log(price) ~ medium + np.log(area) + signed + C(year)", lots).fit()
    years = ols.params.index.str.startswith("C(year)")
    index = fit.index()
    assert index["index"].isna().tolist() == [count == 0 for count in RAGGED]
    assert index["upper"].isna().tolist() == [count == 0 for count in RAGGED]
    expected = 100 * np.exp(ols.params + 1.959964 * ols.bse)[years]
    np.testing.assert_allclose(index["upper"].dropna()[1:], expected, rtol=1e-6)
    ours = np.vstack([t[["estimate", "se"]] for t in (fit.parameters()[:1], fit.coefficients())])
    np.testing.assert_allclose(ours.T, [ols.params[~years], ols.bse[~years]])
    assert (fit.loglik, fit.aic) == pytest.approx((ols.llf, ols.aic + 2))  # We count sigma.
    assert estimates(model_of(market, "fe").fit(reml=True))["sigma"] == pytest.approx(
        ols.scale**0.5
    )


def test_reml_equals_statsmodels():
    market = ba.simulate("re", lots_per_period=RAGGED, parameters=STRONG, seed=0)
    fit = model_of(market, "re").fit(reml=True)
    mixed = smf.mixedlm(
        "np.log(price) ~ medium + np.log(area) + signed", market.lots, groups="date"
    )
    assert fit.loglik == pytest.approx(mixed.fit(reml=True).llf, abs=1e-5)


def test_icc_and_shrinkage_follow_the_textbook():
    fit = simulated_model("re", truth=STRONG).fit()
    between, within = estimates(fit)["sigma_eta"] ** 2, estimates(fit)["sigma"] ** 2
    counts = np.array(RAGGED)
    assert fit.icc == pytest.approx(between / (between + within))
    expected = counts * between / (within + counts * between)
    np.testing.assert_allclose(fit.period_effects()["shrinkage"], expected)
    assert fit.bic == pytest.approx(7 * np.log(sum(RAGGED)) - 2 * fit.loglik)


@pytest.mark.parametrize("spec", ["re", "are", "rw", "svare"])
def test_identical_periods_end_on_the_boundary(spec):
    market = ba.simulate(spec, lots_per_period=20, periods=8, seed=0)
    lots = market.lots.iloc[np.tile(np.arange(20), 8)].assign(date=market.lots["date"].to_numpy())
    with pytest.warns(ba.BayesartWarning) as caught:
        fit = model_of(market, spec, lots).fit()
    assert "sigma_eta is on its boundary" in str(caught[0].message)
    assert fit.converged
    assert estimates(fit)["sigma_eta"] == 0
    assert np.isnan(estimates(fit).get("rho", np.nan))
    np.testing.assert_allclose(fit.index()["index"], 100)
    np.testing.assert_allclose(fit.forecast(2)["index"], 100)


def test_says_so_when_the_search_stops_short(monkeypatch):
    for climber in ("climb", "scout"):
        monkeypatch.setattr(
            f"bayesart.ml.gaussian.profile.{climber}", lambda loglik, start, _: start
        )
    with pytest.warns(ba.BayesartWarning, match="did not converge"):
        assert not simulated_model("rw", lots=30).fit().converged


def test_the_walk_equals_statsmodels_local_level_at_one_lot_a_period():
    counts = [1] * 30 + [0, 0] + [1] * 30
    model = simulated_model("rw", lots=counts, truth={"sigma_eta": 0.5}, formula=None)
    fit, series = model.fit(), np.full(len(counts), np.nan)
    values = estimates(fit)
    series[model.internals.market.period] = model.internals.market.log_price - values["intercept"]
    theirs = UnobservedComponents(series, "local level", loglikelihood_burn=0)
    theirs.ssm.initialize_known(np.zeros(1), np.full((1, 1), values["sigma_eta"] ** 2))
    smoothed = theirs.smooth([values["sigma"] ** 2, values["sigma_eta"] ** 2])
    assert fit.loglik == pytest.approx(smoothed.llf)
    np.testing.assert_allclose(fit.states()["u"], smoothed.smoothed_state[0], atol=1e-7)
    np.testing.assert_allclose(
        fit.states()["u_se"] ** 2, smoothed.smoothed_state_cov[0, 0], rtol=1e-6
    )
