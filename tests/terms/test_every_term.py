"""What every pooled term must do. A new one joins these tests by being registered."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import support.toy_term  # noqa: F401  (registers it)
from hypothesis import given, settings, strategies as st
from scipy import stats
from support.dense import Dense
from support.markets import estimates
from support.targets import assert_healthy, assert_pymc_predicts_from, assert_same_density
from support.term_markets import LOTS, term_model

import bayesart as ba
from bayesart.design import stack
from bayesart.simulation.prior_check import draw_from_priors
from bayesart.terms.pooled import KINDS

EXAMPLES = {name: kind.example for name, kind in KINDS.items()}
del EXAMPLES["work drift"]  # It comes with "work".
# With sales, works or places too, these few lots would leave NUTS no errors to find: see docs/terms.md.
EXAMPLES["all together"] = " + ".join(
    v for k, v in EXAMPLES.items() if k not in ("sale", "work", "resold", "words", "near")
)
pytestmark = pytest.mark.parametrize("formula", EXAMPLES.values(), ids=EXAMPLES)
NEW = pd.DataFrame(
    {
        "date": ["2012-03-01", "2021-07-01", "2015"],
        "g": ["G0", "G1", "new"],
        "h": "a",
        "medium": ["oil on paper", "ink on vellum", "wax"],
        "id": [0, 3, -1],
        "x": [0, 3.2, 1],
        "lat": [52.35, 52.42, None],
        "lon": [4.85, 4.8, None],
    }
)


@pytest.mark.parametrize(
    ("spec", "options", "reml", "blocks"),
    [("are", {}, False, True), ("rw", {"drift": True}, True, True), ("re", {}, False, False)],
    ids=["are", "rw, REML", "re, all dense"],
)
def test_ml_equals_dense_gaussian_algebra(formula, spec, options, reml, blocks, monkeypatch):
    monkeypatch.setattr(stack, "_FEWEST_TO_BLOCK", 0 if blocks else 10**6)
    monkeypatch.setattr("bayesart.statistics.blocks._MOST_DENSE_WORK", 0 if reml else 10**12)
    monkeypatch.setattr("bayesart.ml.gaussian.profile.FEW_LOTS", 0)
    model = term_model(formula, spec, **options)
    fit = model.fit(reml=reml)
    values = estimates(fit)
    dense = Dense(model, values)
    assert fit.converged
    assert fit.loglik == pytest.approx(dense.loglik(reml), abs=1e-7)
    for name in (name for name in values if name.startswith(("sigma", "rho"))):
        for step in (-0.01, 0.01):
            moved = values | {name: values[name] * (1 + step) + 1e-3 * (values[name] == 0)}
            assert not Dense(model, moved).loglik(reml) > fit.loglik + 1e-6
    mean, covariance = dense.blup()
    np.testing.assert_allclose(fit.period_effects()["estimate"], mean, atol=1e-8)
    np.testing.assert_allclose(fit.states()["u"], mean, atol=1e-8)
    np.testing.assert_allclose(fit.period_effects()["se"] ** 2, np.diag(covariance), atol=1e-8)
    draws = fit.internals.estimates.draws()
    for term in model.internals.market.pooled:
        prior = values[term.parameter] ** 2 * (term.root @ term.root.T).toarray()
        cross = prior @ term.design.T
        gain = cross @ dense.precision
        loading = gain @ dense.x
        errors = np.diag(prior - gain @ cross.T + loading @ dense.beta_cov @ loading.T)
        found = fit.internals.estimates.summary(term.effects)
        np.testing.assert_allclose(found.estimate, gain @ dense.residuals, atol=1e-7)
        np.testing.assert_allclose(found.se**2, errors, atol=1e-7)
        np.testing.assert_allclose(draws[term.effects].std(axis=0), found.se, rtol=0.12, atol=1e-6)


@pytest.mark.parametrize("errors", ["normal", "student-t"])
def test_nuts_has_the_density_of_to_pymc(formula, errors):
    priors = {"sigma_g": "LogNormal(-1, 0.5)"} if "g" in formula else {}
    assert_same_density(term_model(formula, errors=errors, priors=priors), points=2)


def test_both_engines_agree_and_every_result_works(formula, tmp_path):
    model = term_model(formula)
    posterior = model.sample(seed=0)
    ml = model.fit()
    assert_healthy(posterior)
    assert ba.crosscheck(posterior, ml)["agrees"].all()
    # Where LOO vouches for itself it is Gaussian conditioning, but for the doubt about the variances.
    dense, loo = Dense(model, estimates(posterior)), posterior.loo()
    weighted = dense.precision @ dense.x
    left = dense.precision - weighted @ dense.beta_cov @ weighted.T
    exact = stats.norm.logpdf(left @ dense.y / np.diag(left), 0, np.diag(left) ** -0.5)
    gaps = abs(loo["elpd_loo"] - exact)[loo["pareto_k"] < 0.7]
    assert (len(gaps) > len(loo) / 2, gaps.median() < 0.1) == (True, True)
    values = [fit.predict(NEW) for fit in (posterior, ml)]
    gaps = np.log(values[0]["estimate"] / values[1]["estimate"])
    assert (abs(gaps) < np.log(values[0]["upper"] / values[0]["lower"]) / 10).all()
    for fit in (posterior, ml):
        fit.save(tmp_path / "fit.nc")
        loaded = ba.load(tmp_path / "fit.nc")
        pd.testing.assert_frame_equal(loaded.predict(NEW), fit.predict(NEW))
        for term in model.internals.market.pooled:
            table = loaded.term_effects(term.name if term.of_one_work else term.written.text)
            pd.testing.assert_frame_equal(table, fit.term_effects(term.name))
            assert (table["lower"] <= table["upper"]).all()
            assert ba.plot_term(fit, term.name).has_data()
    plt.close("all")
    assert ba.holdout(ml)["not_valued"].sum() == 0
    assert_pymc_predicts_from(model.sample(seed=0, draws=10, tune=50), model)


def test_simulated_effects_follow_the_terms_law(formula):
    model, rng = term_model(formula), np.random.default_rng(0)
    draws = [draw_from_priors(model.internals, rng) for _ in range(100)]
    for term in model.internals.market.pooled:
        effects = np.array([draw[term.effects] / draw[term.parameter] for draw in draws])
        noise = np.linalg.lstsq(term.root.toarray(), effects.T)[0]
        assert stats.kstest(noise.ravel(), "norm").pvalue > 1e-3
    assert model.prior_predictive(draws=20, seed=0).notna().all(axis=None)


@settings(max_examples=2)
@given(seed=st.integers(0, 1000), money=st.floats(1e-3, 1e3), unit=st.floats(1e-3, 1e3))
def test_order_money_units_base_and_names_change_no_index(formula, seed, money, unit):
    lots = LOTS.sample(frac=1, random_state=seed)
    lots = lots.assign(price=lots["price"] * money, x=lots["x"] * unit, g=lots["g"].str[::-1])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayesart.ml.gaussian.profile.FEW_LOTS", 0)
        fits = term_model(formula, "fe").fit(), term_model(formula, "fe", lots, log_base=10).fit()
    pd.testing.assert_frame_equal(fits[0].index(), fits[1].index(), rtol=1e-4)
