"""The likelihood of repeat-sales pairs, and its gradient in the same pass.

A pair's error has variance 2 * sale + held * holding, and covariance -sale with a pair that it
`follows`. Each run of such pairs is one tridiagonal block, with a normal law or, where df is not
0, a multivariate Student-t. `shape` holds the two variances and df.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel
from bayesart.bayes.kernels.special import digamma


@kernel("f1 f1  f1 u1 u1 u1")
def forward(
    level: Array, shape: Array, gain: Array, bought: Array, sold: Array, edges: Array
) -> tuple[Array, Array]:
    sale, holding, df = shape[0], shape[1], shape[2]
    gradient, density = np.zeros(len(level) + 3), 0.0
    inverse, error = np.empty(len(gain)), np.empty(len(gain))  # of the block's LDL factor
    by_length = np.zeros(len(level) + 1)
    product = 1.0  # Multiplying first saves a logarithm for nearly every pair.
    for run in range(len(edges) - 1):
        start, stop = np.int64(edges[run]), np.int64(edges[run + 1])
        squares = last_inverse = last_error = d_sale = d_holding = 0.0
        for i in range(start, stop):
            carry, held = sale * last_inverse, float(sold[i]) - float(bought[i])
            pivot = 2 * sale + held * holding - sale * carry
            d_sale, d_holding = 2 - 2 * carry + carry**2 * d_sale, held + carry**2 * d_holding
            inverse[i] = last_inverse = 1 / pivot
            error[i] = last_error = gain[i] - level[sold[i]] + level[bought[i]] + carry * last_error
            squares += last_error**2 * last_inverse
            gradient[-3] -= d_sale * last_inverse / 2
            gradient[-2] -= d_holding * last_inverse / 2
            product *= pivot
            if not 1e-100 < product < 1e100:
                density -= math.log(product) / 2
                product = 1.0
        weight = 1.0
        if df:
            weight, tail = (df + stop - start) / (df + squares), math.log1p(squares / df)
            density -= (df + stop - start) * tail / 2
            gradient[-1] += (weight * squares / df - tail) / 2
            by_length[stop - start] += 1
        else:
            density -= squares / 2
        later = 0.0
        for i in range(stop - 1, start - 1, -1):
            solved = (error[i] + sale * later) * inverse[i]
            gradient[sold[i]] += weight * solved
            gradient[bought[i]] -= weight * solved
            gradient[-3] += weight * solved * (solved - later)
            gradient[-2] += weight * solved**2 * (float(sold[i]) - float(bought[i])) / 2
            later = solved
    for length in range(len(by_length)):
        count = by_length[length]
        if count:
            constant = math.lgamma((df + length) / 2) - math.lgamma(df / 2)
            density += count * (constant - length * math.log(df / 2) / 2)
            gradient[-1] += count * (digamma((df + length) / 2) - digamma(df / 2) - length / df) / 2
    return np.full(1, density - math.log(product) / 2), gradient


@kernel("f1 f1  f1 u1 u1 u1  f1 f1  f1")
def backward(
    level: Array,
    shape: Array,
    gain: Array,
    bought: Array,
    sold: Array,
    edges: Array,
    density: Array,
    gradient: Array,
    d_density: Array,
) -> tuple[Array, Array]:
    return d_density[0] * gradient[:-3], d_density[0] * gradient[-3:]
