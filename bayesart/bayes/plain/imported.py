"""A posterior from draws that the user made of `to_pymc()`, which they may have extended."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.hedonic import health_labels
from bayesart.bayes.plain.variables import axes, plain_variables, reported_draws
from bayesart.bayes.sampling.health import Health, watched
from bayesart.data.sales.pairs import Resales
from bayesart.errors import BayesartError, listing
from bayesart.priors import Priors
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.record import CUSTOM_LIKELIHOOD
from bayesart.specification import Model

_FEWEST_DRAWS = 10
_REMEDY = "Give it the draws of this model's own to_pymc(), with their deterministic variables."
# Results read a fit's draws by these names, so a user's variable must not take one.
_RESERVED = ("alpha", "df", "drift", "rho", "delta", "h", "sigma", "u", "slopes", "effect")
_TRANSFORMED = "__"
BIDS_PREFIX = "bid::"  # PyMC's, for the variables of the nested model "bid"

Chains = dict[str, Array]
Imported = tuple[PosteriorEstimates, list[str]]  # with the warnings


def hedonic_draws(model: Model, idata: Any, prefix: str = "") -> Imported:
    """Those of the equation whose variables have that prefix."""
    variables = _variables(idata, prefix)
    coords, dims = axes(model.market, model.spec)
    # The slopes of a further equation have no labels.
    _check_labels(variables, coords, {n: d for n, d in dims.items() if not prefix or n != "slopes"})
    prices = model.market.log_price
    observed = _group(idata, "observed_data").get(f"{prefix}log_price", prices)
    if observed.shape != prices.shape or not np.allclose(observed, prices, rtol=1e-6):
        raise BayesartError(f"The draws were fitted to other prices. {_REMEDY}")
    chains = _reported(variables, partial(reported_draws, model))
    known = plain_variables(model.market, model.spec, chains, model.outcome)
    added = {name: values for name, values in variables.items() if name not in known}
    return _imported(idata, chains, added, health_labels(model), model.priors, prefix)


def pairs_draws(resales: Resales, priors: Priors, idata: Any) -> Imported:
    variables, labels = _variables(idata, ""), resales.calendar.labels
    _check_labels(variables, {"period": labels}, {"u": ["period"]})
    chains = _reported(variables, lambda found: {n: found[n] for n in (*priors.parameters, "u")})
    added = {name: v for name, v in variables.items() if name not in (*chains, "returns")}
    return _imported(idata, chains, added, {"u": labels}, priors, "")


def has_variable(idata: Any, name: str) -> bool:
    return name in _group(idata, "posterior")


def _imported(
    idata: Any,
    chains: Chains,
    added: dict[str, Any],
    labels: dict[str, list[str]],
    priors: Priors,
    prefix: str,
) -> Imported:
    if (shape := chains["u"].shape[:2])[1] < _FEWEST_DRAWS:
        raise BayesartError(f"Each chain needs {_FEWEST_DRAWS} draws or more. Sample for longer.")
    names = sorted(name for name in added if not name.startswith(CUSTOM_LIKELIHOOD))
    chains |= {_free_name(name): np.asarray(added[name]) for name in names if added[name].ndim == 2}
    statistics = {"diverging": np.zeros(shape, dtype=bool)} | {
        name: np.asarray(values)
        for name, values in _group(idata, "sample_stats").items()
        # The equations were sampled together, and the first counts the divergences.
        if values.shape == shape and values.dtype.kind in "biuf" and not prefix
    }
    health = Health.of(watched(chains, labels), statistics["diverging"])
    warnings = health.warnings()
    run = {"seed": None, "chains": shape[0], "draws": shape[1], "sampler": "pymc", "added": names}
    marks = [*added, *_group(idata, "constant_data")]
    if not prefix and any(name.startswith(CUSTOM_LIKELIHOOD) for name in marks):
        run[CUSTOM_LIKELIHOOD] = True
        warnings.append(
            "The draws are of your own likelihood. The index and the effects allow for it. What "
            "needs the law of the errors, such as valuations and LOO, is refused."
        )
    elif names:
        warnings.append(
            f"The draws hold variables of your own ({listing(names)}). The index and the effects "
            "allow for them. Valuations, residuals and LOO know only bayesart's terms and error "
            "law: for those, use PyMC and ArviZ on your own model."
        )
    facts = {"priors": priors.written()} | run | health.facts
    return PosteriorEstimates(chains, statistics, facts), warnings


def _variables(idata: Any, prefix: str) -> dict[str, Any]:
    posterior = _group(idata, "posterior")
    if not posterior or any(v.dims[:2] != ("chain", "draw") for v in posterior.values()):
        raise BayesartError(f"from_pymc takes what pm.sample returns, by chain and draw. {_REMEDY}")
    return {
        name.removeprefix(prefix): values
        for name, values in posterior.items()
        if name.startswith(BIDS_PREFIX) == bool(prefix) and not name.endswith(_TRANSFORMED)
    }


def _reported(variables: dict[str, Any], report: Callable[[Chains], Chains]) -> Chains:
    try:
        return report({name: np.asarray(values) for name, values in variables.items()})
    except KeyError as missing:
        raise BayesartError(f"The draws lack {missing}. {_REMEDY}") from None


def _group(idata: Any, name: str) -> dict[str, Any]:
    return dict(getattr(getattr(idata, name, None), "data_vars", {}))


def _free_name(name: str) -> str:
    return f"own_{name}" if name.partition("_")[0] in _RESERVED else name


def _check_labels(variables: dict[str, Any], coords: dict[str, Any], dims: dict[str, Any]) -> None:
    for name in set(dims) & set(variables):
        values, labels = variables[name], list(map(str, coords[dims[name][0]]))
        if values.ndim != 3 or list(map(str, values[values.dims[2]].values)) != labels:
            raise BayesartError(
                f"The draws of {name} have other labels than this model's. {_REMEDY}"
            )
