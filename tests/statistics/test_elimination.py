import numpy as np
import pytest
from scipy import sparse

from bayesart.statistics import block_rows, blocks
from bayesart.statistics.block_rows import BlockRows
from bayesart.statistics.elimination import Elimination, Inverse


@pytest.mark.parametrize(
    ("dense_work", "scatter_cost", "kinds"),
    [(10**9, 1, {True}), (0, 0, {False}), (0, 20, {True, False})],
    ids=["whole core", "linked columns", "both"],
)
@pytest.mark.parametrize("free", [60, 45, 0])
@pytest.mark.parametrize("from_rows", [False, True])
def test_every_route_equals_a_dense_inverse(
    dense_work, scatter_cost, kinds, free, from_rows, monkeypatch
):
    monkeypatch.setattr(blocks, "_MOST_DENSE_WORK", dense_work)
    monkeypatch.setattr(blocks, "_SCATTER_COST", scatter_cost)
    monkeypatch.setattr(blocks, "_BATCH_CELLS", 300)
    monkeypatch.setattr(block_rows, "CHUNK_CELLS", 20)
    monkeypatch.setattr(block_rows, "_MOST_PAIRS", 300 if free == 45 else 10**6)
    rng = np.random.default_rng(0)
    block = rng.permutation(np.append(np.repeat(np.arange(30), rng.integers(1, 5, 30)), [-1] * 60))
    owners = np.append(rng.integers(-1, 30, 120), [3] * 12)
    rows = (block == owners[:, None]) & (block >= 0) & (rng.random((132, len(block))) < 0.8)
    filled = rng.choice([0.04, 0.15, 0.9], len(block), p=[0.85, 0.1, 0.05])
    rows = (rows | (block < 0) & (rng.random(rows.shape) < filled)) * rng.choice(
        [-1.0, 1], rows.shape
    )
    weights = (
        rng.integers(0, 3, len(rows)) * 1.0
    )  # Cells that cancel, or have no weight, still count.
    gram = rows.T * weights @ rows
    lots = BlockRows([(sparse.csr_array(rows), sparse.eye_array(len(block), format="csr"))], block)
    order = lots.gram(weights) if from_rows else Elimination(sparse.csr_array(gram), block)
    assert {batch.columns is None for batch in order.layout.batches} == kinds
    scale, right = rng.uniform(0, 2, len(block)), rng.normal(size=len(block))
    scale[:3] = 0.0
    factor = order.factorise(scale, np.ones((1, 60)))
    matrix = gram * scale * scale[:, None] + np.eye(len(block))
    np.testing.assert_allclose(factor.solve(right), np.linalg.solve(matrix, right), atol=1e-10)
    inner = matrix[np.ix_(order.inner, order.inner)]
    assert factor.inner_log_determinant == pytest.approx(np.linalg.slogdet(inner)[1])
    pull = np.linalg.solve(inner, matrix[np.ix_(order.inner, order.core)])
    np.testing.assert_allclose(sparse.csr_array(factor.pull).toarray(), pull, atol=1e-10)
    moving, inverse = np.ix_(*[np.append(order.inner, order.core[:free])] * 2), 0 * matrix
    inverse[moving] = np.linalg.inv(matrix[moving])
    covariance = factor.core_covariance(free)
    np.testing.assert_allclose(factor.variances(covariance), np.diag(inverse), atol=1e-10)
    if from_rows:
        forms = np.diag((rows * scale) @ inverse @ (rows * scale).T)
        np.testing.assert_allclose(
            lots.forms(Inverse(factor, covariance), scale), forms, atol=1e-10
        )
        np.testing.assert_allclose(lots.times(right), rows @ right, atol=1e-10)
        np.testing.assert_allclose(lots.sums(weights), weights @ rows, atol=1e-10)
