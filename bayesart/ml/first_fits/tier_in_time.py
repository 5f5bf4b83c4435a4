"""With cohorts, what of a sale's tier may be carried from one period to the next.

Within a period, a lot in better company is a better example. Between periods the company also
changes as other artists come and go, or as the lot's own artist rises, and neither says that the lot
is better. So those movements are taken out of the tier. In their place it gets the change that the
same artists' lots show in their features, at the rate at which the two go together within periods.
"""

from dataclasses import replace

import numpy as np

from bayesart.arrays import Array, blas_threads
from bayesart.design.derived import with_feature, without_features
from bayesart.design.market import Market
from bayesart.design.tiers import TIER, has_tier, sale_term
from bayesart.ml.gaussian.fit import fit_gaussian
from bayesart.processes import Process
from bayesart.results.weighting import moving_terms
from bayesart.statistics.multilateral import TimeDummies
from bayesart.terms.cohort import Cohort
from bayesart.terms.pooled import Pooled
from bayesart.terms.trend import Moving

_CLEAR = 3.0  # standard errors


def with_tier_in_time(market: Market) -> Market:
    cohorts = [term for term in market.pooled if isinstance(term, Cohort)]
    if not cohorts or not has_tier(market) or (sale := sale_term(market)) is None:
        return market
    makers = min(cohorts, key=lambda term: len(term.levels))
    plain, tier = without_features(market, (TIER,)), market.features[:, [-1]].toarray()[:, 0]
    lasting = [term for term in market.pooled if term.of_the_work]
    found = _rises(plain, makers, tier)
    rises = [found.get(term.effects, np.zeros(term.design.shape[1])) for term in lasting]
    tier = tier - sum(term.design @ rise for term, rise in zip(lasting, rises, strict=True))
    shift = _shift(market, makers.inputs.codes, tier, _visible_worth(plain, lasting, sale.learned))
    if (moved := with_feature(plain, TIER, tier + shift[market.period])) is plain:
        return market
    learned = sale.learned | {"shift": shift, "rises": np.concatenate(rises)}
    pooled = tuple(replace(t, learned=learned) if t is sale else t for t in market.pooled)
    return replace(moved, pooled=pooled)


def _rises(market: Market, makers: Pooled, tier: Array) -> dict[str, Array]:
    """How the levels move into better or lesser sales: the effects of their trends, fitted to the tier."""
    moving = moving_terms(market)
    if not moving:
        return {}
    groups = [
        t for t in market.pooled if t.kind == "group" and t.written.keys == makers.written.keys
    ]
    first = replace(market, log_price=tier, pooled=(*moving, *groups), lot_spread=None)
    with blas_threads(first.crossed_width):
        estimates = fit_gaussian(first, Process(), reml=False, variance_uncertainty=False)[0]
    return {term.effects: estimates.centre(term.effects) for term in moving}


def _visible_worth(market: Market, lasting: list[Pooled], first_fit: dict[str, Array]) -> Array:
    """By the first fit, and without what moves with the date."""
    edges = np.cumsum([term.design.shape[1] for term in lasting])[:-1]
    slopes = first_fit["slopes"] * ~np.isin(market.encoding.names, market.encoding.derived)
    return market.features @ slopes + sum(
        term.design @ effects
        for term, effects in zip(lasting, np.split(first_fit["effects"], edges), strict=True)
        if not isinstance(term, Moving | Cohort)
    )


def _shift(market: Market, makers: Array, tier: Array, worth: Array) -> Array:
    """For each period, what takes the same makers' tier to where their lots' visible worth puts it."""
    period, counts = market.period, np.maximum(market.counts, 1)
    dummies = TimeDummies(period, makers, market.calendar.length)

    def parts(values: Array) -> tuple[Array, Array]:
        path = dummies.index(values)
        path -= path[period].mean()
        rest = values - path[period]
        return path, rest - (np.bincount(makers, rest) / np.bincount(makers))[makers]

    (company, by_tier), (visible, by_worth) = parts(tier), parts(worth)
    together = by_tier @ by_worth / market.size
    if not together > max(_CLEAR * by_tier.std() * by_worth.std() / np.sqrt(market.size), 1e-12):
        return -company
    rate = by_tier.var() / together
    noise = rate**2 * by_worth.var() / counts
    # Shrunk, as a few lots' features say little. No shift is expected to pass the tiers' own spread.
    signal = np.clip(np.mean(((rate * visible) ** 2 - noise)[period]), 0, by_tier.var())
    return rate * visible * signal / (signal + noise) - company
