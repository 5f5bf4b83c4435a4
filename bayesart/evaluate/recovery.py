"""How well a model finds an index that is planted in the user's own lots."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

from bayesart.arrays import Array
from bayesart.description.docstrings import documented
from bayesart.design.makers import Labels, like_lots, makers_of
from bayesart.design.market import Market
from bayesart.errors import BayesartError, check_count, check_seed, listing, warn_all
from bayesart.evaluate.matched import Matched
from bayesart.evaluate.refits import Refit, require_prices
from bayesart.fits.fit import Fit
from bayesart.results.formatting import signed_percent
from bayesart.results.record import HedonicRecord
from bayesart.results.weighting import COMMON, lot_weights, path_codes, trends
from bayesart.statistics.multilateral import TimeDummies, long_change
from bayesart.terms.cohort import Cohort
from bayesart.terms.group import Group
from bayesart.terms.syntax import keys_text
from bayesart.terms.trend import Trend

_LEAST_BIAS, _CLEAR = 0.05, 3.0  # in natural logs, and in Monte Carlo errors


@documented(replicates="The number of indexes to plant.")
def recovery(
    fit: Fit, *, replicates: int = 20, seed: int | None = 0, level: float = 0.95
) -> pd.DataFrame:
    """Plant known indexes in the fit's own lots, refit by ML, and give period,bias,coverage.

    Each lot keeps its date, its features and its worth by fixed effects, so who enters the market
    when is as it was. `bias` is the mean error of the index, in natural logs, and `coverage` the
    share of the refits whose band held the planted value. A warning says if the long change is
    biased. The refits run through joblib.
    """
    check_count("replicates", replicates, 2, 1000)
    check_seed(seed)
    record = require_prices(fit, "recovery")
    record.require_known_law()
    world, streams = _World.of(record), np.random.SeedSequence(seed).spawn(replicates)
    found = Parallel()(delayed(_trial)(record, world, stream, level) for stream in streams)
    if len(trials := [trial for trial in found if trial is not None]) < 2:
        raise BayesartError("The refits did not converge. Try a simpler model, or a longer --freq.")
    errors, held = np.stack(trials, axis=1)
    failed = replicates - len(trials)
    warn_all([f"{failed} of the refits did not converge, and are left out."] * bool(failed))
    changes = np.nan_to_num(errors) @ long_change(record.counts)
    bias, error = changes.mean(), changes.std(ddof=1) / np.sqrt(len(changes))
    if abs(bias) > max(_LEAST_BIAS, _CLEAR * error):
        message = (
            f"From the early sales to the late ones, the model misses an index planted in these "
            f"lots by {signed_percent(100 * np.expm1(bias))}, with a Monte Carlo error of "
            f"{100 * np.exp(bias) * error:.1f} points. {_advice(record.market)}"
        )
        warn_all([message])
    columns = {"bias": errors.mean(axis=0), "coverage": held.mean(axis=0)}
    return pd.DataFrame({"period": record.calendar.labels, **columns})


def _advice(market: Market) -> str:
    """Only what the model lacks."""
    # The formula as written also has the cohorts that were left out for being idle.
    cured = {term.keys for term in market.encoding.formula.pooled if term.kind == Cohort.kind}
    groups = dict.fromkeys(
        term.written.keys
        for term in market.pooled
        if isinstance(term, Group | Trend) and term.of_the_work
    )
    cohorts = [f"cohort({keys_text(keys)})" for keys in groups if keys not in cured]
    remedies = [f"{listing(cohorts)} to the formula"] if cohorts else []
    if trends(market) and market.weighting in (None, COMMON):
        remedies.append("--weighting lots")
    if remedies:
        return f"Add {', and '.join(remedies)}."
    return (
        "The lots' planted worth rests on the matched index, whose own error in a thin market can "
        "cause this. Compare the two in the second opinions, and quote the band with the index."
    )


@dataclass(frozen=True)
class _World:
    """The lots' worth and noise owe nothing to the model. How much things move is as it found."""

    market: Market
    matched: Matched
    returns: Array  # the index's
    sigmas: dict[str, float]

    @classmethod
    def of(cls, record: HedonicRecord) -> "_World":
        market, makers = record.market, makers_of(record.market)
        alike = Labels(("lot",), np.zeros(market.size, dtype=int), ["all"])
        path, sold = record.index.centre("u"), np.flatnonzero(record.counts)
        path = np.interp(np.arange(len(path)), sold, path[sold])
        sigmas = {t.name: np.sqrt(record.estimates.mean_square(t.parameter)) for t in market.pooled}
        cells = like_lots(market, makers) if makers else alike
        return cls(market, Matched.of(market, cells), np.diff(path), sigmas)

    def planted(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """An index, and the log prices that follow it."""
        market, length = self.market, self.market.calendar.length
        returns = rng.normal(self.returns.mean(), self.returns.std(), length - 1)
        index = np.append(0, returns.cumsum())
        prices = self.matched.worth + self.matched.sigma * rng.standard_normal(market.size)
        for term in (term for term in market.pooled if term.within_periods):
            prices += term.design @ rng.normal(0, self.sigmas[term.name], len(term.levels))
        if terms := trends(market):
            walks = np.sum([self.sigmas[t.name] * _walks(t, length, rng) for t in terms], axis=0)
            prices += walks
            # What the walks share would be part of the index, which is to be the planted one.
            weights = lot_weights(market.with_prices(prices), market.weighting)
            shared = TimeDummies(market.period, path_codes(market), length, weights).index(walks)
            prices -= shared[market.period]
        return index, prices + index[market.period]


def _walks(term: Trend, length: int, rng: np.random.Generator) -> Array:
    """At each lot, its level's random walk with unit steps, centred on that level's lots."""
    codes = term.inputs.codes.astype(np.int64)
    cells, place = np.unique(codes * length + term.inputs.period, return_inverse=True)
    walks = rng.normal(0, np.sqrt(np.diff(cells, prepend=0))).cumsum()[place]
    return (walks - (np.bincount(codes, walks) / np.bincount(codes))[codes]) * term.named[codes]


def _trial(
    record: HedonicRecord, world: _World, stream: np.random.SeedSequence, level: float
) -> Array | None:
    """(2, T): each period's error, and whether its band held the planted index."""
    index, prices = world.planted(np.random.default_rng(stream))
    planted = HedonicRecord(record.market.with_prices(prices), record.spec, record.estimates)
    refit = Fit(Refit.of(planted, np.ones(record.size, dtype=bool)).record)
    if not refit.converged:
        return None
    table, truth = refit.index(level=level), 100 * record.log_base**index
    errors = np.log(table["index"].to_numpy() / truth)
    held = (table["lower"] <= truth) & (truth <= table["upper"])
    return np.array([errors, np.where(np.isnan(errors), np.nan, held)])
