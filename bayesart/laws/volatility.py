"""Stochastic volatility: the log of the squared scale, h, is a stationary AR(1)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.laws.constant import ConstantSpread
from bayesart.priors import Prior
from bayesart.processes import Autoregressive


class StochasticSpread(ConstantSpread):
    paths = ("h",)

    def priors(self, spread: float) -> dict[str, Prior]:
        return {
            "h_mean": Prior("Normal", (2 * float(np.log(spread)), 2.5)),
            "delta": Prior("Beta", (2.0, 2.0)),
            "sigma_nu": Prior("HalfNormal", (1.0,)),
        }

    def draw(self, parameters: Mapping[str, Any], periods: int, rng: np.random.Generator) -> Array:
        shocks = parameters["sigma_nu"] * rng.standard_normal(periods)
        h = parameters["h_mean"] + Autoregressive().run(shocks, parameters["delta"])
        return np.exp(h / 2)

    def declare(self, parameters: Mapping[str, Any], period: Array) -> Any:
        import pytensor.tensor as pt

        h = Autoregressive().declare("h", *(parameters[n] for n in ("delta", "sigma_nu", "h_mean")))
        return pt.exp(h / 2)[period]

    def reported(self, draws: Mapping[str, Array]) -> dict[str, Array]:
        sampled = {name: draws[name] for name in ("delta", "sigma_nu", "h_mean", "h")}
        return {"alpha": sampled["h_mean"] * (1 - sampled["delta"]), **sampled}

    def variances(self, draws: Mapping[str, Array], steps: int = 0) -> Array:
        mean = draws["h_mean"][:, None]
        shape = draws["delta"], draws["sigma_nu"]
        future = mean + Autoregressive().continued(draws["h"] - mean, *shape, steps, stream=1)
        # A wild fit would overflow.
        return np.exp(np.minimum(np.hstack([draws["h"], future]), 600.0))

    def mean_variance(self, value: Callable[[str], float]) -> float:
        return np.exp(value("h_mean") + value("sigma_nu") ** 2 / (1 - value("delta") ** 2) / 2)

    def band(self, estimates: Any, level: float) -> dict[str, Any]:
        return estimates.vector("h").summary(level).band(lambda h: np.exp(h / 2))
