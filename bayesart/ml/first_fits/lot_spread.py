"""The lots' spreads, from a regression of a first fit's left-out errors on what the lots are.

Each part is pooled, so one that the errors do not bear out shrinks to nothing. The errors are
taken as Student-t, or one mistyped price would widen a whole level.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, blas_threads, membership
from bayesart.design.lot_spread import MOST_LOG_VARIANCE_WEIGHT, LotSpread, Trait, traits, value_of
from bayesart.design.market import Market
from bayesart.ml.gaussian.left_out import left_out
from bayesart.ml.gaussian.pooled_model import PooledModel, Sites
from bayesart.ml.gaussian.profile import PooledProfile
from bayesart.processes import Process
from bayesart.statistics.block_rows import BlockRows
from bayesart.statistics.elimination import Inverse
from bayesart.statistics.products import quadratic_forms

_DF = 5.0
_WILD = 3.0  # standard deviations
_QUANTILES = np.array([0.01, 0.1, 0.25, 0.42, 0.58, 0.75, 0.9, 0.99])  # the knots
_ROUNDS, _SETTLED = 40, 2e-3
_FIRST_VARIANCE, _MOST_VARIANCE = 0.1, 2.0  # of a part's effects


class _Part(NamedTuple):
    at: Array  # the knots, or the levels' places
    lots: sparse.csr_array  # (n, rows): each lot's share in each
    root: sparse.csr_array  # (rows, independent effects)


def with_spread(market: Market, names: Sequence[str]) -> Market:
    """The market with its lots' spreads. They are the same under every spec."""
    if not names:
        return market
    with blas_threads(market.crossed_width):
        errors, fit_variance, value, coefficients = _first_fit(market)
        found = list(traits(names, market, market.design, value))
        if not found:
            return market
        logs, parts = regress_spread(errors, fit_variance, found)
    return replace(market, lot_spread=LotSpread(tuple(names), np.exp(logs), coefficients, parts))


def _first_fit(market: Market) -> tuple[Array, Array, Array, Array]:
    """Each lot's error, the variance of its fitted value, and its value, all without the lot.

    The first two are in units of sigma. Last come the fit's coefficients.
    """
    profile = PooledProfile(PooledModel(market, Process()), reml=False)
    best = profile.maximum_near(profile.coordinates.start(profile))
    errors, fit_variance, _ = left_out(market, profile.model, best.ratios, np.ones(market.size))
    # A wild price would pull its artist's premium, and give all that artist's lots large errors.
    weights = np.minimum(
        _WILD**2 * best.variance * (1 + fit_variance) / np.maximum(errors**2, 1e-300), 1
    )
    model = profile.model.given(Sites(weights**2, market.log_price))
    errors, fit_variance, fitted = left_out(market, model, best.ratios, weights**2)
    coefficients = model.coefficients(best.ratios)
    level = fitted - value_of(market.design, coefficients)
    # Where a lot alone sets a slope, the others say nothing of it.
    value = np.where(fit_variance < 100, market.log_price - errors, fitted) - level
    return errors / np.sqrt(best.variance), fit_variance, value, coefficients


def regress_spread(
    errors: Array, fit_variance: Array, found: list[Trait]
) -> tuple[Array, list[Array]]:
    """The log of s, where an error's variance is proportional to `s + fit_variance`. s averages 1.

    Fisher scoring, with MacKay's update of each part's variance. It gives each lot's log s as the
    other lots would have it, and `LotSpread.parts`.
    """
    parts = [_part(trait) for trait in found]
    root = sparse.block_diag([*(part.root for part in parts), sparse.eye_array(1)], format="csr")
    shares = sparse.hstack([*(part.lots for part in parts), np.ones((len(errors), 1))], "csr")
    design, sizes = sparse.csr_array(shares @ root), [part.root.shape[1] for part in parts]
    owner, largest = np.repeat(np.arange(len(parts) + 1), [*sizes, 1]), int(np.argmax(sizes))
    block = np.where(
        (owner == largest) & (found[largest].levels is not None), np.arange(len(owner)), -1
    )
    variances, logs = np.full(len(parts), _FIRST_VARIANCE), np.zeros(len(errors))
    unit = (_DF - 2) / _DF
    lots = BlockRows([(shares, root)], block)
    for _ in range(_ROUNDS):
        total = np.exp(logs) + fit_variance
        squares, share = errors**2 / total / unit, np.exp(logs) / total
        surprise = ((_DF + 1) * squares / (_DF + squares) - 1) * (1 + 3 / _DF)
        unit *= np.exp(surprise.mean())
        weights, scale = share**2 / 2 / (1 + 3 / _DF), np.sqrt(np.append(variances, 100.0))[owner]
        working = logs + surprise / share
        factor = lots.gram(weights).factorise(scale, np.ones((1, len(lots.layout.core))))
        effects = scale * factor.solve(scale * (design.T @ (weights * working)))
        inverse, fitted = Inverse(factor, factor.core_covariance()), design @ effects
        seen = np.bincount(owner, 1 - inverse.diagonal)[:-1]
        wanted = np.bincount(owner, effects**2)[:-1] / np.maximum(seen, 1e-12)
        variances, centre = wanted.clip(1e-8, _MOST_VARIANCE), np.log(np.exp(fitted).mean())
        before = logs
        logs = (fitted - centre).clip(-MOST_LOG_VARIANCE_WEIGHT, MOST_LOG_VARIANCE_WEIGHT)
        if abs(logs - before).max() < _SETTLED:
            break
    leverage = weights * lots.forms(inverse, scale)
    left_out = fitted - centre - leverage / (1 - leverage) * (working - fitted)
    rows, usual = sparse.csr_array(root * scale), design.mean(axis=0)
    # A row is one inner column alone, or lies in the core.
    inner, core = lots.layout.inner, lots.layout.core
    values, variances = root @ effects, rows[:, inner].power(2) @ inverse.diagonal[inner]
    variances += quadratic_forms(rows[:, core], inverse.core_covariance)
    place = np.repeat(np.arange(len(parts) + 1), [*(len(part.at) for part in parts), 1])
    for i in range(len(parts)):  # Each part is shown against its own average over the lots.
        in_part, mean = place == i, usual * (owner == i)
        moves = factor.solve(scale * mean)
        values[in_part] += (usual @ effects - centre) / len(parts) - mean @ effects
        variances[in_part] += (scale * mean) @ moves - 2 * (rows @ moves)[in_part]
    table = [np.concatenate([part.at for part in parts]), values[:-1]]
    table += [np.sqrt(np.maximum(variances[:-1], 0.0)), shares.sum(axis=0)[:-1]]
    edges = np.cumsum([len(part.at) for part in parts])[:-1]
    return left_out.clip(-MOST_LOG_VARIANCE_WEIGHT, MOST_LOG_VARIANCE_WEIGHT), np.split(
        np.array(table), edges, 1
    )


def _part(trait: Trait) -> _Part:
    """A number's line is a random walk over its knots, centred on the lots and flat beyond them."""
    if trait.levels is not None:
        size = len(trait.levels)
        return _Part(
            np.arange(size), membership(trait.values, size), sparse.eye_array(size).tocsr()
        )
    knots = np.unique(np.quantile(trait.values, _QUANTILES, method="nearest"))
    shares = np.column_stack([np.interp(trait.values, knots, row) for row in np.eye(len(knots))])
    steps = np.tri(len(knots)) * np.sqrt(np.diff(knots, prepend=knots[0]) / (np.ptp(knots) or 1))
    return _Part(
        knots, sparse.csr_array(shares), sparse.csr_array(steps - shares.mean(axis=0) @ steps)
    )
