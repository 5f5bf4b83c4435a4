"""The quick routes to many variances and to a few draws, held to the plain ones."""

import numpy as np
import pytest
from scipy import sparse
from support.term_markets import term_model

from bayesart.results import path_moments as paths
from bayesart.results.diagnostics import _discrepancies
from bayesart.results.estimates import LikelihoodDraws, PosteriorEstimates, combined
from bayesart.results.shared_links import linked_variances

RECORD = term_model("x + trend(g) + (1|h)", "rw").fit().internals
DRAWS = RECORD.estimates.draws()
ENGINES = {
    "ml": RECORD.estimates,
    "nuts": PosteriorEstimates({name: v[None, :333] for name, v in DRAWS.items()}, {}, {}),
}


@pytest.mark.parametrize("most", [1500, 12])
@pytest.mark.parametrize("engine", ENGINES)
def test_paths_moments_are_those_of_each_row_alone(engine, most, monkeypatch):
    for name, value in (("_MOST_UNKNOWNS", most), ("_MOST_CELLS", 100)):
        monkeypatch.setattr(paths, name, value)
    rng, names = np.random.default_rng(0), ["u", *(t.effects for t in RECORD.market.pooled)]
    weights = {
        name: sparse.csr_array(rng.normal(size=shape) * (rng.random(shape) < 0.02))
        for name in names
        for shape in [(300, DRAWS[name].shape[1])]
    }
    found = paths.path_moments(ENGINES[engine], weights, np.array([0, 1, 2, 9, 200]))
    np.testing.assert_allclose(found, ENGINES[engine].moments(weights), atol=1e-10)


@pytest.mark.parametrize("runs", [0, 1, 200])
def test_linked_variances_equal_the_dense_product(runs):
    rng = np.random.default_rng(0)
    patterns = rng.random((runs, 120)) < rng.choice([0, 0.01, 0.05, 0.9], (runs, 1))
    links = np.repeat(patterns, rng.integers(1, 6, runs), axis=0)
    links, root = links * rng.normal(size=links.shape), rng.normal(size=(120, 120))
    found = linked_variances(sparse.csr_array(links), root @ root.T)
    np.testing.assert_allclose(found, ((links @ root) ** 2).sum(axis=1))


def test_a_few_draws_begin_as_all_do_and_have_the_same_law():
    residuals, market = RECORD.residuals, RECORD.market
    first, plain = next(residuals.replicas(1)).draws, residuals.thinned(1).draws
    for name, values in plain.items():
        np.testing.assert_allclose(first[name][:1], values, atol=1e-12)
    weights = {"slopes": market.features} | {t.effects: t.design for t in market.pooled}
    runs = LikelihoodDraws(RECORD.estimates, 2000).in_runs(90)
    values = np.hstack([combined(weights, run) for run in runs])
    mean, variance = RECORD.estimates.moments(weights)
    np.testing.assert_allclose(values.mean(axis=1), mean)
    # 1,000 independent pairs; this is four standard errors.
    np.testing.assert_allclose(values.var(axis=1), variance, rtol=4 * np.sqrt(2 / 1000))


@pytest.mark.parametrize(("size", "expected"), [(70, 70), (333, 200), (2000, 200)])
def test_replicas_are_distinct_draws_however_many_a_posterior_has(size, expected):
    chains = {name: v[None, :size] for name, v in DRAWS.items()}
    record = type(RECORD)(RECORD.market, RECORD.spec, PosteriorEstimates(chains, {}, {}))
    slopes = np.concatenate([run.draws["slopes"][:, 0] for run in record.residuals.replicas(30)])
    assert len(slopes) == len(set(slopes)) == expected


@pytest.mark.parametrize("lots", [50, 51])
def test_discrepancies_equal_numpys_own_quantiles(lots):
    errors, premiums, scale = np.random.default_rng(0).normal(size=(3, lots, 4))
    sizes = abs(errors)
    cheap, dear = np.array_split(np.take_along_axis(sizes, premiums.argsort(axis=0), axis=0), 2)
    spread = np.ptp(np.quantile(premiums + scale * errors, [0.05, 0.95], axis=0), axis=0)
    plain = [spread, np.median(sizes, axis=0), sizes.max(axis=0), dear.mean(0) / cheap.mean(0)]
    np.testing.assert_allclose(_discrepancies([errors], premiums, scale)[0], plain)
