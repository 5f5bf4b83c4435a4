"""Uncertain quantities as draws or as a normal law, with one set of operations for both."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.errors import BayesartError

Function = Callable[[Any], Any]
_MOST_FOR_EIGENVECTORS = 2000  # Beyond it, a pivoted Cholesky factor is far quicker.


def tail_probability(level: float) -> float:
    if not 0 < level < 1:
        raise BayesartError(f"A band's level lies between 0 and 1, such as 0.95, not {level!r}.")
    return (1 - level) / 2


def quantiles_of_rows(values: Array, probabilities: list[float]) -> Array:
    """As np.quantile along the last axis. Sorting is several times quicker than its partitions."""
    ordered = np.sort(np.ascontiguousarray(values)).T
    places = np.array(probabilities) * (len(ordered) - 1)
    below, above = (ordered[f(places).astype(int)].astype(float) for f in (np.floor, np.ceil))
    between = below + ((above - below).T * (places % 1)).T
    return np.where(np.isnan(ordered[-1]), np.nan, between)


class Summary(NamedTuple):
    estimate: Any
    se: Any
    lower: Any
    upper: Any

    @classmethod
    def normal(cls, mean: Any, variance: Any, level: float) -> "Summary":
        se = np.sqrt(np.maximum(variance, 0.0)) + 0 * mean
        reach = -ndtri(tail_probability(level)) * se
        return cls(mean, se, mean - reach, mean + reach)

    def band(self, increasing: Function = np.asarray) -> dict[str, Array]:
        """The estimate and its band as table columns, through an increasing function."""
        with np.errstate(over="ignore"):
            return {key: increasing(getattr(self, key)) for key in ("estimate", "lower", "upper")}


@dataclass(frozen=True)
class Draws:
    values: Array  # (S, m)

    def __getitem__(self, items: slice | Array) -> "Draws":
        return Draws(self.values[:, items])

    def __add__(self, other: Any) -> "Draws":
        return Draws(self.values + other.values)

    def mapped(self, function: Function, slope: Function) -> "Draws":
        return Draws(function(self.values))

    def summary(self, level: float) -> Summary:
        tail = tail_probability(level)
        lower, median, upper = quantiles_of_rows(self.values.T, [tail, 0.5, 1 - tail])
        return Summary(median, self.values.std(axis=0, ddof=1), lower, upper)

    def differences(self, later: Array, earlier: Array, level: float) -> Summary:
        return Draws(self.values[:, later] - self.values[:, earlier]).summary(level)


@dataclass(frozen=True)
class Normal:
    mean: Array  # (m,); NaN where there is no estimate
    covariance: Array  # (m, m)

    def __getitem__(self, items: slice | Array) -> "Normal":
        return Normal(self.mean[items], self.covariance[items][:, items])

    def __add__(self, other: Any) -> "Normal":
        """The sum with an independent quantity."""
        return Normal(self.mean + other.mean, self.covariance + other.covariance)

    def mapped(self, function: Function, slope: Function) -> "Normal":
        """An elementwise function, by the delta method."""
        slopes = slope(self.mean)
        return Normal(function(self.mean), self.covariance * np.outer(slopes, slopes))

    def summary(self, level: float) -> Summary:
        return Summary.normal(self.mean, np.diag(self.covariance), level)

    def differences(self, later: Array, earlier: Array, level: float) -> Summary:
        variances = np.diag(self.covariance)
        variance = variances[later] + variances[earlier] - 2 * self.covariance[later, earlier]
        return Summary.normal(self.mean[later] - self.mean[earlier], variance, level)

    def placed(self, places: Array, length: int) -> "Normal":
        """At those places of a longer vector, which is blank elsewhere."""
        whole = Normal(np.full(length, np.nan), np.zeros((length, length)))
        whole.mean[places], whole.covariance[np.ix_(places, places)] = self.mean, self.covariance
        return whole

    def deviations(self, noise: Array) -> Array:
        """Turn (S, m) standard normal noise into deviations from the mean."""
        if len(self.mean) > _MOST_FOR_EIGENVECTORS:
            upper, order, rank, _ = linalg.lapack.dpstrf(self.covariance)
            return (noise[:, :rank] @ np.triu(upper[:rank]))[:, np.argsort(order)]
        variances, directions = np.linalg.eigh(self.covariance)
        # The symmetric root is unique, so the result does not hang on the eigenvectors' signs.
        return (noise @ directions * np.sqrt(np.maximum(variances, 0.0))) @ directions.T


Uncertain = Draws | Normal


class Scalar(NamedTuple):
    """A maximum-likelihood estimate whose band respects its support. On a boundary se is NaN."""

    estimate: float
    se: float
    support: str = "real"

    def summary(self, level: float) -> Summary:
        value, se = self.estimate, self.se
        if self.support == "real" or np.isnan(se):
            return Summary.normal(value, se**2, level)
        if self.support == "positive":
            band = Summary.normal(np.log(value), (se / value) ** 2, level).band(np.exp)
        else:
            variance = (se / (1 - value**2)) ** 2
            band = Summary.normal(np.arctanh(value), variance, level).band(np.tanh)
        return Summary(value, se, band["lower"], band["upper"])
