"""A design times a vector, with the design in the form of `bayes.fast.shared_rows`.

Row i is the sum of the rows `codes[i]` of a sparse matrix, which is in compressed rows.
"""

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import inlined, kernel


@inlined
def row_times(j: int, starts: Array, columns: Array, values: Array, vector: Array) -> float:
    total = 0.0
    for i in range(starts[j], starts[j + 1]):
        total += values[i] * vector[columns[i]]
    return total


@inlined
def add_row(j: int, starts: Array, columns: Array, values: Array, by: float, to: Array) -> None:
    for i in range(starts[j], starts[j + 1]):
        to[columns[i]] += values[i] * by


@kernel("f1  u1 u1 f1 u2", scattered=True)
def forward(
    effects: Array, starts: Array, columns: Array, values: Array, codes: Array
) -> tuple[Array, Array]:
    parts, products = np.empty(len(starts) - 1), np.empty(len(codes))
    for i in range(len(parts)):
        parts[i] = row_times(i, starts, columns, values, effects)
    if codes.shape[1] == 1:  # Without an inner loop it is three times as quick.
        for i in range(len(codes)):
            products[i] = parts[codes[i, 0]]
    else:
        for i in range(len(codes)):
            total = 0.0
            for k in range(codes.shape[1]):
                total += parts[codes[i, k]]
            products[i] = total
    return products, np.empty(0)


@kernel("f1  u1 u1 f1 u2  f1 f1  f1", scattered=True)
def backward(
    effects: Array,
    starts: Array,
    columns: Array,
    values: Array,
    codes: Array,
    products: Array,
    saved: Array,
    d_products: Array,
) -> tuple[Array]:
    d_parts, d_effects = np.zeros(len(starts) - 1), np.zeros(len(effects))
    if codes.shape[1] == 1:
        for i in range(len(codes)):
            d_parts[codes[i, 0]] += d_products[i]
    else:
        for i in range(len(codes)):
            factor = d_products[i]
            for k in range(codes.shape[1]):
                d_parts[codes[i, k]] += factor
    for i in range(len(d_parts)):
        add_row(i, starts, columns, values, d_parts[i], d_effects)
    return (d_effects,)
