"""A constant-variance log-likelihood as a function of the search's coordinates, and its maximum."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.ml.gaussian.em import accelerated_em
from bayesart.ml.gaussian.gls import Likelihood, Regression
from bayesart.ml.gaussian.period_model import Derivatives, PeriodModel, Ratios
from bayesart.ml.gaussian.pooled_model import PooledModel
from bayesart.ml.search.climbing import (
    Coordinates,
    central_gradient,
    climb,
    curvature,
    scout,
    settle_boundaries,
)
from bayesart.ml.search.highest_peak import highest_peak, weakly_identified
from bayesart.ml.search.newton import CLOSE, bounded_step, leaps, newton
from bayesart.processes import Process

FEW_LOTS = 500
_STEP, _LONGEST_LEAP = 1e-4, 3.0
# As `CLOSE`, in a large model: at an exact peak, an approximate one, a rival's, and a mere start.
_EXACT, _APPROXIMATE, _RIVAL, ROUGH = 1e-6, 1e-4, 1e-3, 3e-2


@dataclass(frozen=True)
class Maximum:
    point: Array
    ratios: Ratios
    regression: Regression
    variance: float
    loglik: float
    observed: Derivatives  # in the free coordinates


class Profile:
    known: float | None = None  # sigma^2, if it is not profiled out

    def __init__(self, model: PeriodModel, reml: bool = False) -> None:
        self.model, self.reml = model, reml
        self.coordinates = Coordinates(
            model.process.random, len(model.units), model.process.correlation is not None
        )
        self._regression = lru_cache(maxsize=4)(model.regression)
        self._seen: dict[Ratios, Likelihood] = {}

    @staticmethod
    def of(market: Market, process: Process, reml: bool = False) -> "Profile":
        if market.by_lot or not process.random:
            return PooledProfile(PooledModel(market, process), reml)
        return Profile(PeriodModel(market.moments, process), reml)

    def regression(self, point: Array) -> Regression:
        return self._regression(self.coordinates.ratios(point))

    def __call__(self, point: Array) -> float:
        try:
            return self._likelihood(point).at(self.known)
        except np.linalg.LinAlgError:
            return -1e100  # Finite, so that a line search can back away from it.

    def maximise(self) -> Maximum:
        coordinates = self.coordinates
        if not coordinates.variances:
            return self.maximum_near(np.zeros(0))
        point = self._first_peak()
        observed = self._observed(point)
        weak = weakly_identified(observed.information, point, coordinates)
        weak[0] |= self._hides_periods(point)
        weak &= self._worth_scanning()
        if (few := self.model.size < FEW_LOTS) or weak.any():
            best = highest_peak(coordinates, self, self._scout, point, None if few else weak)
            if best is not point:
                return self.maximum_near(best)
        return self._maximum(point, observed)

    def maximum_near(self, start: Array) -> Maximum:
        point = self._settled(self._climb(start))
        return self._maximum(point, self._observed(point))

    def _maximum(self, point: Array, observed: Derivatives) -> Maximum:
        regression, ratios = self.regression(point), self.coordinates.ratios(point)
        variance = self.known or regression.variance(self.model.size, self.reml)
        return Maximum(point, ratios, regression, variance, self(point), observed)

    def _likelihood(self, point: Array) -> Likelihood:
        if (ratios := self.coordinates.ratios(point)) not in self._seen:
            self._seen[ratios] = self._regression(ratios).likelihood(self.model.size, self.reml)
        return self._seen[ratios]

    def _first_peak(self) -> Array:
        point, settled = self.coordinates.start(self), False
        if self.model.process.stationary:
            point, settled = accelerated_em(self.model, self.coordinates, self, point, self.reml)
        # Even accelerated, EM crawls towards a zero variance.
        return self._settled(point if settled else self._climb(point))

    def _climb(self, start: Array) -> Array:
        return climb(self, start, self.coordinates)

    def _scout(self, start: Array) -> Array:
        return scout(self, start, self.coordinates)

    def _settled(self, point: Array) -> Array:
        return settle_boundaries(self, point, self.coordinates, self._climb)

    def _observed(self, point: Array) -> Derivatives:
        free = self.coordinates.free(point)

        def moved(values: Array) -> Array:
            whole = point.copy()
            whole[free] = values
            return whole

        def log_sigma(values: Array) -> float:
            try:
                return float(np.log(self._likelihood(moved(values)).squares) / 2)
            except np.linalg.LinAlgError:
                return np.nan

        found = curvature(lambda values: self(moved(values)), point[free], 2e-3)
        return Derivatives(*found, central_gradient(log_sigma, point[free], 2e-3))

    def _worth_scanning(self) -> Array:
        return np.ones(self.coordinates.variances, dtype=bool)

    def _hides_periods(self, point: Array) -> bool:
        """Whether a typical period has so few lots that noise hides its effect."""
        counts, ratio = self.model.counts, self.coordinates.ratios(point).period
        return bool(
            self.model.process.random and min(ratio, 0.2) * np.median(counts[counts > 0]) < 2
        )


class PooledProfile(Profile):
    """Here each value costs a large factorisation, so the search uses the exact score."""

    model: PooledModel

    def __init__(self, model: PooledModel, reml: bool, close: float = _EXACT) -> None:
        super().__init__(model, reml)
        self._close = close if model.is_large else CLOSE
        self._remembered = lru_cache(maxsize=2)(model.derivatives)

    def derivatives(self, point: Array) -> Derivatives:
        return self._remembered(self.coordinates.ratios(point), self.reml, self.known)

    def _first_peak(self) -> Array:
        return self._settled(self._climb(self.coordinates.start(self)))

    def _climb(self, start: Array) -> Array:
        point, settled = newton(self, self.derivatives, start, self.coordinates, close=self._close)
        return point if settled else climb(self, point, self.coordinates, self._score)

    def _settled(self, point: Array) -> Array:
        """In a large model, a variance that is pinned down is not tried at 0."""
        if not (self.model.is_large and self._score(point).any()):
            return super()._settled(point)
        score, information, _ = self.derivatives(point)
        vanishing = leaps(information, score, self._close)[0] & (score < 0)
        vanishing[self.coordinates.variances :] = False
        if vanishing.any() and self(without := np.where(vanishing, -np.inf, point)) >= self(point):
            point = self._climb(without)
        weak = weakly_identified(self._observed(point).information, point, self.coordinates)
        return settle_boundaries(self, point, self.coordinates, self._climb, weak)

    def _scout(self, start: Array) -> Array:
        if self.model.size < FEW_LOTS:
            return super()._scout(start)
        close = max(self._close, _RIVAL) if self.model.is_large else CLOSE
        return newton(self, self.derivatives, start, self.coordinates, close=close)[0]

    def _worth_scanning(self) -> Array:
        """For a mere start, only terms with few effects: others seldom have two peaks, and cost more."""
        if self._close < ROUGH:
            return super()._worth_scanning()
        return np.append([True] * self.coordinates.random_periods, self.model.few).astype(bool)

    def _score(self, point: Array) -> Array:
        try:
            return self.derivatives(point).score
        except np.linalg.LinAlgError:
            return np.zeros(len(point))

    def _observed(self, point: Array) -> Derivatives:
        if not len(point):
            return Derivatives(point, np.zeros((0, 0)), point)
        free, here = self.coordinates.free(point), self.derivatives(point)
        if self.model.is_large:  # The average information stands in for the observed.
            average = here.information[np.ix_(free, free)]
            return Derivatives(here.score[free], average, here.log_sigma[free])
        moves = _STEP * np.eye(len(point))[free]
        bends = np.reshape([here.score - self._score(point + move) for move in moves], moves.shape)[
            :, free
        ]
        return Derivatives(here.score[free], (bends + bends.T) / (2 * _STEP), here.log_sigma[free])


class KnownScaleProfile(PooledProfile):
    def __init__(self, model: PooledModel, variance: float) -> None:
        super().__init__(model, reml=False, close=_APPROXIMATE)
        self.known = variance

    def step(self, start: Array) -> Array:
        return newton(self, self.derivatives, start, self.coordinates, steps=1)[0]

    def unchecked_step(self, start: Array) -> tuple[Array, float]:
        """Newton's step, with no factorisation at its end, and its size in squared standard errors."""
        if not len(start):
            return start, 0.0
        score, information, _ = self.derivatives(start)
        leaping, step = leaps(information, score, self._close)
        rest = ~leaping | (np.arange(len(start)) >= self.coordinates.variances)
        step[rest] = bounded_step(information[np.ix_(rest, rest)], score[rest])
        step = step.clip(-_LONGEST_LEAP, _LONGEST_LEAP)
        step = np.clip(start + step, *self.coordinates.bounds.T) - start
        return step, float(abs(step @ score))
