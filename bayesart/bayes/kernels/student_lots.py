"""Student-t errors lot by lot, with the largest group's effects, and the gradient in the same pass.

The lots, `h` and `precisions` are as in `normal_lots`. An effect is its conditional mean plus
noise[g] conditional deviations, under a normal approximation in which each lot counts by its weight.
`shape` holds the group's sigma (0 if there is no such group), df, and a factor on every weight.
A lot's `rounding` is added to its squared error: see `design.rounding`.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel
from bayesart.bayes.kernels.special import digamma


@kernel("f1 f1 f1 f1  f1 f1 f1 f1 u1 u1 u1", scattered=True)
def forward(
    fitted: Array,
    h: Array,
    noise: Array,
    shape: Array,
    prices: Array,
    precisions: Array,
    weights: Array,
    rounding: Array,
    period: Array,
    edges: Array,
    levels: Array,
) -> tuple[Array, Array, Array]:
    """The log density, the group's effects, and the gradients of the first four inputs."""
    sigma, df, weight_factor, size, changing = shape[0], shape[1], shape[2], len(prices), len(h) > 1
    gradient = np.zeros(size + len(h) + len(noise) + 3)
    pull, d_h, d_noise = gradient[:size], gradient[size:], gradient[size + len(h) :]
    precision, effects = np.exp(-h), np.zeros(len(noise))
    steady, tail, prior = precision[0], 1 / df, 1 / sigma**2 if sigma else 0.0
    density = 0.0 if changing else -size * h[0] / 2
    logs = fit = d_factor = d_sigma = 0.0
    product = volume = 1.0  # Multiplying first saves a logarithm for nearly every lot and level.
    for g in range(len(edges) - 1):
        weight = weighted = effect = deviation = variance = 0.0
        if sigma:
            for i in range(edges[g], edges[g + 1]):
                lot_weight = weights[i] * (precision[period[i]] if changing else steady)
                weight += lot_weight
                weighted += lot_weight * (prices[i] - fitted[i])
            variance = 1 / (prior + weight_factor * weight)
            deviation = variance**0.5
            effect = variance * weight_factor * weighted + deviation * noise[g]
        total_pull = 0.0
        for i in range(edges[g], edges[g + 1]):
            error = prices[i] - fitted[i] - effect
            lot_precision = precisions[i] * (precision[period[i]] if changing else steady)
            squares = error * error + rounding[i]
            inflation = 1 + lot_precision * squares * tail
            lot_precision *= (1 + tail) / inflation
            score, misfit = lot_precision * error, lot_precision * squares
            product *= inflation
            if product > 1e100:
                logs += math.log(product)
                product = 1.0
            pull[i] = score
            fit += misfit
            total_pull += score
            if changing:
                density -= h[period[i]] / 2
                d_h[period[i]] += (misfit - 1) / 2
        if sigma:
            effects[levels[g]] = effect
            density -= effect**2 * prior / 2
            volume *= variance * prior
            if volume < 1e-100:
                density += math.log(volume) / 2
                volume = 1.0
            d_effect = total_pull - effect * prior
            d_noise[g], d_mean = d_effect * deviation, d_effect * variance
            d_weight = -variance / 2 - d_mean * (effect - deviation * noise[g] / 2)
            d_sigma += (effect**2 - 2 * d_weight) * prior - 1
            d_factor += d_mean * weighted + d_weight * weight
            for i in range(edges[g], edges[g + 1]):
                lot_weight = (
                    weight_factor * weights[i] * (precision[period[i]] if changing else steady)
                )
                pull[i] -= d_mean * lot_weight
                if changing:
                    d_h[period[i]] -= lot_weight * (d_mean * (prices[i] - fitted[i]) + d_weight)
    if not changing:
        d_h[0] = (fit - size) / 2 - weight_factor * d_factor
    gradient[-3], gradient[-1] = d_sigma / sigma if sigma else 0.0, d_factor
    logs += math.log(product)
    constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df) / 2
    density += size * constant - (df + 1) * logs / 2
    d_constant = digamma((df + 1) / 2) - digamma(df / 2) - 1 / df
    gradient[-2] = (size * d_constant - logs + fit / df) / 2
    return np.full(1, density + math.log(volume) / 2), effects, gradient


@kernel("f1 f1 f1 f1  f1 f1 f1 f1 u1 u1 u1  f1 f1 f1  f1 f1")
def backward(
    fitted: Array,
    h: Array,
    noise: Array,
    shape: Array,
    prices: Array,
    precisions: Array,
    weights: Array,
    rounding: Array,
    period: Array,
    edges: Array,
    levels: Array,
    density: Array,
    effects: Array,
    gradient: Array,
    d_density: Array,
    d_effects: Array,
) -> tuple[Array, Array, Array, Array]:
    """The effects are only recorded, so nothing flows back through them."""
    lots, rest, factor = len(fitted), len(fitted) + len(h), d_density[0]
    return (
        factor * gradient[:lots],
        factor * gradient[lots:rest],
        factor * gradient[rest:-3],
        factor * gradient[-3:],
    )
