"""What an engine hands back: posterior draws, or maximum-likelihood estimates with covariances.

Vectors are named `u`, `h` (under stochastic volatility), `slopes` and
`effect_<term>`, and `h_market` under stochastic market volatility.
"""

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from bayesart.arrays import SIMULATION_SEED, Array, gathered, membership
from bayesart.processes import Autoregressive, Process
from bayesart.results.shared_links import linked_variances
from bayesart.results.uncertainty import Draws, Normal, Scalar, Summary
from bayesart.statistics.products import product, quadratic_forms

_LIKELIHOOD_DRAWS = 2000
_ROWS_AT_ONCE, _DRAWS_FOR_A_VARIANCE = 500, 2000
_CELLS_AT_ONCE = 10_000_000
_MOST_BY_SPARSE_PRODUCT = 200  # draws: for more, it pays to make well filled rows dense

Weights = dict[str, sparse.csr_array]


@dataclass(frozen=True)
class PosteriorEstimates:
    chains: dict[str, Array]  # each (chain, draw, ...)
    sample_stats: dict[str, Array]
    facts: dict[str, Any]  # seed, priors, health and timing, as in summary.json

    method = "nuts"

    @property
    def parameter_names(self) -> list[str]:
        return [name for name, values in self.chains.items() if values.ndim == 2]

    def draws(self) -> dict[str, Array]:
        return {
            name: values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
            for name, values in self.chains.items()
        }

    def centre(self, name: str) -> Array:
        """A vector's mean."""
        return self.chains[name].mean(axis=(0, 1), dtype=float)

    def vector(self, name: str) -> Draws:
        return Draws(self.draws()[name])

    def summary(self, name: str, level: float = 0.95) -> Summary:
        return self.vector(name).summary(level)

    def parameter(self, name: str, level: float = 0.95) -> Summary:
        return self.vector(name).summary(level)

    def combination(self, weights: Weights, level: float = 0.95) -> Summary:
        """Of the sum of each matrix times the vector that it is named for."""
        draws, parts = self.draws(), []
        for rows in _in_chunks(weights, _ROWS_AT_ONCE):
            parts.append(Draws(combined(rows, draws).T).summary(level))
        return Summary(*np.hstack(parts))

    def moments(self, weights: Weights) -> tuple[Array, Array]:
        """The same sum's mean and variance, which for many rows are far quicker than its quantiles."""
        draws = self.draws()
        step = -(-len(draws["u"]) // _DRAWS_FOR_A_VARIANCE)
        some = {name: np.ascontiguousarray(draws[name][::step].T) for name in weights}
        variances = []
        for rows in _in_chunks(weights, _ROWS_AT_ONCE):
            terms = (gathered(matrix, some[name]) for name, matrix in rows.items())
            variances.append(np.var(sum(terms), axis=1, ddof=1))
        means = np.sum([matrix @ self.centre(name) for name, matrix in weights.items()], axis=0)
        return means, np.concatenate(variances)

    def covariance(self, first: Weights, second: Weights) -> Array:
        """Between the rows of two such sums."""
        draws = self.draws()
        ours, theirs = combined(first, draws), combined(second, draws)
        return ours @ (theirs.T - theirs.mean(axis=1)) / (ours.shape[1] - 1)

    def covariance_among(self, places: dict[str, Array]) -> Array:
        """Of those entries of each vector, one vector after another."""
        draws = self.draws()
        step = -(-len(draws["u"]) // _DRAWS_FOR_A_VARIANCE)
        values = np.hstack([draws[name][::step, at] for name, at in places.items()], dtype=float)
        values -= values.mean(axis=0)
        return values.T @ values / (len(values) - 1)

    def mean_square(self, name: str) -> float:
        return float(np.mean(self.chains[name] ** 2))

    def extended(self, process: Process, steps: int) -> Draws:
        """u through the fitted periods and `steps` more."""
        draws = self.draws()
        future = future_levels(process, draws, steps, np.random.default_rng(SIMULATION_SEED))
        return Draws(np.hstack([draws["u"], future]))


@dataclass(frozen=True)
class Conditional:
    """Pooled effects: `mean + root @ (standard normal noise) - pull @ (the error in joint)`."""

    blocks: dict[str, slice]  # each term's rows
    mean: Array
    root: sparse.csr_array
    pull: sparse.csr_array


@dataclass(frozen=True)
class VarianceUncertainty:
    """What estimating the variances adds: see `ml.gaussian.variance_uncertainty`."""

    covariance: Array  # of (u, drift), beyond that at the estimated variances
    sigma_eta: Array  # equally likely values, each with its correlation
    correlation: Array

    def cases(self) -> list[tuple[float, float, float]]:
        """Each correlation, with its probability and the shocks' mean variance."""
        values, place, counts = np.unique(self.correlation, False, True, True)
        variances = np.bincount(place, self.sigma_eta**2) / counts
        return list(zip(values, counts / counts.sum(), variances, strict=True))


@dataclass(frozen=True)
class LikelihoodEstimates:
    joint: Normal  # u, the trend's coefficients, the slopes, and what links the pooled terms
    blocks: dict[str, slice]  # their places in `joint`
    scalars: dict[str, Scalar]
    facts: dict[str, Any]  # loglik, aic, bic, converged, ..., as in summary.json
    h: Normal | None = None
    states: dict[str, Array] = field(default_factory=dict)  # by kind: (T, 2 or 4) means and ses
    conditional: Conditional | None = None
    variance_uncertainty: VarianceUncertainty | None = None

    method = "ml"

    @property
    def parameter_names(self) -> list[str]:
        return [name for name in ("intercept", "drift") if name in self.blocks] + list(self.scalars)

    @property
    def path(self) -> Normal:
        """(u, drift), including the uncertainty from estimating the variances."""
        known = self.joint[np.r_[self.blocks["u"], self.blocks.get("drift", slice(0, 0))]]
        if not self.variance_uncertainty:
            return known
        return Normal(known.mean, known.covariance + self.variance_uncertainty.covariance)

    def centre(self, name: str) -> Array:
        if self.conditional and name in self.conditional.blocks:
            return self.conditional.mean[self.conditional.blocks[name]]
        return self.h.mean if name == "h" and self.h else self.joint.mean[self.blocks[name]]

    def vector(self, name: str) -> Normal:
        if name in ("u", "drift"):
            return self.path[self.blocks["u"] if name == "u" else slice(-1, None)]
        return self.h if name == "h" and self.h else self.joint[self.blocks[name]]

    def parameter(self, name: str, level: float = 0.95) -> Summary:
        if name in self.scalars:
            return self.scalars[name].summary(level)
        return Summary(*(column[0] for column in self.vector(name).summary(level)))

    def summary(self, name: str, level: float = 0.95) -> Summary:
        if self.conditional and name in self.conditional.blocks:
            size = len(self.conditional.mean[self.conditional.blocks[name]])
            return self.combination({name: sparse.eye_array(size, format="csr")}, level)
        return self.vector(name).summary(level)

    def combination(self, weights: Weights, level: float = 0.95) -> Summary:
        """Of the sum of each matrix times the vector that it is named for."""
        mean = sum(matrix @ self.centre(name) for name, matrix in weights.items())
        shared, private = self._errors(weights)
        variance = private.power(2).sum(axis=1) + linked_variances(shared, self.joint.covariance)
        return Summary.normal(mean, variance, level)

    def covariance(self, first: Weights, second: Weights) -> Array:
        """Between the rows of two such sums, at the estimated variances."""
        shared, private = self._errors(first)
        others, theirs = (shared, private) if second is first else self._errors(second)
        spread = np.ascontiguousarray(product(others, self.joint.covariance).T)
        return product(shared, spread) + (private @ theirs.T).toarray()

    def covariance_among(self, places: dict[str, Array]) -> Array:
        """Of those entries of each vector, one vector after another, at the estimated variances."""
        effects, shared, private = self.conditional, [], []
        for name, at in places.items():
            if effects and name in effects.blocks:
                shared.append(-effects.pull[rows := effects.blocks[name].start + at])
                private.append(effects.root[rows])
            else:
                shared.append(membership(self.blocks[name].start + at, len(self.joint.mean)))
                private.append(sparse.csr_array((len(at), effects.root.shape[1] if effects else 0)))
        links, used = without_empty_columns(sparse.vstack(shared, format="csr"))
        own = without_empty_columns(sparse.vstack(private, format="csr"))[0]
        spread = product(links, self.joint.covariance[used[:, None], used])
        return product(links, np.ascontiguousarray(spread.T)) + (own @ own.T).toarray()

    def _errors(self, weights: Weights) -> tuple[sparse.csr_array, sparse.csr_array]:
        """A sum's weights on the error in `joint`, and on independent standard normal noise."""
        shared = _placed(weights, self.blocks, len(self.joint.mean))
        if not (effects := self.conditional):
            return shared, shared[:, :0]
        pooled = _placed(weights, effects.blocks, len(effects.mean))
        return shared - pooled @ effects.pull, pooled @ effects.root

    def moments(self, weights: Weights) -> tuple[Array, Array]:
        chunks = _in_chunks(weights, _CELLS_AT_ONCE // len(self.joint.mean))
        mean, se, *_ = np.hstack([self.combination(rows) for rows in chunks])
        return mean, se**2

    def mean_square(self, name: str) -> float:
        return self.value(name) ** 2

    def draws(self) -> dict[str, Array]:
        """Antithetic draws from the normal approximation. Only the index has variance uncertainty."""
        return next(LikelihoodDraws(self, _LIKELIHOOD_DRAWS).in_runs(_LIKELIHOOD_DRAWS))

    def draws_of_spread(self, single: bool) -> dict[str, Array]:
        """As `draws`, but with the linear coefficients fixed at their means, in one row."""
        size = 1 if single else _LIKELIHOOD_DRAWS
        draws = {name: self.centre(name)[None] for name in self.blocks}
        if effects := self.conditional:
            draws |= {name: self.centre(name)[None] for name in effects.blocks}
        draws["u"] = np.broadcast_to(draws["u"], (size, draws["u"].size))
        for name in self.parameter_names:
            draws[name] = np.full(size, draws[name].item() if name in draws else self.value(name))
        if self.h and single:
            draws["h"] = self.h.mean[None]
        elif self.h:
            noise = _antithetic(np.random.default_rng(SIMULATION_SEED), size, len(self.h.mean))
            draws["h"] = self.h.mean + self.h.deviations(noise)
        if self.variance_uncertainty and self.states:
            draws["sigma_eta"] = np.resize(self.variance_uncertainty.sigma_eta, size)
        return draws

    def price_variances(self, process: Process, period: Array, others: Weights) -> Array:
        """Of the expected log prices of lots in those periods, with the slopes' and effects' weights."""
        periods = self.blocks["u"].stop
        steps = max(int(period.max(initial=0)) + 1 - periods, 0)
        later = self._carried(process, self.value(process.correlation), steps)
        levels = np.vstack([np.eye(periods, later.shape[1]), later])
        of_lots = sparse.csr_array(levels)[period]
        weights = others | {"u": of_lots[:, :periods], "intercept": membership(0 * period, 1)}
        weights |= {"drift": of_lots[:, periods:]} if "drift" in self.blocks else {}
        variances = self.moments(weights)[1]
        if self.variance_uncertainty:  # It affects u's changes, and not the mean level.
            levels[:, :periods] -= 1 / periods
            variances += quadratic_forms(levels, self.variance_uncertainty.covariance)[period]
        return variances

    def value(self, name: str | None) -> float:
        """A scalar's estimate; 0 where it is absent or the fit leaves it undefined."""
        return float(np.nan_to_num(self.scalars[name].estimate)) if name in self.scalars else 0.0

    def extended(self, process: Process, steps: int) -> Normal:
        """u through the fitted periods and `steps` more."""
        periods, known = self.blocks["u"].stop, self.path
        correlation = self.value(process.correlation)
        mean = self._carried(process, correlation, steps) @ known.mean
        cases = [(correlation, 1.0, self.value("sigma_eta") ** 2)]
        cross, future = np.zeros((steps, len(known.mean))), np.zeros((steps, steps))
        if self.variance_uncertainty:
            cases = self.variance_uncertainty.cases()
        for correlation, probability, variance in cases:
            weights = self._carried(process, correlation, steps)
            responses = process.run(np.eye(steps), correlation, history=np.zeros(2))
            moved, gap = weights @ known.covariance, weights @ known.mean - mean
            cross += probability * moved
            covariance = moved @ weights.T + variance * responses.T @ responses + np.outer(gap, gap)
            future += probability * covariance
        past, cross = known.covariance[:periods, :periods], cross[:, :periods]
        covariance = np.block([[past, cross.T], [cross, future]])
        return Normal(np.append(known.mean[:periods], mean), covariance)

    def _carried(self, process: Process, correlation: float, steps: int) -> Array:
        """The weights of (u, drift) in the next periods' expected levels."""
        periods = self.blocks["u"].stop
        carried = process.run(np.zeros((2, steps)), correlation, history=np.eye(2)).T
        weights = np.zeros((steps, periods + ("drift" in self.blocks)))
        weights[:, max(periods - 2, 0) : periods] = carried[:, -periods:]
        if "drift" in self.blocks:
            time = np.arange(periods - 1, periods + steps + 1)
            weights[:, -1] = time[2:] - carried @ time[:2]
        return weights


Estimates = PosteriorEstimates | LikelihoodEstimates


class LikelihoodDraws:
    """Antithetic draws, whose pooled effects are made only a few at a time.

    The first is the same, whatever their number.
    """

    def __init__(self, estimates: LikelihoodEstimates, size: int) -> None:
        self._estimates, self._rng = estimates, np.random.default_rng(SIMULATION_SEED)

        def deviations(law: Normal) -> Array:
            noise = self._rng.standard_normal((_LIKELIHOOD_DRAWS // 2, len(law.mean)))
            return law.deviations(noise[: -(-size // 2)])

        self._errors = deviations(estimates.joint)
        self._h = deviations(estimates.h) if estimates.h else None

    def in_runs(self, most: int) -> Iterator[dict[str, Array]]:
        """Each run has up to `most` draws, or one pair."""
        rng, step = deepcopy(self._rng), max(most // 2, 1)
        for start in range(0, len(self._errors), step):
            yield self._run(slice(start, start + step), rng)

    def _run(self, pairs: slice, rng: np.random.Generator) -> dict[str, Array]:
        estimates, errors = self._estimates, self._errors[pairs]
        joint = estimates.joint.mean + np.vstack([errors, -errors])
        draws = {name: joint[:, block] for name, block in estimates.blocks.items()}
        for name in estimates.parameter_names:
            fixed = np.full(len(joint), estimates.value(name))
            draws[name] = draws[name][:, 0] if name in draws else fixed
        if estimates.h and self._h is not None:
            draws["h"] = estimates.h.mean + np.vstack([self._h[pairs], -self._h[pairs]])
        if effects := estimates.conditional:
            half = effects.root @ rng.standard_normal((len(errors), effects.root.shape[1])).T
            by_column = np.ascontiguousarray(errors.T)
            many = len(errors) > _MOST_BY_SPARSE_PRODUCT
            half -= product(effects.pull, by_column) if many else effects.pull @ by_column
            pooled = np.hstack([half, -half])
            pooled += effects.mean[:, None]
            draws |= {name: pooled[rows].T for name, rows in effects.blocks.items()}
        if uncertainty := estimates.variance_uncertainty:
            size = len(uncertainty.covariance)
            noise = _antithetic(rng, len(joint), size)
            more = Normal(np.zeros(size), uncertainty.covariance).deviations(noise)
            draws["u"] = draws["u"] + (moves := more[:, estimates.blocks["u"]])
            draws["intercept"] = draws["intercept"] - moves.mean(axis=1)
            if "drift" in draws:
                draws["drift"] = draws["drift"] + more[:, -1]
            if estimates.states:
                draws["sigma_eta"] = np.resize(uncertainty.sigma_eta, len(joint))
        return draws


def without_empty_columns(matrix: sparse.csr_array) -> tuple[sparse.csr_array, Array]:
    """And the columns that are left."""
    if matrix.shape[1] > 4 * matrix.nnz:
        used, places = np.unique(matrix.indices, return_inverse=True)
    else:
        present = np.bincount(matrix.indices, minlength=matrix.shape[1]) > 0
        used, places = np.flatnonzero(present), (np.cumsum(present) - 1)[matrix.indices]
    return sparse.csr_array(
        (matrix.data, places, matrix.indptr), (matrix.shape[0], len(used))
    ), used


def combined(weights: Weights, draws: dict[str, Array]) -> Array:
    """Each row's weighted sum in each draw: (rows, draws)."""
    return np.sum([gathered(rows, draws[name].T) for name, rows in weights.items()], axis=0)


def _in_chunks(weights: Weights, step: int) -> Iterator[Weights]:
    for start in range(0, next(iter(weights.values())).shape[0], step):
        yield {name: matrix[start : start + step] for name, matrix in weights.items()}


def _antithetic(rng: np.random.Generator, size: int, width: int) -> Array:
    half = rng.standard_normal((size // 2, width))
    return np.vstack([half, -half])


def _placed(weights: Weights, blocks: dict[str, slice], width: int) -> sparse.csr_array:
    """The weights of a longer vector, from those of such of its blocks as have any."""
    whole = sparse.csr_array((next(iter(weights.values())).shape[0], width))
    for name in (name for name in weights if name in blocks):
        part = sparse.csr_array(weights[name])
        columns = part.indices + blocks[name].start
        whole += sparse.csr_array((part.data, columns, part.indptr), whole.shape)
    return whole


def future_levels(
    process: Process, draws: dict[str, Array], steps: int, rng: np.random.Generator
) -> Array:
    """(S, steps) draws of u after the last period."""
    size, periods = draws["u"].shape
    time = np.arange(periods - 1, periods + steps + 1)
    trend = np.outer(draws.get("drift", np.zeros(size)), time)
    # Drawn step by step, so that a longer forecast begins with the shorter one.
    shocks = (draws["sigma_eta"] * rng.standard_normal((steps, size))).T
    if "h_market" in draws:
        shape = draws["h_market"], draws["delta_market"], draws["sigma_omega"]
        shocks *= np.exp(Autoregressive().continued(*shape, steps, stream=8) / 2)
    correlation = draws[process.correlation] if process.correlation else None
    return trend[:, 2:] + process.run(shocks, correlation, draws["u"][:, -2:] - trend[:, :2])
