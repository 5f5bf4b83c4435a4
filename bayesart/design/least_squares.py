"""A quick regression with a free level in each period, to judge rows by without a refit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from bayesart.arrays import Array, membership
from bayesart.design.market import Market

_MOST_STEPS, _TOLERANCE = 2000, 1e-8


@dataclass(frozen=True)
class LeastSquares:
    design: sparse.csr_array  # The periods' columns come first.
    ridge: Array  # for each unknown
    root: sparse.csr_array | None = None  # (columns, unknowns), if they differ

    @classmethod
    def of(cls, market: Market, ratios: Sequence[float] | None = None) -> "LeastSquares":
        """`ratios` are the pooled terms' sigmas over the errors'. They are 1 if left out."""
        ratios = [1.0] * len(market.pooled) if ratios is None else ratios
        periods = membership(market.period, market.calendar.length)
        designs = [periods, market.features, *(term.design for term in market.pooled)]
        fixed = periods.shape[1] + market.width
        # A root stays apart from its design, as their product may have well filled rows.
        roots = [ratio * term.root for ratio, term in zip(ratios, market.pooled, strict=True)]
        root = sparse.block_diag([sparse.eye_array(fixed), *roots], format="csr")
        ridge = 1.0 * (np.arange(root.shape[1]) >= fixed)
        return cls(sparse.hstack(designs, format="csr"), ridge, root)

    def solve(self, response: Array, weights: Array, tolerance: float = _TOLERANCE) -> Array:
        """A row of weight 0 is left out, and may be NaN. A column without rows gets 0."""
        weighted = self.design.T.tocsr()
        weighted.data = weighted.data * weights[weighted.indices]
        root = sparse.eye_array(len(self.ridge), format="csr") if self.root is None else self.root
        gram = weighted @ self.design
        diagonal = (root * (gram @ root)).sum(axis=0) + self.ridge
        scale = 1 / np.where(diagonal > 0, diagonal, 1.0) ** 0.5
        root, ridge = root @ sparse.diags_array(scale), self.ridge * scale**2
        back = root.T.tocsr()
        target = back @ (weighted @ np.where(weights > 0, response, 0.0))
        scaled = LinearOperator((len(ridge),) * 2, lambda x: back @ (gram @ (root @ x)) + ridge * x)
        return root @ cg(scaled, target, rtol=tolerance, maxiter=_MOST_STEPS)[0]

    def residuals(self, response: Array, weights: Array, tolerance: float = _TOLERANCE) -> Array:
        return response - self.design @ self.solve(response, weights, tolerance)
