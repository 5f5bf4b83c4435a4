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
from bayesart.ml.gaussian.profile import KnownScaleProfile
from bayesart.processes import Process

SETTLED = 1e-3  # a round's whole move, in squared standard errors
_MOST_LEVERAGE = 1 - 1e-6
_ABSENT = -4.0  # the log ratio from which a variance that was 0 may grow again


class Propagation:
    def __init__(self, market: Market, process: Process, unit: float, point: Array) -> None:
        """The sites' weights, and the ratios in `point`, are over the variance `unit`."""
        self.market, self.process, self.unit = market, process, unit
        self.point = np.where(np.isfinite(point), point, _ABSENT)
        self.sites = Sites(1 / market.variance_weight, market.log_price)
        self.fitted = np.zeros(market.size)

    def profile(self) -> KnownScaleProfile:
        return KnownScaleProfile(PooledModel(self.market, self.process, self.sites), self.unit)

    def step_variances(self, profile: KnownScaleProfile, restricted: bool = False) -> float:
        """One step in the terms' variances, and the cavities there. It gives the size of the move."""
        height, self.point = profile(self.point), profile.step(self.point)
        moved, before = 2 * abs(profile(self.point) - height), self.fitted
        self.find_cavities(profile, restricted)
        return moved + float(self.sites.weights @ (self.fitted - before) ** 2) / self.unit

    def find_cavities(self, profile: KnownScaleProfile, restricted: bool = False) -> None:
        """Each has the mean `cavity` and the variance `cavity_variance`."""
        ratios, (weights, values) = profile.coordinates.ratios(self.point), self.sites
        self.fitted, variances = profile.model.fitted(ratios, restricted)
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
