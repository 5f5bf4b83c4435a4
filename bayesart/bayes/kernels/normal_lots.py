"""Normal errors lot by lot, with the largest group's effects integrated out, and the gradient.

Lots are sorted by that group: those from `edges[g]` to `edges[g + 1]` are of its level `levels[g]`.
`sigma` is the group's, or 0 if there is none. `h` has one value, or one for each period, and a lot's
own precision, over its period's, is in `precisions`. The lots' log variances are left to the caller.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel


@kernel("f1 f1 f1  f1 f1 f1 u1 u1 u1", scattered=True)
def forward(
    fitted: Array,
    h: Array,
    sigma: Array,
    noise: Array,
    prices: Array,
    precisions: Array,
    period: Array,
    edges: Array,
    levels: Array,
) -> tuple[Array, Array, Array]:
    """The log density, the effects that the noise draws, and the gradients of the first three."""
    size, changing, grouped = len(prices), len(h) > 1, sigma[0] > 0
    gradient, weights, effects = np.empty(size + len(h) + 1), np.empty(size), np.zeros(len(noise))
    errors, d_h, precision = gradient[:size], np.zeros(len(h)), np.exp(-h)
    for i in range(size):
        errors[i] = prices[i] - fitted[i]
    if changing:
        for i in range(size):
            weights[i] = precisions[i] * precision[period[i]]
    else:
        for i in range(size):
            weights[i] = precisions[i] * precision[0]
    prior = 1 / sigma[0] ** 2 if grouped else 0.0
    fit = penalty = seen = logs = 0.0
    volume = 1.0  # Multiplying first saves a logarithm for nearly every level.
    for g in range(len(edges) - 1):
        weight = weighted = mean = variance = 0.0
        if grouped:
            for i in range(edges[g], edges[g + 1]):
                weight += weights[i]
                weighted += weights[i] * errors[i]
            variance = 1 / (prior + weight)
            mean = variance * weighted
            effects[levels[g]] = mean + variance**0.5 * noise[g]
            penalty += mean**2 * prior
            seen += weight * variance
            volume *= variance * prior
            if volume < 1e-100:
                logs += math.log(volume)
                volume = 1.0
        for i in range(edges[g], edges[g + 1]):
            error = errors[i] - mean
            errors[i] = pull = weights[i] * error
            fit += pull * error
            if changing:
                d_h[period[i]] += pull * error + weights[i] * variance
    for t in range(len(h)):
        gradient[size + t] = (d_h[t] if changing else fit + seen) / 2
    gradient[-1] = (penalty - seen) / sigma[0] if grouped else 0.0
    return np.full(1, (logs + math.log(volume) - fit - penalty) / 2), effects, gradient


@kernel("f1 f1 f1  f1 f1 f1 u1 u1 u1  f1 f1 f1  f1 f1")
def backward(
    fitted: Array,
    h: Array,
    sigma: Array,
    noise: Array,
    prices: Array,
    precisions: Array,
    period: Array,
    edges: Array,
    levels: Array,
    density: Array,
    effects: Array,
    gradient: Array,
    d_density: Array,
    d_effects: Array,
) -> tuple[Array, Array, Array]:
    """The effects are only recorded, so nothing flows back through them."""
    lots, factor = len(fitted), d_density[0]
    return factor * gradient[:lots], factor * gradient[lots:-1], factor * gradient[-1:]
