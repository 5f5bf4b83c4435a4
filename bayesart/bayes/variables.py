"""Between the variables of the plain PyMC model and the draws that a fit reports."""

import numpy as np

from bayesart.arrays import Array
from bayesart.data.design.market import Market
from bayesart.specification import Specification

_CORRELATIONS = ("rho", "rho_returns", "delta", "delta_market")
_WORKING = ("average_level", "returns", "shocks")


def free_variables(
    market: Market, spec: Specification, chains: dict[str, Array]
) -> dict[str, Array]:
    """Those that a fit does not report. PyMC would redraw any that a trace lacks from its prior."""
    moments, process, u = market.moments, spec.process, chains["u"]
    average_lot = (moments.overall_mean + moments.origin)[:-1]
    free = {f"{name}_unit": (chains[name] + 1) / 2 for name in _CORRELATIONS if name in chains}
    free["average_level"] = chains["intercept"] + chains["slopes"] @ average_lot
    if spec.market_volatility:
        correlation = chains[process.correlation] if process.correlation else None
        drift = np.multiply.outer(chains.get("drift", 0.0), np.arange(1, u.shape[-1] + 1))
        free["shocks"] = process.shocks(u - drift, correlation)
    elif process.random and not process.stationary:
        free["returns"] = np.diff(u, prepend=0.0)
    return free


def reported_draws(
    market: Market, spec: Specification, variables: dict[str, Array]
) -> dict[str, Array]:
    """From the plain model's (chain, draw, ...) variables, free and deterministic."""
    shape = variables["intercept"].shape
    draws = {"intercept": variables["intercept"], "slopes": np.zeros((*shape, 0))}
    draws |= {
        name: values
        for name, values in variables.items()
        if name not in _WORKING and name.removesuffix("_unit") not in set(_CORRELATIONS) - {name}
    }
    if spec.stochastic_volatility:
        draws["alpha"] = draws["h_mean"] * (1 - draws["delta"])
    if not spec.process.random:
        u = draws["u"]
        draws["intercept"] = draws["intercept"] + u[..., 0]
        draws["u"] = np.where(market.counts > 0, u - u[..., :1], np.nan)
    return draws
