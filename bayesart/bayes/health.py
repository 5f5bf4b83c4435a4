"""Whether the chains can be trusted, in numbers and in plain words."""

from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.adapter import arviz

MAX_RHAT = 1.01
MIN_ESS = 400


def check_health(
    quantities: dict[str, Array], diverging: Array
) -> tuple[dict[str, Any], list[str]]:
    """Facts for the summary and warnings, from named (chain, draw) arrays."""
    names = [name for name, values in quantities.items() if np.ptp(values) != 0]
    rhat, ess = convergence(np.stack([quantities[name] for name in names]))
    chains, draws = diverging.shape
    divergences = int(diverging.sum())
    messages = []
    if divergences:
        messages.append(
            f"{divergences:,} of {diverging.size:,} draws diverged, so the sampler may have missed "
            "part of the posterior. Raise --target-accept to 0.99, or use a simpler spec."
        )
    if not rhat.max() < MAX_RHAT:
        messages.append(
            f"The chains have not converged: R-hat is {rhat.max():.3f} for {names[rhat.argmax()]}, "
            f"and should be under {MAX_RHAT}. Do not rely on this fit; raise --tune and --draws."
        )
    if not ess.min() >= MIN_ESS:
        messages.append(
            f"The {chains * draws:,} draws are worth only {ess.min():.0f} independent ones for "
            f"{names[ess.argmin()]}, and bands need {MIN_ESS}. Raise --draws."
        )
    facts = {"max_rhat": float(rhat.max()), "min_ess_bulk": float(ess.min())}
    return {"divergences": divergences, **facts}, messages


def convergence(chains: Array) -> tuple[Array, Array]:
    """Rank-normalised split R-hat and bulk ESS of each of (m, chain, draw) quantities."""
    import xarray as xr

    data = xr.Dataset({"x": (("quantity", "chain", "draw"), chains)})
    return np.asarray(arviz().rhat(data)["x"]), np.asarray(arviz().ess(data, method="bulk")["x"])
