"""Fitting a fit's model again, to some of its lots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesart import ml
from bayesart.arrays import Array
from bayesart.bayes.hedonic import sample
from bayesart.bayes.sampling.nuts import Settings
from bayesart.data.sales.pairs import Resales
from bayesart.design.derived import straight_parts_added, with_straight_parts, without_features
from bayesart.design.market import Market
from bayesart.design.subsets import Subset
from bayesart.design.tiers import placed, sale_term
from bayesart.errors import BayesartError, check_count, listing
from bayesart.ml.first_fits.lot_spread import with_spread
from bayesart.ml.first_fits.tier import tiered
from bayesart.repeat_sales.fit import PairsRecord, RepeatSalesFit, RepeatSalesPosterior
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.index_fit import IndexFit
from bayesart.results.predictive import Mixture, lot_by_lot
from bayesart.results.record import HedonicRecord, Record
from bayesart.results.terms_fit import TermsFit
from bayesart.specification import Model, Specification, default_priors
from bayesart.unsold.fit import UnsoldFit


@dataclass(frozen=True)
class Refit:
    fit: HedonicFit
    subset: Subset

    @classmethod
    def of(cls, record: HedonicRecord, kept: Array, method: str = "ml", seed: int = 0) -> "Refit":
        """By NUTS, it keeps the fit's priors and its number of draws."""
        subset, spec = subset_of(record.market, kept), record.spec
        spec.check(subset.market)
        if method == "ml":
            return cls(ml.fit(subset.market, spec), subset)
        if added := record.estimates.facts.get("added"):
            raise BayesartError(
                f"It has variables of your own ({listing(added)}). Refit it in PyMC."
            )
        priors, written = default_priors(spec, subset.market), record.estimates.facts["priors"]
        priors = priors.overridden(
            {name: written[name] for name in priors.written() if name in written}
        )
        return cls(sample(Model(subset.market, spec, priors), settings_like(record, seed)), subset)

    def laws(self, wanted: Array) -> Iterator[tuple[Array, Mixture]]:
        """Chunks of the wanted lots that it can value, with their laws. `fe` keeps its last level."""
        subset, record = self.subset, self.fit.internals
        market, period = subset.market, subset.design.period
        if not record.process.random:
            period = np.minimum(period, market.calendar.length - 1)
            wanted = wanted & (market.counts[np.maximum(period, 0)] > 0)
        places = np.flatnonzero(wanted & subset.estimable & (period >= 0))
        ahead = int(period[places].max(initial=0)) + 1 - market.calendar.length
        predictor = lot_by_lot(market, record.spec, record.estimates, ahead)
        for chunk in predictor.chunks(len(places)):
            lots = places[chunk]
            yield lots, predictor.law(replace(subset.design, period=period)[lots], market.log_base)


def subset_of(whole: Market, kept: Array) -> Subset:
    """Cohorts, tiers and spreads are found anew, or they would carry the sales that are left out."""
    subset = Subset.of(without_features(whole, whole.encoding.derived), kept)
    market = tiered(with_straight_parts(subset.market))
    design = straight_parts_added(market, subset.design)
    if sale := sale_term(whole):
        design = placed(market, design, sale.inputs.codes)
    market = with_spread(market, whole.lot_spread.names if whole.lot_spread else ())
    return replace(subset, market=market, design=market.with_variance_weights(design))


def refit_to(record: Record, kept: Array) -> IndexFit:
    """The index of the kept lots or pairs; for a hedonic model, by ML."""
    if isinstance(record, HedonicRecord):
        return Refit.of(record, kept).fit
    assert isinstance(record, PairsRecord)
    if not kept.any():
        raise BayesartError("No pair is left to fit.")
    resales = Resales.trimmed(record.resales.pairs[kept], record.calendar, record.cleaning)
    facts = record.estimates.facts
    if record.method != "nuts":
        return RepeatSalesFit.of(resales, record.method, facts["cluster"], facts["pool"])
    errors = "student-t" if "df" in facts["priors"] else "normal"
    return RepeatSalesPosterior.sampled(resales, errors, facts["priors"], settings_like(record, 0))


def settings_like(record: Record, seed: int) -> Settings:
    facts = record.estimates.facts
    return Settings(
        seed,
        facts["draws"],
        chains=max(facts["chains"], 2),
        progress=False,
        sampler=facts.get("sampler", "fast"),
    )


def constant_variance_estimates(record: HedonicRecord) -> tuple[LikelihoodEstimates, list[str]]:
    """By ML, with normal errors of one variance; and the warnings of the refit, if it takes one.

    They are of `record.index_market`.
    """
    spec = Specification(record.process)
    market = record.index_market.with_even_spread()
    if record.method == "ml" and record.spec == spec and market is record.market:
        return record.likelihood, []
    refit = ml.fit(market, spec)
    return refit.internals.likelihood, refit.warnings


def rolling_origins(counts: Array, most: int) -> list[int]:
    """Up to `most` periods with sales, spread evenly over the later half of them."""
    check_count("origins", most, 0, 5000)
    sold = np.flatnonzero(counts)
    later = sold[len(sold) // 2 :]
    places = np.linspace(len(later) - 1, 0, min(most, len(later))).round().astype(int)
    return sorted(later[places].tolist())


def require_hedonic(fit: object, function: str) -> HedonicRecord:
    """The record of the fit that a user gave to `function`."""
    if isinstance(fit, UnsoldFit):
        raise BayesartError(
            f"{function} knows nothing of unsold lots. Give it a fit without --unsold."
        )
    return with_terms(fit, function)


def with_terms(fit: object, function: str) -> HedonicRecord:
    """The same, for a function that also takes a fit with unsold lots."""
    if not isinstance(fit, TermsFit):
        raise BayesartError(
            f"{function} takes a fitted hedonic model, not a {type(fit).__name__}. "
            "Give it the result of Hedonic's fit() or sample()."
        )
    return fit.internals
