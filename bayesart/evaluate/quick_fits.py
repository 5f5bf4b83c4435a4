"""A fit by ML with normal errors, for a check that has another fit's variances to start from."""

import numpy as np

from bayesart import ml
from bayesart.arrays import Array, blas_threads
from bayesart.design.market import Market
from bayesart.ml.gaussian.fit import estimates_at
from bayesart.ml.gaussian.period_model import Derivatives
from bayesart.ml.gaussian.profile import Maximum, PooledProfile, Profile
from bayesart.ml.gaussian.variance_uncertainty import with_variance_uncertainty
from bayesart.ml.search.newton import newton
from bayesart.results.estimates import Estimates
from bayesart.results.record import HedonicRecord
from bayesart.specification import Specification

FEWEST_EFFECTS = 1000  # With fewer, the whole search is quick.
_SMALL_GAIN = 2.0  # in log-likelihood. The next step would gain about a tenth of that.
_SMALL_STEP, _NO_GAIN, _MOST_STEPS = 0.1, 0.01, 14
_LEAST_RATIO = 0.05  # of standard deviations: a climb from nearer 0 is slow


def parameters_of(estimates: Estimates) -> dict[str, float]:
    """All that a start needs. The estimates themselves may be too large to keep."""
    names = estimates.parameter_names
    return {name: float(np.nan_to_num(estimates.parameter(name).estimate)) for name in names}


def fit_near(market: Market, spec: Specification, near: dict[str, float]) -> HedonicRecord:
    """Its variances are its own, but are found only to well within their standard errors."""
    spec.check(market)
    if sum(term.design.shape[1] for term in market.pooled) < FEWEST_EFFECTS:
        return ml.fit(market, spec)
    with blas_threads(market.crossed_width):
        profile = Profile.of(market, spec.process)
        assert isinstance(profile, PooledProfile)
        if not (best := _near_the_peak(profile, _start(market, profile, near))):
            return ml.fit(market, spec)
        estimates = estimates_at(market, profile, best)
        estimates = with_variance_uncertainty(estimates, market, profile.model, best.ratios)
    estimates.facts["converged"] = True
    return HedonicRecord(market, spec, estimates)


def _start(market: Market, profile: PooledProfile, near: dict[str, float]) -> Array:
    def value(name: str) -> float:
        return near.get(name, 0.0)

    process = profile.model.process
    sizes = [value("sigma_eta")] * process.random
    units = zip(market.pooled, profile.model.units, strict=True)
    sizes += [value(term.parameter) * unit for term, unit in units]
    # Student-t errors are wider than their scale: by about 1 / df, short of their furthest.
    errors = value("sigma") * (1 + 1 / (value("df") or np.inf))
    errors = errors or market.log_price.std() / 2  # A changing spread has no one sigma.
    correlation = [value(process.correlation)] if process.correlation else []
    ratios = np.maximum(np.array(sizes) / errors, _LEAST_RATIO)
    return np.append(np.log(ratios), np.arctanh(np.clip(correlation, -0.99, 0.99)))


def _near_the_peak(profile: PooledProfile, point: Array) -> Maximum | None:
    coordinates = profile.coordinates
    of_the_index = [0] * coordinates.random_periods + [-1] * coordinates.correlated
    for _ in range(_MOST_STEPS):
        try:
            found, height = profile.derivatives(point), profile(point)
        except np.linalg.LinAlgError:
            return None
        before, point = point, newton(profile, profile.derivatives, point, coordinates, steps=1)[0]
        # Few periods tell of the index's own variance, and so a small gain may still move the index.
        settled = abs(point - before)[of_the_index].max(initial=0.0) < _SMALL_STEP
        if profile(point) - height < (_SMALL_GAIN if settled else _NO_GAIN):
            break
    else:
        return None
    free, regression = coordinates.free(point), profile.regression(point)
    observed = Derivatives(
        found.score[free], found.information[np.ix_(free, free)], found.log_sigma[free]
    )
    variance = regression.variance(profile.model.size, False)
    return Maximum(point, coordinates.ratios(point), regression, variance, profile(point), observed)
