"""The arrays behind a latent path in a target, and its draws in reported terms."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.fast.target import Target
from bayesart.priors import Priors
from bayesart.processes import Process

# Pseudo-observations of a path, and their precisions. The path is sampled as its standardised
# deviation from the conditional mean that they imply, which has no effect on the posterior.
PseudoObservations = tuple[Array, Array]


class Start(NamedTuple):
    """Rough estimates, from which the sampler starts."""

    levels: Array
    variance: float  # of the errors
    spread_by_period: Callable[[], tuple[Array, Array]]  # degrees of freedom, and squares
    df: float = np.inf


def add_path(
    target: Target,
    name: str,
    trend: Array,
    prior: Array,
    pseudo_observations: PseudoObservations | None = None,
    whitened: bool = False,
) -> None:
    """Without pseudo-observations the path is integrated out. See `distributions.declare_path`."""
    periods, terms = trend.shape
    target.data[f"{name}:first"] = (np.arange(periods) == 0).astype(float)
    target.data[f"{name}:trend"], target.data[f"{name}:prior"] = trend, prior
    if pseudo_observations is None:
        target.add_noise(f"{name}:noise", periods + terms)
    else:
        target.data[f"{name}:pseudo_observed"], target.data[f"{name}:weights"] = pseudo_observations
        deviations = np.ones(periods + terms) if whitened else None
        target.add_vector(f"{name}:noise", np.zeros(periods + terms), deviations)
    target.recorded[name], target.recorded[f"{name}:coefficients"] = (periods,), (terms,)


def add_index_parameters(target: Target, process: Process, priors: Priors, levels: Array) -> None:
    """The process's own parameters, started from rough levels of the periods with sales."""
    if not process.random:
        target.data["level:spread"] = np.array(priors.parameters["u"].values[1])
        return
    moves = levels if process.name == "re" else np.diff(levels)
    target.add_parameter("sigma_eta", priors.parameters["sigma_eta"], max(moves.std(), 1e-4))
    if "sigma_omega" in priors.parameters:
        # The shocks say little about their own size, so these precisions are small. They only
        # prevent a funnel between the path's mean and sigma_eta as delta nears 1.
        periods = len(target.data["level:trend"])
        pseudo_observations = np.zeros(periods), np.full(periods, 1 / periods)
        add_path(target, "h_market", np.zeros((periods, 0)), np.zeros((2, 0)), pseudo_observations)
        target.add_parameter("delta_market", priors.parameters["delta_market"], 0.8)
        target.add_parameter("sigma_omega", priors.parameters["sigma_omega"], 0.2)
    if process.correlation:
        target.add_parameter(process.correlation, priors.parameters[process.correlation], 0.3)


def index_draws(process: Process, record: dict[str, Array], counts: Array) -> dict[str, Array]:
    """The intercept, drift, process parameters and u. Under `fe`, u is 0 in the first period."""
    level, trend = record["level"], record["level:coefficients"]
    draws = {term: trend[..., i] for i, term in enumerate(process.trend_terms)}
    if not process.random:
        draws["intercept"] = level[..., 0]
        level = np.where(counts > 0, level, np.nan)
    names = ("sigma_eta", process.correlation, "delta_market", "sigma_omega", "h_market")
    draws |= {name: record[name] for name in names if name in record}
    return draws | {"u": level - draws["intercept"][..., None]}
