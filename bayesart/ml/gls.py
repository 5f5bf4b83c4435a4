"""Generalised least squares from cross-products, with the slopes and sigma profiled out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from bayesart.arrays import Array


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

    def loglik(self, size: int, reml: bool, variance: float | None = None) -> float:
        """At the given sigma^2, or at the best one."""
        variance = variance or self.variance(size, reml)
        deviance = self.degrees(size, reml) * np.log(2 * np.pi * variance) + self.squares / variance
        if reml:
            deviance += 2 * np.log(np.diag(self.factor)[:-1]).sum()
        return float(-(deviance + self.log_determinant) / 2)
