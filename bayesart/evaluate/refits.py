"""Fitting a fit's model again, to some of its lots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesart import ml
from bayesart.arrays import Array
from bayesart.bayes.sampling.nuts import Settings
from bayesart.data.sales.pairs import Resales
from bayesart.design.derived import straight_parts_added, with_straight_parts, without_features
from bayesart.design.market import Market
from bayesart.design.subsets import Subset
from bayesart.design.tiers import placed, sale_term
from bayesart.errors import BayesartError, check_count, listing, warn_all
from bayesart.estimator import Estimator, GivenPriors
from bayesart.fits.base import require_hedonic
from bayesart.ml.first_fits.lot_spread import with_spread
from bayesart.ml.first_fits.tier import tiered
from bayesart.repeat_sales.bayesian import sample_pairs
from bayesart.repeat_sales.classical import fit_classical
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.predictive import Mixture, lot_by_lot
from bayesart.results.record import HedonicRecord, Record
from bayesart.specification import Specification
from bayesart.unsold.record import UnsoldRecord

CORRECTED = (
    "With unsold lots, this is by maximum likelihood on prices that are corrected for selection. It "
    "takes the correction as known, so it is somewhat surer than it should be."
)


@dataclass(frozen=True)
class Refit:
    whole: HedonicRecord
    record: HedonicRecord
    subset: Subset

    @classmethod
    def of(cls, whole: HedonicRecord, kept: Array, method: str = "ml", seed: int = 0) -> "Refit":
        """By NUTS, it keeps the fit's priors and its number of draws."""
        whole.require_known_law()
        subset = subset_of(whole.market, kept)
        whole.spec.check(subset.market)

        def estimator(priors: GivenPriors) -> Estimator:
            if isinstance(whole, UnsoldRecord):
                return whole.estimator_for(subset.market, kept & subset.estimable, priors)
            return Estimator(subset.market, whole.spec, priors)

        if method == "ml":
            return cls(whole, estimator(None).fit(), subset)
        settings, given = settings_like(whole, seed), whole.estimates.facts["priors"]
        priors = {name: given[name] for name in estimator(None).priors if name in given}
        return cls(whole, estimator(priors).sample(settings), subset)

    def laws(self, wanted: Array) -> Iterator[tuple[Array, Mixture]]:
        """Chunks of the wanted lots that it can value, with the laws of their prices.

        `fe` keeps its last level.
        """
        subset, record, wanted = self.subset, self.record, wanted & np.isfinite(self.whole.paid)
        market, period = subset.market, subset.design.period
        if not record.process.random:
            period = np.minimum(period, market.calendar.length - 1)
            wanted = wanted & (market.counts[np.maximum(period, 0)] > 0)
        places = np.flatnonzero(wanted & subset.estimable & (period >= 0))
        ahead = int(period[places].max(initial=0)) + 1 - market.calendar.length
        predictor = lot_by_lot(market, record.spec, record.equations[0].estimates, ahead)
        for chunk in predictor.chunks(len(places)):
            lots = places[chunk]
            design = replace(subset.design, period=period)[lots]
            law = predictor.law(design, market.log_base)
            if isinstance(record, UnsoldRecord):
                law = record.if_sold(law, design, self.whole, lots)
            yield lots, law


def subset_of(whole: Market, kept: Array) -> Subset:
    """Cohorts, tiers and spreads are found anew, or they would carry the sales that are left out."""
    subset = Subset.of(without_features(whole, whole.encoding.derived), kept)
    market = tiered(with_straight_parts(subset.market))
    design = straight_parts_added(market, subset.design)
    if sale := sale_term(whole):
        design = placed(market, design, sale.inputs.codes)
    market = with_spread(market, whole.lot_spread.names if whole.lot_spread else ())
    return replace(subset, market=market, design=market.with_variance_weights(design))


def refit_to(record: Record, kept: Array) -> Record:
    """The index of the kept lots or pairs; for a hedonic model, by ML."""
    if isinstance(record, HedonicRecord):
        return Refit.of(record, kept).record
    assert isinstance(record, PairsRecord)
    if not kept.any():
        raise BayesartError("No pair is left to fit.")
    resales = Resales.trimmed(record.resales.pairs[kept], record.calendar, record.cleaning)
    facts = record.estimates.facts
    if record.method != "nuts":
        return fit_classical(resales, record.method, facts["cluster"], facts["pool"])
    errors = "student-t" if "df" in facts["priors"] else "normal"
    return sample_pairs(resales, errors, facts["priors"], settings_like(record, 0))


def settings_like(record: Record, seed: int) -> Settings:
    record.require_known_law()
    facts = record.estimates.facts
    if added := facts.get("added"):
        raise BayesartError(f"It has variables of your own ({listing(added)}). Refit it in PyMC.")
    chains, sampler = max(facts["chains"], 2), facts.get("sampler", "fast")
    draws = None if facts.get("draws_as_needed") else facts["draws"]
    return Settings(seed=seed, draws=draws, chains=chains, sampler=sampler, progress=False)


def require_prices(fit: object, tool: str) -> HedonicRecord:
    """For a tool that takes a price for each lot, and knows nothing of selection."""
    if not isinstance(record := require_hedonic(fit, tool), UnsoldRecord):
        return record
    warn_all([CORRECTED, *["That fit has not converged."] * (not record.corrected.converged)])
    return record.corrected


def constant_variance_estimates(record: HedonicRecord) -> tuple[LikelihoodEstimates, list[str]]:
    """By ML, with normal errors of one variance; and the warnings of the refit, if it takes one.

    They are of `record.index_market`.
    """
    spec = Specification(record.process)
    market = record.index_market.with_even_spread()
    if record.method == "ml" and record.spec == spec and market is record.market:
        return record.likelihood, []
    refit = ml.fit(market, spec)
    return refit.likelihood, refit.warnings


def rolling_origins(counts: Array, most: int) -> list[int]:
    """Up to `most` periods with sales, spread evenly over the later half of them."""
    check_count("origins", most, 0, 5000)
    sold = np.flatnonzero(counts)
    later = sold[len(sold) // 2 :]
    places = np.linspace(len(later) - 1, 0, min(most, len(later))).round().astype(int)
    return sorted(later[places].tolist())
