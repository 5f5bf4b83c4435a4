import numpy as np
import pytest
from scipy import sparse, stats
from statsmodels.tools.numdiff import approx_fprime
from support.markets import simulated_model

import bayesart as ba
from bayesart.bayes.fast.shared_rows import by_kind, shared_rows
from bayesart.bayes.hedonic import _product_tables
from bayesart.bayes.kernels import linear, path, residuals


def path_inputs(terms):
    rng = np.random.default_rng(terms)
    weights = rng.uniform(1, 5, 7) * [1, 1, 0, 0, 1, 1, 1]
    inputs = [rng.uniform(1, 3, 7), np.array([1.3, -0.4]), rng.normal(size=7), weights]
    trend = np.vander(np.arange(1.0, 8), terms, increasing=True)
    return [*inputs, rng.normal(size=7 + terms), trend, rng.uniform(0.5, 2, (2, terms))]


def assert_backward_matches(module, inputs):
    outputs = module.forward(*inputs)
    rng = np.random.default_rng(0)
    seeds = [rng.normal(size=output.shape) for output in outputs[:-1]]
    for i, gradient in enumerate(module.backward(*inputs, *outputs, *seeds)):

        def total(changed, i=i):
            results = module.forward(*inputs[:i], changed, *inputs[i + 1 :])
            return sum(seed @ result for seed, result in zip(seeds, results, strict=False))

        expected = approx_fprime(inputs[i], total, 1e-6, centered=True)
        np.testing.assert_allclose(gradient, np.ravel(expected), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("terms", [0, 1, 2])
def test_path_gradients(terms):
    assert_backward_matches(path, path_inputs(terms))


def test_zero_noise_integrates_the_path_out():
    scale, lags, observed, weights, noise, trend, prior = path_inputs(2)
    level, _, density, _ = path.forward(scale, lags, observed, weights, 0 * noise, trend, prior)
    root = np.linalg.inv(
        scale[:, None] * (np.eye(7) - lags[0] * np.eye(7, k=-1) - lags[1] * np.eye(7, k=-2))
    )
    seen = weights > 0
    covariance = (root @ root.T + trend * prior[1] ** 2 @ trend.T)[seen][:, seen] + np.diag(
        1 / weights[seen]
    )
    expected = stats.multivariate_normal((trend @ prior[0])[seen], covariance).logpdf(
        observed[seen]
    )
    fit = stats.norm.logpdf(observed[seen], level[seen], weights[seen] ** -0.5).sum()
    assert density[0] + fit == pytest.approx(expected)


@pytest.mark.parametrize(("formula", "is_sparse"), [("medium + area", False), ("C(tag)", True)])
def test_period_statistics_equal_the_lots_own(formula, is_sparse):
    lots = ba.simulate(lots_per_period=[4] * 20 + [0, 4], seed=0).lots
    lots["tag"] = np.random.default_rng(0).integers(0, 25, len(lots))
    market = ba.Hedonic(lots, price="price", date="date", formula=formula).internals.market
    moments = market.moments
    tables = _product_tables(moments.by_period)
    assert bool(len(tables["pairs"])) == is_sparse
    slopes = np.random.default_rng(1).normal(size=moments.width - 1) / 1000
    inputs = [slopes, moments.means, *tables.values()]
    mean, squares, _ = residuals.forward(*inputs)
    lot_residuals = market.log_price - market.features @ slopes - moments.level_at_zero(slopes)
    np.testing.assert_allclose(mean * moments.counts, np.bincount(market.period, lot_residuals))
    np.testing.assert_allclose(squares, np.bincount(market.period, lot_residuals**2))
    if is_sparse:
        assert_backward_matches(residuals, inputs)


def test_bad_settings_are_refused_before_compiling():
    for setting in ({"draws": 0}, {"chains": 1}, {"seed": -1}, {"target_accept": 1.0}):
        with pytest.raises(ba.BayesartError, match=next(iter(setting))):
            simulated_model("re").sample(**setting)


@pytest.mark.parametrize("width", [0, 3, 40])
def test_shared_rows_give_the_designs_own_products(width):
    rng = np.random.default_rng(width)
    numbers = rng.integers(0, 4, (300, width)) * rng.normal(size=width)
    few, tiny = np.eye(5)[rng.integers(0, 5, 300)], 1e-30 * rng.normal(size=(300, 1))
    design = sparse.csr_array(np.hstack([few, tiny, numbers]))
    effects = rng.normal(size=design.shape[1]) * np.append([1] * 5, [1e30] + [1] * width)
    # In one block, the tiny column is lost in the projection that tells rows apart.
    for blocks in (by_kind(design), [np.arange(design.shape[1])]):
        inputs = list(shared_rows("x", design, blocks).values())
        np.testing.assert_allclose(linear.forward(effects, *inputs)[0], design @ effects)
    assert_backward_matches(linear, [rng.normal(size=design.shape[1]), *inputs])
    assert len(shared_rows("x", design[:, :5], [np.arange(5)])["x:values"]) == 5
