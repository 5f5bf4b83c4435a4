"""Heckman's selection: a probit of selling, whose error is correlated with the price's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.special import log_ndtr

from bayesart.arrays import Array
from bayesart.laws.outcome import LINEAR, Outcome, Values, example_regression
from bayesart.priors import Prior

RHO = "rho_selection"


@dataclass(frozen=True, eq=False)
class Selection(Outcome):
    """The regression is the probit's. The lots with a price come first."""

    log_price: Array  # NaN for the rest
    sold: Array

    kind, vector = "heckman", "selection"
    rival_starts = ({RHO: -0.97}, {RHO: 0.97})
    scalars = ("sigma", RHO)

    @classmethod
    def example(cls, values: Array, rng: np.random.Generator) -> Self:
        prices = np.append(values, [np.nan] * 9)
        sold = np.arange(len(prices)) < len(values) + 3
        return cls(*example_regression(len(prices), rng), prices, sold)

    def priors(self, spread: float) -> dict[str, Prior]:
        return {"sigma": Prior("HalfNormal", (spread,)), RHO: Prior("Beta", (2.0, 2.0))}

    def log_density(self, fitted: Array, fitted_variance: Any, values: Values) -> Array:
        """`fitted` and its variance need only cover the lots with a price."""
        size, index = np.count_nonzero(np.isfinite(self.log_price)), values[LINEAR]
        variance, errors = values["sigma"] ** 2 + fitted_variance, self.log_price[:size] - fitted
        shared = values[RHO] * values["sigma"]
        given = (index[..., :size] + shared * errors / variance) / np.sqrt(1 - shared**2 / variance)
        priced = log_ndtr(given) - (np.log(2 * np.pi * variance) + errors**2 / variance) / 2
        rest = log_ndtr(np.where(self.sold[size:], 1, -1) * index[..., size:])
        return np.concatenate([priced, rest], axis=-1)

    def arrays(self) -> dict[str, Array]:
        priced = np.isfinite(self.log_price)
        return {"prices": self.log_price[priced], "signs": np.where(self.sold[~priced], 1.0, -1.0)}

    @staticmethod
    def declare(fitted: Any, values: Values, arrays: Values, log_cdf: Callable[[Any], Any]) -> Any:
        import pytensor.tensor as pt

        size, sigma, rho = arrays["prices"].shape[0], values["sigma"], values[RHO]
        errors, index = (arrays["prices"] - fitted) / sigma, values[LINEAR]
        given = (index[:size] + rho * errors) / pt.sqrt(1 - rho**2)
        prices = -(errors**2).sum() / 2 - size * (pt.log(sigma) + np.log(2 * np.pi) / 2)
        return prices + log_cdf(pt.concatenate([given, arrays["signs"] * index[size:]])).sum()
