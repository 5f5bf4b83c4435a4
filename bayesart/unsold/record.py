"""What the fits that allow for unsold lots have in common."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtri_exp

from bayesart import ml
from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.bayes.outcomes import OutcomeApproximation
from bayesart.design.market import Design, Market
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError
from bayesart.estimator import Estimator, GivenPriors
from bayesart.laws.outcome import Outcome
from bayesart.ml.unsold.outcomes import Maximum
from bayesart.results.estimates import Estimates
from bayesart.results.predictive import Mixture
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Uncertain
from bayesart.results.valuation import Valued

UNSOLD = ("ignore", "beside", "censored", "heckman")
SOLD = "sold lots only"  # among a fit's `imputed` markets
CHANCES = ("prob_sold", "expected_proceeds")
_FEWEST_QUANTILES = 256


class UnsoldRecord(HedonicRecord):
    """The index and the premiums are those of all the lots offered."""

    kind: str

    @abstractmethod
    def demand(self, level: float) -> pd.DataFrame: ...

    @abstractmethod
    def corrected_prices(self) -> Array:
        """For each lot a log price that is free of selection: its errors have a mean of 0."""

    @abstractmethod
    def valued(self, new: NewLots, date: object, reserve: float | str | None) -> Iterator[Valued]:
        """The lots' best bids, with the columns `CHANCES` and the prices if sold."""

    @abstractmethod
    def estimator_for(self, part: Market, lots: Array, priors: GivenPriors) -> Estimator:
        """The same model of `part`, which holds only the marked `lots`."""

    @abstractmethod
    def if_sold(self, law: Mixture, design: Design, whole: Any, lots: Array) -> Mixture:
        """For a refit to part of `whole`: from the first equation's law, that of the price paid."""

    @cached_property
    def corrected(self) -> HedonicRecord:
        """A fit by ML to the corrected prices, for the tools that take a price for each lot."""
        return ml.fit(self.market.with_prices(self.corrected_prices()), self.spec)

    @property
    def fitted(self) -> Array:
        return fitted_values(self.market, self.estimates)

    def imputed(self) -> dict[str, tuple[Market, Array]]:
        """For second opinions: markets with other prices, and the lots that have one."""
        sold = np.isfinite(self.paid)
        return {SOLD: (self.market.with_prices(np.where(sold, self.paid, self.fitted)), sold)}

    def residual_table(self) -> pd.DataFrame:
        table = super().residual_table().assign(price_fitted=self.fitted)
        return table.assign(price_residual=self.paid - table["price_fitted"])

    def arithmetic_path(self, path: Uncertain) -> Uncertain:
        raise BayesartError("With unsold lots there is only the geometric index. Leave mean out.")

    def details(self) -> dict[str, Any]:
        return super().details() | {"unsold": self.kind}


def fitted_values(market: Market, estimates: Estimates) -> Array:
    centre = estimates.centre
    fitted = centre("intercept") + centre("u")[market.period] + market.features @ centre("slopes")
    return fitted + sum(term.design @ centre(term.effects) for term in market.pooled)


def mean_above(limit: Array) -> Array:
    """Of a standard normal variable that exceeds the limit: the inverse Mills ratio."""
    return np.exp(-(limit**2 + np.log(2 * np.pi)) / 2 - log_ndtr(-limit))


def draws_above(limits: Array, law: Mixture, stream: int = 0) -> Array:
    """(lots, S): evenly spaced quantiles of such variables, one for each of the law's draws."""
    size = law.means.shape[1] if law.means.shape[1] > 1 else _FEWEST_QUANTILES
    shares = (np.random.default_rng([SIMULATION_SEED, stream]).permutation(size) + 0.5) / size
    return -ndtri_exp(np.log(shares) + log_ndtr(-limits)[:, None])


def approximation_from(maximum: Maximum, law: Outcome) -> OutcomeApproximation:
    found = maximum.estimates
    scalars = {name: found.value(name) for name in law.scalars if name in found.scalars}
    # On a boundary the prior, and not the peak, says where the posterior lies.
    for name in scalars.keys() & found.facts["boundary"]:
        scalars[name] = np.sign(scalars[name]) * min(max(abs(scalars[name]), 0.01), 0.99)
    return OutcomeApproximation(*maximum.sites, scalars, found.centre(law.vector))
