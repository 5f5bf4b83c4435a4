"""A random walk with drift behind a repeat-sales index, whose errors are known."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import softmax

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.errors import BayesartError
from bayesart.repeat_sales.classical import fit_classical
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.uncertainty import Normal

_LOG_SIZES, _DRAWS = np.linspace(-7, 3, 400), 4000  # of sigma_eta, over the returns' own size
_FEWEST_PERIODS = 4


@dataclass(frozen=True)
class NoisyWalk:
    levels: Normal  # the log index in the periods with sales, unsmoothed
    periods: Array
    sigma: float  # of one sale

    @classmethod
    def of(cls, record: PairsRecord) -> "NoisyWalk":
        resales, periods = record.resales, np.flatnonzero(record.counts)
        classical = fit_classical(resales, "case-shiller") if record.method == "nuts" else record
        found = classical.likelihood
        levels, unlinked = found.vector("u")[periods], resales.chains[periods].any()
        if unlinked or len(periods) < _FEWEST_PERIODS or np.isnan(levels.covariance).any():
            raise BayesartError(
                f"This needs {_FEWEST_PERIODS} periods or more, which pairs must link with some to "
                "spare. Choose another --freq, or add sales."
            )
        return cls(levels, periods, found.value("sigma") / np.sqrt(2))

    def draws(self, regressors: Array) -> dict[str, Array]:
        """Of the drift, the slopes on the (periods, k) regressors' changes, and the shocks' size.

        The size is drawn from its restricted likelihood, under a weak half-normal prior.
        """
        gaps = np.diff(self.periods).astype(float)
        noise = np.diff(np.diff(self.levels.covariance, axis=0), axis=1)
        # In these directions the returns are independent, whatever the shocks' size.
        noise, directions = linalg.eigh(noise, np.diag(gaps))
        design = directions.T @ np.column_stack([gaps, np.diff(regressors, axis=0)])
        returns = directions.T @ np.diff(self.levels.mean)
        sizes = np.sqrt(np.mean(returns**2) + noise.mean()) * np.exp(_LOG_SIZES)
        weights = 1 / (sizes[:, None] ** 2 + np.maximum(noise, 0))
        inverse = np.linalg.inv(np.einsum("st,ti,tj->sij", weights, design, design))
        means = np.einsum("sij,sj->si", inverse, weights * returns @ design)
        deviance = (weights * (returns - means @ design.T) ** 2 - np.log(weights)).sum(axis=1)
        deviance += np.exp(2 * _LOG_SIZES) / 4 - 2 * _LOG_SIZES - np.linalg.slogdet(inverse)[1]
        rng = np.random.default_rng(SIMULATION_SEED)
        shares = (rng.permutation(_DRAWS) + 0.5) / _DRAWS
        node = np.searchsorted(softmax(-deviance / 2).cumsum(), shares)
        roots = np.linalg.cholesky(inverse)[node]
        errors = roots @ rng.standard_normal((_DRAWS, means.shape[1], 1))
        values = means[node] + errors[..., 0]
        found = {"drift": values[:, 0], "betas": values[:, 1:], "sigma_eta": sizes[node]}
        return found | {"sigma": np.full(_DRAWS, self.sigma)}
