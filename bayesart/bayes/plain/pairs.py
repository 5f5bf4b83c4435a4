"""The repeat-sales model in PyMC alone. `kernels.pairs` describes its likelihood."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayesart.bayes.plain.distributions import declare
from bayesart.data.sales.pairs import Resales
from bayesart.priors import Priors


def plain_pairs_model(resales: Resales, priors: Priors) -> Any:
    pairs, periods = resales.pairs, resales.calendar.length
    with pm.Model(coords={"period": resales.calendar.labels}) as model:
        named = {
            name: declare(name, p.family, p.arguments) for name, p in priors.parameters.items()
        }
        returns = pm.Normal("returns", named["drift"], named["sigma_eta"], shape=periods - 1)
        u = pm.Deterministic("u", pt.concatenate([pt.zeros(1), returns.cumsum()]), dims="period")
        sale, one = named["sigma"] ** 2, pt.ones((), dtype="float64")

        def given_the_last(
            whole: Any, residual: Any, shared: Any, variance: Any, error: Any
        ) -> tuple[Any, Any]:
            return whole - shared**2 / variance, residual + shared / variance * error

        variances, errors = pytensor.scan(
            given_the_last,
            sequences=[
                2 * sale + pairs.held * named["sigma_holding"] ** 2,
                pairs.gain - u[pairs.sold] + u[pairs.bought],
                sale * pairs.follows.astype(float),
            ],
            outputs_info=[one, one],
            return_updates=False,
        )
        run = np.cumsum(~pairs.follows) - 1
        lengths = np.bincount(run)
        squares = pt.zeros(len(lengths))[run].inc(errors**2 / variances)
        density = -squares / 2
        if (df := named.get("df")) is not None:
            density = pt.gammaln((df + lengths) / 2) - pt.gammaln(df / 2)
            density -= (lengths * pt.log(df) + (df + lengths) * pt.log1p(squares / df)) / 2
        pm.Potential("pairs", density.sum() - pt.log(variances).sum() / 2)
    return model
