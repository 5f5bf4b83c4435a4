"""A quick regression with a free level in each period, to judge rows by without a refit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from bayesart.arrays import Array, membership
from bayesart.design.market import Market

_MOST_STEPS, _TOLERANCE = 2000, 1e-8


@dataclass(frozen=True)
class LeastSquares:
    design: sparse.csr_array  # The periods' columns come first.
    ridge: Array  # for each column

    @classmethod
    def of(cls, market: Market, ratios: Sequence[float] | None = None) -> "LeastSquares":
        """`ratios` are the pooled terms' sigmas over the errors'. They are 1 if left out."""
        ratios = [1.0] * len(market.pooled) if ratios is None else ratios
        pooled = [r * t.design @ t.root for r, t in zip(ratios, market.pooled, strict=True)]
        periods = membership(market.period, market.calendar.length)
        design = sparse.hstack([periods, market.features, *pooled], format="csr")
        return cls(design, 1.0 * (np.arange(design.shape[1]) >= periods.shape[1] + market.width))

    def solve(self, response: Array, weights: Array) -> Array:
        """A row of weight 0 is left out, and may be NaN. A column without rows gets 0."""
        weighted = (self.design * weights[:, None]).T.tocsr()
        gram = weighted @ self.design + sparse.diags_array(self.ridge)
        diagonal = gram.diagonal()
        scaling = sparse.diags_array(1 / np.where(diagonal > 0, diagonal, 1.0) ** 0.5)
        target = scaling @ (weighted @ np.where(weights > 0, response, 0.0))
        scaled = (scaling @ gram @ scaling).tocsr()
        return scaling @ cg(scaled, target, rtol=_TOLERANCE, maxiter=_MOST_STEPS)[0]

    def residuals(self, response: Array, weights: Array) -> Array:
        return response - self.design @ self.solve(response, weights)
