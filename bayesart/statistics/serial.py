"""Dependence in a series: correlations, and the entropy measure S_k that sees any kind."""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg, stats

from bayesart.arrays import Array

REPLICATES = 499
_GRID = 40
_CHUNK_CELLS = 4_000_000
_SURROGATE_ROUNDS = 30


def autocorrelations(series: Array, lags: int) -> Array:
    centred = series - series.mean()
    return np.array([centred[k:] @ centred[:-k] for k in range(1, lags + 1)]) / (centred @ centred)


def partial_autocorrelations(acf: Array) -> Array:
    full = np.append(1.0, acf)
    return np.array([linalg.solve_toeplitz(full[:k], acf[:k])[-1] for k in range(1, len(full))])


def portmanteau(acf: Array, length: int, fitted: int = 0) -> tuple[Array, Array]:
    """Bocart and Hafner's Q up to each lag, and its p-value after `fitted` correlations."""
    lags = np.arange(1, len(acf) + 1)
    statistic = length**2 * np.cumsum(acf**2 / (length - lags))
    return statistic, stats.chi2.sf(statistic, lags - fitted)


def entropy(series: Array, lags: int) -> Array:
    """S_1 to S_lags of each row of (m, T) series, as (m, lags).

    S_k is the squared Hellinger distance between the joint density of values k apart and the
    product of its margins. The densities are Gaussian kernel estimates, summed on a grid.
    """
    length = series.shape[1]
    scaled = (series - series.mean(axis=1, keepdims=True)) / series.std(axis=1, keepdims=True)
    bandwidth = length ** (-1 / 6)
    low, high = scaled.min() - 3 * bandwidth, scaled.max() + 3 * bandwidth
    grid = np.linspace(low, high, max(_GRID, int(1.5 * (high - low) / bandwidth)))
    found = np.empty((len(series), lags))
    step = max(_CHUNK_CELLS // (length * len(grid)), 1)
    for start in range(0, len(series), step):
        kernels = np.exp(-(((scaled[start : start + step, :, None] - grid) / bandwidth) ** 2) / 2)
        for k in range(1, lags + 1):
            joint = kernels[:, :-k].transpose(0, 2, 1) @ kernels[:, k:]
            joint /= joint.sum(axis=(1, 2), keepdims=True)
            apart = joint.sum(axis=2, keepdims=True) * joint.sum(axis=1, keepdims=True)
            found[start : start + step, k - 1] = 1 - np.sqrt(joint * apart).sum(axis=(1, 2))
    return found


class EntropyTest(NamedTuple):
    """By lag."""

    entropy: Array
    band: Array  # its 95% point under the null
    p_value: Array


def independence_test(series: Array, lags: int, rng: np.random.Generator) -> EntropyTest:
    found = entropy(np.vstack([series, _permutations(series, rng)]), lags)
    return _against_the_rest(found, np.zeros_like(found))


def linearity_test(series: Array, lags: int, rng: np.random.Generator) -> EntropyTest:
    """Against surrogates, by the excess of S_k over what a series' own correlation explains.

    Surrogates of a short series fall a little short of its correlations, so S_k alone would
    reject far too often.
    """
    copies = np.vstack([series, _surrogates(series, rng)])
    blur = series.var() * len(series) ** (-1 / 3)  # the kernel's variance
    explained = []
    for k in range(1, lags + 1):
        a, b = (part - part.mean(axis=1, keepdims=True) for part in (copies[:, k:], copies[:, :-k]))
        squared = (a * b).mean(axis=1) ** 2 / (a.var(axis=1) + blur) / (b.var(axis=1) + blur)
        explained.append(1 - (1 - squared) ** 0.25 / np.sqrt(1 - squared / 4))
    return _against_the_rest(entropy(copies, lags), np.transpose(explained))


def _against_the_rest(found: Array, explained: Array) -> EntropyTest:
    excess = found - explained
    band = explained[0] + np.quantile(excess[1:], 0.95, axis=0)
    return EntropyTest(found[0], band, (excess >= excess[0] - 1e-12).mean(axis=0))


def _permutations(series: Array, rng: np.random.Generator) -> Array:
    return rng.permuted(np.tile(series, (REPLICATES, 1)), axis=1)


def _surrogates(series: Array, rng: np.random.Generator) -> Array:
    """Schreiber and Schmitz's iteration, which imposes the spectrum and the values in turn."""
    values, amplitudes = np.sort(series), abs(fft.rfft(series))
    copies = _permutations(series, rng)
    for _ in range(_SURROGATE_ROUNDS):
        shaped = fft.irfft(amplitudes * np.exp(1j * np.angle(fft.rfft(copies))), len(series))
        np.put_along_axis(copies, np.argsort(shaped, axis=1), values, axis=1)
    return copies
