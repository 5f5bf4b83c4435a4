"""The first fit, which values each lot to give its sale a tier."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, blas_threads
from bayesart.design.market import Market
from bayesart.design.tiers import sale_term, with_tier
from bayesart.ml.first_fits.tier_in_time import with_tier_in_time
from bayesart.ml.gaussian.fit import fit_gaussian
from bayesart.ml.memory import once_for_any_like
from bayesart.processes import Process
from bayesart.results.estimates import Conditional, LikelihoodEstimates

_LARGEST_LEFT_OUT = 2000  # lots in a sale; the work grows with their cube
_RIDGE = 1e-3  # A slope that only one sale informs keeps its estimate.


def tiered(market: Market) -> Market:
    """The market with its sales' tier, if it has sales. It is the same under every spec."""
    lasting = tuple(term for term in market.pooled if term.of_the_work)
    if (sale := sale_term(market)) is None or not (market.width or lasting):
        return market
    first, codes = replace(market, pooled=lasting), sale.inputs.codes
    values = once_for_any_like(first, codes, lambda: _lot_values(first, codes))
    return with_tier_in_time(with_tier(market, *values))


def _lot_values(market: Market, codes: Array) -> tuple[Array, Array, Array]:
    """With the slopes and the effects that gave them."""
    with blas_threads(market.crossed_width):
        estimates = fit_gaussian(market, Process(), reml=False, variance_uncertainty=False)[0]
        without = values_without_own_sale(market, estimates, codes)
    effects = estimates.conditional.mean if estimates.conditional else np.zeros(0)
    slopes = estimates.centre("slopes")
    within = market.features @ slopes + sum(
        t.design @ estimates.centre(t.effects) for t in market.pooled
    )
    # A blend: with the sale's prices in the fit, its price shock is mistaken for its tier, and
    # without them, artists seen only in that sale have no estimate.
    share = (1 - 1 / np.bincount(codes)[codes]) / 2
    return share * within + (1 - share) * without, slopes, effects


def values_without_own_sale(market: Market, estimates: LikelihoodEstimates, sale: Array) -> Array:
    """What the features and terms add to each lot, had the fit lacked that lot's whole sale."""
    joint, blocks = estimates.joint, estimates.blocks
    unit, nothing = sparse.eye_array(len(joint.mean), format="csr"), sparse.csr_array((0, 0))
    effects = estimates.conditional or Conditional({}, np.zeros(0), nothing, unit[:0])
    designs = [sparse.csr_array((market.size, 0)), *(term.design for term in market.pooled)]
    pooled = sparse.hstack(designs, format="csr")
    features = market.features @ unit[blocks["slopes"]]
    levels = unit[market.period] + unit[np.full(market.size, blocks["intercept"].start)]
    values = features @ joint.mean + pooled @ effects.mean
    errors = market.log_price - values - levels @ joint.mean
    variance = (1 + _RIDGE) * estimates.value("sigma") ** 2
    for lots in np.split(np.argsort(sale, kind="stable"), np.cumsum(np.bincount(sale))[:-1]):
        if len(lots) <= _LARGEST_LEFT_OUT:
            members = pooled[lots]
            root, value = members @ effects.root, features[lots] - members @ effects.pull
            fitted, private = value + levels[lots], (root @ root.T).toarray()
            spread = (fitted @ joint.covariance).T
            left = variance * np.eye(len(lots)) - fitted @ spread - private
            pull = np.linalg.solve(left, errors[lots])
            values[lots] -= value @ (spread @ pull) + private @ pull
    return values
