"""Each lot's log-likelihood in every draw, a chunk of lots at a time.

Where a lot is one of few that inform an effect, the draws have seen too much of it for importance
sampling. That effect is integrated out, over its law given all else but the lot. So are all
effects that the lot has to itself, which are independent of the first.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from bayesart.arrays import SIMULATION_SEED, Array, membership
from bayesart.data.design.market import Market
from bayesart.priors import Prior
from bayesart.results.estimates import PosteriorEstimates
from bayesart.results.predictive import Predictor
from bayesart.specification import Specification

_THIN = 20  # lots to a level
_NODES = 24


@dataclass
class _Effect:
    """The thin levels of a period or group effect. Arrays are (level, draw)."""

    place: Array  # each lot's level among the thin ones, or -1
    score: Array  # the slope of the log density in the effect
    precision: Array


class Pointwise:
    def __init__(self, market: Market, spec: Specification, estimates: PosteriorEstimates) -> None:
        draws = estimates.draws()
        self._market, self._predictor = market, Predictor(market, spec, draws)
        self._chunks = self._predictor.chunks(market.size)
        factors = [market.period, *(group.codes for group in market.groups)]
        counts = np.array([np.bincount(codes)[codes] for codes in factors])
        thinnest = np.where(counts > 1, counts, _THIN + 1).argmin(axis=0)
        self._integrated = (counts == 1) | (
            (counts <= _THIN) & (np.arange(len(factors))[:, None] == thinnest)
        )
        self._effects = []
        for i, codes in enumerate(factors):
            thin = np.unique(codes[self._integrated[i]])
            if i:
                precision = np.tile(1 / self._predictor.group_variances[i - 1], (len(thin), 1))
                score = -precision * self._predictor.effects[i - 1][thin]
            else:
                prior = _period_prior(market, spec, draws, estimates.facts["priors"])
                score, precision = (part.T[thin] for part in prior)
            place = np.full(codes.max() + 1, -1)
            place[thin] = np.arange(len(thin))
            self._effects.append(_Effect(place[codes], score, precision))
        for lots in self._chunks:
            self._add_evidence(lots)

    def __iter__(self) -> Iterator[Array]:
        """(lots, S) log densities of log price, in the lots' order."""
        df = self._predictor.df
        for lots in self._chunks:
            errors, variances, weights = self._errors(lots)
            shift, doubt = np.zeros_like(errors), np.zeros_like(errors)
            for effect, integrated in zip(self._effects, self._integrated[:, lots], strict=True):
                place, own = effect.place[lots][integrated], weights[integrated]
                variance = 1 / (effect.precision[place] - own)
                shift[integrated] += variance * (effect.score[place] - own * errors[integrated])
                doubt[integrated] += variance
            errors -= shift
            if df is None:
                variances += doubt
                yield -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
                continue
            constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(np.pi * df * variances) / 2
            density = constant - (df + 1) / 2 * np.log1p(errors**2 / (df * variances))
            some = doubt[:, 0] > 0
            density[some] = student_plus_normal(errors[some], variances[some], doubt[some], df)
            yield density

    def _errors(self, lots: slice) -> tuple[Array, Array, Array]:
        """Errors, their squared scales, and their precisions. Both passes draw the same ones."""
        errors = self._market.log_price[lots, None] - self._predictor.fitted(self._market, lots)
        variances, df = self._predictor.variances[self._market.period[lots]], self._predictor.df
        weights = 1 / variances
        if df is not None:
            # A Student-t error is normal given a latent precision, which is drawn here.
            thin = np.any([effect.place[lots] >= 0 for effect in self._effects], axis=0)
            rng = np.random.default_rng([SIMULATION_SEED, lots.start])
            weights[thin] *= rng.gamma((df + 1) / 2, 2 / (df + (errors**2 * weights)[thin]))
        return errors, variances, weights

    def _add_evidence(self, lots: slice) -> None:
        if not any((effect.place[lots] >= 0).any() for effect in self._effects):
            return
        errors, _, weights = self._errors(lots)
        for effect in self._effects:
            thin = effect.place[lots] >= 0
            levels, codes = np.unique(effect.place[lots][thin], return_inverse=True)
            members = membership(codes, len(levels)).T
            effect.score[levels] += members @ (weights[thin] * errors[thin])
            effect.precision[levels] += members @ weights[thin]


def student_plus_normal(errors: Array, squared_scale: Array, variance: Array, df: Array) -> Array:
    """The log density of their sum, by the trapezoid rule over the log of the latent precision."""
    half, squares = df / 2, errors**2
    high = np.log1p(np.sqrt(24 / half) + 9 / half)
    low = np.log((df + 1) / (df + 1 + squares / squared_scale)) - np.sqrt(16 / half) - 9 / half
    step = (high - low) / (_NODES - 1)
    constant = half * np.log(half) - gammaln(half)
    total = np.zeros_like(errors)
    for node in range(_NODES):
        log_precision = low + node * step
        precision = np.exp(log_precision)
        spread = squared_scale / precision + variance
        exponent = constant + half * (log_precision - precision) - squares / spread / 2
        total += np.exp(exponent) / np.sqrt(spread)
    return np.log(np.maximum(total, 1e-300) * step / np.sqrt(2 * np.pi))


def _period_prior(
    market: Market, spec: Specification, draws: dict[str, Array], priors: dict[str, str]
) -> tuple[Array, Array]:
    """(S, T): the slope and the curvature of the log prior in each period's level."""
    u, process = draws["u"], spec.process
    if not process.random:
        mean, shared = Prior.parse("intercept", priors["intercept"], "real").values
        own = Prior.parse("u", priors["u"], "real").values[1]
        average_lot = draws["slopes"] @ market.features.mean(axis=0)
        level = u + (draws["intercept"] + average_lot - mean)[:, None]
        share = shared**2 / (own**2 + np.count_nonzero(market.counts) * shared**2)
        score = (share * np.nansum(level, axis=1, keepdims=True) - level) / own**2
        return score, np.full_like(score, (1 - share) / own**2)
    v = u - np.outer(draws.get("drift", np.zeros(len(u))), np.arange(1, u.shape[1] + 1))
    weights = np.exp(-draws.get("h_market", np.zeros_like(u))) / draws["sigma_eta"][:, None] ** 2
    dynamics = process.dynamics(
        draws[process.correlation][:, None] if process.correlation else None
    )
    weights[:, :1] *= dynamics.start**2
    shocks, lags = v.copy(), {1: dynamics.lag1, 2: dynamics.lag2}
    for k, lag in lags.items():
        shocks[:, k:] -= lag * v[:, :-k]
    score, precision = -weights * shocks, weights.copy()
    for k, lag in lags.items():
        score[:, :-k] += lag * (weights * shocks)[:, k:]
        precision[:, :-k] += lag**2 * weights[:, k:]
    return score, precision
