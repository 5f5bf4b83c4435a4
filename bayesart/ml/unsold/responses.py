"""Estimates that hang on other uncertain values, as those of a second step do on the first's."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.design.market import Market
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal


def with_coefficients(
    estimates: LikelihoodEstimates,
    market: Market,
    pushes: Array,
    values: Normal,
    name: str,
    first: int = 0,
) -> LikelihoodEstimates:
    """Propagate the uncertainty in `values`, and add those from `first` on as the vector `name`.

    `pushes` is (lots, values): how each moves the log-likelihood's slope in each fitted value.
    """
    joint, blocks, effects = estimates.joint, estimates.blocks, estimates.conditional
    right = np.zeros((len(joint.mean), pushes.shape[1]))
    right[blocks["u"]] = membership(market.period, market.calendar.length).T @ pushes
    right[blocks["intercept"]], right[blocks["slopes"]] = (
        pushes.sum(axis=0),
        market.features.T @ pushes,
    )
    kept = np.eye(len(values.mean))[first:]
    if effects:
        right -= effects.pull.T @ np.vstack([term.design.T @ pushes for term in market.pooled])
        spare = sparse.csr_array((effects.pull.shape[0], len(kept)))
        effects = replace(effects, pull=sparse.hstack([effects.pull, spare], format="csr"))
    moves = np.vstack([joint.covariance @ right, kept])
    covariance = np.pad(joint.covariance, (0, len(kept))) + moves @ values.covariance @ moves.T
    return replace(
        estimates,
        joint=Normal(np.append(joint.mean, values.mean[first:]), covariance),
        blocks=blocks | {name: slice(len(joint.mean), len(covariance))},
        conditional=effects,
    )
