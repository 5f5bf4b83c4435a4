"""One scale for every period, and the base of the other spreads."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.priors import Prior


class ConstantSpread:
    paths: tuple[str, ...] = ()  # its vectors over the periods

    def priors(self, spread: float) -> dict[str, Prior]:
        return {"sigma": Prior("HalfNormal", (spread,))}

    def draw(self, parameters: Mapping[str, Any], periods: int, rng: np.random.Generator) -> Array:
        """The scale in each period."""
        return np.full(periods, float(parameters["sigma"]))

    def declare(self, parameters: Mapping[str, Any], period: Array) -> Any:
        """Each lot's scale, in the PyMC model that is open."""
        return parameters["sigma"]

    def reported(self, draws: Mapping[str, Array]) -> dict[str, Array]:
        """Its part of a fit, from its parameters and paths."""
        return {"sigma": draws["sigma"]}

    def variances(self, draws: Mapping[str, Array], steps: int = 0) -> Array:
        """(S, T + steps) draws of the squared scale."""
        size, periods = draws["u"].shape
        return np.broadcast_to(draws["sigma"][:, None] ** 2, (size, periods + steps))

    def mean_variance(self, value: Callable[[str], float]) -> float:
        """The squared scale in the long run."""
        return value("sigma") ** 2

    def band(self, estimates: Any, level: float) -> dict[str, Any]:
        """The scale's estimate and band, for all periods or for each."""
        return estimates.parameter("sigma", level).band(float)
