"""Expectation propagation, for lots whose likelihood is not normal in their fitted value.

Each lot is replaced by a normal observation, its site, that moves the fit as the lot does. Given
the sites the model is Gaussian, and gives each lot its cavity: the law of its fitted value from
all the others. The cavities give new sites.
"""

import numpy as np

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.ml.approximate.lot_evidence import evidence
from bayesart.ml.gaussian.pooled_model import PooledModel, Sites
from bayesart.ml.gaussian.profile import ROUGH, KnownScaleProfile, PooledProfile, Profile

SETTLED = 1e-3  # a round's whole move, in squared standard errors
_EFFECTS_SUMMED = 10_000  # More than this count in a move as this many average ones would.
# Among this many lots, a few always creep between two peaks of a heavy tail, long after the rest have
# settled. So there a move is that of the parameters, the periods and ten average effects.
_VAST, _VAST_SETTLED, _VAST_EFFECTS_SUMMED = 50_000, 1e-2, 10
_HURRIED_ROUNDS = 30
_MOST_LEVERAGE = 1 - 1e-6
_ABSENT = -4.0  # the log ratio from which a variance that was 0 may grow again


def starting_profile(market: Market, model: PooledModel) -> Profile:
    """Of normal errors, whose peak is somewhere to start from."""
    if market.by_lot or not model.process.random:
        return PooledProfile(model, reml=False, close=ROUGH)
    return Profile.of(market, model.process)


class Propagation:
    def __init__(self, market: Market, model: PooledModel, unit: float, point: Array) -> None:
        """The sites' weights, and the ratios in `point`, are over the variance `unit`."""
        self.market, self.model, self.unit = market, model, unit
        self.point = np.where(np.isfinite(point), point, _ABSENT)
        self.sites = Sites(1 / market.variance_weight, market.log_price)
        self.fitted = np.zeros(market.size)
        self.rounds, self._step, self._shares = 0, np.zeros(len(point)), np.ones(len(point))

    @property
    def is_hurried(self) -> bool:
        """Whether its steps go unchecked, as a large model's do until they are slow to settle."""
        return self.model.is_large and self.rounds <= _HURRIED_ROUNDS

    @property
    def settled(self) -> float:
        """The size of a last move."""
        return _VAST_SETTLED if self.market.size >= _VAST else SETTLED

    def profile(self) -> KnownScaleProfile:
        self.model = self.model.given(self.sites)
        return KnownScaleProfile(self.model, self.unit)

    def step_variances(self, profile: KnownScaleProfile, restricted: bool = False) -> float:
        """One step in the terms' variances, and new cavities. It gives the size of the move."""
        self.rounds, before = self.rounds + 1, self.fitted
        if self.is_hurried:  # One inverse serves both the cavities and the step.
            self.find_cavities(profile, restricted)
            step, moved = profile.unchecked_step(self.point)
            self.point = self.point + self._without_overshoot(step)
        else:
            height, self.point = profile(self.point), profile.step(self.point)
            moved = 2 * abs(profile(self.point) - height)
            self.find_cavities(profile, restricted)
        return float(moved + self._size_of(self.fitted - before))

    def _size_of(self, moves: Array) -> float:
        """Of the fitted values' moves, in squared standard errors."""
        weights, effects = self.sites.weights, (1 - self.free).sum()
        of_effects = weights @ moves**2 / self.unit
        if self.market.size < _VAST:
            return float(of_effects / max(effects / _EFFECTS_SUMMED, 1))
        sums, totals = (np.bincount(self.market.period, of) for of in (weights * moves, weights))
        of_periods = (sums[totals > 0] ** 2 / totals[totals > 0]).sum() / self.unit
        return float(of_periods + of_effects / max(effects / _VAST_EFFECTS_SUMMED, 1))

    def _without_overshoot(self, step: Array) -> Array:
        """A weakly identified variance's average information can be under half the curvature."""
        turned = step * self._step < -(self._step**2) / 2
        # The peak lies between the last two points, as far from each as its step was long.
        between = abs(self._step) / np.where(turned, abs(step) + abs(self._step), 1.0)
        self._shares = np.minimum(self._shares * np.where(turned, between, 1.5), 1.0).clip(0.2)
        self._step = step
        return self._shares * step

    def find_cavities(self, profile: KnownScaleProfile, restricted: bool = False) -> None:
        """Each has the mean `cavity` and the variance `cavity_variance`, at the variances `ratios`."""
        self.ratios, (weights, values) = profile.coordinates.ratios(self.point), self.sites
        self.fitted, variances = profile.model.fitted(self.ratios, restricted)
        self.free = 1 - np.minimum(weights * variances, _MOST_LEVERAGE)
        self.cavity_variance = self.unit * variances / self.free
        self.cavity = values - (values - self.fitted) / self.free

    def move_sites(self, slope: Array, bend: Array, damping: float) -> None:
        """From the log density's slope, and minus its curvature, in each cavity's mean."""
        weights = damping * self.unit / np.maximum(1 / bend - self.cavity_variance, 1e-9 / bend)
        values, kept = self.cavity + slope / bend, (1 - damping) * self.sites.weights
        mixed = (weights * values + kept * self.sites.values) / (weights + kept)
        self.sites = Sites(weights + kept, mixed)

    def sites_log_density(self) -> float:
        """The sites' part of the Gaussian log-likelihood, which the true densities replace."""
        weights, values = self.sites
        of_sites = evidence(values - self.cavity, self.cavity_variance, self.unit / weights, np.inf)
        return float(of_sites.log_density.sum())
