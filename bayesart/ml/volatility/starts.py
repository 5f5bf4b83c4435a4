"""Where else the stochastic-volatility likelihood may peak: starts for further climbs.

A lone high price is either a move of the index or a wild period, and either state may persist or
alternate. So each state's size and correlation are scanned in turn, with the other's held.
"""

import numpy as np

from bayesart.arrays import Array
from bayesart.ml.gaussian.profile import Profile
from bayesart.ml.search.highest_peak import WITHIN_REACH, summits
from bayesart.ml.volatility.model import (
    DELTA,
    H_MEAN,
    RHO,
    SIGMA_ETA,
    SIGMA_NU,
    VolatilityModel,
    weighted_regression,
)

_ATANH = np.array([-2.6, -1.0, 0.0, 1.0, 2.2])
# Stationary standard deviations, in units of the noise in a typical period's own estimate.
_SIZES = np.array([0.25, 0.7, 1.6])


def fresh_starts(
    model: VolatilityModel, profile: Profile, constant: Array, weak_index: bool
) -> list[Array]:
    """The likeliest volatilities under the constant-variance index, a flat one and a lively one."""
    starts = _summits(model, _volatilities(model, constant))[:2]
    for size in (0.2, 2.5) if weak_index else ():
        log_ratio = np.log(size / np.sqrt(model.moments.counts.mean()))
        points = [np.array([log_ratio])]
        if model.process.correlation:
            points = [np.array([log_ratio - np.log(np.cosh(rho)), rho]) for rho in _ATANH]
        point = max(points, key=profile)
        regression = profile.regression(point)
        variance = regression.variance(model.moments.size, False)
        states = [np.sqrt(variance) * np.exp(point[0]), point[1:].sum(), np.log(variance), 0, 0]
        scan = _volatilities(model, np.append(regression.coefficients, states))
        # Not the calmest: from there a climb only returns to the constant variance.
        starts += _summits(model, scan[:, 1:])[:1]
    return starts


def starts_around(model: VolatilityModel, peak: Array, weak_index: bool) -> list[Array]:
    """The peak with one state at another size or correlation."""
    if peak[SIGMA_NU] == 0:  # The fresh starts have been round the constant-variance fit.
        return []
    scans = [(_volatilities(model, peak), DELTA)]
    scans += [(_indexes(model, peak), RHO)] * weak_index
    height = model.loglik(peak)
    starts = []
    for scan, correlation in scans:
        for start in _summits(model, scan):
            gain = model.loglik(start) - height
            # Without a correlation, the scan's own best is too cheap to leave out.
            apart = len(scan) == 1 or abs(start[correlation] - peak[correlation]) > 0.7
            if gain > 0 or (gain > -WITHIN_REACH and apart):
                starts.append(start)
    return starts


def _volatilities(model: VolatilityModel, base: Array) -> Array:
    sizes = _SIZES * np.sqrt(2 / model.moments.counts.mean())
    scan = _plane(base, SIGMA_NU, DELTA, sizes, _ATANH)
    # The mean variance is better known than its mean logarithm.
    stationary_sd = base[SIGMA_NU] * np.cosh(base[DELTA])
    scan[..., H_MEAN] += (min(stationary_sd, sizes[-1]) ** 2 - sizes**2) / 4
    return scan


def _indexes(model: VolatilityModel, base: Array) -> Array:
    sizes = _SIZES * np.exp(base[H_MEAN] / 2) / np.sqrt(model.moments.counts.mean())
    return _plane(base, SIGMA_ETA, RHO, sizes, _ATANH if model.process.correlation else np.zeros(1))


def _plane(base: Array, sigma: int, correlation: int, sizes: Array, atanh: Array) -> Array:
    plane = np.tile(base, (len(atanh), len(sizes), 1))
    plane[..., sigma] = sizes / np.cosh(atanh)[:, None]
    plane[..., correlation] = atanh[:, None]
    return plane


def _summits(model: VolatilityModel, scan: Array) -> list[Array]:
    """Each point is judged, and returned, with the coefficients that suit it."""
    values = np.full(scan.shape[:-1], -np.inf)
    for cell in np.ndindex(values.shape):
        point = scan[cell]
        try:
            point[:SIGMA_ETA] = weighted_regression(model, point)[1].coefficients
        except np.linalg.LinAlgError:
            continue
        values[cell] = model.loglik(point)
    return [scan[cell] for cell in summits(values) if np.isfinite(values[cell])]
