"""What every term gives, whether it is the index or a pooled effect."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.priors import Prior

# By name, with the draws on the leading axes.
Values = Mapping[str, Any]


class Separable(NamedTuple):
    """Effects of which each lot has one, so that LOO can integrate it out."""

    codes: Array  # each lot's effect
    loadings: Array  # and what multiplies it
    # From some effects' places to the slope and curvature of the log prior in each, (effect, draw).
    prior: Callable[[Array], tuple[Array, Array]]


class Term(ABC):
    """It adds `design @ effects` to the log price."""

    @property
    @abstractmethod
    def effects(self) -> str:
        """The name of its vector in a fit."""

    @property
    @abstractmethod
    def dimension(self) -> str:
        """The name of that vector's axis."""

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """One for each effect."""

    @property
    @abstractmethod
    def design(self) -> sparse.csr_array:
        """(n, effects), for the fitted lots."""

    @abstractmethod
    def priors(self, spread: float) -> dict[str, Prior]:
        """The defaults, for log prices with that standard deviation."""

    @abstractmethod
    def draw(self, parameters: Values, rng: np.random.Generator) -> Array:
        """Effects from their law."""

    @abstractmethod
    def declare(self, parameters: Values, priors: Mapping[str, Prior]) -> Any:
        """The effects as plain PyMC variables, in the model that is open."""

    @abstractmethod
    def free_variables(self, draws: Values) -> dict[str, Array]:
        """Those of `declare` that a fit does not report, from those that it does."""

    @abstractmethod
    def separable(self, draws: Values, priors: Mapping[str, Prior]) -> Separable | None: ...


def pymc_name(name: str) -> str:
    """PyMC and ArviZ take a slash for a path."""
    return name.replace("/", "\N{DIVISION SIGN}")


def times(matrix: sparse.csr_array, vector: Any) -> Any:
    """matrix @ vector for a PyTensor vector, by indexing, which every backend has."""
    lengths = np.diff(matrix.indptr)
    stored = np.arange(max(lengths.max(initial=0), 1)) < lengths[:, None]
    columns, values = np.zeros(stored.shape, dtype=int), np.zeros(stored.shape)
    columns[stored], values[stored] = matrix.indices, matrix.data
    if stored.shape[1] == 1:
        return vector[columns[:, 0]] * values[:, 0]
    return (vector[columns] * values).sum(axis=1)
