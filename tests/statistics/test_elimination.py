import numpy as np
import pytest
from scipy import sparse

from bayesart.statistics import elimination
from bayesart.statistics.elimination import Elimination


@pytest.mark.parametrize(
    ("dense_cells", "scatter_cost", "kinds"),
    [(10**9, 1, {True}), (0, 0, {False}), (0, 12, {True, False})],
    ids=["whole core", "linked columns", "both"],
)
@pytest.mark.parametrize("free", [60, 45, 0])
def test_every_route_equals_a_dense_inverse(dense_cells, scatter_cost, kinds, free, monkeypatch):
    monkeypatch.setattr(elimination, "_MOST_DENSE_CELLS", dense_cells)
    monkeypatch.setattr(elimination, "_SCATTER_COST", scatter_cost)
    monkeypatch.setattr(elimination, "CHUNK_CELLS", 300)
    rng = np.random.default_rng(0)
    block = rng.permutation(np.append(np.repeat(np.arange(30), rng.integers(1, 5, 30)), [-1] * 60))
    owners = np.append(rng.integers(-1, 30, 120), [3] * 12)
    rows = (block == owners[:, None]) & (block >= 0) & (rng.random((132, len(block))) < 0.8)
    rows = (rows | (block < 0) & (rng.random(rows.shape) < 0.04)) * rng.choice(
        [-1.0, 1], rows.shape
    )
    order = Elimination(sparse.csr_array(rows.T @ rows), block)
    assert {batch.columns is None for batch in order.batches} == kinds
    scale, right = rng.uniform(0, 2, len(block)), rng.normal(size=len(block))
    scale[:3] = 0.0
    factor = order.factorise(scale, np.ones((1, 60)))
    matrix = (rows * scale).T @ (rows * scale) + np.eye(len(block))
    np.testing.assert_allclose(factor.solve(right), np.linalg.solve(matrix, right), atol=1e-10)
    inner = matrix[np.ix_(order.inner, order.inner)]
    assert factor.inner_log_determinant == pytest.approx(np.linalg.slogdet(inner)[1])
    pull = np.linalg.solve(inner, matrix[np.ix_(order.inner, order.core)])
    np.testing.assert_allclose(sparse.csr_array(factor.pull).toarray(), pull, atol=1e-10)
    moving, inverse = np.ix_(*[np.append(order.inner, order.core[:free])] * 2), 0 * matrix
    inverse[moving] = np.linalg.inv(matrix[moving])
    covariance = factor.core_covariance(free)
    np.testing.assert_allclose(factor.variances(covariance), np.diag(inverse), atol=1e-10)
    forms = factor.forms(sparse.csr_array(rows), covariance)
    np.testing.assert_allclose(forms, np.diag(rows @ inverse @ rows.T), atol=1e-10)
