"""A plain regression of log prices on time dummies and blocks of columns, by least squares."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from bayesart.arrays import Array

_DENSE = 400  # columns
_TINY = 1e-6  # A ridge that only keeps repeated columns from breaking the solve.


class Block:
    """Columns that enter or leave together, with the ridge on their coefficients."""

    def __init__(self, design: sparse.csc_array, ridge: float) -> None:
        self.design, self.ridge = design, ridge

    @classmethod
    def of_numbers(cls, values: Array) -> "Block":
        values = values - values.mean(axis=0)
        return cls(sparse.csc_array(values / np.maximum(values.std(axis=0), 1e-300)), _TINY)

    @classmethod
    def of_labels(cls, codes: Array, ridge: float = _TINY) -> "Block":
        """A ridge of 1 pools them, as if levels varied as much as lots do. A code of -1 is none."""
        rows = np.flatnonzero(codes >= 0)
        shape = len(codes), codes.max(initial=0) + 1
        return cls(sparse.csc_array((np.ones(len(rows)), (rows, codes[rows])), shape), ridge)


class Regression:
    def __init__(self, prices: Array, period: Array, blocks: dict[str, Block]) -> None:
        self._prices, self._names = prices - prices.mean(), ["", *blocks]
        parts = [Block.of_labels(period), *blocks.values()]
        self._design = sparse.hstack([part.design for part in parts], format="csc")
        widths = [part.design.shape[1] for part in parts]
        self._owner, self.periods = np.repeat(np.arange(len(parts)), widths), widths[0]
        # The least ridge is on the periods, so that they keep what a column only repeats.
        ridges = np.repeat([_TINY**2, *(part.ridge for part in parts[1:])], widths)
        products = self._design.T @ self._design + sparse.diags_array(ridges)
        self._products, self._right = sparse.csc_array(products), self._design.T @ self._prices
        self._coefficients = _solve(self._products, self._right)

    @property
    def path(self) -> Array:
        return self._coefficients[: self.periods]

    def without(self, name: str) -> tuple[Array, Array]:
        """The time dummies' path without a block, and what the block adds to each lot."""
        kept = np.flatnonzero(self._owner != self._names.index(name))
        found = _solve(self._products[kept][:, kept], self._right[kept])
        added = self._design @ np.where(
            np.isin(np.arange(len(self._owner)), kept), 0, self._coefficients
        )
        return found[: self.periods], added

    def with_block(self, block: Block) -> tuple[Array, Array]:
        """The same with one more."""
        cross, width = self._design.T @ block.design, block.design.shape[1]
        corner = block.design.T @ block.design + block.ridge * sparse.eye_array(width)
        products = sparse.block_array([[self._products, cross], [cross.T, corner]], format="csc")
        found = _solve(products, np.append(self._right, block.design.T @ self._prices))
        return found[: self.periods], block.design @ found[-width:]


def _solve(products: sparse.csc_array, right: Array) -> Array:
    if len(right) <= _DENSE:
        return linalg.lu_solve(linalg.lu_factor(products.toarray()), right)
    # The sparsest columns are eliminated first, which leaves a small dense core.
    order = np.argsort(np.diff(products.indptr), kind="stable")
    ordered = sparse.csc_array(products[order][:, order])
    factors = splu(ordered, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.solve(right[order])[np.argsort(order)]
