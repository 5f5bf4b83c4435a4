"""Normal errors, and the base of the other shapes. Arrays of errors are (lot, draw)."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.priors import Prior

Values = Mapping[str, Any]


class NormalShape:
    is_normal = True
    has_mean_price = True
    advice = "try --errors student-t"  # if the residuals lack this shape

    def priors(self) -> dict[str, Prior]:
        return {}

    def draw(self, parameters: Values, size: Any, rng: np.random.Generator) -> Array:
        """Errors of unit scale."""
        return rng.standard_normal(size)

    def declare(self, parameters: Values, name: str, **arguments: Any) -> Any:
        """The observed variable, from its `mu`, `sigma` and the rest."""
        import pymc as pm

        return pm.Normal(name, **arguments)

    def variance(self, value: Callable[[str], float]) -> float:
        """Of errors of unit scale."""
        return 1.0

    def variance_weights(self, draws: Values) -> Array | float:
        """For each draw a factor on the variance, so that normal laws mix to this one."""
        return 1.0

    def latent_precisions(self, draws: Values, squares: Array, rng: np.random.Generator) -> Any:
        """A draw of the factor on each precision, given which the error is normal."""
        return 1.0

    def log_density(
        self, draws: Values, errors: Array, variances: Array, fitted_variance: Array
    ) -> Array:
        """Of an error with that squared scale, plus the normal error of the fitted value."""
        variances = variances + fitted_variance
        return -(np.log(2 * np.pi * variances) + errors**2 / variances) / 2

    def normal_scores(self, parameters: Values, errors: Array) -> Array:
        return errors

    def score(self, parameters: Values, errors: Array) -> tuple[Array, float]:
        """The score for the mean at errors of unit scale, and its Fisher information."""
        return errors, 1.0
