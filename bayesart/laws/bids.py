"""The best bid over the low estimate, in logs: normal, and seen only if it reaches the reserve.

A reserve is known, or else a share of the low estimate with some scatter. A lot that sells exactly
at its known reserve had one bidder, so competition alone would have left it somewhere below: by up
to `start_gap`. An unsold lot is further below still.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from bayesart.arrays import Array
from bayesart.laws.outcome import LINEAR, Outcome, Values, example_regression
from bayesart.priors import Prior

PRICED, AT_START, UNSOLD, UNDISCLOSED = range(4)
# Bids rise in steps, so no reserve is a sharp threshold. In natural logs.
LEAST_SCATTER = 0.03
NO_RESERVE = 0.005  # the share of secret reserves that are nil, for robustness to a very low price


@dataclass(frozen=True, eq=False)
class Bids(Outcome):
    """The regression is of the log of the bids' scale."""

    result: Array
    bid: Array  # NaN unless the lot is priced
    reserve: Array  # NaN where it is secret
    unit: float  # one natural log, in the prices' base

    kind, vector, assumed = "censored", "scale_slopes", ("reserve_share", "sigma_reserve")
    scalars = ("sigma", "start_gap", *assumed)

    @classmethod
    def example(cls, values: Array, rng: np.random.Generator) -> Self:
        result, secret = np.arange(len(values)) % 4, np.arange(len(values)) % 3 == 0
        reserve = np.where(secret & (result != AT_START), np.nan, values - 0.5)
        return cls(*example_regression(len(values), rng), result, values, reserve, 0.8)

    def priors(self, spread: float) -> dict[str, Prior]:
        priors = {"sigma": Prior("HalfNormal", (self.unit,))}
        if (self.result == AT_START).any():
            priors["start_gap"] = Prior("HalfNormal", (self.unit,))
        if np.isnan(self.reserve).any():
            priors["reserve_share"] = Prior("LogNormal", (float(np.log(0.75)), 0.15))
            priors["sigma_reserve"] = Prior("LogNormal", (float(np.log(0.1 * self.unit)), 0.7))
        return priors

    def floor(self, values: Values) -> tuple[Array, Array, Array]:
        """The mean and variance of the least bid that sells, and the chance that there is one."""
        secret = np.isnan(self.reserve)
        share = self.unit * np.log(values.get("reserve_share", 1.0))
        scatter = (self.unit * LEAST_SCATTER) ** 2 + values.get("sigma_reserve", 0.0) ** 2
        known = self.reserve - values.get("start_gap", 0.0)
        return np.where(secret, share, known), secret * scatter, 1 - NO_RESERVE * secret

    def log_density(self, fitted: Array, fitted_variance: Any, values: Values) -> Array:
        variance = (values["sigma"] * np.exp(values[LINEAR])) ** 2 + fitted_variance
        floor, scatter, held = self.floor(values)
        fitted, variance, floor, scatter = np.broadcast_arrays(fitted, variance, floor, scatter)
        short, found = (floor - fitted) / np.sqrt(variance + scatter), np.empty(fitted.shape)

        lots = self.result == PRICED
        squares, spread = (self.bid[lots] - fitted[..., lots]) ** 2, variance[..., lots]
        found[..., lots] = -(np.log(2 * np.pi * spread) + squares / spread) / 2
        lots = lots & np.isnan(self.reserve)
        reach = (self.bid[lots] - floor[..., lots]) / np.sqrt(scatter[..., lots])
        found[..., lots] += _or_nil(reach, held[lots])
        lots = self.result == UNSOLD
        found[..., lots] = np.log(held[lots]) + log_ndtr(short[..., lots])
        lots = self.result == UNDISCLOSED
        found[..., lots] = _or_nil(-short[..., lots], held[lots])
        lots = self.result == AT_START
        top = (self.reserve[lots] - fitted[..., lots]) / np.sqrt(variance[..., lots])
        found[..., lots] = _between(short[..., lots], top)
        return found

    def arrays(self) -> dict[str, Array]:
        secret, known = np.isnan(self.reserve), np.nan_to_num(self.reserve)
        priced, start = self.result == PRICED, self.result == AT_START
        return {
            "priced": np.flatnonzero(priced),
            "bids": self.bid[priced],
            "secret bids": self.bid[priced & secret],
            "at start": np.flatnonzero(start),
            "starts": known[start],
            "unsold": np.flatnonzero(self.result == UNSOLD),
            "undisclosed": np.flatnonzero(self.result == UNDISCLOSED),
            "reserves": known,
            "secret": secret * 1.0,
            "unit": np.array(self.unit),
        }

    @staticmethod
    def declare_shape(values: Values, unit: Any) -> list[Any]:
        """In PyTensor: log sigma, the start's gap, and a secret reserve's log share and variance."""
        import pytensor.tensor as pt

        nothing = np.float64(0.0)
        share = unit * pt.log(values.get("reserve_share", nothing + 1))
        scatter = (unit * LEAST_SCATTER) ** 2 + values.get("sigma_reserve", nothing) ** 2
        return [pt.log(values["sigma"]), values.get("start_gap", nothing), share, scatter]

    @staticmethod
    def declare(fitted: Any, values: Values, arrays: Values, log_cdf: Callable[[Any], Any]) -> Any:
        import pytensor.tensor as pt

        log_sigma, gap, share, scatter = Bids.declare_shape(values, arrays["unit"])
        log_scale = log_sigma + values[LINEAR]
        inverse = pt.exp(-log_scale)
        lots = arrays["priced"]
        errors = (arrays["bids"] - fitted[lots]) * inverse[lots]
        total = -(log_scale[lots] + (errors**2 + np.log(2 * np.pi)) / 2).sum()
        if "reserve_share" in values:
            reached = pt.exp(log_cdf((arrays["secret bids"] - share) / pt.sqrt(scatter)))
            total += pt.log(NO_RESERVE + (1 - NO_RESERVE) * reached).sum()

        def shortfall(lots: Any) -> Any:
            secret, inverse_scale = arrays["secret"][lots], inverse[lots]
            floor = secret * share + (1 - secret) * (arrays["reserves"][lots] - gap)
            widening = pt.sqrt(1 + secret * scatter * inverse_scale**2)
            return (floor - fitted[lots]) * inverse_scale / widening

        lots = arrays["unsold"]
        log_held = np.log1p(-NO_RESERVE)
        total += log_cdf(shortfall(lots)).sum() + log_held * arrays["secret"][lots].sum()
        lots = arrays["undisclosed"]
        nil = NO_RESERVE * arrays["secret"][lots]
        total += pt.log(nil + (1 - nil) * pt.exp(log_cdf(-shortfall(lots))) + 1e-300).sum()
        if "start_gap" in values:
            lots = arrays["at start"]
            # By symmetry the interval can lie on the left, where no digits are lost.
            middle = -pt.abs(arrays["starts"] - gap / 2 - fitted[lots]) * inverse[lots]
            high, low = (log_cdf(middle + sign * gap / 2 * inverse[lots]) for sign in (1, -1))
            total += (high + pt.log1p(-pt.exp(low - high))).sum()
        return total


def _or_nil(reach: Array, held: Array) -> Array:
    """The log chance that a bid reaches a reserve, or that there is none."""
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.log1p(-held), np.log(held) + log_ndtr(reach))


def _between(low: Array, high: Array) -> Array:
    right = low + high > 0
    low, high = log_ndtr(np.where(right, -high, low)), log_ndtr(np.where(right, -low, high))
    return high + np.log(-np.expm1(low - high))
