"""Maximum likelihood for random period and group effects with a constant variance."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesart.arrays import Array
from bayesart.data.design.market import Market
from bayesart.ml.em import accelerated_em
from bayesart.ml.gls import Likelihood, Regression
from bayesart.ml.grouped_model import GroupedModel
from bayesart.ml.highest_peak import highest_peak, is_sharp
from bayesart.ml.period_model import PeriodModel, Ratios
from bayesart.ml.reporting import (
    NOT_CONVERGED,
    boundary_warning,
    in_reported_terms,
    likelihood_facts,
)
from bayesart.ml.search import (
    LOG_RATIO_BOUNDS,
    Coordinates,
    climb,
    curvature,
    sampling_covariance,
    scout,
    settle_boundaries,
)
from bayesart.processes import Process
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Scalar

_FEW_LOTS = 500


class Profile:
    """A model's log-likelihood as a function of its search coordinates."""

    def __init__(self, model: PeriodModel, reml: bool = False) -> None:
        self.model, self.reml = model, reml
        self.coordinates = Coordinates(
            model.process.random, model.groups, model.process.correlation is not None
        )
        self._regression = lru_cache(maxsize=4)(model.regression)
        self._seen: dict[Ratios, Likelihood] = {}

    def regression(self, point: Array) -> Regression:
        return self._regression(self.coordinates.ratios(point))

    def __call__(self, point: Array, variance: float | None = None) -> float:
        ratios = self.coordinates.ratios(point)
        if ratios not in self._seen:
            try:
                self._seen[ratios] = self._regression(ratios).likelihood(self.model.size, self.reml)
            except np.linalg.LinAlgError:
                return -1e100  # Finite, so that a line search can back away from it.
        return self._seen[ratios].at(variance)

    def maximise(self) -> "Maximum":
        coordinates, settled = self.coordinates, False
        point = coordinates.start(self)
        if self.model.process.stationary and not self.model.groups:
            point, settled = accelerated_em(self.model, coordinates, self, point, self.reml)
        # Even accelerated, EM crawls towards a zero variance.
        point = settle_boundaries(self, point, coordinates) if settled else self._climb(point)
        if self._is_thin(point) or not is_sharp(self, point, coordinates):
            best = highest_peak(coordinates, self, lambda x: scout(self, x, coordinates), point)
            point = point if best is point else self._climb(best)
        regression = self.regression(point)
        variance = regression.variance(self.model.size, self.reml)
        return Maximum(point, coordinates.ratios(point), regression, variance, self(point))

    def _climb(self, start: Array) -> Array:
        return settle_boundaries(self, climb(self, start, self.coordinates), self.coordinates)

    def _is_thin(self, point: Array) -> bool:
        """Few lots in all, or so few in a typical period that noise hides its effect."""
        counts, ratio = self.model.counts, self.coordinates.ratios(point).period
        typical = np.median(counts[counts > 0])
        hidden = self.model.process.random and min(ratio, 0.2) * typical < 2
        return bool(self.model.size < _FEW_LOTS or hidden)


@dataclass(frozen=True)
class Maximum:
    point: Array
    ratios: Ratios
    regression: Regression
    variance: float
    loglik: float


def gaussian_model(market: Market, process: Process) -> PeriodModel:
    return GroupedModel(market, process) if market.groups else PeriodModel(market.moments, process)


def fit_gaussian(
    market: Market, process: Process, reml: bool
) -> tuple[LikelihoodEstimates, list[str]]:
    model = gaussian_model(market, process)
    profile = Profile(model, reml)
    best = profile.maximise()
    names = ["sigma_eta"] * process.random + [group.parameter for group in market.groups]
    names += [process.correlation] if process.correlation else []
    scalars, boundary, converged = _variance_parameters(profile, best, names)
    joint, blocks = in_reported_terms(
        model.joint(best.ratios, best.regression, best.variance), process, market.moments
    )
    conditional = None
    if isinstance(model, GroupedModel):
        blocks |= model.blocks(blocks["slopes"].stop)
        conditional = model.conditional(best.ratios, best.variance, joint)
    facts = likelihood_facts(
        best.loglik,
        len(best.regression.coefficients) + len(scalars),
        market.size,
        reml=reml,
        converged=converged,
        boundary=boundary,
    )
    states = _states(model, best) if process.random else {}
    warnings = [boundary_warning(name, value) for name, value in boundary.items()]
    warnings += [] if converged else [NOT_CONVERGED]
    return LikelihoodEstimates(joint, blocks, scalars, facts, None, states, conditional), warnings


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

    def loglik(values: Array) -> float:
        point = best.point.copy()
        point[free] = values[1:]
        return profile(point, np.exp(2 * values[0]))

    covariance, converged = sampling_covariance(
        *curvature(loglik, np.append(np.log(sigma), best.point[free]))
    )
    scalars = {"sigma": Scalar(sigma, sigma * float(np.sqrt(covariance[0, 0])), "positive")}
    boundary = {}
    for i, (name, place) in enumerate(zip(names, np.cumsum(free), strict=True)):
        own = covariance[place, place] if free[i] else np.nan
        if i >= coordinates.variances:
            value = best.ratios.correlation if best.ratios.period else np.nan
            scalars[name] = Scalar(value, float((1 - value**2) * np.sqrt(own)), "correlation")
        else:
            value = sigma * float(np.exp(best.point[i]))
            log_variance = own + covariance[0, 0] + 2 * covariance[0, place]
            scalars[name] = Scalar(value, value * float(np.sqrt(log_variance)), "positive")
        if best.point[i] >= LOG_RATIO_BOUNDS[1]:
            boundary["sigma"] = 0.0
            scalars["sigma"] = Scalar(sigma, np.nan, "positive")
        elif not free[i] and not np.isnan(value):
            boundary[name] = value
    return scalars, boundary, converged
