"""A large model scans the path's variance without factorising again, and finds the same."""

import numpy as np
import pytest
from support.markets import simulated_model

from bayesart.ml.period_model import Ratios
from bayesart.ml.pooled_model import PooledModel


@pytest.mark.parametrize(
    ("spec", "options"), [("re", {}), ("are", {}), ("rw", {"drift": True, "rho_returns": True})]
)
@pytest.mark.parametrize("first", [1e-3, 0.5, 200.0])
def test_it_equals_a_new_factorisation(spec, options, first):
    formula = "log(area) + trend(artist) + (1|medium)"
    model = simulated_model(spec, lots=30, artists=20, formula=formula, **options).internals
    quick, plain = (PooledModel(model.market, model.spec.process) for _ in range(2))
    quick.is_large, pooled = True, (0.7, 0.1, 0.3)
    quick.regression(Ratios(first, 0.4, pooled))
    for period, correlation in ((0.0, 0.0), (1e-6, -0.9), (0.3, 0.999), (1e4, 0.2)):
        ours, theirs = (
            own.regression(Ratios(period, correlation, pooled)) for own in (quick, plain)
        )
        for reml in (False, True):
            size = model.market.size
            assert ours.loglik(size, reml) == pytest.approx(theirs.loglik(size, reml), abs=1e-7)
        np.testing.assert_allclose(ours.coefficients, theirs.coefficients, atol=1e-6)
    assert quick._solved.cache_info().misses == 1
