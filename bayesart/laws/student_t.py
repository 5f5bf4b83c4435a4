"""Student-t errors: normal ones with a random precision."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import gammaincinv, gammaln, ndtri, stdtr

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.laws.normal import NormalShape, Values
from bayesart.priors import Prior

_NODES = 24


class StudentShape(NormalShape):
    is_normal = has_mean_price = False
    advice = "even Student-t errors do not fit; look at the largest residuals"

    def priors(self) -> dict[str, Prior]:
        return {"df": Prior("Gamma", (2.0, 0.1))}

    def draw(self, parameters: Values, size: Any, rng: np.random.Generator) -> Array:
        return rng.standard_t(parameters["df"], size)

    def declare(self, parameters: Values, name: str, **arguments: Any) -> Any:
        import pymc as pm

        return pm.StudentT(name, nu=parameters["df"], **arguments)

    def variance(self, value: Callable[[str], float]) -> float:
        return df / (df - 2) if (df := value("df")) > 2 else np.inf

    def variance_weights(self, draws: Values) -> Array:
        df, rng = draws["df"], np.random.default_rng([SIMULATION_SEED, 0])
        shares = (rng.permutation(len(df)) + 0.5) / len(df)  # Stratified, for less noise.
        return df / 2 / np.maximum(gammaincinv(df / 2, shares), 1e-100)

    def latent_precisions(self, draws: Values, squares: Array, rng: np.random.Generator) -> Array:
        return rng.gamma((draws["df"] + 1) / 2, 2 / (draws["df"] + squares))

    def log_density(
        self, draws: Values, errors: Array, variances: Array, fitted_variance: Array
    ) -> Array:
        df, some = draws["df"], fitted_variance[:, 0] > 0
        constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(np.pi * df * variances) / 2
        density = constant - (df + 1) / 2 * np.log1p(errors**2 / (df * variances))
        density[some] = student_plus_normal(
            errors[some], variances[some], fitted_variance[some], df
        )
        return density

    def normal_scores(self, parameters: Values, errors: Array) -> Array:
        return -np.sign(errors) * ndtri(np.maximum(stdtr(parameters["df"], -abs(errors)), 1e-300))

    def score(self, parameters: Values, errors: Array) -> tuple[Array, float]:
        tail = 1 / parameters["df"]
        return (1 + tail) * errors / (1 + tail * errors**2), (1 + tail) / (1 + 3 * tail)


def student_plus_normal(errors: Array, squared_scale: Array, variance: Array, df: Array) -> Array:
    """The log density of their sum, by the trapezoid rule over the log of the latent precision."""
    half, squares = df / 2, errors**2
    high = np.log1p(np.sqrt(24 / half) + 9 / half)
    low = np.log((df + 1) / (df + 1 + squares / squared_scale)) - np.sqrt(16 / half) - 9 / half
    step = (high - low) / (_NODES - 1)
    constant = half * np.log(half) - gammaln(half)
    total = np.zeros_like(errors)
    for node in range(_NODES):
        log_precision = low + node * step
        precision = np.exp(log_precision)
        spread = squared_scale / precision + variance
        exponent = constant + half * (log_precision - precision) - squares / spread / 2
        total += np.exp(exponent) / np.sqrt(spread)
    return np.log(np.maximum(total, 1e-300) * step / np.sqrt(2 * np.pi))
