"""The law of what became of a lot, where that is more than a price with an error."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.priors import Prior

Values = Mapping[str, Any]
LINEAR = "linear"  # among the values: each lot's `design @ coefficients`


def example_regression(
    size: int, rng: np.random.Generator
) -> tuple[sparse.csr_array, list[str], Array, Array]:
    return sparse.csr_array(rng.normal(0, 0.3, (size, 2))), ["a", "b"], np.ones(2), np.ones(2, bool)


@dataclass(frozen=True, eq=False)
class Outcome(ABC):
    """It depends on a lot's fitted value, on some scalars, and on a regression of its own.

    Every array has an entry for each lot. The first are those of the market that is fitted.
    """

    design: sparse.csr_array  # of that regression
    names: list[str]  # of its coefficients
    deviations: Array  # of their normal priors
    pooled: Array  # which of those priors maximum likelihood keeps too

    kind: ClassVar[str]
    vector: ClassVar[str]  # the coefficients' name in a fit
    scalars: ClassVar[tuple[str, ...]]  # all that it may have
    assumed: ClassVar[tuple[str, ...]] = ()  # scalars whose priors are part of the model
    rival_starts: ClassVar[tuple[dict[str, float], ...]] = ()  # from which other peaks are sought

    @abstractmethod
    def priors(self, spread: float) -> dict[str, Prior]:
        """Of the scalars, `sigma` among them."""

    @abstractmethod
    def log_density(self, fitted: Array, fitted_variance: Any, values: Values) -> Array:
        """For each lot, on the last axis. It is integrated over the normal error of `fitted`."""

    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """What `declare` needs of the lots."""

    @staticmethod
    @abstractmethod
    def declare(fitted: Any, values: Values, arrays: Values, log_cdf: Callable[[Any], Any]) -> Any:
        """The sum of the log densities, in PyTensor. `log_cdf` is the standard normal law's."""

    @classmethod
    @abstractmethod
    def example(cls, values: Array, rng: np.random.Generator) -> Self:
        """Made-up outcomes of every kind, for a market with those values."""

    @property
    def size(self) -> int:
        return self.design.shape[0]

    def added_fields(self) -> dict[str, Any]:
        """The fields that a subclass adds to these four."""
        return {field.name: getattr(self, field.name) for field in fields(self)[4:]}

    def __getitem__(self, lots: slice | Array) -> Self:
        added = self.added_fields()
        each = {name: values[lots] for name, values in added.items() if np.ndim(values)}
        return replace(self, design=self.design[lots], **each)
