"""Simulated houses that are hard for NUTS under `unsold="censored"`."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from support.targets import assert_healthy, assert_same_density

import bayesart as ba
from bayesart.design.rounding import rounding_variances

CENSORED = {"price": "price", "date": "date", "unsold": "censored", "estimate": "low_estimate"}
RUNGS = np.log(np.outer(10.0 ** np.arange(9), [1, 2, 5]).ravel())


def on_the_ladder(logs):
    return RUNGS[abs(np.asarray(logs)[:, None] - RUNGS).argmin(axis=1)]


def with_round_estimates(**size):
    """Half of the lots carry the house's least estimate."""
    lots = ba.simulate_auction_house(**size, seed=0).lots.drop(columns="high_estimate")
    figures = np.exp(on_the_ladder(np.log(lots["low_estimate"]))).round()
    return lots.assign(low_estimate=np.maximum(figures, np.median(figures)))


def heavy_tailed(lots, formula, **options):
    return ba.Hedonic(lots, **CENSORED, formula=formula, spec="rw", errors="student-t", **options)


def test_a_pooled_term_of_three_levels_may_repeat_a_plain_feature():
    lots = ba.simulate_auction_house(years=6, lots_per_sale=25, artists=3, seed=0).lots
    model = heavy_tailed(lots.assign(file=lots["artist"]), "file + medium + (1|artist)")
    assert_healthy(posterior := model.sample(seed=1, progress=False))
    assert posterior.summary()["resampled"] == []


def test_estimates_from_a_short_ladder_do_not_collapse_the_errors():
    lots = with_round_estimates(years=6, lots_per_sale=25, artists=100)
    model = heavy_tailed(lots, "medium + log(area) + (1|artist)", sale="date")
    fit, posterior = model.fit(), model.sample(seed=1, progress=False)
    assert fit.converged
    assert_healthy(posterior)
    assert posterior.summary()["parameters"]["df"] > 2
    assert ba.crosscheck(posterior, fit)["agrees"].all()


def test_the_fast_density_of_round_figures_is_the_plain_one():
    lots = with_round_estimates(years=4, sales_per_year=2, lots_per_sale=10, artists=5)
    model = heavy_tailed(lots, "log(area) + (1|artist)")
    assert model.internals.market.rounding.any()
    assert_same_density(model)


def test_the_variance_is_about_that_which_the_rounding_added():
    logs = np.random.default_rng(0).normal(9, 2.5, 4000)
    figures, period = on_the_ladder(logs), np.arange(4000) % 4
    found = rounding_variances(figures, period, np.e)
    assert found.mean() == pytest.approx(np.var(logs - figures), rel=0.25)
    assert not rounding_variances(logs, period, np.e).any()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), rate=st.floats(0.01, 100))
def test_row_order_currency_and_log_base_change_no_rounding(seed, rate):
    rng = np.random.default_rng(seed)
    figures, period = on_the_ladder(rng.normal(9, 1, 60)), rng.integers(3, size=60)
    order, unit = rng.permutation(60), np.log(10)
    other = rounding_variances((figures[order] + np.log(rate)) / unit, period[order], 10)
    np.testing.assert_allclose(other * unit**2, rounding_variances(figures, period, np.e)[order])
