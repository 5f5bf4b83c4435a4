"""Signs that the index's level is wrong: by who enters the market, or by which works come back."""

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.design.makers import makers_of
from bayesart.design.market import Market
from bayesart.errors import listing
from bayesart.results.concerns import Span
from bayesart.results.estimates import Estimates, PosteriorEstimates, Weights
from bayesart.results.weighting import Offset
from bayesart.statistics.multilateral import linked_periods, long_change
from bayesart.terms.cohort import Cohort, mean_periods
from bayesart.terms.group import Group
from bayesart.terms.pooled import Pooled
from bayesart.terms.resold import resold_text
from bayesart.terms.smooth import FEWEST_VALUES
from bayesart.terms.syntax import keys_text

COHORTS, NOT_LINKED = "cohorts", "not-linked"
_RARE, _LEAST_BIAS = 0.01, 0.05  # the chance of a false alarm; natural logs
_FEWEST_LEVELS, _FEWEST_CUT_OFF = 10, 20  # for a test of cohorts; lots, in periods amid the rest
_LEAST_LEARNED_FROM_DRAWS = 0.05  # A smaller share of a prior variance is lost in their noise.


def level_concerns(
    market: Market, estimates: Estimates, offset: Offset | None, span: Span
) -> dict[str, str]:
    if not market.pooled:
        return {}
    found = {
        NOT_LINKED: _not_linked(market, span),
        COHORTS: _cohorts(market, estimates, offset, span),
        "resale-selection": _resale_selection(market, estimates),
    }
    return {code: sentence for code, sentence in found.items() if sentence}


def _not_linked(market: Market, span: Span) -> str:
    """Where no maker sells in both of two spans, only the pooling links their index levels."""
    if (makers := makers_of(market)) is None or not (named := makers.named).any():
        return ""
    chains = linked_periods(market.period[named], makers.codes[named], market.calendar.length)
    sold = np.flatnonzero(market.counts)
    sold = sold[(sold >= span.first) & (sold <= span.last)]
    sizes = np.bincount(chains[sold], market.counts[sold])
    ends, main = chains[[span.first, span.last]], sizes.argmax()
    apart = (sizes >= _FEWEST_CUT_OFF) | np.isin(np.arange(len(sizes)), ends)
    if not len(others := sold[apart[chains[sold]] & (chains[sold] != main)]):
        return ""
    label, linked = market.calendar.label, sold[chains[sold] == main]
    linked_span = " to ".join(dict.fromkeys(map(label, linked[[0, -1]])))
    return (
        f"No {makers.name} links {listing(map(label, others), 4)} to the sales of {linked_span}, so a "
        f"change in prices between them cannot be told from a change of {makers.name}: quote the "
        "index within each stretch, or add sales that span both."
    )


def _cohorts(market: Market, estimates: Estimates, offset: Offset | None, span: Span) -> str:
    """For each group without cohorts, a score test of its premiums' slope on their levels' dates."""
    guarded = [set(term.written.keys) for term in market.pooled if isinstance(term, Cohort)]
    groups = [
        term
        for term in market.pooled
        if isinstance(term, Group) and term.of_the_work and len(term.levels) >= _FEWEST_LEVELS
        if not any(set(term.written.keys) <= keys for keys in guarded)
    ]
    counts = market.counts.copy()
    counts[: span.first], counts[span.last + 1 :] = 0, 0
    if not groups or not (contrast := long_change(counts)).any():
        return ""
    change = {"u": sparse.csr_array(contrast[None])} | (offset.weights(contrast) if offset else {})
    tests = {term: _cohort_test(term, estimates, change) for term in groups}
    clear = [term for term, (z, _) in tests.items() if abs(z) > -ndtri(_RARE / 2 / len(tests))]
    if (worst := max(clear, key=lambda term: abs(tests[term][1]), default=None)) is None:
        return ""
    if abs(bias := tests[worst][1] * np.log(market.log_base)) < _LEAST_BIAS:
        return ""
    remedy = f"add cohort({keys_text(worst.written.keys)}) to the formula"
    if len(np.unique(mean_periods(worst.inputs.codes, worst.inputs.period))) < FEWEST_VALUES:
        remedy = f"write {worst.name} as a plain category, which is not pooled"  # A cohort is idle.
    return (
        f"The later a level of {worst.name} comes to market, the {'dearer' if bias > 0 else 'cheaper'} "
        "it is, and pooling lets that pass for a change in prices. From the early sales to the late "
        f"ones it moves the index by about {100 * np.expm1(bias):+,.0f}%: {remedy}."
    )


def _cohort_test(term: Pooled, estimates: Estimates, change: Weights) -> tuple[float, float]:
    """The z of the slope, and how far leaving it out moves the change; both without a refit.

    The slope would give one contrast of the premiums a flat prior. Its posterior mean, and its prior
    less its posterior variance, say how far it would then move; the change moves by regression on it.
    """
    dates = mean_periods(term.inputs.codes, term.inputs.period)
    dates -= dates.mean()
    weights = {term.effects: sparse.csr_array(dates[None])}
    mean, variance = (moment.item() for moment in estimates.moments(weights))
    prior = estimates.mean_square(term.parameter) * dates @ dates
    least = _LEAST_LEARNED_FROM_DRAWS if isinstance(estimates, PosteriorEstimates) else 1e-6
    if not (learned := max(prior - variance, least * prior)) > 0:
        return 0.0, 0.0
    return mean / np.sqrt(learned), -estimates.covariance(change, weights).item() * mean / learned


def over_like_lots(market: Market, estimates: Estimates) -> Array:
    """Each log price, less all that the model gives it but its work's own effects."""
    centre = estimates.centre
    rest = market.log_price - centre("intercept") - centre("u")[market.period]
    rest -= market.features @ centre("slopes")
    return rest - sum(t.design @ centre(t.effects) for t in market.pooled if not t.of_one_work)


def _resale_selection(market: Market, estimates: Estimates) -> str:
    """Whether matched works gain on like lots from one sale to the next, however long between."""
    terms = {term.kind: term for term in market.pooled}
    if "work" not in terms or "resold" in terms:
        return ""
    works, rest = terms["work"], over_like_lots(market, estimates)
    order = np.lexsort((rest, market.period, works.inputs.codes))
    resold = (np.diff(works.inputs.codes[order]) == 0) & (np.diff(market.period[order]) > 0)
    gains = np.log(market.log_base) * np.diff(rest[order])[resold]
    if len(gains) < _FEWEST_CUT_OFF:
        return ""
    error = gains.std(ddof=1) / np.sqrt(len(gains))
    if abs(gain := gains.mean()) < max(_LEAST_BIAS, -ndtri(_RARE / 2) * error):
        return ""
    return (
        f"From one sale to the next, resold works change by {100 * np.expm1(gain):+,.0f}% more than "
        f"like lots, as when {'winners' if gain > 0 else 'losers'} come back more often, and work= "
        f"carries that into the index: add {resold_text(works.written.keys)} to the formula."
    )
