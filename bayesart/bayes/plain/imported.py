"""A posterior from draws that the user made of `to_pymc()`, which they may have extended."""

from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.hedonic import health_labels
from bayesart.bayes.plain.variables import axes, plain_variables, reported_draws
from bayesart.bayes.posterior import Posterior
from bayesart.bayes.sampling.health import check_health, watched
from bayesart.errors import BayesartError, listing
from bayesart.results.estimates import PosteriorEstimates
from bayesart.specification import Model

_FEWEST_DRAWS = 10
_REMEDY = "Give it the draws of this model's own to_pymc(), with their deterministic variables."
# Results read a fit's draws by these names, so a user's variable must not take one.
_RESERVED = ("alpha", "df", "drift", "rho", "delta", "h", "sigma", "u", "slopes", "effect")
_TRANSFORMED = "__"


def from_pymc(model: Model, idata: Any) -> Posterior:
    posterior = _group(idata, "posterior")
    if not posterior or any(v.dims[:2] != ("chain", "draw") for v in posterior.values()):
        raise BayesartError(f"from_pymc takes what pm.sample returns, by chain and draw. {_REMEDY}")
    _check_same_lots(model, idata, posterior)
    variables = {
        name: np.asarray(v) for name, v in posterior.items() if not name.endswith(_TRANSFORMED)
    }
    try:
        chains = reported_draws(model, variables)
    except KeyError as missing:
        raise BayesartError(f"The draws lack {missing}. {_REMEDY}") from None
    if (shape := chains["intercept"].shape)[1] < _FEWEST_DRAWS:
        raise BayesartError(f"Each chain needs {_FEWEST_DRAWS} draws or more. Sample for longer.")
    added = sorted(set(variables) - set(plain_variables(model.market, model.spec, chains)))
    own = {_own_name(name): variables[name] for name in added}
    chains |= {name: values for name, values in own.items() if values.ndim == 2}
    statistics = {
        name: np.asarray(values)
        for name, values in _group(idata, "sample_stats").items()
        if values.shape == shape and values.dtype.kind in "biuf"
    }
    quantities = watched(chains, health_labels(model))
    health, warnings = check_health(
        quantities, statistics.get("diverging", np.zeros(shape, dtype=bool))
    )
    if added:
        warnings.append(
            f"The draws hold variables of your own ({listing(added)}). The index and the effects "
            "allow for them. Valuations, residuals and LOO know only bayesart's terms and error "
            "law: for those, use PyMC and ArviZ on your own model."
        )
    run = {"seed": None, "chains": shape[0], "draws": shape[1], "sampler": "pymc", "added": added}
    facts = {"priors": model.priors.written()} | run | health
    return Posterior(
        model.market, model.spec, PosteriorEstimates(chains, statistics, facts), warnings
    )


def _group(idata: Any, name: str) -> dict[str, Any]:
    return dict(getattr(getattr(idata, name, None), "data_vars", {}))


def _own_name(name: str) -> str:
    return f"own_{name}" if name.partition("_")[0] in _RESERVED else name


def _check_same_lots(model: Model, idata: Any, posterior: dict[str, Any]) -> None:
    coords, dims = axes(model.market, model.spec)
    for name in set(dims) & set(posterior):
        values = posterior[name]
        if values.ndim != 3 or list(map(str, values[values.dims[2]].values)) != list(
            map(str, coords[dims[name][0]])
        ):
            raise BayesartError(
                f"The draws of {name} have other labels than this model's. {_REMEDY}"
            )
    if (observed := _group(idata, "observed_data").get("log_price")) is not None:
        prices: Array = model.market.log_price
        if observed.shape != prices.shape or not np.allclose(observed, prices, rtol=1e-6):
            raise BayesartError(f"The draws were fitted to other prices. {_REMEDY}")
