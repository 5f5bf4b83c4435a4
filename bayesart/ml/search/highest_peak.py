"""From one peak of a likelihood over variances to the highest.

Another peak gives one term another size or correlation, or shares the variance out differently
among the terms. Both kinds are scanned, and the scans' summits are climbed. The numbers of scans
and climbs grow linearly with the number of variances.
"""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import ndimage

from bayesart.arrays import Array
from bayesart.ml.search.climbing import Climber, Coordinates, sampling_covariance
from bayesart.ml.search.quasi_newton import Objective

# Log ratios of standard deviations, closest where a term is about as large as the noise.
_SIZES = np.array([-6.5, -5, -4, -3.1, -2.3, -1.6, -1, -0.5, 0, 0.5, 1.1, 2, 3.5, 7])
_ATANH = np.array([-4.9, -2, -1.1, -0.5, 0, 0.5, 1.1, 2, 4.9])
_ABSENT = -3.0  # small, yet not so small that a climb cannot bring the term back
WITHIN_REACH = 3.0  # A scan's summit further below the peak than this is not climbed.
LEAST_GAIN = 1e-4
_MOST_ROUNDS = 5
SHARP = 0.25  # the standard error of a log ratio; that of atanh(correlation) may be 4 times it


def weakly_identified(information: Array, peak: Array, coordinates: Coordinates) -> Array:
    """Which variances are on a boundary or not pinned down. `information` is of the free ones."""
    free = coordinates.free(peak)
    widths = SHARP * np.where(np.arange(len(peak)) < coordinates.variances, 1, 4)
    errors = np.full(len(peak), np.inf)
    errors[free] = np.sqrt(np.diag(sampling_covariance(np.zeros(free.sum()), information)[0]))
    weak = ~(errors < widths)
    weak[0] |= weak[coordinates.variances :].any()
    return weak[: coordinates.variances]


def highest_peak(
    coordinates: Coordinates,
    loglik: Objective,
    climb: Climber,
    peak: Array,
    only: Array | None = None,
) -> Array:
    """The highest peak found, which is the given one unless another is clearly higher.

    `climb` goes from a finite point to its local peak. It need not settle the last digits. If the
    data pin most variances down, `only` marks those that are worth scanning.
    """
    starts = list(_fresh_starts(coordinates, loglik)) if only is None else []
    terms = range(coordinates.variances) if only is None else np.flatnonzero(only).tolist()
    for _ in range(_MOST_ROUNDS):
        starts += _starts_around(coordinates, loglik, peak, terms)
        rivals = [climb(np.clip(start, *coordinates.bounds.T)) for start in starts]
        best = max(rivals, key=loglik, default=peak)
        if loglik(best) < loglik(peak) + LEAST_GAIN:
            break
        peak, starts = best, []
    return peak


def summits(values: Array) -> list[tuple[int, ...]]:
    """The cells of a table that no neighbour exceeds, highest first, and one for each plateau."""
    level = values.round(6)
    tops = level == ndimage.maximum_filter(level, size=3)
    labels, _ = ndimage.label(tops, np.ones((3,) * values.ndim))
    firsts = np.unique(labels[tops], return_index=True)[1]
    return sorted(map(tuple, np.argwhere(tops)[firsts]), key=lambda cell: -values[cell])


def _fresh_starts(coordinates: Coordinates, loglik: Objective) -> Iterator[Array]:
    """Starts that do not depend on the peak: all terms alike, each left out, and each alone."""
    variances = coordinates.variances
    if variances == 1:
        return
    alone = np.eye(variances)
    # Of two terms, one left out is the other alone.
    for mixture in np.unique(np.vstack([np.ones(variances), 1 - alone, alone]), axis=0):
        scan = np.zeros((len(_SIZES[1::2]), len(coordinates.bounds)))
        scan[:, :variances] = np.where(mixture, _SIZES[1::2, None], _ABSENT)
        if coordinates.correlated and mixture[0]:
            scan = _at_correlations(scan, _ATANH[[1, 4, 7]])
        yield from _summits_of(loglik, scan)[:2]


def _starts_around(
    coordinates: Coordinates, loglik: Objective, peak: Array, terms: Iterable[int]
) -> Iterator[Array]:
    """The peak with one term at another size, or another correlation."""
    height = loglik(peak)
    for i in terms:
        scan = np.tile(peak, (len(_SIZES), 1))
        scan[:, i] = _SIZES
        if correlated := coordinates.correlated and i == 0:
            scan = _at_correlations(scan, _ATANH)
        # Where sigma vanishes the likelihood is level, so a peak there may top no neighbour.
        noiseless = _summits_of(loglik, scan[:, -1]) if correlated else []
        for start in np.unique(_summits_of(loglik, scan) + noiseless, axis=0):
            gain = loglik(start) - height
            if gain > LEAST_GAIN or (
                gain > -WITHIN_REACH and not _is_beside(start, peak, i, correlated)
            ):
                yield np.where(np.isfinite(start), start, _ABSENT)


def _at_correlations(line: Array, atanh: Array) -> Array:
    plane = np.tile(line, (len(atanh), 1, 1))
    plane[..., -1] = atanh[:, None]
    # Ridges run along a constant stationary variance, so the shocks shrink as |rho| nears 1.
    plane[..., 0] -= np.log(np.cosh(atanh))[:, None]
    return plane


def _summits_of(loglik: Objective, scan: Array) -> list[Array]:
    return [scan[cell] for cell in summits(np.apply_along_axis(loglik, -1, scan))]


def _is_beside(start: Array, peak: Array, i: int, correlated: bool) -> bool:
    """Whether a cell of term i's scan is one of those that surround the peak."""

    def steps(point: Array) -> Array:
        atanh = point[-1] if correlated else 0.0
        size = point[i] + np.log(np.cosh(atanh))
        return np.array([_place(size, _SIZES), _place(atanh, _ATANH)])

    apart = abs(steps(start) - steps(peak))
    # Without the term, its correlation means nothing.
    return bool(apart[0] < 1 and (apart[1] < 1 or peak[i] == -np.inf))


def _place(value: float, ladder: Array) -> float:
    return float(np.interp(value, ladder, np.arange(len(ladder))))
