import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support.markets import estimates
from support.resales import resales_of, seattle
from support.targets import assert_gradient_is_right, assert_healthy, whitened

import bayesart as ba
from bayesart.bayes.kernels.pairs import forward
from bayesart.bayes.pairs import pairs_target
from bayesart.repeat_sales.bayesian import default_pair_priors

THIN = ba.simulate_repeat_sales(items=40, periods=25, seed=0)


def covariance(model, sigma, sigma_holding):
    """From the sales that the pairs share, by their rows."""
    pairs = model.internals.pairs
    sales = np.eye(pairs.second_row.max() + pairs.first_row.max() + 1)
    shared = sales[pairs.second_row] - sales[pairs.first_row]
    return sigma**2 * shared @ shared.T + np.diag(pairs.held * sigma_holding**2)


@pytest.mark.parametrize("df", [0.0, 3.5])
def test_the_kernel_equals_the_dense_law_and_has_the_right_gradient(df):
    model = resales_of(THIN.lots)
    pairs, dense = model.internals.pairs, covariance(model, 0.2, 0.1)
    target = pairs_target(
        model.internals, default_pair_priors(1.0, "student-t" if df else "normal")
    )
    level = np.random.default_rng(0).normal(0, 0.2, model.internals.calendar.length)
    errors, expected = pairs.gain - level[pairs.sold] + level[pairs.bought], 0.0
    for own in (pairs.item == item for item in set(pairs.item)):
        block = dense[np.ix_(own, own)]
        expected += (
            stats.multivariate_t(shape=block, df=df) if df else stats.multivariate_normal(cov=block)
        ).logpdf(errors[own])
    arrays = (target.data[name] for name in ("gain", "bought", "sold", "edges"))
    assert forward(level, np.array([0.04, 0.01, df]), *arrays)[0][0] == pytest.approx(
        expected + len(pairs) * np.log(2 * np.pi) / 2
    )
    density = whitened(target)
    assert_gradient_is_right(density, density.starting_point(0) / 2)


def test_a_thin_market_equals_importance_sampling_from_the_priors():
    model, rng = resales_of(THIN.lots), np.random.default_rng(0)
    posterior, pairs = model.sample(seed=0), model.internals.pairs
    assert_healthy(posterior)
    spread, periods = np.sqrt(np.mean(pairs.gain**2)), model.internals.calendar.length
    steps = pairs.design(periods).toarray() @ np.tril(np.ones((periods, periods)))
    parts = [steps @ steps.T, covariance(model, 1, 0), covariance(model, 0, 1)]
    sigmas = rng.uniform(0, 0.4, (20_000, 3))
    laws = np.tensordot(sigmas**2, parts, 1) + spread**2 * np.outer(pairs.held, pairs.held)
    solved = np.linalg.solve(laws, pairs.gain)
    logs = (
        -(np.linalg.slogdet(laws)[1] + solved @ pairs.gain + (sigmas**2).sum(axis=1) / spread**2)
        / 2
    )
    last = (solved @ steps[:, 1:].sum(axis=1)) * sigmas[
        :, 0
    ] ** 2 + solved @ pairs.held * spread**2 * (periods - 1)
    expected = np.average(
        np.column_stack([sigmas, last]), axis=0, weights=np.exp(logs - logs.max())
    )
    draws = posterior.internals.estimates.draws()
    ours = np.column_stack(
        [draws["sigma_eta"], draws["sigma"], draws["sigma_holding"], draws["u"][:, -1]]
    )
    assert (abs(ours.mean(axis=0) - expected) < 0.2 * ours.std(axis=0)).all()
    assert posterior.index()["index"].notna().all()


def test_seattle_is_healthy_and_agrees_with_gls(real_table):
    model = seattle(real_table)
    posterior = model.sample(seed=1)
    assert_healthy(posterior)
    assert ba.crosscheck(posterior, model.fit())["agrees"].all()


def test_a_thick_market_is_recovered_saved_and_checked(tmp_path):
    market = ba.simulate_repeat_sales(items=3000, periods=15, seed=1)
    model = resales_of(market.lots)
    posterior = model.sample(seed=0, errors="student-t")
    assert estimates(posterior)["df"] > 15
    assert estimates(posterior)["sigma_holding"] == pytest.approx(0.1, rel=0.1)
    assert ba.crosscheck(posterior, model.fit())["agrees"].all()
    tilted = market.lots.assign(price=market.lots["price"] * 1.03 ** market.lots["date"].dt.year)
    with pytest.warns(ba.BayesartWarning, match="disagree"):
        ba.crosscheck(posterior, resales_of(tilted).fit())
    posterior.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(ba.load(tmp_path / "fit.nc").forecast(3), posterior.forecast(3))
    assert posterior.idata.posterior["u"].shape == (4, 1000, 15)
