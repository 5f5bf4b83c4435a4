import numpy as np
import pytest

from bayesart.results.uncertainty import Draws


@pytest.mark.parametrize("shape", [(101,), (40, 3), (1000, 5)])
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_sorted_draws_give_numpys_quantiles(shape, level):
    values = np.random.default_rng(0).normal(size=shape)
    if len(shape) > 1:
        values[3, 0] = np.nan
    found, tail = Draws(values).summary(level), (1 - level) / 2
    expected = np.quantile(values, [tail, 0.5, 1 - tail], axis=0)
    np.testing.assert_allclose([found.lower, found.estimate, found.upper], expected, rtol=1e-12)
