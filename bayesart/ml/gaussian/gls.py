"""Generalised least squares from cross-products, with the slopes and sigma profiled out."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayesart.arrays import Array


class Likelihood(NamedTuple):
    """The few numbers of a regression that give its log-likelihood."""

    degrees: int
    squares: float
    restriction: float  # REML's log |X' V^-1 X|
    log_determinant: float

    def at(self, variance: float | None = None) -> float:
        """At the given sigma^2, or at the best one."""
        variance = variance or self.squares / self.degrees
        deviance = self.degrees * np.log(2 * np.pi * variance) + self.squares / variance
        return float(-(deviance + self.restriction + self.log_determinant) / 2)


@dataclass(frozen=True)
class Regression:
    """For Var(y) = sigma^2 V: the Cholesky factor of [X y]' V^-1 [X y], and log |V|."""

    factor: Array
    log_determinant: float

    @classmethod
    def solve(cls, products: Array, log_determinant: float) -> "Regression":
        return cls(np.linalg.cholesky(products), float(log_determinant))

    @property
    def squares(self) -> float:
        return float(self.factor[-1, -1] ** 2)

    @cached_property
    def coefficients(self) -> Array:
        return self.root @ self.factor[-1, :-1]

    @cached_property
    def root(self) -> Array:
        """An upper-triangular R with R R' = (X' V^-1 X)^-1."""
        if len(self.factor) == 1:
            return np.zeros((0, 0))
        return linalg.lapack.dtrtri(self.factor[:-1, :-1], lower=True)[0].T

    def inverse(self) -> Array:
        return self.root @ self.root.T

    def degrees(self, size: int, reml: bool) -> int:
        return size - (len(self.factor) - 1) * reml

    def variance(self, size: int, reml: bool) -> float:
        return self.squares / self.degrees(size, reml)

    def loglik(self, size: int, reml: bool) -> float:
        return self.likelihood(size, reml).at()

    def likelihood(self, size: int, reml: bool) -> Likelihood:
        restriction = 2 * np.log(np.diag(self.factor)[:-1]).sum() if reml else 0.0
        return Likelihood(self.degrees(size, reml), self.squares, restriction, self.log_determinant)
