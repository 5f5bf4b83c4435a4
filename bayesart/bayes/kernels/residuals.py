"""Each period's mean residual and sum of squares, from cross-products instead of lots.

`starts`, `pairs` and `sums` are a PairProducts table in compressed rows. A full row is read
without its index, which lets the loop be vectorised.
"""

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel


@kernel("f1 f2 u1 u1 u1 u1 f1")
def forward(
    slopes: Array, means: Array, left: Array, right: Array, starts: Array, pairs: Array, sums: Array
) -> tuple[Array, Array, Array]:
    weights = np.ones(len(slopes) + 1)
    for k in range(len(slopes)):
        weights[k] = -slopes[k]
    mean = np.empty(len(means))
    for t in range(len(means)):
        total = 0.0
        for k in range(len(weights)):
            total += means[t, k] * weights[k]
        mean[t] = total
    products = np.empty(len(left))
    for p in range(len(left)):
        products[p] = weights[left[p]] * weights[right[p]]
    squares = np.empty(len(starts) - 1)
    for t in range(len(squares)):
        row, total = sums[starts[t] : starts[t + 1]], 0.0
        if len(row) == len(products):
            for p in range(len(row)):
                total += row[p] * products[p]
        else:
            places = pairs[starts[t] : starts[t + 1]]
            for p in range(len(row)):
                total += row[p] * products[places[p]]
        squares[t] = total
    return mean, squares, weights


@kernel("f1 f2 u1 u1 u1 u1 f1  f1 f1 f1  f1 f1")
def backward(
    slopes: Array,
    means: Array,
    left: Array,
    right: Array,
    starts: Array,
    pairs: Array,
    sums: Array,
    mean: Array,
    squares: Array,
    weights: Array,
    d_mean: Array,
    d_squares: Array,
) -> tuple[Array]:
    d_products, d_weights = np.zeros(len(left)), np.zeros(len(weights))
    for t in range(len(squares)):
        row, factor = sums[starts[t] : starts[t + 1]], d_squares[t]
        if len(row) == len(d_products):
            for p in range(len(row)):
                d_products[p] += factor * row[p]
        else:
            places = pairs[starts[t] : starts[t + 1]]
            for p in range(len(row)):
                d_products[places[p]] += factor * row[p]
    for p in range(len(left)):
        d_weights[left[p]] -= d_products[p] * weights[right[p]]
        d_weights[right[p]] -= d_products[p] * weights[left[p]]
    for t in range(len(means)):
        factor = d_mean[t]
        for k in range(len(weights)):
            d_weights[k] -= factor * means[t, k]
    return (d_weights[:-1].copy(),)
