"""Priors and latent paths as PyMC variables."""

from collections.abc import Mapping
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesart.arrays import Array
from bayesart.bayes.fast.ops import latent_path
from bayesart.priors import FAMILIES
from bayesart.processes import Autoregressive, Process


def declare(name: str, family: str, arguments: Mapping[str, Any]) -> Any:
    distribution = getattr(pm, family)
    if FAMILIES[family].support == "correlation":
        return pm.Deterministic(name, 2 * distribution(f"{name}_unit", **arguments) - 1)
    return distribution(name, **arguments)


def declare_inputs(families: dict[str, str], data: dict[str, Array]) -> dict[str, Any]:
    """A target's data, and its scalar parameters, whose priors take their arguments from data."""
    inputs = {name: pm.Data(name, values) for name, values in data.items()}
    for name, family in families.items():
        arguments = {key: inputs[f"{name}:{key}"] for key in FAMILIES[family].arguments}
        inputs[name] = declare(name, family, arguments)
    return inputs


def declare_path(
    name: str,
    inputs: dict[str, Any],
    process: Process,
    sigma: Any,
    correlation: Any,
    observations: tuple[Any, Any] | None = None,
    precision: Any = 1.0,
) -> Any:
    """A path with its trend, as in `kernels.path`.

    With exact `observations` (values, precisions) it is integrated out. Otherwise its noise is
    sampled, and the data hold pseudo-observations of it, whose weights `precision` multiplies.
    """
    start, lag1, lag2 = process.dynamics(correlation)
    first = inputs[f"{name}:first"]
    if observations is None:
        observations = inputs[f"{name}:pseudo_observed"], inputs[f"{name}:weights"] * precision
        noise = pm.Flat(f"{name}:noise", shape=(inputs[f"{name}:trend"].shape.sum(),))
    else:
        noise = inputs[f"{name}:noise"]
    level, coefficients, density, _ = latent_path(
        (1 + first * (start - 1)) / sigma,
        pt.stack([pt.as_tensor(lag, dtype="float64") for lag in (lag1, lag2)]),
        *observations,
        noise,
        inputs[f"{name}:trend"],
        inputs[f"{name}:prior"],
    )
    pm.Potential(f"{name}:density", density)
    pm.Deterministic(f"{name}:coefficients", coefficients)
    return pm.Deterministic(name, level)


def declare_index(
    inputs: dict[str, Any],
    process: Process,
    observations: tuple[Any, Any] | None = None,
    precision: Any = 1.0,
) -> Any:
    """Each period's level: the intercept plus u. Free levels are independent with a wide prior."""
    sigma = inputs["sigma_eta" if process.random else "level:spread"]
    if "sigma_omega" in inputs:
        shape = inputs["sigma_omega"], inputs["delta_market"]
        sigma = sigma * pt.exp(declare_path("h_market", inputs, Autoregressive(), *shape) / 2)
    correlation = inputs[process.correlation] if process.correlation else None
    return declare_path("level", inputs, process, sigma, correlation, observations, precision)
