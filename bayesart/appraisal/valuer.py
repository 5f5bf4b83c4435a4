"""One way to value a lot: a regression, the work's other prices, trees on what is left, and a spread."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from bayesart.appraisal import own_prices
from bayesart.appraisal.layout import Layout
from bayesart.appraisal.regression import Expected, Search, expected
from bayesart.appraisal.trees import OF_ERRORS, OF_SIZES, Trees
from bayesart.arrays import Array
from bayesart.progress import stage
from bayesart.results.record import HedonicRecord
from bayesart.statistics.ratios import assessors_measures

_RANKS = (np.arange(2000) + 0.5) / 2000
_FEWEST_FOR_OWN_TAILS = 1000  # sales. With fewer, their errors are mixed with those of a Student-t.
# Dear lots' errors lean another way than cheap ones', and a total hangs on them.
_BRACKETS, _FEWEST_FOR_BRACKETS = (0.3, 0.65, 0.9), 4000
_HALF_WEIGHT, _FEW = 1.5, 100  # years; sales
_LEAST_SIZE = 0.4  # of the usual. Tied prices would teach the trees that some errors are 0.
_MOST_CODES = 60  # of a label, for the trees
_FAR = 8.0  # an error in logs


@dataclass(frozen=True)
class Values:
    """Natural logs of prices."""

    regression: Expected
    own_prices: Array
    trees: Array
    scale: Array  # of all but the market's move since the last sale
    of_the_fit: Array  # the share of that error's variance which is doubt about the regression

    @property
    def mean(self) -> Array:
        return self.regression.mean + self.own_prices + self.trees


@dataclass(frozen=True)
class Valuer:
    layout: Layout
    sales: pd.DataFrame
    record: HedonicRecord
    errors: Array  # the regression's, each without its sale
    shares: Array  # of the errors of a work's other sales, what carries over
    trees: Trees
    sizes: Trees
    quantiles: Array  # of an error over its scale, for each bracket of value
    facts: dict[str, Any]  # what was `tried`, and how it fared

    @classmethod
    def fitted(cls, layout: Layout, sales: pd.DataFrame, search: Search) -> tuple["Valuer", Array]:
        """Also gives each sale's log value, from the other sales."""
        prices, day = np.log(sales["price"].to_numpy()), sales["day"].to_numpy()
        assert search.best
        left_out, unit = search.best.left_out, search.best.best.variance
        errors = left_out.errors.clip(-_FAR, _FAR)
        variance = unit * np.minimum(left_out.variances, 100)
        sums, spread = own_prices.other_prices(layout, sales, errors), np.sqrt(unit + variance)
        features = _features(layout, sales, sales, prices - errors, variance, sums)
        stage("Growing trees on the errors")
        shares = own_prices.carried_shares(sums, errors)
        left = errors - own_prices.regressors(sums) @ shares
        tried = search.tried + [("the work's other prices", _rms(left), True)] * bool(sums.any())
        trees, guesses = Trees.fitted(features, left, OF_ERRORS, day)
        left = left - guesses
        tried.append(("boosted trees", _rms(left), bool(trees.texts)))
        sizes, size = Trees.fitted(features, _sizes(left / spread), OF_SIZES, day)
        size = np.maximum(size, _LEAST_SIZE * sizes.constant)
        scores, record = left / (spread * size), search.record()
        recency = 0.5 ** ((sales["time"].max() - sales["time"].to_numpy()) / _HALF_WEIGHT)
        # The last years' scatter, against that of all, counts for as much as its sales allow.
        lately = (recency @ _sizes(scores) / _sizes(scores).mean() + _FEW) / (recency.sum() + _FEW)
        facts = {"tried": tried, "formula": " + ".join(search.terms), "converged": record.converged}
        facts |= assessors_measures(np.exp(prices - left), np.exp(prices))
        facts |= _fared(left, scores) | {
            "uneven_spreads": bool(sizes.texts),
            "lately": float(lately),
        }
        edges = np.quantile(prices - left, _BRACKETS).tolist() * (len(sales) > _FEWEST_FOR_BRACKETS)
        facts["edges"], bracket = edges, np.searchsorted(edges, prices - left)
        quantiles = np.array([_quantiles(scores[bracket == i]) for i in range(len(edges) + 1)])
        return cls(
            layout, sales, record, errors, shares, trees, sizes, quantiles, facts
        ), prices - left

    def values(self, lots: pd.DataFrame, more: Array | float = 0.0) -> Values:
        """`more` adds to the sums of the lots' other prices."""
        regression = expected(self.record, lots)
        sums = own_prices.other_prices(self.layout, self.sales, self.errors, lots) + more
        variance = regression.variance - regression.ahead
        features = _features(self.layout, self.sales, lots, regression.mean, variance, sums)
        spread = np.sqrt(self.record.likelihood.value("sigma") ** 2 + variance)
        carried = own_prices.regressors(sums) @ self.shares
        later = lots["time"].to_numpy() >= self.sales["time"].max()
        size = np.maximum(self.sizes.values(features), _LEAST_SIZE * self.sizes.constant)
        scale = spread * size * np.where(later, self.facts["lately"], 1)
        return Values(regression, carried, self.trees.values(features), scale, variance / spread**2)


def _features(
    layout: Layout,
    sales: pd.DataFrame,
    lots: pd.DataFrame,
    mean: Array,
    variance: Array,
    sums: Array,
) -> Array:
    """For the trees. A label is its number of sales, and if it has few levels also its place by price."""
    columns = [mean, variance, *(lots[key] for key in layout.numbers)]
    prices = np.log(sales["price"])
    for key in layout.labels:
        groups = prices.groupby(sales[key])
        columns.append(
            lots[key].map(groups.size()).fillna(0)
            - (lots is sales) * (groups.ngroups > _MOST_CODES)
        )
        columns += [lots[key].map(groups.mean())] * (groups.ngroups <= _MOST_CODES)
    if "base" in sales:
        columns += [lots["guide"], lots["range"], lots["base"] - lots["guide"]]
    else:
        columns.append(lots["time"])
    return np.column_stack(
        [*(np.asarray(c, dtype=float) for c in columns), own_prices.described(sums)]
    )


def _sizes(errors: Array) -> Array:
    """No one freak price may widen its like lots' intervals much."""
    return abs(errors).clip(0.01, 4.0)


def _rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _quantiles(scores: Array) -> Array:
    usual = stdtrit(6, _RANKS)
    weight = min(len(scores) / _FEWEST_FOR_OWN_TAILS, 1)
    return (
        weight * np.quantile(scores, _RANKS)
        + (1 - weight) * usual * abs(scores).mean() / abs(usual).mean()
    )


def _fared(errors: Array, scores: Array) -> dict[str, Any]:
    """Each half's intervals are made from the other half's errors."""
    halves, covered = (scores[::2], scores[1::2]), {}
    for level in (80, 95):
        ends = [
            np.interp([0.5 - level / 200, 0.5 + level / 200], _RANKS, _quantiles(h))
            for h in halves[::-1]
        ]
        inside = [
            (low <= half) & (half <= high) for half, (low, high) in zip(halves, ends, strict=True)
        ]
        covered[f"cover_{level}"] = float(100 * np.concatenate(inside).mean())
    return {
        "n": len(errors),
        "rmse": _rms(errors),
        "median_factor": float(np.exp(np.median(abs(errors)))),
    } | covered
