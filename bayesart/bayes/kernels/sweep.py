"""Coefficients one after another, each as its conditional mean plus a standardised deviation.

Coefficient j has a normal prior, and an approximate observation: `observed[j]` less a sparse sum
over the levels and the earlier coefficients, with the variance `variances @ loads[:, j]`. The map is
one to one whatever the observations are, so they affect the geometry and not the posterior.

`variances` holds the error variance and then each pooled term's. A coefficient's prior has the mean
`prior[0, j]` and the variance `variances[owner[j]]` or, if its owner is 0, `prior[1, j]`. The
effects are `root @ coefficients`. Both sparse matrices are in compressed rows.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import helper, kernel
from bayesart.bayes.kernels.linear import add_row, row_times


@helper
def _dot(left: Array, right: Array) -> float:
    """In four parts, so that no addition waits for the last."""
    a = b = c = d = 0.0
    for i in range(len(left) // 4):
        a += left[4 * i] * right[4 * i]
        b += left[4 * i + 1] * right[4 * i + 1]
        c += left[4 * i + 2] * right[4 * i + 2]
        d += left[4 * i + 3] * right[4 * i + 3]
    for i in range(len(left) // 4 * 4, len(left)):
        a += left[i] * right[i]
    return a + b + c + d


@kernel("f1 f1 f1  f1 f2 f2 u1  u1 u1 f1  u1 u1 f1", scattered=True)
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
    saved, density, product = np.empty((5, periods + size)), 0.0, 1.0
    known, surprise, prior_var, gain, kept = saved[0], saved[1], saved[2], saved[3], saved[4]
    # Divisions and roots come first, in loops that can be vectorised.
    for j in range(size):
        prior_var[j], kept[j] = variances[owner[j]] if owner[j] else prior[1, j], 0.0
    for k in range(len(variances)):
        load, variance = loads[k], variances[k]
        for j in range(size):
            kept[j] += load[j] * variance
    for j in range(size):
        whole = 1 / (kept[j] + prior_var[j])
        gain[j], kept[j] = prior_var[j] * whole, kept[j] * whole
        surprise[j] = (prior_var[j] * kept[j]) ** 0.5 * noise[j]
    for t in range(periods):
        known[t] = level[t]
    coefficients = known[periods:]
    for j in range(size):
        total = observed[j] - prior[0, j] - row_times(j, starts, columns, values, known)
        deviation, surprise[j] = gain[j] * total + surprise[j], total
        coefficients[j] = prior[0, j] + deviation
        density -= deviation**2 / prior_var[j]
        product *= kept[j]  # Multiplying first saves a logarithm for nearly every coefficient.
        if product < 1e-100:
            density += math.log(product)
            product = 1.0
    effects = np.empty(len(root_starts) - 1)
    for j in range(len(effects)):
        effects[j] = row_times(j, root_starts, root_columns, root_values, coefficients)
    return effects, np.full(1, (density + math.log(product)) / 2), saved


@kernel("f1 f1 f1  f1 f2 f2 u1  u1 u1 f1  u1 u1 f1  f1 f1 f2  f1 f1", scattered=True)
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
    known, surprise, prior_var, gain, kept = saved[0], saved[1], saved[2], saved[3], saved[4]
    d_known, d_noise, d_observed_var = np.zeros(periods + size), np.empty(size), np.empty(size)
    d_coefficients, d_variances = d_known[periods:], np.zeros(len(variances))
    coefficients, d_prior_var = known[periods:], np.empty(size)
    for j in range(size):
        d_coefficients[j] = -weight * (coefficients[j] - prior[0, j]) / prior_var[j]
    for j in range(len(effects)):
        add_row(j, root_starts, root_columns, root_values, d_effects[j], d_coefficients)
    for j in range(size - 1, -1, -1):
        add_row(j, starts, columns, values, -d_coefficients[j] * gain[j], d_known)
    for j in range(size):
        d_noise[j] = d_coefficients[j] * (prior_var[j] * kept[j]) ** 0.5
        precision = 1 / prior_var[j]
        moved, deviation = d_noise[j] * noise[j], coefficients[j] - prior[0, j]
        # The gradient with respect to log(observation variance / prior variance).
        d_ratio = gain[j] * ((weight + moved) / 2 - d_coefficients[j] * surprise[j] * kept[j])
        d_prior_var[j] = ((moved + weight * deviation**2 * precision) / 2 - d_ratio) * precision
        d_observed_var[j] = d_ratio * gain[j] * precision / kept[j]
    for j in range(size):
        d_variances[owner[j]] += d_prior_var[j]
    d_variances[0] = 0.0
    for k in range(len(variances)):
        d_variances[k] += _dot(loads[k], d_observed_var)
    return d_noise, d_known[:periods].copy(), d_variances
