"""A hedonic model's draws as ArviZ takes them, and its lots' leave-one-out scores."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesart.arrays import Array
from bayesart.bayes.adapter import inference_data, smoothed_weights
from bayesart.bayes.plain.variables import axes, plain_variables
from bayesart.bayes.pointwise import Pointwise
from bayesart.bayes.sampling.nuts import MAX_STORED_VALUES
from bayesart.errors import BayesartError
from bayesart.results.equation import Equation
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.record import HedonicRecord

MAX_PARETO_K = 0.7
_FEWEST_DRAWS_FOR_LOO = 100


def hedonic_inference_data(record: HedonicRecord, log_likelihood: bool) -> Any:
    groups: dict[str, dict[str, Array]] = {"posterior": {}, "log_likelihood": {}}
    coords, dims = axes(record.market, record.spec)
    for equation in record.equations:
        prefix, chains = equation.prefix, _posterior(equation).chains
        variables = plain_variables(equation.market, equation.spec, chains, equation.outcome)
        groups["posterior"] |= {prefix + name: values for name, values in variables.items()}
        dims |= {
            prefix + name: dims[name] for name in variables if name in dims and name != "slopes"
        }
        if log_likelihood:
            name = prefix + ("outcomes" if equation.outcome else "log_price")
            groups["log_likelihood"][name] = _stored_log_densities(equation)
    groups["sample_stats"] = record.posterior.sample_stats
    return inference_data({name: group for name, group in groups.items() if group}, coords, dims)


def loo_table(record: HedonicRecord) -> pd.DataFrame:
    """The equations' posteriors are independent, so a lot's scores in them add up."""
    equations = record.equations
    elpd_loo, p_loo, pareto_k = np.stack([_left_out(equation) for equation in equations], axis=1)
    scores = {"elpd_loo": elpd_loo.sum(axis=0), "p_loo": p_loo.sum(axis=0)}
    table = pd.DataFrame(scores | {"pareto_k": pareto_k.max(axis=0)})
    rows = equations[0].rows
    table.insert(0, "row", record.market.rows if rows is None else rows)
    return table if rows is None else table.sort_values("row", ignore_index=True)


def _posterior(equation: Equation) -> PosteriorEstimates:
    assert isinstance(equation.estimates, PosteriorEstimates)
    return equation.estimates


def _log_densities(equation: Equation) -> Iterable[Array]:
    """(lots, S), in chunks."""
    if equation.outcome:
        return equation.outcome_log_densities()
    return Pointwise(equation.market, equation.spec, _posterior(equation))


def _stored_log_densities(equation: Equation) -> Array:
    shape = (
        *_posterior(equation).chains["u"].shape[:2],
        (equation.outcome or equation.market).size,
    )
    if np.prod(shape) > MAX_STORED_VALUES:
        raise BayesartError(
            f"The log-likelihood would pass the limit of {MAX_STORED_VALUES:,} stored values. "
            "Use loo(), which works in chunks, or fewer draws."
        )
    values, start = np.empty((shape[0] * shape[1], shape[2])), 0
    for chunk in _log_densities(equation):
        values[:, start : start + len(chunk)] = chunk.T
        start += len(chunk)
    return values.reshape(shape)


def _left_out(equation: Equation) -> Array:
    """(3, lots): elpd_loo, p_loo and Pareto k."""
    if (draws := _posterior(equation).chains["intercept"].size) < _FEWEST_DRAWS_FOR_LOO:
        raise BayesartError(f"LOO needs {_FEWEST_DRAWS_FOR_LOO} draws or more. Raise --draws.")
    parts = []
    for chunk in _log_densities(equation):
        weights, pareto_k = smoothed_weights(chunk)
        left_out = logsumexp(chunk + weights, axis=1)
        parts.append([left_out, logsumexp(chunk, axis=1) - np.log(draws) - left_out, pareto_k])
    return np.hstack(parts)
