"""A rough fit that tells the sampler where to start and how to scale. No result depends on it."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg
from scipy.special import gammaln

from bayesart.arrays import Array, membership
from bayesart.data.design.market import Market

_ROUNDS = 8
_DEGREES_TRIED = np.array([1.5, 2, 3, 4, 6, 10, 30])


@dataclass(frozen=True)
class Pilot:
    slopes: Array
    levels: Array  # of the average lot, from the moments' origin
    variance: float
    spread_by_period: Callable[[], tuple[Array, Array]]  # degrees of freedom, and squares
    df: float = np.inf
    trust: Array = field(default_factory=lambda: np.zeros(0))  # each lot's relative precision
    effects: dict[str, Array] = field(default_factory=dict)
    group_variances: dict[str, float] = field(default_factory=dict)


def period_pilot(market: Market) -> Pilot:
    moments = market.moments
    slopes = np.linalg.solve(moments.within[:-1, :-1], moments.within[:-1, -1])
    weights = np.append(-slopes, 1.0)
    spare = market.size - np.count_nonzero(moments.counts) - len(slopes)
    variance = weights @ moments.within @ weights / spare if spare else market.log_price.var() / 2
    return Pilot(
        slopes,
        moments.means @ weights + moments.overall_mean[:-1] @ slopes,
        variance,
        lambda: (np.maximum(moments.counts - 1.0, 0), moments.residuals(slopes)[1]),
    )


def lot_pilot(market: Market, robust: bool) -> Pilot:
    """Ridge regression, with variances by MacKay's update and, if robust, outliers weighted down."""
    moments, periods, groups = market.moments, market.calendar.length, market.groups
    width = moments.width - 1
    prices = market.log_price - moments.origin[-1]
    dummies = [
        membership(market.period, periods),
        *(membership(g.codes, len(g.levels)) for g in groups),
    ]
    design = sparse.hstack([moments.columns()[:, :-1], *dummies], format="csr")
    edges = np.cumsum([width, *(block.shape[1] for block in dummies)])
    blocks = [slice(*ends) for ends in itertools.pairwise(edges[1:])]
    start = period_pilot(market)
    variance, variances = start.variance, [start.variance / 2] * len(groups)
    weights, df, solution = np.ones(market.size), np.inf, np.zeros(design.shape[1])
    for _ in range(_ROUNDS):
        ridge = np.repeat(
            [0.0, 1e-6, *(variance / v for v in variances)], np.diff(edges, prepend=0)
        )
        normal = design.T @ (design * weights[:, None]) + sparse.diags_array(ridge)
        diagonal = normal.diagonal()
        scaling = sparse.diags_array(1 / diagonal)
        solution = cg(
            normal, design.T @ (weights * prices), solution, rtol=1e-6, maxiter=200, M=scaling
        )[0]
        errors = prices - design @ solution
        free = np.maximum(
            1 - weights * (design[:, width:] @ (1 / diagonal[width:])) - width / market.size, 0.0
        )
        if free.sum() > 3:
            variance = max(
                (weights * errors**2).sum() / (weights * free).sum(), 1e-6 * prices.var()
            )
        variances = [
            max(solution[b] @ solution[b] / (1 - ridge[b] / diagonal[b]).sum(), 1e-3 * variance)
            for b in blocks
        ]
        if robust:
            squares = errors**2 / variance / np.maximum(free, 0.1)
            df = _best_degrees(squares[free > 0.3])
            weights = (df + 1) / (df + squares)
    slopes = solution[:width]
    effects = {group.name: solution[block] for group, block in zip(groups, blocks, strict=True)}
    return Pilot(
        slopes,
        solution[width : width + periods] + moments.overall_mean[:-1] @ slopes,
        variance,
        lambda: (np.bincount(market.period, free), np.bincount(market.period, weights * errors**2)),
        df,
        np.minimum(weights, 1.0) * (1 + 1 / df) / (1 + 3 / df),
        effects,
        dict(zip(effects, variances, strict=True)),
    )


def _best_degrees(squares: Array) -> float:
    df = _DEGREES_TRIED
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(df) / 2
    tails = np.array([np.log1p(squares / value).sum() for value in df])
    return float(df[np.argmax(len(squares) * constant - (df + 1) / 2 * tails)])
