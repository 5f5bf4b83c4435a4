"""The estimates of a sum of two equations that were fitted apart, and are independent."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayesart.arrays import Array
from bayesart.processes import Process
from bayesart.results.estimates import (
    Conditional,
    Estimates,
    LikelihoodEstimates,
    PosteriorEstimates,
    VarianceUncertainty,
)
from bayesart.results.uncertainty import Normal

PREFIX = "bid_"
_UNPREFIXED = ("start_gap", "reserve_share", "sigma_reserve")


def prefixed(name: str) -> str:
    return name if name in _UNPREFIXED else PREFIX + name


def of_bids(name: str) -> bool:
    return name in _UNPREFIXED or name.startswith(PREFIX)


def summed(first: Estimates, second: Estimates, columns: Array, process: Process) -> Estimates:
    """The second has some of the first's effects, and the slopes in `columns`.

    The sum moves on by the first's law of motion: a surprise in the bids is in the next estimates.
    """
    if isinstance(first, PosteriorEstimates) and isinstance(second, PosteriorEstimates):
        return _of_draws(first, second, columns)
    assert isinstance(first, LikelihoodEstimates) and isinstance(second, LikelihoodEstimates)
    return _of_normals(first, second, columns, process)


def _of_draws(first: PosteriorEstimates, second: PosteriorEstimates, columns: Array) -> Estimates:
    chains, slopes = dict(first.chains), first.chains["slopes"].copy()
    slopes[..., columns] += second.chains["slopes"]
    for name, values in second.chains.items():
        if name in ("u", "intercept") or name.startswith("effect_"):
            chains[name] = chains[name] + values
        if values.ndim == 2:
            chains[prefixed(name)] = values
    ours, theirs = first.facts, second.facts
    facts = ours | {
        "priors": ours["priors"] | {prefixed(k): v for k, v in theirs["priors"].items()},
        "resampled": ours.get("resampled", []) + theirs.get("resampled", []),
        "divergences": ours["divergences"] + theirs["divergences"],
        "max_rhat": float(np.max([ours["max_rhat"], theirs["max_rhat"]])),
        "min_ess_bulk": float(np.min([ours["min_ess_bulk"], theirs["min_ess_bulk"]])),
    }
    if "seconds" in ours:  # Draws that the user made were not timed.
        times = ours["seconds"].items()
        facts["seconds"] = {step: time + theirs["seconds"][step] for step, time in times}
    diverging = first.sample_stats["diverging"] | second.sample_stats["diverging"]
    return PosteriorEstimates(chains | {"slopes": slopes}, {"diverging": diverging}, facts)


def _of_normals(
    first: LikelihoodEstimates, second: LikelihoodEstimates, columns: Array, process: Process
) -> Estimates:
    """The joint law is of (the first's values with the second's added, the second's)."""
    size, more = len(first.joint.mean), len(second.joint.mean)
    slopes = first.blocks["slopes"].start + columns
    ours = np.r_[first.blocks["u"], first.blocks["intercept"], slopes]
    theirs = np.r_[second.blocks["u"], second.blocks["intercept"], second.blocks["slopes"]]
    added = sparse.csr_array((np.ones(len(ours)), (ours, theirs)), shape=(size, more))
    layout = [[sparse.eye_array(size), added], [None, sparse.eye_array(more)]]
    both = sparse.block_array(layout, format="csr")
    covariance = linalg.block_diag(first.joint.covariance, second.joint.covariance)
    mean = np.append(first.joint.mean, second.joint.mean)
    joint = Normal(both @ mean, both @ (both @ covariance).T)
    scalars = first.scalars | {prefixed(name): scalar for name, scalar in second.scalars.items()}
    return replace(
        first,
        joint=joint,
        scalars=scalars,
        facts=_likelihood_facts(first.facts, second.facts),
        conditional=_conditional(first.conditional, second.conditional, added),
        variance_uncertainty=_variance_uncertainty(first, second.variance_uncertainty, process),
    )


def _likelihood_facts(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    totals = {key: first[key] + second[key] for key in ("loglik", "aic", "bic", "n_parameters")}
    converged = first["converged"] and second["converged"]
    boundary = first["boundary"] + [prefixed(name) for name in second["boundary"]]
    return second | first | totals | {"converged": converged, "boundary": boundary}


def _conditional(
    first: Conditional | None, second: Conditional | None, added: sparse.csr_array
) -> Conditional | None:
    if first is None:
        return None
    nothing = sparse.csr_array((0, added.shape[1]))
    second = second or Conditional({}, np.zeros(0), nothing[:, :0], nothing)
    places = np.r_[(slice(0, 0), *(first.blocks[name] for name in second.blocks))].astype(int)
    into = sparse.eye_array(len(first.mean), format="csr")[:, places]
    return Conditional(
        first.blocks,
        first.mean + into @ second.mean,
        sparse.hstack([first.root, into @ second.root], format="csr"),
        sparse.hstack([first.pull, into @ second.pull - first.pull @ added], format="csr"),
    )


def _variance_uncertainty(
    first: LikelihoodEstimates, second: VarianceUncertainty | None, process: Process
) -> VarianceUncertainty | None:
    if second is None:
        return first.variance_uncertainty
    size = len(first.path.mean)
    values = (first.value(n) for n in ("sigma_eta", process.correlation))
    known = first.variance_uncertainty or VarianceUncertainty(
        np.zeros((size, size)), *(np.array([value]) for value in values)
    )
    more = np.pad(second.covariance, (0, size - len(second.covariance)))
    return replace(known, covariance=known.covariance + more)
