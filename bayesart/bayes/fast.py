"""The PyMC model that is sampled: the posterior of `plain`, in variables that NUTS finds easy."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesart.arrays import Array
from bayesart.bayes.distributions import declare_index, declare_inputs, declare_path
from bayesart.bayes.hedonic import Structure
from bayesart.bayes.ops import period_residuals
from bayesart.specs.processes import Autoregressive


def hedonic_model(structure: Structure, families: dict[str, str], data: dict[str, Array]) -> Any:
    spec = structure.spec
    with pm.Model(check_bounds=False) as model:
        inputs = declare_inputs(families, data)
        slopes = pm.Normal("slopes", inputs["slopes:mu"], inputs["slopes:sigma"])
        if spec.stochastic_volatility:
            h = declare_path("h", inputs, Autoregressive(), inputs["sigma_nu"], inputs["delta"])
        else:
            h = 2 * pt.log(inputs["sigma"])
        _prices_by_period(structure, inputs, slopes, h)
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
