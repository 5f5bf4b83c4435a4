import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import logsumexp
from support.dense import Dense
from support.markets import model_of, simulated_model

import bayesart as ba
from bayesart.bayes.adapter import arviz
from bayesart.bayes.pointwise import Pointwise
from bayesart.evaluate.refits import Refit
from bayesart.laws.student_t import student_plus_normal
from bayesart.results import predictive


@pytest.mark.parametrize("errors", ["normal", "student-t"])
def test_psis_equals_exact_refits_with_one_sale_artists_and_a_one_lot_period(errors):
    market = ba.simulate("are", lots_per_period=[14, 12, 1, 15, 13, 14], artists=90, seed=3)
    posterior = model_of(market, "are", errors=errors).sample(seed=0)
    table, data = posterior.loo(), posterior.internals.market
    artist = data.pooled[0].inputs.codes
    lone = np.bincount(artist)[artist] == 1
    assert lone.sum() > 15
    assert table["pareto_k"].max() < 0.7
    lots = [*np.flatnonzero(lone)[:4], *np.flatnonzero(~lone)[:3], int(np.argmax(data.period == 2))]
    for lot in lots:
        held = np.arange(data.size) == lot
        ((_, law),) = Refit.of(posterior.internals, ~held, "nuts").laws(held)
        densities = stats.norm.pdf(data.log_price[lot], law.means, law.deviations)
        # The refit's own Monte Carlo error, doubled for its autocorrelation and PSIS's error.
        error = 2 * densities.std() / densities.mean() / np.sqrt(densities.size)
        assert table["elpd_loo"][lot] == pytest.approx(np.log(densities.mean()), abs=4 * error)


def test_integrating_a_period_out_equals_gaussian_conditioning():
    model = simulated_model(
        "rw", truth={"drift": 0.1, "rho_returns": 0.5}, drift=True, rho_returns=True
    )
    posterior, market = model.sample(seed=0, draws=20), model.internals.market
    draw = {name: values[7] for name, values in posterior.internals.estimates.draws().items()}
    dense, ours = (
        Dense(model, draw),
        np.vstack(list(Pointwise(market, model.internals.spec, posterior.internals.estimates))),
    )
    precision, v = np.linalg.inv(dense.gamma), draw["u"] - draw["drift"] * dense.trend[:, 1]
    seen = dense.y - dense.x @ np.r_[draw["intercept"], draw["drift"], draw["slopes"]]
    for lot, t in enumerate(market.period):
        others = seen[(market.period == t) & (np.arange(market.size) != lot)]
        variance = 1 / (precision[t, t] + len(others) / draw["sigma"] ** 2)
        mean = variance * (
            precision[t, t] * v[t] - precision[t] @ v + others.sum() / draw["sigma"] ** 2
        )
        law = stats.norm(mean, np.sqrt(variance + draw["sigma"] ** 2))
        assert ours[lot, 7] == pytest.approx(law.logpdf(seen[lot]))


def test_a_periods_only_lot_under_fixed_effects_is_scored_by_the_prior():
    model = simulated_model("fe")
    table, lot = model.sample(seed=0).loo(), int(np.argmax(model.internals.market.period == 2))
    spread = model.internals.priors.parameters["u"].values[1] * np.sqrt(1 + 1 / 8)
    assert table["elpd_loo"][lot] == pytest.approx(stats.norm.logpdf(0, scale=spread), abs=0.03)
    assert table["pareto_k"].max() < 0.7


@pytest.mark.parametrize("df", [1.5, 4, 60])
def test_the_student_t_convolution_equals_quadrature(df):
    for error, variance in [(0, 0.1), (2, 3), (9, 0.2), (12, 5)]:
        exact = integrate.quad(
            lambda b, e=error, v=variance: stats.t.pdf(e - b, df) * stats.norm.pdf(b, 0, v**0.5),
            -30,
            30,
            points=[0, error],
        )[0]
        ours = student_plus_normal(*(np.array([float(x)]) for x in (error, 1, variance, df)))
        assert ours[0] == pytest.approx(np.log(exact), abs=2e-3)


def test_chunks_equal_arviz_on_the_whole_group(monkeypatch):
    monkeypatch.setattr(predictive, "_CHUNK_CELLS", 70_000)
    market = ba.simulate(
        "svare", periods=8, lots_per_period=25, parameters={"sigma_nu": 0.25}, seed=0
    )
    fits = {spec: model_of(market, spec).sample(seed=0) for spec in ("re", "svare")}
    whole = {spec: fit.with_log_likelihood() for spec, fit in fits.items()}
    values = whole["re"].log_likelihood["log_price"].values
    draws, data = fits["re"].internals.estimates.chains, fits["re"].internals.market
    mean = (
        draws["intercept"][..., None]
        + draws["u"][..., data.period]
        + draws["slopes"] @ data.features.toarray().T
    )
    np.testing.assert_allclose(
        values, stats.norm.logpdf(data.log_price, mean, draws["sigma"][..., None])
    )
    np.testing.assert_allclose(
        fits["re"].loo()["elpd_loo"], np.log(4000) - logsumexp(-values, axis=(0, 1)), atol=0.02
    )

    ours, theirs = ba.compare(fits, origins=0).set_index("spec"), arviz().compare(whole)
    theirs = theirs.rename(columns={"elpd": "elpd_loo", "p": "p_loo"}).astype({"weight": float})
    assert list(ours.index) == list(theirs.index)
    for column in ("elpd_loo", "p_loo", "se", "dse", "weight"):
        # ArviZ 1 rounds this table.
        np.testing.assert_allclose(ours[column], theirs[column].astype(float), rtol=0.03, atol=0.06)
    exact = arviz().loo(whole["re"], pointwise=True, reff=1.0)
    np.testing.assert_allclose(fits["re"].loo()["pareto_k"], exact.pareto_k, atol=1e-6)
