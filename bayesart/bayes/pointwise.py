"""Each lot's log-likelihood in every draw, a chunk of lots at a time.

Where a lot is one of few that inform an effect, the draws have seen too much of it for importance
sampling. That effect is integrated out, over its law given all else but the lot. So are all
effects that the lot has to itself, which are independent of the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayesart.arrays import SIMULATION_SEED, Array, membership
from bayesart.bayes.plain.variables import average_level
from bayesart.design.market import Market
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.predictive import Predictor
from bayesart.specification import Specification, default_priors

_THIN = 20  # lots to a level


@dataclass
class _Effect:
    """A term's thin effects. The last two arrays are (effect, draw)."""

    place: Array  # each lot's effect among the thin ones, or -1
    loadings: Array
    score: Array  # the slope of the log density in the effect
    precision: Array


class Pointwise:
    def __init__(self, market: Market, spec: Specification, estimates: PosteriorEstimates) -> None:
        self._design = market.design
        self._draws = draws = estimates.draws()
        self._market, self._predictor = market, Predictor(market, spec, draws)
        self._chunks, self._shape = self._predictor.chunks(market.size), spec.law.shape
        priors = default_priors(spec, market).overridden(estimates.facts["priors"]).parameters
        known = draws | {"average_level": average_level(market, draws)}
        factors = list(filter(None, (term.separable(known, priors) for term in spec.terms(market))))
        counts = np.array([np.bincount(factor.codes)[factor.codes] for factor in factors])
        thinnest = np.where(counts > 1, counts, _THIN + 1).argmin(axis=0)
        self._integrated = (counts == 1) | (
            (counts <= _THIN) & (np.arange(len(factors))[:, None] == thinnest)
        )
        self._effects = []
        for (codes, loadings, prior), integrated in zip(factors, self._integrated, strict=True):
            thin, place = np.unique(codes[integrated]), np.full(codes.max() + 1, -1)
            place[thin] = np.arange(len(thin))
            self._effects.append(_Effect(place[codes], loadings[:, None], *prior(thin)))
        for lots in self._chunks:
            self._add_evidence(lots)

    def __iter__(self) -> Iterator[Array]:
        """(lots, S) log densities of log price, in the lots' order."""
        for lots in self._chunks:
            errors, variances, weights = self._errors(lots)
            shift, effect_variance = np.zeros_like(errors), np.zeros_like(errors)
            for effect, integrated in zip(self._effects, self._integrated[:, lots], strict=True):
                place, loadings = effect.place[lots][integrated], effect.loadings[lots][integrated]
                weighted = weights[integrated] * loadings
                spread = loadings / (effect.precision[place] - weighted * loadings)
                shift[integrated] += spread * (effect.score[place] - weighted * errors[integrated])
                effect_variance[integrated] += spread * loadings
            yield self._shape.log_density(self._draws, errors - shift, variances, effect_variance)

    def _errors(self, lots: slice) -> tuple[Array, Array, Array]:
        """Errors, their squared scales, and their precisions. Both passes draw the same ones."""
        design = self._design[lots]
        errors = self._market.log_price[lots, None] - self._predictor.means(design)
        variances = self._predictor.squared_scales(design)
        thin = np.any([effect.place[lots] >= 0 for effect in self._effects], axis=0)
        rng, weights = np.random.default_rng([SIMULATION_SEED, lots.start]), 1 / variances
        weights[thin] *= self._shape.latent_precisions(
            self._draws, errors[thin] ** 2 * weights[thin], rng
        )
        return errors, variances, weights

    def _add_evidence(self, lots: slice) -> None:
        if not any((effect.place[lots] >= 0).any() for effect in self._effects):
            return
        errors, _, weights = self._errors(lots)
        for effect in self._effects:
            thin = effect.place[lots] >= 0
            levels, codes = np.unique(effect.place[lots][thin], return_inverse=True)
            members, loadings = membership(codes, len(levels)).T, effect.loadings[lots][thin]
            effect.score[levels] += members @ (loadings * weights[thin] * errors[thin])
            effect.precision[levels] += members @ (loadings**2 * weights[thin])
