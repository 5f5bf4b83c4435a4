"""A fit's indexes side by side: by lots, by value, of dear, middle and cheap levels, at one age."""

from collections.abc import Iterator

import numpy as np

from bayesart.arrays import Array, membership
from bayesart.design.tiers import TIER
from bayesart.results.ageing import Ageing
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Draws, Normal, Uncertain
from bayesart.results.weighting import LOTS, VALUE, Offset, path_codes, trends

BRACKETS = ("dear", "middle", "cheap")
CONSTANT_AGE = "constant-age"
_FEWEST_LEVELS = 9
_BRIDGE = 10.0  # lots: in a period with fewer, a bracket moves mostly as the common walk does


def paths_beside(record: HedonicRecord) -> Iterator[tuple[str, Uncertain, Array]]:
    """Each index's name, its path, and its lots in each period."""
    market = record.market
    for name in (LOTS, VALUE):
        yield name, record.weighted(name).vector("u"), record.counts
    for name, lots in _brackets(record).items():
        offset = Offset.of(market, lots * 1.0, _BRIDGE)
        estimates = offset.added_to(record.estimates, record.process)
        yield name, estimates.vector("u"), np.bincount(market.period, lots).astype(int)
    if ageing := Ageing.of(market):
        yield CONSTANT_AGE, _at_constant_age(record, ageing), record.counts


def _brackets(record: HedonicRecord) -> dict[str, Array]:
    """Thirds of the lots, by what their level's lots are worth against the market of their day.

    That worth is over a level's whole run of sales. By its first sales, the dear would seem to fall
    back, and by its last to have risen.
    """
    market, centre = record.market, record.estimates.centre
    if not (terms := trends(market)):
        return {}
    level = path_codes(market)
    named = max(terms, key=lambda term: len(term.levels))
    counts = np.bincount(level, named.named[named.inputs.codes])
    if np.count_nonzero(counts) < _FEWEST_LEVELS:
        return {}
    worth = market.features @ (centre("slopes") * (np.array(market.encoding.names) != TIER))
    worth += sum(term.design @ centre(term.effects) for term in market.pooled if term.of_the_work)
    worth -= Offset.of(market, np.ones(market.size)).mean(record.estimates)[market.period]
    order = np.argsort(-np.bincount(level, worth) / np.bincount(level), kind="stable")
    third = np.empty(len(order), dtype=int)
    third[order] = 3 * (np.cumsum(counts[order]) - counts[order] / 2) / counts.sum()
    found = {name: ((third == i) & (counts > 0))[level] for i, name in enumerate(BRACKETS)}
    return {name: lots for name, lots in found.items() if lots.any()}


def _at_constant_age(record: HedonicRecord, ageing: Ageing) -> Uncertain:
    """Goods of one age are made a year later with each year."""
    estimates, path = record.estimates, record.index.vector("u")
    years = np.arange(record.calendar.length) / record.calendar.periods_per_year
    if isinstance(path, Draws):
        draws = estimates.draws()
        rate = sum(rows @ draws[name].T for name, rows in ageing.weights.items())
        return Draws(path.values + np.outer(rate, years))
    rate, variance = estimates.moments(ageing.weights)
    periods = {"u": membership(np.arange(len(years)), len(years))}
    cross = estimates.covariance(periods, ageing.weights)
    if offset := record.offset:
        cross += offset.solve @ estimates.covariance(offset.sums, ageing.weights)
    shared = np.outer(cross, years)
    return path + Normal(rate * years, variance * np.outer(years, years) + shared + shared.T)
