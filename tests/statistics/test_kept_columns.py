import numpy as np
from scipy import sparse

from bayesart.statistics.elimination import Elimination


def test_a_factor_that_keeps_the_last_ones_columns_equals_a_fresh_one():
    rng, size, inner = np.random.default_rng(0), 300, 40
    design = sparse.hstack(
        [sparse.csr_array(np.eye(inner)[rng.integers(0, inner, 900)]), rng.normal(size=(900, size))]
    )
    gram, block = sparse.csr_array(design.T @ design), np.append(np.arange(inner), [-1] * size)
    order, scale, prior = Elimination(gram, block), np.ones(inner + size), np.zeros((3, size))
    prior[0] = 1.0
    changes = [(slice(-30, -10), 0.3), (slice(-90, -60), 2.0), (slice(-30, -10), 0.0)]
    changes += [(slice(-30, -10), 1.5), (slice(0, 5), 0.7), (slice(-1, None), 4.0)]
    for step, (columns, value) in enumerate(changes):
        scale[columns], prior[1, -30:-11] = value, 0.1 * (step % 3)
        found = order.factorise(scale, prior)
        fresh = Elimination(gram, block).factorise(scale, prior)
        np.testing.assert_allclose(found.lower, fresh.lower, atol=1e-9)
        whole = np.linalg.inv(fresh.lower @ fresh.lower.T)
        np.testing.assert_allclose(found.core_covariance(), whole, atol=1e-9)
        np.testing.assert_allclose(found.last_covariance(35), whole[-35:, -35:], atol=1e-9)
