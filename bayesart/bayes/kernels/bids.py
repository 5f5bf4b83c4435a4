"""The law of `laws.bids`, and its gradient in the same pass.

`shape` holds log sigma, the start's gap, and a secret reserve's log share and variance. `seen` is
a priced lot's bid, and a secret reserve is infinite. Lots in order of their results are quickest.
"""

import math

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import helper, kernel
from bayesart.bayes.kernels.normal_cdf import log_cdf
from bayesart.laws.bids import AT_START, NO_RESERVE, PRICED, UNSOLD

_LOG_ROOT, _LOG_HELD = math.log(2 * math.pi) / 2, math.log1p(-NO_RESERVE)


@helper
def _or_nil(reach: float) -> tuple[float, float]:
    value, slope = log_cdf(reach)
    held = (1 - NO_RESERVE) * math.exp(value)
    return math.log(NO_RESERVE + held), slope * held / (NO_RESERVE + held)


@kernel("f1 f1 f1  u1 f1 f1", scattered=True)
def forward(
    fitted: Array, linear: Array, shape: Array, result: Array, seen: Array, reserve: Array
) -> tuple[Array, Array]:
    size, gap, share, scatter = len(fitted), shape[1], shape[2], shape[3]
    gradient, sharpness = np.empty(2 * size + 4), 1 / math.sqrt(scatter)
    density = d_sigma = d_gap = d_share = d_scatter = 0.0
    for i in range(size):
        log_scale, secret = shape[0] + linear[i], reserve[i] == np.inf
        inverse = math.exp(-log_scale)
        if result[i] == PRICED:
            error = (seen[i] - fitted[i]) * inverse
            density -= log_scale + error**2 / 2 + _LOG_ROOT
            d_fitted, d_scale = error * inverse, error**2 - 1
            if secret:
                reach = (seen[i] - share) * sharpness
                value, slope = _or_nil(reach)
                density += value
                d_share -= slope * sharpness
                d_scatter -= slope * reach * sharpness**2 / 2
        elif result[i] == AT_START:
            # By symmetry the interval can lie on the left, where no digits are lost.
            middle, half = (reserve[i] - gap / 2 - fitted[i]) * inverse, gap / 2 * inverse
            sign = -1.0 if middle > 0 else 1.0
            high, upper = log_cdf(sign * middle + half)
            low, lower = log_cdf(sign * middle - half)
            ratio = math.exp(low - high)
            density += high + math.log(1 - ratio)
            d_middle = sign * (upper - ratio * lower) / (1 - ratio)
            d_half = (upper + ratio * lower) / (1 - ratio)
            d_fitted, d_scale = -d_middle * inverse, -d_middle * middle - d_half * half
            d_gap += (d_half - d_middle) * inverse / 2
        else:
            # The bid's share of the variance of bid minus reserve.
            bid_fraction = 1 / (1 + scatter * inverse**2) if secret else 1.0
            steep = inverse * bid_fraction**0.5 if secret else inverse
            short = ((share if secret else reserve[i] - gap) - fitted[i]) * steep
            if result[i] == UNSOLD:
                value, slope = log_cdf(short)
                value += _LOG_HELD * secret
            else:
                value, slope = _or_nil(-short) if secret else log_cdf(-short)
                slope = -slope
            density += value
            d_fitted, d_scale = -slope * steep, -slope * short * bid_fraction
            if secret:
                d_share += slope * steep
                d_scatter -= slope * short * steep**2 / 2
            else:
                d_gap -= slope * steep
        gradient[i], gradient[size + i] = d_fitted, d_scale
        d_sigma += d_scale
    gradient[-4], gradient[-3], gradient[-2], gradient[-1] = d_sigma, d_gap, d_share, d_scatter
    return np.full(1, density), gradient


@kernel("f1 f1 f1  u1 f1 f1  f1 f1  f1")
def backward(
    fitted: Array,
    linear: Array,
    shape: Array,
    result: Array,
    seen: Array,
    reserve: Array,
    density: Array,
    gradient: Array,
    d_density: Array,
) -> tuple[Array, Array, Array]:
    size, factor = len(fitted), d_density[0]
    return factor * gradient[:size], factor * gradient[size:-4], factor * gradient[-4:]
