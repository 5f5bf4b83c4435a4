"""The PyMC models that are sampled, in variables that NUTS finds easy. See also `plain`."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesart.arrays import Array
from bayesart.bayes.fast.ops import (
    bid_density,
    log_normal_cdf,
    normal_density,
    pair_density,
    period_residuals,
    sparse_product,
    student_density,
    swept_effects,
)
from bayesart.bayes.fast.shared_rows import PARTS
from bayesart.bayes.fast.target import Structure
from bayesart.bayes.plain.distributions import declare_index, declare_inputs, declare_path
from bayesart.laws.bids import Bids
from bayesart.laws.outcome import LINEAR
from bayesart.processes import Autoregressive, RandomWalk
from bayesart.specification import Specification


def hedonic_model(structure: Structure, families: dict[str, str], data: dict[str, Array]) -> Any:
    spec = structure.spec
    with pm.Model(check_bounds=False) as model:
        inputs = declare_inputs(families, data)
        if spec.law.spread.paths:
            h = declare_path("h", inputs, Autoregressive(), inputs["sigma_nu"], inputs["delta"])
        else:
            h = 2 * pt.log(inputs["sigma"])
        (_prices_by_lot if structure.by_lot else _prices_by_period)(spec, inputs, h)
    return model


def outcome_model(structure: Structure, families: dict[str, str], data: dict[str, Array]) -> Any:
    assert structure.outcome
    with pm.Model(check_bounds=False) as model:
        inputs = declare_inputs(families, data)
        ahead = inputs["sweep:fixed:zeros"].shape[0]
        rest = pm.Flat("sweep:noise", shape=(inputs["sweep:observed"].shape[0] - ahead,))
        noise = pt.concatenate([pm.Flat("sweep:fixed", shape=(ahead,)), rest])
        level, effects, _ = _index_and_effects(structure.spec, inputs, inputs["rough:h"], noise)
        pm.Deterministic("large", inputs["large:zeros"] * 1.0)
        fitted = _product(inputs, "lots", pt.concatenate([effects[:-1], level + inputs["origin"]]))
        prior_sd = inputs["regression:sigma"]
        regression = pm.Normal("regression", 0.0, prior_sd, shape=prior_sd.shape)
        values = {name: inputs[name] for name in families}
        values[LINEAR] = _product(inputs, "regression", regression)
        arrays = {n.removeprefix("law:"): inputs[n] for n in data if n.startswith("law:")}
        if structure.outcome is Bids:
            shape = pt.stack(Bids.declare_shape(values, arrays["unit"]))
            lots = (arrays[name] for name in ("result", "seen", "reserve"))
            density = bid_density(fitted, values[LINEAR], shape, *lots)[0]
        else:
            density = structure.outcome.declare(
                fitted, values, arrays, lambda x: log_normal_cdf(x)[0]
            )
        pm.Potential("outcomes", density)
    return model


def repeat_sales_model(structure: None, families: dict[str, str], data: dict[str, Array]) -> Any:
    with pm.Model(check_bounds=False) as model:
        inputs = declare_inputs(families, data)
        sale, holding = inputs["sigma"] ** 2, inputs["sigma_holding"] ** 2
        precision = 1 / (2 * sale + inputs["held"] * holding)
        level = declare_index(inputs, RandomWalk(drift=True), precision=precision)
        # Pairs identify only differences of levels. So the levels' weighted mean gets a proper
        # density that nothing else depends on, in place of the intercept's prior.
        weights = inputs["level:weights"] * precision
        place = (weights * level).sum() ** 2 / weights.sum() - pt.log(weights.sum())
        intercept = model["level:coefficients"][0] / inputs["level:prior"][1, 0]
        pm.Potential("place", (intercept**2 - place) / 2)
        shape = pt.stack([sale, holding, pt.as_tensor(inputs.get("df", 0.0), dtype="float64")])
        pairs = (inputs[name] for name in ("gain", "bought", "sold", "edges"))
        pm.Potential("pairs", pair_density(level, shape, *pairs)[0])
    return model


def _prices_by_period(spec: Specification, inputs: dict[str, Any], h: Any) -> None:
    """Normal errors: the lots enter through per-period statistics, and the index is integrated out."""
    slopes = pm.Normal("slopes", inputs["slopes:mu"], inputs["slopes:sigma"])
    tables = (inputs[name] for name in ("means", "left", "right", "starts", "pairs", "sums"))
    mean, squares, _ = period_residuals(slopes, *tables)
    counts, precision = inputs["counts"], pt.exp(-h)
    average_lot = (inputs["centre"] * slopes).sum()
    observations = mean + average_lot, counts * precision
    level = declare_index(inputs, spec.process, observations) - average_lot
    explained = counts * (precision * level * (2 * mean - level) - h)
    pm.Potential("prices", (explained.sum() - (squares * precision).sum()) / 2)


def _index_and_effects(
    spec: Specification, inputs: dict[str, Any], h: Any, noise: Any
) -> tuple[Any, Any, Any]:
    """The levels, the effects, and the terms' log sigmas. Any formula shares this graph."""
    logs = _log_spreads(inputs["spreads:prior"])
    variances, loads = pt.exp(2 * logs), inputs["level:loads"]
    precision = 1 / (loads[:, 0] * pt.exp(h) + (loads[:, 1:] * variances).sum(axis=1))
    level = declare_index(inputs, spec.process, precision=precision)
    typical = 1 / (inputs["shares"] * pt.exp(-h)).sum(keepdims=True)
    effects, density, _ = swept_effects(
        noise,
        level,
        pt.concatenate([typical, variances]),
        *(inputs[f"sweep:{name}"] for name in ("observed", "loads", "prior", "owner")),
        *(inputs[f"{name}:{part}"] for name in ("sweep", "root") for part in PARTS[:3]),
    )
    pm.Deterministic("effects", effects)
    pm.Potential("effects:density", density)
    # The last effect shifts every price, and absorbs the uncertainty common to all period effects.
    # The levels' weighted mean (`place`) is then redundant, so it gets a standard normal density.
    # The intercept's prior moves from the path and the shift to their sum at the average lot.
    shift = pm.Deterministic("shift", (inputs["centre"] * effects).sum())
    place = (precision * (level - inputs["level:pseudo_observed"])).sum() / pt.sqrt(precision.sum())
    pm.Potential(
        "place:density", (pt.log(precision.sum()) - pm.Deterministic("place", place) ** 2) / 2
    )
    mu, sigma = inputs["level:prior"][0, 0], inputs["level:prior"][1, 0]
    intercept = pm.modelcontext(None)["level:coefficients"][0] - mu
    pm.Potential(
        "shifted", (intercept**2 + effects[-1] ** 2 - (intercept + shift) ** 2) / (2 * sigma**2)
    )
    return level + effects[-1], effects, logs


def _prices_by_lot(spec: Specification, inputs: dict[str, Any], h: Any) -> None:
    """Pooled terms, heavy tails or uneven spreads."""
    weight_factor = pt.as_tensor(np.array(1.0))
    if not (is_normal := spec.law.shape.is_normal):
        large, df = pm.Flat("large:noise", shape=inputs["large:zeros"].shape), inputs["df"]
        # Sigma and df rise together along a ridge, on which a lot's information hardly changes.
        # This factor keeps the effects' standardisation steady along it.
        weight_factor = (1 + 2 / inputs["rough:df"]) / (1 + 2 / df)
    noise = pm.Flat("sweep:noise", shape=inputs["sweep:observed"].shape)
    by_period = h - pt.log(weight_factor) + pt.zeros_like(inputs["level:first"])
    level, effects, logs = _index_and_effects(spec, inputs, by_period, noise)
    fitted = _product(inputs, "lots", pt.concatenate([effects[:-1], level]))
    sigma = (inputs["spreads:large"] * pt.exp(logs)).sum()
    prices = inputs["prices"], inputs["precisions"]
    places = inputs["period"], inputs["edges"], inputs["levels"]
    if is_normal:
        within = inputs["counts"] * h + inputs["merged:squares"] * pt.exp(-h)
        pm.Potential("within", -within.sum() / 2)
        density, large, _ = normal_density(
            fitted, pt.atleast_1d(h), pt.stack([sigma]), inputs["large:noise"], *prices, *places
        )
    else:
        shape = pt.stack([sigma, df, weight_factor])
        lots = *prices, inputs["weights"], inputs["rounding"], *places
        density, large, _ = student_density(fitted, pt.atleast_1d(h), large, shape, *lots)
    pm.Deterministic("large", large)
    pm.Potential("lots", density)


def _product(inputs: dict[str, Any], name: str, vector: Any) -> Any:
    return sparse_product(vector, *(inputs[f"{name}:{part}"] for part in PARTS))[0]


def _log_spreads(coefficients: Any) -> Any:
    """The pooled terms' log sigmas, with the priors of `Prior.log_scale_coefficients`."""
    a, b, c, d, e, f, g = (coefficients[i] for i in range(7))
    logs = pm.Flat("spreads", shape=a.shape)
    sigma = pt.exp(logs)
    density = a * logs - b * sigma - c * sigma**2 - d * pt.log1p(e * sigma**2) - f * (logs - g) ** 2
    pm.Potential("spreads:density", density.sum())
    return logs
