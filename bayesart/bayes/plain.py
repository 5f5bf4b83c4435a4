"""The model as it would be written by hand: one observation a lot, and explicit latent states."""

from collections.abc import Callable
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesart.bayes.distributions import declare
from bayesart.bayes.variables import axes
from bayesart.specification import Model
from bayesart.terms.term import pymc_name, times


def plain_model(model: Model, likelihood: Callable[..., Any] | None = None) -> Any:
    market, law, priors = model.market, model.spec.law, model.priors
    features = market.features.toarray()
    with pm.Model(coords=axes(market, model.spec)[0]) as plain:
        # The intercept's prior is for the average lot; under `fe`, `u`'s is for each period.
        parameters = {
            name: declare(
                "average_level" if name == "intercept" else pymc_name(name), p.family, p.arguments
            )
            for name, p in priors.parameters.items()
            if name != "u"
        }
        slopes = pm.Normal("slopes", *priors.slope_normals, dims="term")
        mean = pm.Deterministic(
            "intercept", parameters["intercept"] - features.mean(axis=0) @ slopes
        )
        mean += pt.dot(features, slopes)
        for term in model.spec.terms(market):
            mean += times(term.design, term.declare(parameters, priors.parameters))
        scale = law.spread.declare(parameters, market.period)
        scale = scale * market.stretch**0.5 if market.lot_spread else scale
        arguments = {"mu": mean, "sigma": scale, "observed": market.log_price, "dims": "lot"}
        if likelihood is None:
            law.shape.declare(parameters, "log_price", **arguments)
        else:
            likelihood("log_price", **arguments)
    return plain
