"""A normal approximation to a posterior with pooled terms or heavy tails, at rough variances.

It only sets the sampler's coordinates, so no result depends on it. Its Cholesky factor says, for
each coefficient, what the prices tell of it once the earlier ones are known and the later ones
are integrated out: an approximate observation, for `kernels.sweep`.

The columns run from last to first in that order: the terms' noise (the largest term first), the
slopes, one shift of every price, and the periods' levels.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import gammaln

from bayesart.arrays import Array, membership
from bayesart.design.market import Market
from bayesart.design.stack import Stack
from bayesart.specification import Specification
from bayesart.statistics.elimination import Elimination, Factor
from bayesart.statistics.products import cross_products

_ROUNDS = 6
_MOST_IN_CORE, _MOST_IN_BLOCK = 2000, 300  # Beyond these, the rarest count as unlinked.
_WEAKEST_LINK = 0.02  # in standard deviations; weaker ones are left out of the sweep
_DEGREES_TRIED = np.array([1.5, 2, 3, 4, 6, 10, 30])
_LEAST_INFORMATION = 1e-9  # over the prior's
_WIDE = 100  # the information that the lots have on a slope, over its prior's
_FLATTENING = 1e4  # the factor on a wide prior's variance


@dataclass(frozen=True)
class Observations:
    """Of the columns, in their order. Each is `value - links @ columns`, plus noise."""

    value: Array
    links: sparse.csr_array  # to later columns only
    loads: Array  # (columns, 1 + terms): its noise variance is `loads @ variances`


class Approximation:
    """Ridge regression, with variances by MacKay's update and, under heavy tails, reweighting."""

    def __init__(
        self, market: Market, spec: Specification, stack: Stack, fixed: Array, variance: float
    ) -> None:
        """`fixed` holds the prior means and variances of the slopes and the shift."""
        self._market, self._stack, self._fixed = market, stack, fixed
        periods, columns = market.calendar.length, market.moments.columns()
        ones = sparse.csr_array(np.ones((market.size, 1)))
        self._prices = market.log_price - market.moments.origin[-1]
        self._others = sparse.hstack(
            [columns[:, :-1], ones, membership(market.period, periods)], "csr"
        )
        self._noise, self._levels = slice(0, len(stack.owner)), slice(-periods, None)
        steps = spec.process.shocks(np.eye(periods), 0.5)
        self._walk = steps @ steps.T
        self.variance, self.df = variance, np.inf
        self.variances = np.array([variance / 2 / term.mean_square for term in stack.terms])
        self.step_variance = variance / 10 if spec.process.random else fixed[1, -1]
        self.lot_weights, self.period_variances = np.ones(market.size), np.ones(periods)
        self.solution = np.zeros(len(stack.owner) + self._others.shape[1])
        self._ceilings = np.array([self._prices.var() / t.mean_square for t in stack.terms])
        self._blocks = stack.blocks(self._others.shape[1], inside=0 if stack.terms else None)
        self._arrange()
        self._flatten_wide_priors()
        is_reweighted = bool(spec.law.spread.paths) or not spec.law.shape.is_normal
        for turn in range(_ROUNDS):
            self._update(self._solve(), spec)
            if is_reweighted and turn % 2:  # New weights cost as much as two rounds.
                self._arrange()
        self._factor = self._solve()
        if np.isfinite(self.df):
            self._settle_on_curvature()

    @property
    def levels(self) -> Array:
        return self.solution[self._levels]

    def _arrange(self) -> None:
        stack, market = self._stack, self._market
        weights = self.lot_weights / self.period_variances[market.period] / market.variance_weight
        self._weights, self._gram = weights, stack.gram(self._others, weights)
        block = self._blocks.copy()
        unlinked = _overflow(block, self._gram.diagonal(), len(stack.owner))
        gram, self._exact = self._gram, not unlinked.any()
        if not self._exact:
            block[unlinked] = block.max() + 1 + np.arange(unlinked.sum())
            linked = sparse.diags_array(~unlinked * 1.0)
            gram = sparse.csr_array(
                linked @ gram @ linked + sparse.diags_array(gram.diagonal() * unlinked)
            )
        self._order = Elimination(gram, block)
        weighted = weights * self._prices
        self._right = np.append(
            stack.root.T @ (stack.design.T @ weighted), self._others.T @ weighted
        )

    def _flatten_wide_priors(self) -> None:
        """Under flat priors on the slopes, an observation's noise is linear in the variances.

        The sweep assumes that. It matters where a pooled term repeats a plain feature, since the
        term's sigma then ranges from 0 to the width of the slopes' priors.
        """
        slopes = slice(self._noise.stop, self._noise.stop + self._fixed.shape[1] - 1)
        is_wide = self._gram.diagonal()[slopes] * self._fixed[1, :-1] > _WIDE * self.variance
        self._fixed = self._fixed.copy()
        self._fixed[1, :-1] *= np.where(is_wide, _FLATTENING, 1.0)

    def _solve(self) -> Factor:
        """Every column is scaled so that its prior precision is 1, or for the levels the walk's."""
        periods, noise, core = len(self._walk), self._noise, len(self._order.core)
        prior_variances = [
            self.variances[self._stack.owner],
            self._fixed[1],
            np.full(periods, self.step_variance),
        ]
        self._scale = scale = np.sqrt(np.concatenate(prior_variances) / self.variance)
        prior = np.zeros((3, core))
        prior[0] = 1.0
        prior[:, -periods:] = [np.append(self._walk.diagonal(k), [0] * k) for k in range(3)]
        factor, right = self._order.factorise(scale, prior), scale * self._right
        right[noise.stop : -periods] += self._fixed[0] / scale[noise.stop : -periods]
        found = factor.solve(right)
        if not self._exact:

            def product(x: Array) -> Array:
                return scale * (self._gram @ (scale * x)) + np.append(
                    x[:-periods], self._walk @ x[-periods:]
                )

            matrix, inverse = (
                LinearOperator((len(right),) * 2, f) for f in (product, factor.solve)
            )
            found = cg(matrix, right, found, rtol=1e-8, maxiter=200, M=inverse)[0]
        self.solution = scale * found
        return factor

    def _update(self, factor: Factor, spec: Specification) -> None:
        market, stack, noise, periods = self._market, self._stack, self._noise, len(self._walk)
        covariance = factor.core_covariance()
        seen = 1 - factor.variances(covariance)[:-periods]
        steps_seen = periods - (covariance[-periods:, -periods:] * self._walk).sum()
        squares = np.bincount(stack.owner, self.solution[noise] ** 2)
        effects_seen = np.bincount(stack.owner, seen[noise])
        self.variances = _next_variance(self.variances, squares, effects_seen, self._ceilings)
        if spec.process.random:
            steps, ceiling = self.levels @ self._walk @ self.levels, 4 * self._prices.var()
            self.step_variance = _next_variance(self.step_variance, steps, steps_seen, ceiling)
        errors = self._prices - stack.design @ (stack.root @ self.solution[noise])
        errors -= self._others @ self.solution[noise.stop :]
        misfits = errors**2 + market.rounding
        # Each lot's share of a degree of freedom, as if its effects were unlinked, then rescaled.
        unlinked_variances = self._scale**2 / (1 + self._scale**2 * self._gram.diagonal())
        by_effect = stack.root.power(2) @ unlinked_variances[noise]
        leverage = self._weights * (
            stack.design.power(2) @ by_effect + unlinked_variances[-periods:][market.period]
        )
        free = 1 - np.minimum(leverage * (seen.sum() + steps_seen) / leverage.sum(), 1.0)
        if free.sum() > 3:
            weighted = (self._weights * misfits).sum() / (self.lot_weights * free).sum()
            self.variance = max(weighted, 1e-6 * self._prices.var())
        if not spec.law.shape.is_normal:
            variances = (
                self.variance * self.period_variances[market.period] * market.variance_weight
            )
            squares = misfits / variances / np.maximum(free, 0.1)
            self.df = _best_degrees(squares[free > 0.3])
            self.lot_weights = (self.df + 1) / (self.df + squares)
        self.degrees = np.bincount(market.period, free)
        self.squares = np.bincount(
            market.period, self.lot_weights * misfits / market.variance_weight
        )
        if spec.law.spread.paths:
            self.period_variances = (self.squares / self.variance + 10) / (self.degrees + 10)

    def _settle_on_curvature(self) -> None:
        """Scale the EM weights down to Student-t's Fisher information, keeping the same mode."""
        peak, shrink = self.solution, (1 + 1 / self.df) / (1 + 3 / self.df)
        self.lot_weights = np.minimum(self.lot_weights, 1.0) * shrink
        self._arrange()
        self._factor, self.solution = self._solve(), peak

    def observations(self) -> tuple[Observations, Array]:
        """Those of every column, and the order in which the columns were eliminated."""
        factor, order, periods = self._factor, self._order, len(self._walk)
        place = np.append(order.inner, order.core)
        scale, solution = self._scale[place], self.solution[place]
        owner = np.append(self._stack.owner + 1, np.zeros(self._others.shape[1], dtype=int))[place]
        upper = self._upper()
        pivots = upper.diagonal()
        information, shares = pivots**2 - 1, self._shares(owner, pivots)
        last = factor.lower[-periods:, -periods:]
        information[-periods:] = (last**2).sum(axis=1) - self._walk.diagonal()
        information = np.maximum(information, _LEAST_INFORMATION)
        shares = np.minimum(shares / information[:, None], 1.0)
        shares[:, 0] = np.maximum(1 - shares[:, 1:].sum(axis=1), 1e-6)
        # Given the shift, the prices say nothing of the levels' mean. This puts that back.
        information[-periods:] /= 1 - np.minimum(
            information[-periods:] / information[-periods:].sum(), 0.5
        )
        links = sparse.triu(upper[:-periods], 1, format="coo")
        deviations = np.sqrt(factor.variances(factor.core_covariance()))[place]
        strong = abs(links.data) * deviations[links.col] > _WEAKEST_LINK
        rows, columns = links.row[strong], links.col[strong]
        weights = links.data[strong] * (pivots * scale / information)[rows] / scale[columns]
        kept = sparse.csr_array((weights, (rows, columns)), shape=upper.shape)
        prior_mean = np.zeros(len(place))
        prior_mean[-periods - self._fixed.shape[1] : -periods] = self._fixed[0]
        shrunk = np.append((solution - prior_mean)[:-periods], self._walk @ solution[-periods:])
        noise = self.variance * scale**2 / information
        loads = shares * noise[:, None] / np.append(self.variance, self.variances)
        return Observations(solution + shrunk / information + kept @ solution, kept, loads), place

    def _upper(self) -> sparse.csr_array:
        """The transposed Cholesky factor."""
        factor = self._factor
        inverse = sparse.csr_array(factor.inverse_root)
        inner = self._order.inner
        scaling = sparse.diags_array(self._scale[inner])
        within = scaling @ self._order.within @ scaling + sparse.eye_array(len(inner))
        coupling = sparse.csr_array(factor.coupling * factor.core_scale)
        return sparse.block_array(
            [[sparse.triu(inverse @ within), coupling], [None, sparse.csr_array(factor.lower.T)]],
            format="csr",
        )

    def _shares(self, owner: Array, pivots: Array) -> Array:
        """(columns, 1 + terms): the information that each term's integrated-out noise accounts for.

        It is the sum of squares of how that noise moves when the column does.
        """
        factor, periods, inner = self._factor, len(self._walk), len(self._order.inner)
        members = membership(owner, len(self.variances) + 1)
        moves = sparse.tril(sparse.csr_array(factor.inverse_root), -1) * pivots[:inner, None]
        core = linalg.lapack.dtrtri(factor.lower, lower=True)[0]
        core[-periods:] = factor.lower[-periods:, -periods:] @ core[-periods:]
        core[:-periods] *= pivots[inner:-periods, None]
        shares = np.vstack(
            [(moves.power(2) @ members[:inner]).toarray(), np.tril(core, -1) ** 2 @ members[inner:]]
        )
        for term in np.unique(owner[:inner]):
            pulled = cross_products(factor.pull[owner[:inner] == term])
            shares[inner:, term] += (core @ pulled * core).sum(axis=1)
        return shares


def _next_variance(variance: Any, squares: Any, seen: Any, ceiling: Any) -> Any:
    """MacKay's update towards the peak in log sigma, which is what NUTS samples.

    The peak in sigma itself is often at 0. Links to such effects would then be dropped as weak,
    although most draws need them.
    """
    return np.minimum((squares + variance) / np.maximum(seen, 1e-9), ceiling)


def _overflow(block: Array, information: Array, noise: int) -> Array:
    """The least informed columns of a core or a block that is too large to factorise quickly."""
    noise_block = block[:noise]
    order = np.lexsort((-information[:noise], noise_block))
    rank = np.arange(noise) - np.searchsorted(noise_block[order], noise_block[order])
    over = np.zeros(len(block), dtype=bool)
    over[order] = rank >= np.where(noise_block[order] < 0, _MOST_IN_CORE, _MOST_IN_BLOCK)
    return over


def _best_degrees(squares: Array) -> float:
    df = _DEGREES_TRIED
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(df) / 2
    tails = np.array([np.log1p(squares / value).sum() for value in df])
    return float(df[np.argmax(len(squares) * constant - (df + 1) / 2 * tails)])
