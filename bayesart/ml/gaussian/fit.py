"""Maximum likelihood for random period effects and pooled terms with a constant variance."""

import numpy as np

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.ml.gaussian.period_model import PeriodModel
from bayesart.ml.gaussian.pooled_model import PooledModel
from bayesart.ml.gaussian.profile import Maximum, Profile
from bayesart.ml.gaussian.variance_uncertainty import with_variance_uncertainty
from bayesart.ml.reporting import (
    in_reported_terms,
    likelihood_facts,
    maximum_warnings,
)
from bayesart.ml.search.climbing import (
    LOG_RATIO_BOUNDS,
    sampling_covariance,
)
from bayesart.processes import Process
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Scalar


def fit_gaussian(
    market: Market, process: Process, reml: bool, variance_uncertainty: bool = True
) -> tuple[LikelihoodEstimates, list[str]]:
    profile = Profile.of(market, process, reml)
    estimates = estimates_at(market, profile, best := profile.maximise())
    warnings = maximum_warnings(estimates)
    if variance_uncertainty:
        estimates = with_variance_uncertainty(estimates, market, profile.model, best.ratios)
    return estimates, warnings


def estimates_at(market: Market, profile: Profile, best: Maximum) -> LikelihoodEstimates:
    model, process, reml = profile.model, profile.model.process, profile.reml
    names = ["sigma_eta"] * process.random + [term.parameter for term in market.pooled]
    names += [process.correlation] if process.correlation else []
    scalars, boundary, converged = _variance_parameters(profile, best, names)
    joint, blocks = in_reported_terms(
        model.joint(best.ratios, best.regression, best.variance), process, market.moments
    )
    conditional = None
    if isinstance(model, PooledModel) and market.pooled:
        conditional = model.conditional(best.ratios, best.variance)
    facts = likelihood_facts(
        best.loglik,
        len(best.regression.coefficients) + len(scalars),
        market.size,
        reml=reml,
        converged=converged,
        boundary=boundary,
    )
    states = _states(model, best) if process.random else {}
    return LikelihoodEstimates(joint, blocks, scalars, facts, None, states, conditional)


def _states(model: PeriodModel, best: Maximum) -> dict[str, Array]:
    trend = model.process.trend(len(model.counts))
    drift = trend[:, 1:] @ best.regression.coefficients[1 : trend.shape[1]]
    filtered = model.kalman(best.ratios).states(model.residual_means(best.ratios, best.regression))
    return {
        kind: np.column_stack([mean + drift, np.sqrt(best.variance * variance)])
        for kind, (mean, variance) in filtered.items()
    }


def _variance_parameters(
    profile: Profile, best: Maximum, names: list[str]
) -> tuple[dict[str, Scalar], dict[str, float], bool]:
    """Estimates with errors from the observed information, those on a boundary, and convergence."""
    coordinates, sigma = profile.coordinates, float(np.sqrt(best.variance))
    free = coordinates.free(best.point)
    found, units = best.observed, [1.0] * coordinates.random_periods + list(profile.model.units)
    inverse, converged = sampling_covariance(found.score, found.information)
    # Of (log sigma, the free coordinates). Given those, sigma has a chi-square's error.
    moves = np.vstack([found.log_sigma, np.eye(free.sum())])
    covariance = moves @ inverse @ moves.T
    covariance[0, 0] += 0.5 / best.regression.degrees(profile.model.size, profile.reml)
    scalars = {"sigma": Scalar(sigma, sigma * float(np.sqrt(covariance[0, 0])), "positive")}
    boundary = {}
    for i, (name, place) in enumerate(zip(names, np.cumsum(free), strict=True)):
        variance = covariance[place, place] if free[i] else np.nan
        if i >= coordinates.variances:
            value = best.ratios.correlation if best.ratios.period else np.nan
            scalars[name] = Scalar(value, float((1 - value**2) * np.sqrt(variance)), "correlation")
        else:
            value = sigma * float(np.exp(best.point[i])) / units[i]
            log_variance = variance + covariance[0, 0] + 2 * covariance[0, place]
            scalars[name] = Scalar(value, value * float(np.sqrt(log_variance)), "positive")
        if best.point[i] >= LOG_RATIO_BOUNDS[1]:
            boundary["sigma"] = 0.0
            scalars["sigma"] = Scalar(sigma, np.nan, "positive")
        elif not free[i] and not np.isnan(value):
            boundary[name] = value
    return scalars, boundary, converged
