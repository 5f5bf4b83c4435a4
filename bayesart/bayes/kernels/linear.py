"""A sparse matrix, in compressed rows, times a vector."""

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel


@kernel("f1  u1 u1 f1")
def forward(effects: Array, starts: Array, columns: Array, values: Array) -> tuple[Array, Array]:
    products = np.empty(len(starts) - 1)
    for i in range(len(products)):
        total = 0.0
        for j in range(starts[i], starts[i + 1]):
            total += values[j] * effects[columns[j]]
        products[i] = total
    return products, np.empty(0)


@kernel("f1  u1 u1 f1  f1 f1  f1")
def backward(
    effects: Array,
    starts: Array,
    columns: Array,
    values: Array,
    products: Array,
    saved: Array,
    d_products: Array,
) -> tuple[Array]:
    d_effects = np.zeros(len(effects))
    for i in range(len(products)):
        factor = d_products[i]
        for j in range(starts[i], starts[i + 1]):
            d_effects[columns[j]] += values[j] * factor
    return (d_effects,)
