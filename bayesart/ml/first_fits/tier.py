"""The first fit, which values each lot to give its sale a tier."""

from collections.abc import Iterator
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
from bayesart.statistics.products import narrowed

_LARGEST_LEFT_OUT = 2000  # lots in a sale; the work grows with their cube
_FEWEST_AT_ONCE = 100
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
    pooled = narrowed(sparse.hstack(designs, format="csr"))  # Or each turn would widen `effects`.
    features = market.features @ unit[blocks["slopes"]]
    levels = unit[market.period] + unit[np.full(market.size, blocks["intercept"].start)]
    values = features @ joint.mean + pooled @ effects.mean
    errors = market.log_price - values - levels @ joint.mean
    variance = (1 + _RIDGE) * estimates.value("sigma") ** 2
    for lots in _whole_sales(sale):
        members, together = pooled[lots], sale[lots, None] == sale[lots]
        root, value = members @ effects.root, features[lots] - members @ effects.pull
        level, private = levels[lots], (root @ root.T).toarray()
        used = np.flatnonzero(np.bincount(np.append(value.indices, level.indices)))
        value, level = value.toarray()[:, used], level[:, used]
        spread = joint.covariance[np.ix_(used, used)] @ (value + level).T
        shared = (value @ spread + private) * together
        left = variance * np.eye(len(lots)) - shared - (level @ spread) * together
        values[lots] -= shared @ np.linalg.solve(left, errors[lots])
    return values


def _whole_sales(sale: Array) -> Iterator[Array]:
    """Their lots. Small sales come several at a time, as each turn has a fixed cost."""
    sizes = np.bincount(sale)
    sizes[sizes > _LARGEST_LEFT_OUT] = 0
    lots = np.argsort(sale, kind="stable")
    lots, start = lots[sizes[sale[lots]] > 0], 0
    for end in np.cumsum(sizes):
        if end - start >= _FEWEST_AT_ONCE or start < end == len(lots):
            yield lots[start:end]
            start = end
