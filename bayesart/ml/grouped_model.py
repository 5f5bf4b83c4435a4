"""The constant-variance likelihood with pooled groups.

The largest group's block is diagonal, so it is eliminated first. One Cholesky factor of what is
left, in the order (periods, smaller groups, coefficients, log price), gives all the rest.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from bayesart.arrays import Array, membership
from bayesart.data.design.market import Market
from bayesart.errors import BayesartError
from bayesart.ml.banded import precision_bands
from bayesart.ml.gls import Regression
from bayesart.ml.period_model import PeriodModel, Ratios
from bayesart.processes import Process
from bayesart.results.estimates import Conditional
from bayesart.results.uncertainty import Normal

MAX_SMALLER_LEVELS = 5000
_MOST_DENSE_CELLS = 30_000_000


class GroupedModel(PeriodModel):
    def __init__(self, market: Market, process: Process) -> None:
        super().__init__(market.moments, process)
        self._market, self.groups = market, len(market.groups)
        self._place = int(np.argmax([len(group.levels) for group in market.groups]))
        self._large = market.groups[self._place]
        self._small = [group for group in market.groups if group is not self._large]
        self._sizes = [len(group.levels) for group in self._small]
        if sum(self._sizes) > MAX_SMALLER_LEVELS:
            raise BayesartError(
                f"Beside the largest, the pooled groups have {sum(self._sizes):,} levels, and the "
                f"limit for maximum likelihood is {MAX_SMALLER_LEVELS:,}. Use NUTS, or merge "
                "levels."
            )
        periods = len(self.counts)
        self._periods = membership(market.period, periods)
        self._dummies = [membership(group.codes, len(group.levels)) for group in self._small]
        # Under `fe` the periods with sales are coefficients, and there is no intercept.
        levels = process.trend(periods) if process.random else np.eye(periods)[:, self.counts > 0]
        self._levels = levels.shape[1]
        random = [self._periods] * process.random + self._dummies
        self._random = sum(block.shape[1] for block in random)
        fixed = [self._periods @ sparse.csr_array(levels), market.moments.columns()]
        columns = sparse.hstack(random + fixed, format="csr")
        self._products = (columns.T @ columns).toarray()
        self._by_period = self._periods.T @ columns
        self._members = membership(self._large.codes, len(self._large.levels)).T.tocsr()
        self._large_counts, self._sums = self._large.counts, self._members @ columns
        if np.prod(self._sums.shape) <= _MOST_DENSE_CELLS:
            self._sums = self._sums.toarray()
        self._reduced = lru_cache(maxsize=4)(self._eliminate)

    def regression(self, ratios: Ratios) -> Regression:
        factor, _, log_determinant = self._factorise(ratios)
        return Regression(factor[self._random :, self._random :], log_determinant)

    def joint(self, ratios: Ratios, regression: Regression, variance: float) -> Normal:
        """(v, trend, slopes, smaller groups); under `fe`, v is the level and the intercept 0."""
        mean, root = self._solution(ratios)
        periods, first_slope = len(self.counts), self._random + self._levels
        smaller = np.arange(self._random - sum(self._sizes), self._random)
        if self.process.random:
            leading = np.r_[:periods, self._random : first_slope]
        else:
            leading = np.append(
                np.where(self.counts > 0, self._random + np.cumsum(self.counts > 0) - 1, -1), -1
            )
        order = np.concatenate([leading, np.arange(first_slope, len(mean)), smaller])
        root = np.pad(root, ((0, 1), (0, 0)))[order]  # Place -1 is a known 0.
        return Normal(np.append(mean, 0.0)[order], variance * root @ root.T)

    def blocks(self, start: int) -> dict[str, slice]:
        edges = np.cumsum([start, *self._sizes]).tolist()
        return {group.effects: slice(*edges[i : i + 2]) for i, group in enumerate(self._small)}

    def conditional(self, ratios: Ratios, variance: float, joint: Normal) -> Conditional:
        """The largest group's effects, given the joint law in reported terms."""
        market, shrink = self._market, self._shrinkage(ratios.groups[self._place])
        trend = sparse.csr_array(
            np.ones((market.size, 1)) * np.eye(len(self.process.trend_terms))[0]
        )
        design = sparse.hstack(
            [self._periods, trend, market.features, *self._dummies], format="csr"
        )
        pull = sparse.csr_array(sparse.diags_array(shrink) @ self._members @ design)
        mean = shrink * (self._members @ market.log_price) - pull @ np.nan_to_num(joint.mean)
        return Conditional(self._large.effects, mean, variance * shrink, pull)

    def residual_means(self, ratios: Ratios, regression: Regression) -> Array:
        weights = np.append(-self._solution(ratios)[0], 1.0)
        effects = self._shrinkage(ratios.groups[self._place]) * (self._sums @ weights)
        weights[: len(self.counts)] = 0.0
        totals = self._by_period @ weights - self._periods.T @ effects[self._large.codes]
        return totals / np.maximum(self.counts, 1)

    def _shrinkage(self, ratio: float) -> Array:
        return ratio / (1 + ratio * self._large_counts)

    def _eliminate(self, ratio: float) -> tuple[Array, float]:
        scaled = self._sums * np.sqrt(self._shrinkage(ratio))[:, None]
        return self._products - scaled.T @ scaled, np.log1p(ratio * self._large_counts).sum()

    def _factorise(self, ratios: Ratios) -> tuple[Array, Array, float]:
        """Random columns are scaled to unit shocks, which stays well defined at a zero variance."""
        products, log_determinant = self._reduced(ratios.groups[self._place])
        periods = len(self.counts) * self.process.random
        others = [ratio for i, ratio in enumerate(ratios.groups) if i != self._place]
        scale = np.sqrt(
            np.repeat(
                [ratios.period, *others, 1.0], [periods, *self._sizes, len(products) - self._random]
            )
        )
        matrix = products * scale * scale[:, None]
        smaller = np.arange(periods, self._random)
        matrix[smaller, smaller] += 1.0
        if periods:
            dynamics = self.process.dynamics(ratios.correlation)
            for lag, band in enumerate(precision_bands(dynamics, periods)):
                places = np.arange(periods - lag)
                matrix[places + lag, places] += band[: periods - lag]
            log_determinant -= 2 * np.log(dynamics.start)
        factor = np.linalg.cholesky(matrix)  # It reads only the lower triangle.
        return factor, scale, log_determinant + 2 * np.log(np.diag(factor)[: self._random]).sum()

    def _solution(self, ratios: Ratios) -> tuple[Array, Array]:
        """The estimates of all but the largest group, and a root of their covariance over sigma^2."""
        factor, scale, _ = self._factorise(ratios)
        root = scale[:-1, None] * linalg.lapack.dtrtri(factor[:-1, :-1], lower=True)[0].T
        return root @ factor[-1, :-1], root
