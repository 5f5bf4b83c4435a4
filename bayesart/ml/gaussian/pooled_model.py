"""The constant-variance likelihood with pooled terms, and its derivatives.

The unknowns are (the terms' noise, the path, the trend's coefficients, the slopes). Random columns
are scaled to unit shocks, which stays well defined at a zero variance. A term's ratio is that of
the variance which it adds to the average lot, so no search hangs on a feature's units.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from bayesart.arrays import Array, membership
from bayesart.design.market import Market
from bayesart.design.stack import Stack
from bayesart.errors import BayesartError
from bayesart.ml.gaussian.banded import precision_bands
from bayesart.ml.gaussian.gls import Regression
from bayesart.ml.gaussian.period_model import Derivatives, PeriodModel, Ratios
from bayesart.processes import Process
from bayesart.results.estimates import Conditional
from bayesart.results.uncertainty import Normal
from bayesart.statistics.block_rows import BlockRows
from bayesart.statistics.elimination import Factor, Inverse
from bayesart.statistics.products import narrowed

MAX_CORE = 20_000
MAX_BLOCK_CELLS = 100_000_000
_LARGE_CORE, _LARGE_MODEL = 500, 3000  # unknowns
_FEW_EFFECTS = 60


@dataclass
class _Solved:
    factor: Factor
    scale: Array
    regression: Regression
    inner: Array  # the two parts of `factor.forward` of the prices
    core: Array
    _inverse: Inverse | None = None

    @cached_property
    def noise(self) -> Array:
        """The unknowns over their scales."""
        return self.factor.backward(self.inner, self.core)

    def inverse(self, free: int) -> Inverse:
        """With all but the first `free` core unknowns held fixed."""
        if self._inverse is None or len(self._inverse.core_covariance) != free:
            self._inverse = Inverse(self.factor, self.factor.core_covariance(free))
        return self._inverse


class Sites(NamedTuple):
    """Weighted values that stand in for the log prices."""

    weights: Array
    values: Array


class PooledModel(PeriodModel):
    _last: tuple[Ratios, _Solved] | None

    def __init__(self, market: Market, process: Process, sites: Sites | None = None) -> None:
        super().__init__(market.moments, process)
        self._market, self._stack = market, (stack := Stack(market.pooled, market.size))
        self.units = tuple(term.mean_square**0.5 for term in market.pooled)
        periods, noise = len(self.counts), len(stack.owner)
        self._periods = membership(market.period, periods)
        # Under `fe` the periods with sales are coefficients, and there is no intercept.
        levels = process.trend(periods) if process.random else np.eye(periods)[:, self.counts > 0]
        others = [(self._periods, sparse.eye_array(periods, format="csr"))] * process.random
        others += [(self._periods, sparse.csr_array(levels))]
        others += [(market.moments.columns()[:, :-1], sparse.eye_array(market.width, format="csr"))]
        self._path = slice(noise, noise + periods * process.random)
        self._fixed = levels.shape[1] + market.width
        block = stack.blocks(periods * process.random + self._fixed)
        _check_size(block)
        # A term with few effects has a weakly identified variance, which the search will scan.
        self.few = np.bincount(stack.owner, minlength=len(self.units)) <= _FEW_EFFECTS
        parts = [(term.design, term.root) for term in market.pooled] + others
        self._rows = BlockRows(parts, block, leading=np.flatnonzero(~self.few[stack.owner]))
        self.core = len(self._rows.layout.core)
        self.is_large = self.core > _LARGE_CORE or len(block) > _LARGE_MODEL
        self.weigh(sites or Sites(1 / market.variance_weight, market.log_price))

    def given(self, sites: Sites) -> "PooledModel":
        """The same lots with other weights and values, for far less work than a new model."""
        self._order.forget()  # Two factors need not be held at once.
        self._last = None
        model = copy(self)
        model.weigh(sites)
        return model

    def weigh(self, sites: Sites) -> None:
        """In place, so not while a `Profile` remembers this model's values."""
        self._weights, self._values = sites.weights, sites.values - self._market.moments.origin[-1]
        self._log_weights = float(np.log(sites.weights).sum())
        self.counts = np.bincount(self._market.period, sites.weights, len(self.counts))
        self._order, weighted = self._rows.gram(sites.weights), sites.weights * self._values
        self._right, self._squares = self._rows.sums(weighted), weighted @ self._values
        self._inner: tuple[bytes, tuple[Array, Array]] | None = None
        self._last = None

    def regression(self, ratios: Ratios) -> Regression:
        return self._solved(ratios).regression

    def derivatives(self, ratios: Ratios, reml: bool, known: float | None = None) -> Derivatives:
        """The exact score, and the average of the observed and the expected information.

        sigma^2 is `known`, or else profiled out.
        """
        solved, owner, path = self._solved(ratios), self._stack.owner, self._path
        factor, regression = solved.factor, solved.regression
        degrees = regression.degrees(self.size, reml)
        variance = known or regression.variance(self.size, reml)
        unknowns = solved.noise
        inverse = solved.inverse(self.core - self._fixed * (not reml))
        covariance = inverse.core_covariance
        # For each coordinate: the prior precision's derivative times the unknowns, the same
        # through the prior covariance, and the log determinant's derivative.
        pushes = np.zeros((len(unknowns), len(self.units)))
        pushes[np.arange(len(owner)), owner] = -2 * unknowns[: len(owner)]
        moves = pushes
        volumes = 2 * np.bincount(owner, 1 - inverse.diagonal[: len(owner)])
        if self.process.random:
            in_core = slice(self.core - self._fixed - len(self.counts), self.core - self._fixed)
            parts = self._path_derivatives(ratios, unknowns[path], covariance[in_core, in_core])
            order = np.r_[0, parts[2].size : parts[2].size + len(self.units), 1 : parts[2].size]
            on_path = np.zeros((2, len(unknowns), parts[2].size))
            on_path[:, path] = parts[:2]
            pushes, moves = (np.hstack([part, pushes])[:, order] for part in on_path)
            volumes = np.append(parts[2], volumes)[order]
        squares, seen = unknowns @ pushes, np.vstack(factor.forward(pushes))
        information = (pushes.T @ moves - seen.T @ seen) / (2 * variance)
        score = -(volumes + squares / variance) / 2
        if known:
            return Derivatives(score, information, 0 * score)
        information -= np.outer(squares, squares) / (2 * degrees * variance**2)
        return Derivatives(score, information, squares / (2 * regression.squares))

    def fitted(self, ratios: Ratios, restricted: bool) -> tuple[Array, Array]:
        """Each lot's fitted value and its variance over sigma^2, with the slopes' if `restricted`."""
        solved = self._solved(ratios)
        fitted = self._rows.times(self._unknowns(ratios)) + self._market.moments.origin[-1]
        inverse = solved.inverse(self.core - self._fixed * (not restricted))
        return fitted, self._rows.forms(inverse, solved.scale)

    def responses(self, ratios: Ratios, pushes: Array) -> Array:
        """How the fitted values move as their weighted values do, by each column of `pushes`."""
        solved = self._solved(ratios)
        scale = solved.scale[:, None]
        return self._rows.times(scale * solved.factor.solve(scale * self._rows.sums(pushes)))

    def coefficients(self, ratios: Ratios) -> Array:
        """The slopes, then every term's effects."""
        unknowns = self._unknowns(ratios)
        slopes = unknowns[len(unknowns) - self._market.width :]
        return np.append(slopes, self._stack.root @ unknowns[: self._path.start])

    def joint(
        self, ratios: Ratios, regression: Regression, variance: float, whole: bool = True
    ) -> Normal:
        """(v, trend, slopes) and, if `whole`, the core's noise. Under `fe` the intercept is 0."""
        solved, core, periods = self._solved(ratios), self._order.core, len(self.counts)
        noise, first_slope = int((core < self._path.start).sum()), self.core - self._market.width
        leading = np.arange(noise, first_slope)
        if not self.process.random:
            leading = np.full(periods + 1, -1)
            leading[:-1][self.counts > 0] = np.arange(noise, first_slope)
        order = np.r_[leading, first_slope : self.core, : noise * whole]
        scale = np.where(order < 0, 0.0, solved.scale[core][order])  # Place -1 is a known 0.
        factor, places = solved.factor, np.maximum(order - noise * (not whole), 0)
        covariance = (
            factor.core_covariance() if whole else factor.last_covariance(self.core - noise)
        )
        covariance = covariance.take(places, 0).take(places, 1)
        covariance *= variance * scale
        covariance *= scale[:, None]
        return Normal(self._unknowns(ratios)[core][order] * (order >= 0), covariance)

    def conditional(self, ratios: Ratios, variance: float) -> Conditional:
        """Every term's effects, given the joint law in reported terms."""
        stack, solved, inner = self._stack, self._solved(ratios), self._order.inner
        factor, noise = solved.factor, self._order.core[self._order.core < self._path.start]
        effects = narrowed(sparse.csr_array(stack.root[:, inner] * solved.scale[inner]))
        to_joint = self._in_reported_terms(len(noise))
        pull = narrowed(sparse.csr_array(factor.pull_at(np.ones(self.core)))) @ to_joint
        pull = effects @ pull - narrowed(stack.root[:, noise] @ to_joint[: len(noise)])
        root = effects @ narrowed(sparse.csr_array(factor.inverse_root.T * np.sqrt(variance)))
        mean = stack.root @ self._unknowns(ratios)[: self._path.start]
        return Conditional(stack.effects, mean, root, pull)

    def _in_reported_terms(self, noise: int) -> sparse.csr_array:
        """(core, joint): each column of (u, the trend, the slopes, the noise) as a sum of the core's."""
        periods, origin = len(self.counts), self._market.moments.origin[:-1]
        levels = np.eye(periods)[self.process.random | (self.counts > 0)]
        first_slope = periods + len(self.process.trend_terms)
        known = np.zeros((self.core - noise - len(origin), first_slope))
        known[: len(levels), :periods], known[: len(levels), periods] = levels, 1.0
        # The core's features are measured from their origin.
        from_origin = sparse.csr_array(known[:, [periods]]) @ sparse.csr_array(origin[None])
        rows = [[None, None, sparse.eye_array(noise)], [sparse.csr_array(known), from_origin, None]]
        rows += [[None, sparse.eye_array(len(origin)), None]]
        return narrowed(sparse.block_array(rows, format="csr"))

    def residual_means(self, ratios: Ratios, regression: Regression) -> Array:
        unknowns = self._unknowns(ratios)
        unknowns[self._path] = 0.0
        sums = self._periods.T @ (self._weights * (self._values - self._rows.times(unknowns)))
        return sums / np.where(self.counts > 0, self.counts, 1)

    def _unknowns(self, ratios: Ratios) -> Array:
        solved = self._solved(ratios)
        return solved.scale * solved.noise

    def _solved(self, ratios: Ratios) -> _Solved:
        if self._last is None or self._last[0] != ratios:
            self._last = None  # Frees its matrices first.
            self._last = ratios, self._solve(ratios)
        return self._last[1]

    def _solve(self, ratios: Ratios) -> _Solved:
        scale, random = np.ones(len(self._right)), self.core - self._fixed
        scale[: self._path.start] = (np.sqrt(ratios.pooled) / self.units)[self._stack.owner]
        scale[self._path] = np.sqrt(ratios.period)
        prior, dynamics = np.zeros((3, self.core)), self.process.dynamics(ratios.correlation)
        prior[0, :random] = 1.0
        if self.process.random:
            periods = len(self.counts)
            prior[:, random - periods : random] = precision_bands(dynamics, periods)
        factor = self._order.factorise(scale, prior)
        right, inner_scale = scale * self._right, scale[self._order.inner].tobytes()
        if self._inner is None or self._inner[0] != inner_scale:
            self._inner = inner_scale, factor.inner_forward(right)
        inner, taken = self._inner[1]
        core = factor.core_forward(right, taken)
        if not (squares := self._squares - inner @ inner - core @ core) > 0:
            raise np.linalg.LinAlgError("the prices are fitted exactly")
        last = np.zeros((self._fixed + 1, self._fixed + 1))
        last[:-1, :-1], last[-1, :-1] = factor.lower[random:, random:], core[random:]
        last[-1, -1] = np.sqrt(squares)
        volume = np.log(factor.lower.diagonal()[:random]).sum() - np.log(dynamics.start)
        return _Solved(
            factor,
            scale,
            Regression(last, factor.inner_log_determinant + 2 * volume - self._log_weights),
            inner,
            core,
        )

    def _path_derivatives(
        self, ratios: Ratios, path: Array, covariance: Array
    ) -> tuple[Array, Array, Array]:
        """As in `derivatives`, for the path's ratio and, if there is one, its correlation."""

        def bands(step: float) -> Array:
            correlation = np.tanh(np.arctanh(ratios.correlation) + step)
            return precision_bands(self.process.dynamics(correlation), len(path))

        changes, offsets = [-2 * bands(0.0)], [2 * len(path)]
        if self.process.correlation:
            changes.append((bands(1e-5) - bands(-1e-5)) / 2e-5)
            starts = [
                self.process.dynamics(np.tanh(np.arctanh(ratios.correlation) + s)).start
                for s in (1e-5, -1e-5)
            ]
            offsets.append(-np.log(starts[0] / starts[1]) / 1e-5)
        pushes = np.column_stack([linalg.blas.dsbmv(2, 1.0, c, path, lower=1) for c in changes])
        diagonals = [np.append(covariance.diagonal(k), [0] * k) * (1 + (k > 0)) for k in range(3)]
        volumes = np.array(offsets) + [(change * diagonals).sum() for change in changes]
        return pushes, linalg.solveh_banded(bands(0.0), pushes, lower=True), volumes


def _check_size(block: Array) -> None:
    core, cells = (block < 0).sum(), (np.bincount(block[block >= 0]) ** 2).sum()
    if core > MAX_CORE or cells > MAX_BLOCK_CELLS:
        raise BayesartError(
            f"The model has {core:,} effects that cross the levels of its main group, and "
            f"{cells:,} pairs of effects within those levels. The limits for maximum likelihood "
            f"are {MAX_CORE:,} and {MAX_BLOCK_CELLS:,}. Use NUTS, or merge levels."
        )
