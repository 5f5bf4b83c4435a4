"""Thin markets can have several peaks, and the fit must be at the highest."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from support.dense import DenseProfile
from support.markets import estimates

import bayesart as ba
from bayesart.ml.volatility.model import VolatilityModel

TOLERANCE = 1e-3  # what a fit that is called converged may leave to gain
RANDOM = ["re", "are", "rw", "rw+drift", "rw+ar"]
# A spec and its number of pooled groups.
KINDS = [(spec, groups) for spec in RANDOM for groups in (0, 1, 2)] + [("fe", 1), ("fe", 2)]


def thin_market(spec, groups, seed):
    """Few and uneven simulated lots. The index and the noise need not be what the spec says."""
    rng = np.random.default_rng([seed, groups, *spec.encode()])
    periods = int(rng.integers(6, 13))
    counts = [
        np.ones(periods + 6, dtype=int),
        rng.poisson(2.5, periods),
        rng.choice([0, 1, 2, 9], periods, p=[0.1, 0.5, 0.2, 0.2]),
        np.full(periods, 3),
    ][rng.integers(spec == "fe", 4)]
    counts[[0, 1, 2, -2, -1]] = np.maximum(counts[[0, 1, 2, -2, -1]], 1)
    counts[rng.integers(periods)] += max(periods + 6 - counts.sum(), 0)
    terms = ["x"] * int(rng.integers(2))
    if terms or spec.startswith("re"):
        counts[1] = max(counts[1], 3)  # or the lots are refused as too few
    period = np.repeat(np.arange(len(counts)), counts)
    path, rho = rng.normal(0, rng.choice([0.05, 0.2, 0.5]), len(counts)), rng.uniform(-1, 1.3)
    for t in range(1, len(path)):
        path[t] += min(rho, 1) * path[t - 1]
    spread = 0.5 * np.exp(rng.normal(0, rng.choice([0, 0.5]), len(counts)))
    lots = pd.DataFrame({"year": 2001 + period, "x": rng.normal(size=len(period))})
    log_price = 8 + path[period] + rng.normal(0, spread[period]) + 0.3 * len(terms) * lots["x"]
    for name, levels in [("artist", rng.integers(4, 11)), ("house", 3)][:groups]:
        codes = rng.choice(levels, len(period), p=rng.dirichlet(np.ones(levels)))
        codes[rng.choice(len(period), 3, replace=False)] = range(3)
        log_price += rng.normal(0, rng.choice([0.05, 0.3, 0.8]), levels)[codes]
        lots[name] = [f"{name} {code}" for code in codes]
        terms.append(f"(1|{name})")
    return ba.Hedonic(
        lots.assign(price=np.exp(log_price)),
        price="price",
        date="year",
        formula=" + ".join(terms) or None,
        spec=spec.split("+")[0],
        drift="+drift" in spec,
        rho_returns="+ar" in spec,
        volatility="stochastic" if "+sv" in spec else None,
    )


def many_starts(model, deltas=(-0.9, 0.9), sizes=(0.1, 0.7)):
    """The quadrature likelihood's highest value, by plain climbs from a spread of starts."""
    likelihood = VolatilityModel(model.internals.market.moments, model.internals.spec.process)
    width, spread = model.internals.market.width + 1, model.internals.market.log_price.std()
    rho, delta = np.arctanh([0.9995, 0.995])
    bounds = [(None, None)] * (width + 1) + [(-rho, rho), (None, None), (-2, 2), (-delta, delta)]

    def loss(point):
        if abs(point[-2]) * np.cosh(point[-1]) > 3:  # on the way to a spike
            return 1e3, np.zeros_like(point)
        quadrature, gradient = likelihood.evaluate(point)
        return -quadrature.loglik, -gradient

    rng, heights = np.random.default_rng(0), []
    for delta in np.arctanh(deltas):
        for size in sizes:
            rho = rng.uniform(-2, 2) * bool(model.internals.spec.process.correlation)
            index = [size * spread / np.cosh(rho), rho]
            start = np.r_[
                np.zeros(width), index, 2 * np.log(spread) - 0.5, 0.8 / np.cosh(delta), delta
            ]
            found = optimize.minimize(
                loss, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-6
            )
            heights.append(-found.fun)
    return max(heights)


def test_a_walk_with_a_lower_peak_at_a_flat_index():
    prices = [
        [5790, 2420, 2680, 3830],
        [1530, 1880, 1560, 1910],
        [2170, 2680, 3400, 6740],
        [1600, 1980, 2200, 3640],
        [4730, 4110, 6360, 5630],
        [470, 2470, 1710, 2140],
        [1780, 2880, 1300, 1340],
        [3190, 2490, 630, 1290],
        [1830, 1990, 4410, 1580],
        [3810, 4430, 4340, 5480],
    ]
    invented = pd.DataFrame({"year": np.repeat(range(2001, 2011), 4), "price": np.ravel(prices)})
    model = ba.Hedonic(invented, price="price", date="year", spec="rw")
    fit, dense = model.fit(), DenseProfile(model)
    assert dense(np.array([[-16.0]]))[0] == pytest.approx(-35.2203, abs=1e-4)
    assert dense.highest()[0] == pytest.approx(-34.5738, abs=1e-4)
    assert fit.loglik == pytest.approx(-34.5738, abs=1e-4)
    assert estimates(fit)["sigma_eta"] == pytest.approx(0.434, abs=1e-3)
    assert fit.converged
    assert (fit.concerns, len(fit.warnings)) == (["no-features"], 1)


@pytest.mark.parametrize(("spec", "groups"), KINDS)
def test_no_point_of_the_dense_profile_is_higher(spec, groups):
    shortfalls = {}
    for seed in range((30, 6, 3)[groups]):
        model, reml = thin_market(spec, groups, seed), bool(seed % 2)
        shortfalls[seed] = DenseProfile(model, reml).highest()[0] - model.fit(reml=reml).loglik
    assert {seed: gap for seed, gap in shortfalls.items() if gap > TOLERANCE} == {}


@pytest.mark.parametrize("spec", ["svare", "re+sv", "rw+sv"])
def test_no_other_start_climbs_higher_under_stochastic_volatility(spec):
    model = thin_market(spec, 0, 102)
    assert model.fit().loglik > many_starts(model) - TOLERANCE


def test_an_alternating_volatility_beats_the_peak_at_a_constant_one():
    fit = thin_market("svare", 0, 102).fit()
    assert fit.loglik == pytest.approx(-12.4123, abs=TOLERANCE)  # -12.4342 at sigma_nu = 0
    assert estimates(fit)["delta"] == pytest.approx(-0.995)
