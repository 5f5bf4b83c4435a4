"""The log of the standard normal distribution function, from a table that is good to 1e-10.

It is several times quicker than erfc with a logarithm and an exponential.
"""

import math

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.special import log_ndtr

from bayesart.arrays import Array
from bayesart.bayes.kernels import helper, kernel

_LOW, _HIGH, _PER_UNIT = -30, 9, 64
_LOG_ROOT = math.log(2 * math.pi) / 2
_GRID = np.linspace(_LOW, _HIGH, (_HIGH - _LOW) * _PER_UNIT + 1)
_SLOPES = np.exp(-(_GRID**2) / 2 - _LOG_ROOT - log_ndtr(_GRID))
_CUBICS = np.ascontiguousarray(CubicHermiteSpline(_GRID, log_ndtr(_GRID), _SLOPES).c.T)


@helper
def log_cdf(x: float) -> tuple[float, float]:
    """With its slope."""
    if _LOW < x < _HIGH:
        cell = min(int((x - _LOW) * _PER_UNIT), len(_CUBICS) - 1)
        t, a, b = x - _LOW - cell / _PER_UNIT, _CUBICS[cell, 0], _CUBICS[cell, 1]
        value = ((a * t + b) * t + _CUBICS[cell, 2]) * t + _CUBICS[cell, 3]
        return value, (3 * a * t + 2 * b) * t + _CUBICS[cell, 2]
    if x >= _HIGH:
        return 0.0, 0.0
    small = 1 / x**2  # A NaN stays one.
    series = small * (1 - small * (5 / 2 - small * 37 / 3))
    value = -(x**2) / 2 - math.log(-x) - _LOG_ROOT - series
    return value, -x - (1 - small * (2 - small * (10 - small * 74))) / x


@kernel("f1")
def forward(points: Array) -> tuple[Array, Array]:
    values, slopes = np.empty(len(points)), np.empty(len(points))
    for i in range(len(points)):
        values[i], slopes[i] = log_cdf(points[i])
    return values, slopes


@kernel("f1  f1 f1  f1")
def backward(points: Array, values: Array, slopes: Array, d_values: Array) -> tuple[Array]:
    return (slopes * d_values,)
