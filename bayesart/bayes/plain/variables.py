"""Between the variables of the plain PyMC model and the draws that a fit reports."""

from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.design.market import Market, SummaryMarket
from bayesart.laws.outcome import Outcome
from bayesart.specification import Model, Specification, default_priors
from bayesart.terms.term import pymc_name

_PATHS = ("h", "h_market", "returns", "deviations", "shocks")


def axes(market: Market, spec: Specification) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Each axis's labels, and each vector's axis."""
    coords: dict[str, Any] = {"term": market.encoding.names}
    coords |= {} if isinstance(market, SummaryMarket) else {"lot": market.rows}
    dims = {name: ["period"] for name in _PATHS} | {"slopes": ["term"], "log_price": ["lot"]}
    for term in spec.terms(market):
        coords[pymc_name(term.dimension)] = term.labels
        dims[pymc_name(term.effects)] = [pymc_name(term.dimension)]
    return coords, dims


def average_level(market: Market, draws: dict[str, Array]) -> Array:
    moments = market.moments
    return draws["intercept"] + draws["slopes"] @ (moments.overall_mean + moments.origin)[:-1]


def plain_variables(
    market: Market, spec: Specification, chains: dict[str, Array], outcome: Outcome | None = None
) -> dict[str, Array]:
    """The draws and every free variable. PyMC would redraw any that a trace lacks from its prior."""
    found = chains | {"average_level": average_level(market, chains)}
    priors = default_priors(spec, market).parameters | (outcome.priors(1.0) if outcome else {})
    for name, prior in priors.items():
        if prior.support == "correlation":
            found[f"{name}_unit"] = (chains[name] + 1) / 2
    for term in spec.terms(market):
        found |= term.free_variables(chains)
    return {pymc_name(name): values for name, values in found.items()}


def reported_draws(model: Model, variables: dict[str, Array]) -> dict[str, Array]:
    """From the plain model's (chain, draw, ...) variables. One that is missing is a KeyError."""
    market, spec = model.market, model.spec
    names = [
        *model.priors.parameters,
        *spec.law.spread.paths,
        *["h_market"] * spec.market_volatility,
    ]
    names += [term.effects for term in spec.terms(market)] + ["slopes"] * bool(market.width)
    names += [model.outcome.vector] if model.outcome else []
    draws = {name: variables[pymc_name(name)] for name in names}
    draws = {"slopes": np.zeros((*draws["intercept"].shape, 0))} | draws
    draws |= spec.law.spread.reported(draws)
    if not spec.process.random:
        u = draws["u"]
        draws["intercept"] = draws["intercept"] + u[..., 0]
        draws["u"] = np.where(market.counts > 0, u - u[..., :1], np.nan)
    return draws
