"""A design as sums of rows that many lots share, for `kernels.linear`.

Thousands of lots have one size, or one medium, so the spline or the words are worked out once for
them all. Blocks of columns whose rows vary together, as a sale's and a period's do, are joined.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array

_ROW_COST, _CODE_COST = 2, 0.4  # relative to the cost of one nonzero entry
_MOST_NUMBERS_APART = 20
PARTS = ("starts", "columns", "values", "codes")


@dataclass(frozen=True)
class _Block:
    columns: Array
    codes: Array  # each lot's place among the distinct rows
    entries: float  # in the average row

    @property
    def rows(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def cost(self) -> float:
        return _CODE_COST * len(self.codes) + self.rows * (_ROW_COST + self.entries)

    def joined(self, other: "_Block") -> "_Block":
        codes = pd.factorize(self.codes * other.rows + other.codes)[0]
        return _Block(np.append(self.columns, other.columns), codes, self.entries + other.entries)


def compressed(name: str, matrix: sparse.csr_array) -> dict[str, Array]:
    # Unsigned, so that compiled code need not check for counting from the end.
    arrays = matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data
    return {f"{name}:{part}": array for part, array in zip(PARTS, arrays, strict=False)}


def by_kind(features: sparse.csr_array) -> list[Array]:
    """Blocks of columns: the dummies together, and each number alone."""
    width = features.shape[1]
    numbers = np.bincount(features.indices, features.data != 1, width) > 0
    numeric = np.flatnonzero(numbers)
    blocks = [numeric] if len(numeric) > _MOST_NUMBERS_APART else list(numeric[:, None])
    return [np.flatnonzero(~numbers), *blocks]


def shared_rows(name: str, design: sparse.csr_array, blocks: Sequence[Array]) -> dict[str, Array]:
    """`blocks` divides the design's columns. It decides the speed, and no value."""
    chosen: list[_Block] = []
    found = [_distinct(design, columns) for columns in blocks if len(columns)]
    for block in sorted(found, key=lambda block: -block.rows):
        joined = [other.joined(block) for other in chosen]
        costs = [new.cost - old.cost for new, old in zip(joined, chosen, strict=True)]
        if min(costs, default=np.inf) < block.cost:
            chosen[int(np.argmin(costs))] = joined[int(np.argmin(costs))]
        else:
            chosen.append(block)
    tables, codes = [design[:0]], np.empty((design.shape[0], len(chosen)), dtype=np.uint32)
    for k, block in enumerate(chosen):
        table = design[_one_of_each(block.codes)]
        table.data = table.data * np.isin(table.indices, block.columns)
        table.eliminate_zeros()
        # In order of length, which helps the CPU's branch prediction.
        order = np.argsort(np.diff(table.indptr), kind="stable")
        codes[:, k] = np.argsort(order)[block.codes] + sum(earlier.shape[0] for earlier in tables)
        tables.append(table[order])
    return compressed(name, sparse.vstack(tables, format="csr")) | {f"{name}:codes": codes}


def _distinct(design: sparse.csr_array, columns: Array) -> _Block:
    """Rows are told apart by a random projection. If two that differ coincide, none is shared."""
    block = design[:, columns]
    codes = pd.factorize(block @ np.random.default_rng(0).standard_normal(len(columns)))[0]
    if (block[_one_of_each(codes)[codes]] != block).nnz:
        codes = np.arange(len(codes))
    return _Block(columns, codes, block.nnz / len(codes))


def _one_of_each(codes: Array) -> Array:
    lots = np.empty(codes.max() + 1, dtype=int)
    lots[codes] = np.arange(len(codes))
    return lots
