import numpy as np
import pytest
from scipy import stats
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from support.dense import Dense
from support.markets import RAGGED, estimates, model_of, simulated_model

import bayesart as ba
from bayesart.ml.volatility import peak as volatility_search
from bayesart.ml.volatility.model import VolatilityModel

TRUTH = {"sigma_eta": 0.3, "rho": 0.7, "h_mean": -1.0, "sigma_nu": 0.5, "delta": 0.8}

# Far enough from zero that a small market's estimates are off their boundaries.
STRONG = TRUTH | {"sigma_eta": 0.7, "sigma_nu": 0.9}


def vector(model, intercept, slopes, values):
    level = intercept - model.internals.market.moments.level_at_zero(np.asarray(slopes))
    links = {"rho": np.arctanh, "delta": np.arctanh}
    return np.array([level, *slopes, *(links.get(k, float)(values[k]) for k in TRUTH)])


def likelihood_of(model, grid=None):
    return VolatilityModel(model.internals.market.moments, model.internals.spec.process, grid)


def on_a_fine_grid(model, intercept, slopes, values, nodes=500):
    """The trapezoid rule on one grid for all periods, from the lots themselves.

    Returns the log-likelihood and each kind of state's means of (u, h).
    """
    market = model.internals.market
    residuals = market.log_price - intercept - market.features @ slopes
    grids, starts, moves = [], [], []
    for mean, rho, sigma in (
        (0, values["rho"], values["sigma_eta"]),
        (values["h_mean"], values["delta"], values["sigma_nu"]),
    ):
        spread = sigma / np.sqrt(1 - rho**2)
        grid, step = np.linspace(mean - 7 * spread, mean + 7 * spread, nodes, retstep=True)
        grids.append(grid)
        starts.append(step * stats.norm.pdf(grid, mean, spread))
        moves.append(step * stats.norm.pdf(grid[:, None], mean + rho * (grid - mean), sigma))
    loglik, table = 0.0, np.outer(*starts)
    tables, likelihoods = {"predicted": [], "filtered": [], "smoothed": []}, []
    for t in range(market.calendar.length):
        lots = residuals[market.period == t]
        squares = ((lots[:, None] - grids[0]) ** 2).sum(axis=0)
        logs = (
            -(np.outer(squares, np.exp(-grids[1])) + len(lots) * (grids[1] + np.log(2 * np.pi))) / 2
        )
        likelihoods.append(np.exp(np.maximum(logs - logs.max(), -200)))
        tables["predicted"].append(table)
        table = table * likelihoods[-1]
        loglik += np.log(table.sum()) + logs.max()
        tables["filtered"].append(table / table.sum())
        table = moves[0] @ tables["filtered"][-1] @ moves[1].T
    later = np.ones_like(table)
    for filtered, likelihood in zip(tables["filtered"][::-1], likelihoods[::-1], strict=True):
        tables["smoothed"].insert(0, filtered * later)
        later = moves[0].T @ (likelihood * later) @ moves[1]
        later /= later.max()
    return loglik, {
        kind: np.array([(m.sum(1) @ grids[0], m.sum(0) @ grids[1]) / m.sum() for m in masses])
        for kind, masses in tables.items()
    }


@pytest.mark.parametrize(
    ("lots", "changes"),
    [
        (500, {}),
        (30, {}),
        (3, {}),
        (3, {"sigma_nu": 1.0, "delta": 0.3}),
        (2, {"sigma_nu": 0.05, "delta": 0.98, "sigma_eta": 0.05, "rho": 0.98}),
        (RAGGED, {"rho": -0.6}),
    ],
    ids=str,
)
def test_loglik_equals_a_very_fine_fixed_grid(lots, changes):
    truth = TRUTH | changes
    model = simulated_model("svare", lots=lots, periods=12, truth=truth)
    slopes = [0.6, -0.8, 0.4, 0.25]
    expected, _ = on_a_fine_grid(model, 5.0, slopes, truth, nodes=900 if lots == 500 else 500)
    found = likelihood_of(model).loglik(vector(model, 5.0, slopes, truth))
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("lots", [RAGGED * 3, 40], ids=["thin", "thick"])
def test_fitted_states_equal_the_fine_grid(lots):
    model = simulated_model("svare", lots=lots, periods=12, truth=STRONG)
    fit = model.fit()
    values = estimates(fit)
    loglik, means = on_a_fine_grid(
        model, values["intercept"], fit.coefficients()["estimate"], values
    )
    assert fit.converged
    assert fit.loglik == pytest.approx(loglik, abs=1e-4)
    for kind, expected in means.items():
        np.testing.assert_allclose(fit.states(kind)[["u", "h"]], expected, atol=1e-4)
    np.testing.assert_allclose(
        fit.volatility()["estimate"], np.exp(means["smoothed"][:, 1] / 2), rtol=1e-4
    )


@pytest.mark.parametrize("sigma_nu", [1e-4, 0.0])
def test_becomes_are_as_sigma_nu_vanishes(sigma_nu):
    model = simulated_model("svare", truth=TRUTH)
    dense = Dense(model, TRUTH | {"sigma": np.exp(TRUTH["h_mean"] / 2)})
    point = vector(model, dense.beta[0], dense.beta[1:], TRUTH | {"sigma_nu": sigma_nu})
    assert likelihood_of(model).loglik(point) == pytest.approx(dense.loglik(), abs=1e-5)


@pytest.mark.parametrize("grid", [None, (21, 15)])
def test_gradient_equals_differences(grid):
    model = simulated_model("svare", truth=TRUTH)
    likelihood, point = likelihood_of(model, grid), vector(model, 5, [0.5, -0.7, 0.4, 0.2], TRUTH)
    expected = approx_fprime(point, likelihood.loglik, 2e-4, centered=True)
    np.testing.assert_allclose(likelihood.evaluate(point)[1], expected, atol=2e-3)


def test_errors_come_from_the_observed_information():
    model = simulated_model("svare", lots=15, periods=24, truth=STRONG, formula="signed")
    fit = model.fit()
    table = fit.parameters().set_index("term").loc[["intercept", *TRUTH]]
    likelihood, slope = likelihood_of(model), fit.coefficients()

    def loglik(x):
        return likelihood.loglik(vector(model, x[1], x[:1], dict(zip(TRUTH, x[2:], strict=True))))

    hessian = approx_hess(np.append(slope["estimate"], table["estimate"]), loglik, 3e-3)
    expected = np.sqrt(np.diag(np.linalg.inv(-hessian)))
    np.testing.assert_allclose(np.append(slope["se"], table["se"]), expected, rtol=0.02)


def test_many_slopes_get_nearly_the_same_errors_without_differencing(monkeypatch):
    model = simulated_model("svare", lots=100, periods=12)
    exact = model.fit().coefficients()
    monkeypatch.setattr("bayesart.ml.volatility.peak._MOST_SLOPES_DIFFERENCED", 0)
    np.testing.assert_allclose(model.fit().coefficients()["se"], exact["se"], rtol=0.02)


def test_equal_spread_in_every_period_gives_the_are_fit():
    market = ba.simulate("are", lots_per_period=25, periods=10, seed=0)
    noise = np.tile(np.random.default_rng(0).normal(size=25), 10)
    lots = market.lots.assign(price=np.exp(np.repeat(3 * market.truth["u"].to_numpy(), 25) + noise))
    with pytest.warns(ba.BayesartWarning, match="sigma_nu is on its boundary"):
        fit = model_of(market, "svare", lots, formula=None).fit()
    constant = model_of(market, "are", lots, formula=None).fit()
    assert fit.loglik == pytest.approx(constant.loglik, abs=1e-5)
    np.testing.assert_allclose(fit.index()["index"], constant.index()["index"], rtol=1e-5)


def test_the_papers_grid_is_an_option_and_warns_when_coarse():
    model = simulated_model("svare", lots=20, periods=12, truth=TRUTH)
    with pytest.warns(ba.BayesartWarning, match="too coarse"):
        fixed = model.fit(grid=(61, 61))
    assert 1e-3 < abs(fixed.loglik - model.fit().loglik) < 0.1
    with pytest.raises(ba.BayesartError, match="two node counts"):
        model.fit(grid=(61,))


def test_a_thick_markets_closed_form_errors_equal_differenced_ones(monkeypatch):
    model = simulated_model("svare", lots=[100, 3, 0, *[110] * 12], truth={"sigma_nu": 0.6})
    monkeypatch.setattr(volatility_search, "_THICK", 1)
    closed = model.fit()
    monkeypatch.setattr(volatility_search, "_THICK", np.inf)
    for table in ("coefficients", "parameters"):
        np.testing.assert_allclose(
            getattr(closed, table)()["se"], getattr(model.fit(), table)()["se"], rtol=1e-3
        )
