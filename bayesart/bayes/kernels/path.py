"""A latent path written as its conditional mean plus a whitened deviation.

The path is `level = trend @ c + v`, where c has a normal prior and
`scale[t] * (v[t] - lags[0] * v[t-1] - lags[1] * v[t-2])` is standard normal. Given
observations of the level with precisions `weights`, (v, c) is Gaussian, and `forward` maps
standard normal noise onto that law. The map is one to one whatever the observations are, so
they affect the geometry and not the posterior. Where they are exact, zero noise integrates the
path out, and fresh noise redraws it.

A banded matrix is stored by rows: `bands[k, t]` is entry (t, t - k). A factor's diagonal is
stored as its reciprocal.
"""

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.kernels import helper, kernel


@helper
def _factorise(bands: Array) -> None:
    for t in range(bands.shape[1]):
        if t > 1:
            bands[2, t] *= bands[0, t - 2]
        if t > 0:
            bands[1, t] = (bands[1, t] - bands[2, t] * bands[1, t - 1]) * bands[0, t - 1]
        bands[0, t] = 1 / np.sqrt(bands[0, t] - bands[1, t] ** 2 - bands[2, t] ** 2)


@helper
def _factorise_backward(factor: Array, d_bands: Array) -> None:
    """Turn a gradient in the factor into one in the matrix, in place."""
    for t in range(factor.shape[1] - 1, -1, -1):
        d_bands[0, t] *= factor[0, t] / 2
        if t > 0:
            d_bands[1, t] = (d_bands[1, t] - 2 * factor[1, t] * d_bands[0, t]) * factor[0, t - 1]
            d_bands[0, t - 1] -= d_bands[1, t] * factor[1, t]
        if t > 1:
            d_bands[2, t] -= 2 * factor[2, t] * d_bands[0, t] + d_bands[1, t] * factor[1, t - 1]
            d_bands[2, t] *= factor[0, t - 2]
            d_bands[1, t - 1] -= d_bands[1, t] * factor[2, t]
            d_bands[0, t - 2] -= d_bands[2, t] * factor[2, t]


@helper
def _solve_lower(factor: Array, values: Array) -> None:
    last = before = 0.0
    for t in range(len(values)):
        values[t] = (values[t] - factor[2, t] * before - factor[1, t] * last) * factor[0, t]
        before, last = last, values[t]


@helper
def _solve_upper(factor: Array, values: Array) -> None:
    owed = owed_next = 0.0
    for t in range(len(values) - 1, -1, -1):
        values[t] = (values[t] - owed) * factor[0, t]
        owed, owed_next = owed_next + factor[1, t] * values[t], factor[2, t] * values[t]


@helper
def _subtract_outer(bands: Array, left: Array, right: Array, first_band: int) -> None:
    for k in range(first_band, 3):
        for t in range(k, len(left)):
            bands[k, t] -= left[t] * right[t - k]


@helper
def _columns(observed: Array, trend: Array, prior: Array) -> Array:
    """The trend's columns and, last, the observations less the prior mean."""
    terms = trend.shape[1]
    columns = np.empty((terms + 1, len(observed)))
    for t in range(len(observed)):
        columns[terms, t] = observed[t]
        for j in range(terms):
            columns[j, t] = trend[t, j]
            columns[terms, t] -= trend[t, j] * prior[0, j]
    return columns


@helper
def _coefficient_law(
    columns: Array, smoothed: Array, weights: Array, prior: Array
) -> tuple[Array, Array]:
    """With v integrated out, c's precision factor L and L^-1 (precision @ mean). At most 3 terms."""
    terms = len(columns) - 1
    factor, shift = np.zeros((3, terms)), np.zeros(terms)
    for j in range(terms):
        factor[0, j] = prior[1, j] ** -2
        for t in range(len(weights)):
            weighted = weights[t] * columns[j, t]
            shift[j] += weighted * (columns[terms, t] - smoothed[terms, t])
            for k in range(j + 1):
                factor[j - k, j] += weighted * (columns[k, t] - smoothed[k, t])
    _factorise(factor)
    _solve_lower(factor, shift)
    return factor, shift


@kernel("f1 f1 f1 f1 f1 f2 f2")
def forward(
    scale: Array,
    lags: Array,
    observed: Array,
    weights: Array,
    noise: Array,
    trend: Array,
    prior: Array,
) -> tuple[Array, Array, Array, Array]:
    """The level, c, and their log prior density plus the map's log Jacobian."""
    periods, terms = trend.shape
    saved = np.zeros((terms + 6, periods))
    factor, deviation, v, smoothed = saved[:3], saved[3], saved[4], saved[5:]
    for t in range(periods):
        precision = scale[t] ** 2
        factor[0, t] += precision + weights[t]
        if t > 0:
            factor[0, t - 1] += precision * lags[0] ** 2
            factor[1, t] -= precision * lags[0]
        if t > 1:
            factor[0, t - 2] += precision * lags[1] ** 2
            factor[1, t - 1] += precision * lags[0] * lags[1]
            factor[2, t] -= precision * lags[1]
    _factorise(factor)
    columns = _columns(observed, trend, prior)
    for j in range(terms + 1):
        for t in range(periods):
            smoothed[j, t] = weights[t] * columns[j, t]
        _solve_lower(factor, smoothed[j])
        _solve_upper(factor, smoothed[j])
    small_factor, c = _coefficient_law(columns, smoothed, weights, prior)
    for j in range(terms):
        c[j] += noise[periods + j]
    _solve_upper(small_factor, c)
    for t in range(periods):
        deviation[t] = noise[t]
    _solve_upper(factor, deviation)
    level, density = np.empty(periods), np.zeros(1)
    last = before = 0.0
    for t in range(periods):
        v[t] = smoothed[terms, t] + deviation[t]
        level[t] = 0.0
        for j in range(terms):
            v[t] -= smoothed[j, t] * c[j]
            level[t] += trend[t, j] * (prior[0, j] + c[j])
        level[t] += v[t]
        shock = scale[t] * (v[t] - lags[0] * last - lags[1] * before)
        density[0] += np.log(scale[t] * factor[0, t]) - shock**2 / 2
        before, last = last, v[t]
    for j in range(terms):
        density[0] += np.log(small_factor[0, j] / prior[1, j]) - (c[j] / prior[1, j]) ** 2 / 2
        c[j] += prior[0, j]
    return level, c, density, saved


@kernel("f1 f1 f1 f1 f1 f2 f2  f1 f1 f1 f2  f1 f1 f1")
def backward(
    scale: Array,
    lags: Array,
    observed: Array,
    weights: Array,
    noise: Array,
    trend: Array,
    prior: Array,
    level: Array,
    coefficients: Array,
    density: Array,
    saved: Array,
    d_level: Array,
    d_coefficients: Array,
    d_density: Array,
) -> tuple[Array, Array, Array, Array, Array]:
    periods, terms = trend.shape
    factor, deviation, v, smoothed = saved[:3], saved[3], saved[4], saved[5:]
    d_scale, d_lags, d_noise = np.empty(periods), np.zeros(2), np.empty(periods + terms)
    d_observed, d_weights, d_v = np.zeros(periods), np.zeros(periods), np.empty(periods)
    d_bands, d_small = np.zeros((3, periods)), np.zeros((3, terms))
    for t in range(periods):
        last, before = v[t - 1] if t > 0 else 0.0, v[t - 2] if t > 1 else 0.0
        step = v[t] - lags[0] * last - lags[1] * before
        pull = d_density[0] * scale[t] ** 2 * step
        d_scale[t] = (d_density[0] - pull * step) / scale[t]
        d_lags[0] += pull * last
        d_lags[1] += pull * before
        d_v[t] = d_level[t] - pull
        if t > 0:
            d_v[t - 1] += pull * lags[0]
        if t > 1:
            d_v[t - 2] += pull * lags[1]
        d_bands[0, t] = -d_density[0] * factor[0, t]

    columns = _columns(observed, trend, prior)
    small_factor, whitened = _coefficient_law(columns, smoothed, weights, prior)
    c, d_c = np.empty(terms), np.empty(terms)
    for j in range(terms):
        c[j] = coefficients[j] - prior[0, j]
        d_c[j] = d_coefficients[j] - d_density[0] * c[j] / prior[1, j] ** 2
        for t in range(periods):
            d_c[j] += trend[t, j] * d_level[t] - smoothed[j, t] * d_v[t]
        d_small[0, j] = -d_density[0] * small_factor[0, j]
    _solve_lower(small_factor, d_c)
    for j in range(terms):
        d_noise[periods + j] = d_c[j]
    _subtract_outer(d_small, c, d_c, 0)
    _solve_upper(small_factor, d_c)
    _subtract_outer(d_small, d_c, whitened, 0)
    _factorise_backward(small_factor, d_small)

    for t in range(periods):
        d_noise[t] = d_v[t]
    _solve_lower(factor, d_noise[:periods])
    _subtract_outer(d_bands, deviation, d_noise[:periods], 0)
    _factorise_backward(factor, d_bands)

    solved = np.empty(periods)
    for k in range(terms + 1):
        for t in range(periods):
            through_c = 0.0
            for j in range(0 if k == terms else k, terms):
                through_c += trend[t, j] * (d_c[j] if k == terms else d_small[j - k, j])
            d_weights[t] += through_c * (columns[k, t] - smoothed[k, t])
            d_observed[t] = weights[t] * through_c  # The last column's value stays.
            solved[t] = d_v[t] * (1.0 if k == terms else -c[k]) - d_observed[t]
        _solve_lower(factor, solved)
        _solve_upper(factor, solved)
        for t in range(periods):
            d_weights[t] += solved[t] * columns[k, t]
            d_observed[t] += solved[t] * weights[t]
        _subtract_outer(d_bands, solved, smoothed[k], 0)
        _subtract_outer(d_bands, smoothed[k], solved, 1)

    for t in range(periods):
        d_weights[t] += d_bands[0, t]
        d_precision, precision = d_bands[0, t], scale[t] ** 2
        if t > 0:
            d_precision += lags[0] * (lags[0] * d_bands[0, t - 1] - d_bands[1, t])
            d_lags[0] += precision * (2 * lags[0] * d_bands[0, t - 1] - d_bands[1, t])
        if t > 1:
            shared = lags[0] * d_bands[1, t - 1] - d_bands[2, t]
            d_precision += lags[1] * (lags[1] * d_bands[0, t - 2] + shared)
            d_lags[0] += precision * lags[1] * d_bands[1, t - 1]
            d_lags[1] += precision * (2 * lags[1] * d_bands[0, t - 2] + shared)
        d_scale[t] += 2 * scale[t] * d_precision
    return d_scale, d_lags, d_observed, d_weights, d_noise
