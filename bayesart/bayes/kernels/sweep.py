"""Coefficients one after another, each as its conditional mean plus a standardised deviation.

Coefficient j has a normal prior, and an approximate observation: `observed[j]` less a sparse sum
over the levels and the earlier coefficients, with the variance `loads[j] @ variances`. The map is
one to one whatever the observations are, so they only decide how easy the sampler's job is.

`variances` holds the lots' error's and then each pooled term's. A coefficient's prior has the mean
`prior[0, j]` and the variance `variances[owner[j]]` or, if its owner is 0, `prior[1, j]`. The
effects are `root @ coefficients`. Both sparse matrices are in compressed rows.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel


@kernel("f1 f1 f1  f1 f2 f2 u1  u1 u1 f1  u1 u1 f1")
def forward(
    noise: Array,
    level: Array,
    variances: Array,
    observed: Array,
    loads: Array,
    prior: Array,
    owner: Array,
    starts: Array,
    columns: Array,
    values: Array,
    root_starts: Array,
    root_columns: Array,
    root_values: Array,
) -> tuple[Array, Array, Array]:
    """The effects, and the coefficients' log prior density plus the map's log Jacobian."""
    periods, size = len(level), len(noise)
    saved, density, product = np.empty((4, periods + size)), 0.0, 1.0
    known, surprise, doubt, kept = saved[0], saved[1], saved[2], saved[3]
    for t in range(periods):
        known[t] = level[t]
    for j in range(size):
        total, variance = observed[j] - prior[0, j], 0.0
        for i in range(starts[j], starts[j + 1]):
            total -= values[i] * known[columns[i]]
        for k in range(len(variances)):
            variance += loads[j, k] * variances[k]
        own = variances[owner[j]] if owner[j] else prior[1, j]
        surprise[j], doubt[j], kept[j] = total, variance, variance / (variance + own)
        deviation = own / (variance + own) * total + math.sqrt(own * kept[j]) * noise[j]
        known[periods + j] = prior[0, j] + deviation
        density -= deviation**2 / own
        product *= kept[j]  # Multiplying first saves a logarithm for nearly every coefficient.
        if product < 1e-100:
            density += math.log(product)
            product = 1.0
    effects, coefficients = np.empty(len(root_starts) - 1), known[periods:]
    for j in range(len(effects)):
        total = 0.0
        for i in range(root_starts[j], root_starts[j + 1]):
            total += root_values[i] * coefficients[root_columns[i]]
        effects[j] = total
    return effects, np.full(1, (density + math.log(product)) / 2), saved


@kernel("f1 f1 f1  f1 f2 f2 u1  u1 u1 f1  u1 u1 f1  f1 f1 f2  f1 f1")
def backward(
    noise: Array,
    level: Array,
    variances: Array,
    observed: Array,
    loads: Array,
    prior: Array,
    owner: Array,
    starts: Array,
    columns: Array,
    values: Array,
    root_starts: Array,
    root_columns: Array,
    root_values: Array,
    effects: Array,
    density: Array,
    saved: Array,
    d_effects: Array,
    d_density: Array,
) -> tuple[Array, Array, Array]:
    periods, size, weight = len(level), len(noise), d_density[0]
    known, surprise, doubt, kept = saved[0], saved[1], saved[2], saved[3]
    d_known, d_noise, d_variances = (
        np.zeros(periods + size),
        np.empty(size),
        np.zeros(len(variances)),
    )
    d_coefficients = d_known[periods:]
    for j in range(len(effects)):
        factor = d_effects[j]
        for i in range(root_starts[j], root_starts[j + 1]):
            d_coefficients[root_columns[i]] += root_values[i] * factor
    for j in range(size - 1, -1, -1):
        own = variances[owner[j]] if owner[j] else prior[1, j]
        deviation, spread = known[periods + j] - prior[0, j], math.sqrt(own * kept[j])
        d_deviation = d_coefficients[j] - weight * deviation / own
        d_noise[j], gain = d_deviation * spread, own / (doubt[j] + own)
        # In the log of the observation's variance over the prior's.
        d_ratio = gain * (
            (weight + d_noise[j] * noise[j]) / 2 - d_deviation * surprise[j] * kept[j]
        )
        if owner[j]:
            d_own = (d_noise[j] * noise[j] + weight * deviation**2 / own) / 2 - d_ratio
            d_variances[owner[j]] += d_own / own
        factor = d_ratio / doubt[j]
        for k in range(len(variances)):
            d_variances[k] += factor * loads[j, k]
        factor = d_deviation * gain
        for i in range(starts[j], starts[j + 1]):
            d_known[columns[i]] -= factor * values[i]
    return d_noise, d_known[:periods].copy(), d_variances
