"""ML's index bands carry the uncertainty in the variances."""

from dataclasses import replace

import numpy as np
import pytest
from support.markets import house, model_of, simulated_model

import bayesart as ba
from bayesart.ml.gaussian import variance_uncertainty
from bayesart.results.estimates import future_levels


def brute_force(fit, cases):
    """The index's errors, averaged over (sigma_eta / sigma, rho, sigma_sale / sigma)."""
    market, process = fit.internals.market, fit.internals.process
    periods, y = market.calendar.length, market.log_price
    members = np.eye(periods)[market.period]
    trend = process.trend(periods) if process.random else np.eye(periods)
    x, plain = (
        np.hstack([members @ trend, market.features.toarray()]),
        replace(fit.internals.estimates, variance_uncertainty=None).path,
    )
    # From the coefficients to (u, drift).
    line = np.zeros((len(plain.mean), x.shape[1]))
    if not process.random:
        line[:, :periods] = np.eye(periods) - np.eye(periods)[0]
    elif process.trend_terms[1:]:
        line[:, 1] = [*trend[:, 1], 1]
    sales = sum((term.design @ term.design.T).toarray() for term in market.pooled)
    members, degrees = members @ np.eye(periods, len(line)), len(y) - x.shape[1]
    logs, errors = [], []
    for ratio, rho, sale in cases:
        root = np.eye(len(line), periods) @ process.run(np.eye(periods), rho).T * ratio
        prior = root @ root.T
        precision = np.linalg.inv(np.eye(len(y)) + members @ prior @ members.T + sale**2 * sales)
        covariance = np.linalg.inv(x.T @ precision @ x)
        residuals = y - x @ (beta := covariance @ x.T @ precision @ y)
        squares, gain = residuals @ precision @ residuals, prior @ members.T @ precision
        loading, variance = line - gain @ x, squares / (degrees - 2)
        conditional = variance * (prior - gain @ members @ prior + loading @ covariance @ loading.T)
        gap = line @ beta + gain @ residuals - plain.mean
        errors.append(conditional + np.outer(gap, gap))
        volume = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1]
        logs.append(
            (volume - degrees * np.log(squares) - (ratio**2 + sale**2) * variance / y.var()) / 2
        )
    average = np.average(errors, axis=0, weights=np.exp(np.array(logs) - max(logs)))
    centring = np.eye(len(line))
    centring[:periods, :periods] -= 1 / periods
    # VarianceUncertainty never narrows a band.
    sizes, directions = np.linalg.eigh(centring @ (average - plain.covariance) @ centring)
    whole = plain.covariance + directions * sizes.clip(0) @ directions.T
    return np.sqrt(np.diag(whole) + whole[0, 0] - 2 * whole[0])[1:periods]


def errors_of(fit):
    return np.log(fit.index()["upper"] / fit.index()["index"])[1:] / 1.959964


SIZES, RHOS = np.arange(0.01, 3, 0.02), np.linspace(-0.95, 0.95, 20)


@pytest.mark.parametrize(
    ("spec", "drift"), [("re", False), ("rw", False), ("rw", True), ("are", False), ("are", True)]
)
def test_the_band_equals_a_dense_average_over_the_variances(spec, drift):
    fit = simulated_model(spec, 1, [4, 3, 0, 5, 2, 4, 3, 4], formula="signed", drift=drift).fit()
    cases = [
        (size, rho, 0)
        for size in SIZES[:: 1 + 2 * (spec == "are")]
        for rho in (RHOS if spec == "are" else [0])
    ]
    np.testing.assert_allclose(errors_of(fit), brute_force(fit, cases), rtol=0.03)


@pytest.mark.parametrize("spec", ["fe", "rw"])
def test_and_over_the_variance_of_sales(spec):
    market = house(years=5, sales_per_year=2, lots_per_sale=5, parameters={"sigma_sale": 0.5})
    fit = model_of(market, spec, formula="signed + (1|date)").fit()
    cases = [
        (size, 0, sale) for size in (SIZES[2::5] if spec == "rw" else [0]) for sale in SIZES[2::5]
    ]
    np.testing.assert_allclose(errors_of(fit), brute_force(fit, cases), rtol=0.05)


def test_a_flat_estimate_has_a_band_and_estimates_do_not_change(monkeypatch):
    models = (simulated_model("rw", seed, 3, periods=10) for seed in range(20))
    model = next(model for model in models if "sigma_eta" in model.fit().summary()["boundary"])
    fit = model.fit()
    monkeypatch.setattr(variance_uncertainty, "MOST_PERIODS", 0)
    plain = model.fit()
    for table in (lambda f: f.index()[1:], lambda f: f.forecast(3)):
        np.testing.assert_array_equal(table(fit)["index"], table(plain)["index"])
        assert (table(plain)["upper"] == 100).all()
        assert (table(fit)["upper"] > 110).all()
    assert (fit.future_returns(2)["upper"] > 10).all()
    assert fit.coefficients().equals(plain.coefficients())


@pytest.mark.parametrize("spec", ["re", "are", "rw"])
def test_bands_hold_in_thin_markets(spec):
    held = []
    for seed in range(40):
        market = ba.simulate(spec, periods=10, lots_per_period=3, seed=seed)
        index = model_of(market, spec, formula="log(area) + signed").fit().index()
        held.append(market.truth["index"].between(index["lower"], index["upper"])[1:].mean())
    assert np.mean(held) >= 0.88


def test_a_forecasts_band_is_that_of_draws():
    record = simulated_model("rw", 2, 10, periods=8, drift=True).fit().internals
    errors = [
        estimates.extended(record.process, 3).differences(np.arange(8, 11), np.full(3, 7), 0.95).se
        for estimates in (record.estimates, replace(record.estimates, variance_uncertainty=None))
    ]
    assert (errors[0] > 1.1 * errors[1]).all()
    draws = record.estimates.draws()
    ahead = future_levels(record.process, draws, 3, np.random.default_rng(0))
    np.testing.assert_allclose((ahead - draws["u"][:, -1:]).std(axis=0), errors[0], rtol=0.1)


@pytest.mark.parametrize("spec", ["are", "rw"])
def test_forecast_bands_hold_in_short_markets(spec):
    held = []
    for seed in range(60):
        market = ba.simulate(spec, periods=14, lots_per_period=8, seed=seed)
        ahead = (
            model_of(market, spec, market.lots[:80], formula="medium + log(area)")
            .fit()
            .forecast(4, level=0.8)
        )
        held += list(
            market.truth["index"][10:]
            .reset_index(drop=True)
            .between(ahead["lower"], ahead["upper"])
        )
    assert np.mean(held) == pytest.approx(0.8, abs=0.13)
