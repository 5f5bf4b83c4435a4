"""The likelihood lot by lot, with the largest group's effects, and its gradient in the same pass.

Lots are sorted by that group, whose level g holds those from `edges[g]` to `edges[g + 1]`. Its
effect is its conditional mean plus noise[g] conditional deviations. Under normal errors that law
is exact, so zero noise integrates the effect out. Under Student-t errors it is an approximation, in which
each lot counts by its weight. `shape` holds the group's sigma (0 if there is no such group) and
df (0 for normal errors). `starts`, `columns` and `values` are the design in compressed rows.
A lot's own precision, over its period's, is in `precisions` and is part of its weight.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import kernel
from bayesart.bayes.kernels.special import digamma


@kernel("f1 f1 f1 f1 f1  f1 f1 f1 u1 u1 u1 u1 f1")
def forward(
    slopes: Array,
    level: Array,
    h: Array,
    noise: Array,
    shape: Array,
    prices: Array,
    precisions: Array,
    weights: Array,
    period: Array,
    edges: Array,
    starts: Array,
    columns: Array,
    values: Array,
) -> tuple[Array, Array, Array]:
    """The log density, the group's effects, and the gradients of the first five inputs."""
    sigma, df, size, periods = shape[0], shape[1], len(prices), len(level)
    gradient = np.zeros(len(slopes) + 2 * periods + len(noise) + 2)
    d_slopes, rest = gradient[: len(slopes)], gradient[len(slopes) :]
    d_level, d_h, d_noise = rest[:periods], rest[periods : 2 * periods], rest[2 * periods : -2]
    precision, effects = np.exp(-h), np.zeros(len(noise))
    residual, pull = np.empty(size), np.empty(size)
    density = logs = fit = 0.0
    product = 1.0  # Multiplying first saves a logarithm for nearly every lot.
    for g in range(len(edges) - 1):
        weight = weighted = 0.0
        for i in range(edges[g], edges[g + 1]):
            t, total = period[i], prices[i]
            for j in range(starts[i], starts[i + 1]):
                total -= values[j] * slopes[columns[j]]
            residual[i] = total - level[t]
            weight += weights[i] * precision[t]
            weighted += weights[i] * precision[t] * residual[i]
            density -= h[t] / 2
        variance = sigma**2 / (1 + weight * sigma**2)
        deviation = math.sqrt(variance)
        effect = variance * weighted + (deviation * noise[g] if sigma else 0.0)
        total_pull = 0.0
        for i in range(edges[g], edges[g + 1]):
            error = residual[i] - effect
            pull[i] = precisions[i] * precision[period[i]] * error
            if df:
                inflation = 1 + pull[i] * error / df
                pull[i] *= (df + 1) / (df * inflation)
                product *= inflation
                if product > 1e100:
                    logs += math.log(product)
                    product = 1.0
            fit += pull[i] * error
            total_pull += pull[i]
        d_mean = d_weight = 0.0
        if sigma:
            effects[g] = effect
            density += math.log(deviation / sigma) - (effect / sigma) ** 2 / 2
            d_effect = total_pull - effect / sigma**2
            d_noise[g], d_mean = d_effect * deviation, d_effect * variance
            d_weight = -variance / 2 - d_mean * (effect - deviation * noise[g] / 2)
            gradient[-2] += (effect**2 - 2 * d_weight) / sigma**3 - 1 / sigma
        for i in range(edges[g], edges[g + 1]):
            t = period[i]
            own = weights[i] * precision[t]
            d_fitted = pull[i] - d_mean * own
            d_level[t] += d_fitted
            d_h[t] += (pull[i] * (residual[i] - effect) - 1) / 2 - own * (
                d_mean * residual[i] + d_weight
            )
            for j in range(starts[i], starts[i + 1]):
                d_slopes[columns[j]] += d_fitted * values[j]
    if df:
        logs += math.log(product)
        constant = math.lgamma((df + 1) / 2) - math.lgamma(df / 2) - math.log(df) / 2
        density += size * constant - (df + 1) * logs / 2
        d_constant = digamma((df + 1) / 2) - digamma(df / 2) - 1 / df
        gradient[-1] = (size * d_constant - logs + fit / df) / 2
    else:
        density -= fit / 2
    return np.full(1, density), effects, gradient


@kernel("f1 f1 f1 f1 f1  f1 f1 f1 u1 u1 u1 u1 f1  f1 f1 f1  f1 f1")
def backward(
    slopes: Array,
    level: Array,
    h: Array,
    noise: Array,
    shape: Array,
    prices: Array,
    precisions: Array,
    weights: Array,
    period: Array,
    edges: Array,
    starts: Array,
    columns: Array,
    values: Array,
    density: Array,
    effects: Array,
    gradient: Array,
    d_density: Array,
    d_effects: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    """The effects are only recorded, so nothing flows back through them."""
    first, periods, factor = len(slopes), len(level), d_density[0]
    return (
        factor * gradient[:first],
        factor * gradient[first : first + periods],
        factor * gradient[first + periods : first + 2 * periods],
        factor * gradient[first + 2 * periods : -2],
        factor * gradient[-2:],
    )
