"""The pooled terms side by side, in the coordinates of their noise."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.terms.pooled import Pooled

_FEWEST_TO_BLOCK = 150  # With fewer columns, one dense matrix is quicker.
_BLOCK_COST = 10  # of an operation in a block, over one in the dense core
_USUAL_LINKS = 300  # from a block to the core


class Stack:
    def __init__(self, terms: Sequence[Pooled], lots: int) -> None:
        self.terms, self._lots = terms, lots
        roots = [term.root for term in terms]
        self.root = sparse.block_diag([sparse.csr_array((0, 0)), *roots], format="csr")
        self.owner = np.repeat(np.arange(len(terms)), [root.shape[1] for root in roots])

    @cached_property
    def design(self) -> sparse.csr_array:
        designs = [term.design for term in self.terms]
        return sparse.hstack([sparse.csr_array((self._lots, 0)), *designs], format="csr")

    @cached_property
    def effects(self) -> dict[str, slice]:
        """Each term's rows of the root."""
        edges = np.cumsum([0, *(term.root.shape[0] for term in self.terms)]).tolist()
        return {term.effects: slice(*edges[i : i + 2]) for i, term in enumerate(self.terms)}

    def gram(self, others: sparse.csr_array, weights: Array | None = None) -> sparse.csr_array:
        """The weighted cross-products of (the noise's columns, `others`)."""
        columns = sparse.hstack([self.design, others], format="csr")
        root = sparse.block_diag([self.root, sparse.eye_array(others.shape[1])], format="csr")
        weighted = columns if weights is None else sparse.diags_array(weights) @ columns
        products = columns.T.tocsr() @ weighted
        if all(term.independent for term in self.terms):
            return products
        return root.T.tocsr() @ (products @ root)

    def blocks(self, others: int, inside: int | None = None) -> Array:
        """For `Elimination`: each column's block, or -1, with `others` more columns in the core.

        A column whose lots all share one level of a key joins that level's block. The key is
        whichever term's levels leave the least work, and put the term `inside` into blocks.
        """
        best, least = np.full(len(self.owner), -1), np.inf
        if len(self.owner) >= _FEWEST_TO_BLOCK:
            keys = {term.written.keys: term.inputs.codes for term in self.terms if term.levels}
            by_column = [(term.design.tocsc(), term.root.tocsc()) for term in self.terms]
            for key, codes in keys.items():
                # A sale's variance is varied alone for the bands, which is cheap in the core.
                apart = [
                    t.within_periods and not set(key) <= set(t.written.keys) for t in self.terms
                ]
                levels = np.concatenate([_levels_of_columns(pair, codes) for pair in by_column])
                block = np.where(np.array(apart)[self.owner], -1, levels)
                sizes = np.bincount(block[block >= 0]).astype(float)
                core = float(others + (block < 0).sum())
                work = _BLOCK_COST * (sizes**3).sum() + core**3
                work += sizes.sum() * core * min(core, _USUAL_LINKS)
                if work < least and (block[self.owner == inside] >= 0).all():
                    best, least = block, work
        return np.append(best, np.full(others, -1))


def _levels_of_columns(matrices: Sequence[sparse.csc_array], codes: Array) -> Array:
    """Of the matrices' product: the one level of each column's lots, or else -1."""
    low = high = codes
    for matrix in matrices:
        used = np.diff(matrix.indptr) > 0
        least, most = np.full(len(used), len(codes)), np.full(len(used), -1)
        least[used] = np.minimum.reduceat(low[matrix.indices], matrix.indptr[:-1][used])
        most[used] = np.maximum.reduceat(high[matrix.indices], matrix.indptr[:-1][used])
        low, high = least, most
    return np.where(low == high, low, -1)
