"""Drawing the latent paths of a specification."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.processes import Autoregressive
from bayesart.specification import Specification


def draw_states(
    spec: Specification, values: Mapping[str, Any], periods: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """u and the lot-level scale s, each (T,). Free levels are drawn as independent ones."""
    process = spec.process
    shocks = values["sigma_eta"] * rng.standard_normal(periods)
    if spec.market_volatility:
        noise = values["sigma_omega"] * rng.standard_normal(periods)
        shocks *= np.exp(Autoregressive().run(noise, values["delta_market"]) / 2)
    u = process.run(shocks, values[process.correlation] if process.correlation else None)
    u += values.get("drift", 0.0) * np.arange(1, periods + 1)
    if not spec.stochastic_volatility:
        return u, np.full(periods, float(values["sigma"]))
    h = Autoregressive().run(values["sigma_nu"] * rng.standard_normal(periods), values["delta"])
    return u, np.exp((values["h_mean"] + h) / 2)


def draw_errors(values: Mapping[str, Any], size: int, rng: np.random.Generator) -> Array:
    """Errors of unit scale: Student-t if there is a `df`."""
    return rng.standard_t(values["df"], size) if "df" in values else rng.standard_normal(size)
