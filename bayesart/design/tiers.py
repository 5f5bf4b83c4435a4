"""A sale's tier: how valuable its lots are on average, as one more feature.

It is the mean value of the sale's lots by a first fit (`ml.first_fits.tier`), less the market's mean, and
shrunk where the lots are few. The sale term keeps what new lots need of that fit.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.design.derived import beside, with_feature
from bayesart.design.market import Design, Market
from bayesart.terms.sale import Sale

TIER = "tier(sale)"
_LEAST_RELIABILITY = 0.2  # of a usual sale's mean, so that a tier exists even without sorting


def sale_term(market: Market) -> Sale | None:
    return next((term for term in market.pooled if isinstance(term, Sale)), None)


def with_tier(market: Market, values: Array, slopes: Array, effects: Array) -> Market:
    """`values` are the lots', and the rest is the first fit. A tier that says nothing is left out."""
    sale = sale_term(market)
    assert sale
    codes, centre = sale.inputs.codes, values.mean()
    sizes = np.bincount(codes)
    means = np.bincount(codes, values) / sizes
    within = ((values - means[codes]) ** 2).sum() / (market.size - len(sizes))
    between = (sizes @ (means - centre) ** 2 - len(sizes) * within) / market.size
    least = within / sizes.mean() * _LEAST_RELIABILITY / (1 - _LEAST_RELIABILITY)
    law = np.array([centre, max(between, least), within])
    if not law[1] > 1e-12 * market.log_price.var():
        return market
    tier, variance = _tiers(law, values, codes)
    learned = {"tier": tier, "doubt": variance, "law": law, "slopes": slopes, "effects": effects}
    if (tiered := with_feature(market, TIER, tier[codes])) is market:
        return market
    pooled = tuple(replace(t, learned=learned) if t is sale else t for t in market.pooled)
    return replace(tiered, pooled=pooled)


def has_tier(market: Market) -> bool:
    return TIER in market.encoding.derived


def placed(market: Market, design: Design, catalogue: Array) -> Design:
    """Other lots with their tier: a fitted sale's own, or that of the lots in their `catalogue`.

    A lot whose catalogue is -1 has only its own value to go by, and so an uncertain tier.
    """
    if not has_tier(market):
        return design
    sale = sale_term(market)
    assert sale
    learned, parts = sale.learned, dict(zip(market.pooled, design.pooled, strict=True))
    lasting = [sparse.csr_array((len(catalogue), 0))]
    lasting += [part.design for term, part in parts.items() if term.of_the_work]
    values = design.features @ learned["slopes"] + sparse.hstack(lasting) @ learned["effects"]
    alone = catalogue.max(initial=0) + 1 + np.arange(len(values))
    codes = np.unique(np.where(catalogue < 0, alone, catalogue), return_inverse=True)[1]
    tier, variance = (column[codes] for column in _tiers(learned["law"], values, codes))
    new = parts[sale].unseen > 0
    # The sale effects' variance already absorbs the uncertainty of a typical fitted tier.
    variance = new * np.maximum(variance - learned["doubt"].mean(), 0.0)
    tier = np.where(new, tier, parts[sale].design @ learned["tier"])
    if "shift" in learned:  # See `ml.first_fits.tier_in_time`.
        tier += learned["shift"].take(design.period, mode="clip")
        tier -= sparse.hstack(lasting) @ learned["rises"]
    vague = beside(sparse.csr_array(design.features.shape), variance)
    return replace(design, features=beside(design.features, tier), vague=vague)


def _tiers(law: Array, values: Array, codes: Array) -> tuple[Array, Array]:
    """Each sale's tier, and its variance."""
    centre, between, within = law
    sizes = np.bincount(codes)
    reliability = between / (between + within / sizes)
    return reliability * (np.bincount(codes, values) / sizes - centre), between * (1 - reliability)
