"""The model as it would be written by hand: one observation a lot, and explicit latent states."""

from functools import partial
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesart.bayes.distributions import declare
from bayesart.data.design.market import Market
from bayesart.priors import Priors
from bayesart.processes import Process
from bayesart.specification import Specification


def plain_model(market: Market, spec: Specification, priors: Priors) -> Any:
    features = market.features.toarray()
    average_lot = features.mean(axis=0)
    coords = {"period": market.calendar.labels, "term": market.encoding.names, "lot": market.rows}
    coords |= {f"{group.name}_level": group.levels for group in market.groups}
    with pm.Model(coords=coords) as model:
        # The intercept's prior is for the average lot; under `fe`, `u`'s is for each period.
        parameters = {
            name: declare("average_level" if name == "intercept" else name, p.family, p.arguments)
            for name, p in priors.parameters.items()
            if name != "u"
        }
        slopes = pm.Normal("slopes", *priors.slope_normals, dims="term")
        intercept = pm.Deterministic("intercept", parameters["intercept"] - average_lot @ slopes)
        u = _period_effects(spec.process, parameters, priors)
        mean = intercept + u[market.period] + pt.dot(features, slopes)
        for group in market.groups:
            effects = pm.Normal(
                group.effects, 0.0, parameters[group.parameter], dims=f"{group.name}_level"
            )
            mean += effects[group.codes]
        if spec.stochastic_volatility:
            h = _stationary("h", parameters["delta"], parameters["sigma_nu"], parameters["h_mean"])
            scale = pt.exp(h / 2)[market.period]
        else:
            scale = parameters["sigma"]
        law = partial(pm.StudentT, nu=parameters["df"]) if spec.student_t else pm.Normal
        law("log_price", mu=mean, sigma=scale, observed=market.log_price, dims="lot")
    return model


def _stationary(name: str, correlation: Any, sigma: Any, mean: Any = 0.0) -> Any:
    first = pm.Normal.dist(mean, sigma / pt.sqrt(1 - correlation**2))
    rho = pt.stack([mean * (1 - correlation), correlation])
    return pm.AR(name, rho, sigma, init_dist=first, constant=True, ar_order=1, dims="period")


def _period_effects(process: Process, parameters: dict[str, Any], priors: Priors) -> Any:
    if not process.random:
        return pm.Normal("u", **priors.parameters["u"].arguments, dims="period")
    sigma = parameters["sigma_eta"]
    if "sigma_omega" in parameters:
        return _with_market_volatility(process, parameters)
    if process.stationary and process.correlation:
        return _stationary("u", parameters["rho"], sigma)
    if process.stationary:
        return pm.Normal("u", 0.0, sigma, dims="period")
    drift = parameters.get("drift", 0.0)
    if process.correlation:
        returns = _stationary("returns", parameters["rho_returns"], sigma, drift)
    else:
        returns = pm.Normal("returns", drift, sigma, dims="period")
    return pm.Deterministic("u", returns.cumsum(), dims="period")


def _with_market_volatility(process: Process, parameters: dict[str, Any]) -> Any:
    h = _stationary("h_market", parameters["delta_market"], parameters["sigma_omega"])
    shocks = pm.Normal("shocks", 0.0, parameters["sigma_eta"] * pt.exp(h / 2), dims="period")
    start, lag1, lag2 = process.dynamics(parameters.get(process.correlation or ""))
    periods = len(pm.modelcontext(None).coords["period"])
    differences = pt.eye(periods) - lag1 * pt.eye(periods, k=-1) - lag2 * pt.eye(periods, k=-2)
    path = pt.linalg.solve_triangular(differences[0, 0].set(start), shocks, lower=True)
    return pm.Deterministic(
        "u", path + parameters.get("drift", 0.0) * pt.arange(1, periods + 1), dims="period"
    )
