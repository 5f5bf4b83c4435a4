"""The model as it would be written by hand: one observation a lot, and explicit latent states."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from bayesart.bayes.plain.distributions import declare
from bayesart.bayes.plain.variables import axes
from bayesart.laws.outcome import LINEAR
from bayesart.results.record import CUSTOM_LIKELIHOOD
from bayesart.specification import Model
from bayesart.terms.term import pymc_name, times


def plain_model(model: Model, likelihood: Callable[..., Any] | None = None, **others: Model) -> Any:
    """Each of the `others` is a further equation for the same lots, whose name prefixes its variables'."""
    with pm.Model(coords=axes(model.market, model.spec)[0]) as plain:
        _declare(model, likelihood, "term")
        for name, other in others.items():
            with pm.Model(name):
                _declare(other, None, None)
    return plain


def _declare(model: Model, likelihood: Callable[..., Any] | None, slopes_axis: str | None) -> None:
    market, law, priors = model.market, model.spec.law, model.priors
    features = market.features.toarray()
    # The intercept's prior is for the average lot; under `fe`, `u`'s is for each period.
    parameters = {
        name: declare(
            "average_level" if name == "intercept" else pymc_name(name), p.family, p.arguments
        )
        for name, p in priors.parameters.items()
        if name != "u"
    }
    slopes = pm.Normal("slopes", *priors.slope_normals, dims=slopes_axis)
    mean = pm.Deterministic("intercept", parameters["intercept"] - features.mean(axis=0) @ slopes)
    mean += pt.dot(features, slopes)
    for term in model.spec.terms(market):
        mean += times(term.design, term.declare(parameters, priors.parameters))
    if outcome := model.outcome:
        linear = times(outcome.design, pm.Normal(outcome.vector, 0.0, outcome.deviations))
        values, standard = parameters | {LINEAR: linear}, pm.Normal.dist()
        arrays = {name: pt.as_tensor(array) for name, array in outcome.arrays().items()}
        pm.Potential(
            "outcomes", outcome.declare(mean, values, arrays, partial(pm.logcdf, standard))
        )
        return
    scale = law.spread.declare(parameters, market.period)
    scale = scale * market.variance_weight**0.5 if market.lot_spread else scale
    arguments = {"mu": mean, "sigma": scale, "observed": market.log_price, "dims": "lot"}
    if likelihood is None:
        law.shape.declare(parameters, "log_price", **arguments)
        if market.rounding.any():  # It is added to each squared error: see `design.rounding`.
            df = parameters["df"]
            share = market.rounding / (df * scale**2 + (market.log_price - mean) ** 2)
            pm.Potential("rounding", -(df + 1) / 2 * pt.log1p(share).sum())
    else:
        likelihood("log_price", **arguments)
        # A trace does not say what its likelihood was, so `from_pymc` looks for these. Some
        # samplers leave out the data, and a user may leave out the deterministic variables.
        pm.Data(f"{CUSTOM_LIKELIHOOD}_used", 1)
        pm.Deterministic(f"{CUSTOM_LIKELIHOOD}_level", parameters["intercept"] + 0)
