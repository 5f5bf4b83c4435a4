"""The PyMC models that are sampled, in variables that NUTS finds easy. See also `plain`."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesart.arrays import Array
from bayesart.bayes.distributions import declare_index, declare_inputs, declare_path
from bayesart.bayes.hedonic import Structure
from bayesart.bayes.ops import lot_density, pair_density, period_residuals
from bayesart.processes import Autoregressive, RandomWalk


def hedonic_model(structure: Structure, families: dict[str, str], data: dict[str, Array]) -> Any:
    spec = structure.spec
    with pm.Model(check_bounds=False) as model:
        inputs = declare_inputs(families, data)
        slopes = pm.Normal("slopes", inputs["slopes:mu"], inputs["slopes:sigma"])
        if spec.stochastic_volatility:
            h = declare_path("h", inputs, Autoregressive(), inputs["sigma_nu"], inputs["delta"])
        else:
            h = 2 * pt.log(inputs["sigma"])
        prices = _prices_by_lot if structure.by_lot else _prices_by_period
        prices(structure, inputs, slopes, h)
    return model


def repeat_sales_model(structure: None, families: dict[str, str], data: dict[str, Array]) -> Any:
    with pm.Model(check_bounds=False) as model:
        inputs = declare_inputs(families, data)
        sale, holding = inputs["sigma"] ** 2, inputs["sigma_holding"] ** 2
        precision = 1 / (2 * sale + inputs["held"] * holding)
        level = declare_index(inputs, RandomWalk(drift=True), precision=precision)
        # Pairs see only differences. So the level's place gets a proper law that nothing else
        # depends on, in place of the intercept's prior.
        weights = inputs["level:weights"] * precision
        place = (weights * level).sum() ** 2 / weights.sum() - pt.log(weights.sum())
        intercept = model["level:coefficients"][0] / inputs["level:prior"][1, 0]
        pm.Potential("place", (intercept**2 - place) / 2)
        shape = pt.stack([sale, holding, pt.as_tensor(inputs.get("df", 0.0), dtype="float64")])
        pairs = (inputs[name] for name in ("gain", "bought", "sold", "edges"))
        pm.Potential("pairs", pair_density(level, shape, *pairs)[0])
    return model


def _prices_by_period(structure: Structure, inputs: dict[str, Any], slopes: Any, h: Any) -> None:
    """Normal errors: the lots enter through per-period statistics, and the index is integrated out."""
    tables = (inputs[name] for name in ("means", "left", "right", "starts", "pairs", "sums"))
    mean, squares, _ = period_residuals(slopes, *tables)
    counts, precision = inputs["counts"], pt.exp(-h)
    average_lot = (inputs["centre"] * slopes).sum()
    observations = mean + average_lot, counts * precision
    level = declare_index(inputs, structure.spec.process, observations) - average_lot
    explained = counts * (precision * level * (2 * mean - level) - h)
    pm.Potential("prices", (explained.sum() - (squares * precision).sum()) / 2)


def _prices_by_lot(structure: Structure, inputs: dict[str, Any], slopes: Any, h: Any) -> None:
    """Groups or heavy tails. Under normal errors the largest group is integrated out."""
    h = h + pt.zeros_like(inputs["level:first"])
    level = declare_index(inputs, structure.spec.process, precision=pt.exp(-h))
    small = [_small_group(f"group{i}", inputs) for i in range(structure.small_groups)]
    if small:
        # The sampled level holds the groups' means too, but the prior is for the true one.
        shift = pm.Deterministic("shift", sum(mean for _, mean in small))
        mu, sigma = inputs["level:prior"][0, 0], inputs["level:prior"][1, 0]
        deviation = pm.modelcontext(None)["level:coefficients"][0] - mu
        pm.Potential("shifted", (deviation**2 - (deviation - shift) ** 2) / (2 * sigma**2))
    explicit = structure.large_group and structure.spec.student_t
    noise = (
        pm.Flat("large:noise", shape=(inputs["edges"].shape[0] - 1,))
        if explicit
        else inputs["large:noise"]
    )
    density, effects, _ = lot_density(
        pt.concatenate([slopes, *(effects for effects, _ in small)]),
        level - (inputs["centre"] * slopes).sum(),
        h,
        noise,
        pt.stack(
            [
                pt.as_tensor(inputs.get(name, 0.0), dtype="float64")
                for name in ("large:spread", "df")
            ]
        ),
        *(
            inputs[name]
            for name in ("prices", "trust", "period", "edges", "starts", "columns", "values")
        ),
    )
    pm.Deterministic("large", effects)
    pm.Potential("lots", density)


def _small_group(name: str, inputs: dict[str, Any]) -> tuple[Any, Any]:
    """A group's effects about their mean over lots, and that mean.

    Prices inform only the contrasts, which are centred as far as the guide's weights warrant.
    The plain mean of the effects is drawn apart, from its prior. That leaves the mean of
    `rough` spare, and it is made standard normal.
    """
    sigma, weights = inputs[f"{name}:spread"], inputs[f"{name}:weights"]
    size = weights.shape[0]
    noise = pm.Flat(f"{name}:noise", shape=(size + 1,))
    variance = 1 / (weights + sigma**-2)
    deviations = noise[:-1] * pt.sqrt(variance)
    rough = variance * weights * inputs[f"{name}:guide"] + deviations
    contrasts = rough - rough.sum() / size
    spare = pm.Deterministic(f"{name}:spare", deviations.sum() / pt.sqrt(variance.sum()))
    squares = (contrasts**2).sum() / sigma**2 + spare**2 + noise[-1] ** 2
    volume = pt.log(variance).sum() - pt.log(variance.sum()) - 2 * (size - 1) * pt.log(sigma)
    pm.Potential(f"{name}:density", (volume - squares) / 2)
    effects = pm.Deterministic(
        name, contrasts + sigma * noise[-1] / pt.sqrt(size * pt.ones_like(sigma))
    )
    mean = (inputs[f"{name}:shares"] * effects).sum()
    return effects - mean, mean
