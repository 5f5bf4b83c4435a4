"""Fitting a fit's model again, to some of its lots."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bayesart import ml
from bayesart.arrays import Array
from bayesart.bayes.hedonic import sample
from bayesart.bayes.sampling import Settings
from bayesart.data.design.subsets import Subset
from bayesart.data.sales.pairs import Resales
from bayesart.errors import BayesartError, check_count, listing
from bayesart.repeat_sales.fit import RepeatSalesFit, RepeatSalesPosterior
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.index_fit import IndexFit
from bayesart.results.likelihood_fit import LikelihoodFit
from bayesart.results.predictive import Mixture, Predictor
from bayesart.specification import Model, Specification, default_priors


@dataclass(frozen=True)
class Refit:
    fit: HedonicFit
    subset: Subset

    @classmethod
    def of(cls, fit: HedonicFit, kept: Array, method: str = "ml", seed: int = 0) -> "Refit":
        """By NUTS, it keeps the fit's priors and its number of draws."""
        subset, spec = Subset.of(fit.internals.market, kept), fit.internals.spec
        spec.check(subset.market)
        if method == "ml":
            return cls(ml.fit(subset.market, spec), subset)
        if added := fit.internals.estimates.facts.get("added"):
            raise BayesartError(
                f"It has variables of your own ({listing(added)}). Refit it in PyMC."
            )
        priors, written = (
            default_priors(spec, subset.market),
            fit.internals.estimates.facts["priors"],
        )
        priors = priors.overridden({name: written[name] for name in priors.written()})
        return cls(sample(Model(subset.market, spec, priors), _settings(fit, seed)), subset)

    def laws(self, wanted: Array) -> Iterator[tuple[Array, Mixture]]:
        """Chunks of the wanted lots that it can value, with their laws. `fe` keeps its last level."""
        subset, fit = self.subset, self.fit
        market, period = subset.market, subset.design.period
        if not fit.internals.process.random:
            period = np.minimum(period, market.calendar.length - 1)
            wanted = wanted & (market.counts[np.maximum(period, 0)] > 0)
        places = np.flatnonzero(wanted & subset.estimable & (period >= 0))
        ahead = int(period[places].max(initial=0)) + 1 - market.calendar.length
        predictor = Predictor(market, fit.internals.spec, fit.internals.estimates.draws(), ahead)
        for chunk in predictor.chunks(len(places)):
            lots = places[chunk]
            yield lots, predictor.law(replace(subset.design, period=period)[lots], market.log_base)


def refit_to(fit: IndexFit, kept: Array) -> IndexFit:
    """The index of the kept lots or pairs; for a hedonic model, by ML."""
    if not isinstance(fit, RepeatSalesFit):
        return Refit.of(hedonic(fit, "A refit"), kept).fit
    if not kept.any():
        raise BayesartError("No pair is left to fit.")
    resales, facts = (
        Resales.trimmed(
            fit.internals.resales.pairs[kept], fit.internals.calendar, fit.internals.cleaning
        ),
        fit.internals.estimates.facts,
    )
    if fit.method != "nuts":
        return RepeatSalesFit.of(resales, fit.method, facts["cluster"], facts["pool"])
    errors = "student-t" if "df" in facts["priors"] else "normal"
    return RepeatSalesPosterior.sampled(resales, errors, facts["priors"], _settings(fit, 0))


def _settings(fit: IndexFit, seed: int) -> Settings:
    facts = fit.internals.estimates.facts
    return Settings(
        seed,
        facts["draws"],
        chains=max(facts["chains"], 2),
        progress=False,
        sampler=facts.get("sampler", "fast"),
    )


def constant_variance_fit(fit: HedonicFit) -> LikelihoodFit:
    """The ML fit of the same process with normal errors of one variance. It may be `fit` itself."""
    spec = Specification(fit.internals.process)
    if isinstance(fit, LikelihoodFit) and fit.internals.spec == spec:
        return fit
    return ml.fit(fit.internals.market, spec)


def rolling_origins(counts: Array, most: int) -> list[int]:
    """Up to `most` periods with sales, spread evenly over the later half of them."""
    check_count("origins", most, 0, 5000)
    sold = np.flatnonzero(counts)
    later = sold[len(sold) // 2 :]
    places = np.linspace(len(later) - 1, 0, min(most, len(later))).round().astype(int)
    return sorted(later[places].tolist())


def hedonic(fit: object, function: str) -> HedonicFit:
    if not isinstance(fit, HedonicFit):
        raise BayesartError(
            f"{function} takes a fitted hedonic model, not a {type(fit).__name__}. "
            "Give it the result of Hedonic's fit() or sample()."
        )
    return fit
