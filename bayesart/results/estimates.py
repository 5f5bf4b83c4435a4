"""What an engine hands back: posterior draws, or maximum-likelihood estimates with covariances.

Vectors are named `u`, `h` (under stochastic volatility), `slopes` and
`effect_<term>`, and `h_market` under stochastic market volatility.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from bayesart.arrays import SIMULATION_SEED, Array, gathered
from bayesart.processes import Autoregressive, Process
from bayesart.results.uncertainty import Draws, Normal, Scalar, Summary
from bayesart.statistics.elimination import quadratic_forms

_LIKELIHOOD_DRAWS = 2000
_ROWS_AT_ONCE = 500

Weights = dict[str, sparse.csr_array]


@dataclass(frozen=True)
class PosteriorEstimates:
    chains: dict[str, Array]  # each (chain, draw, ...)
    sample_stats: dict[str, Array]
    facts: dict[str, Any]  # seed, priors, health and timing, as in summary.json

    method = "nuts"

    @property
    def parameter_names(self) -> list[str]:
        return [name for name, values in self.chains.items() if values.ndim == 2]

    def draws(self) -> dict[str, Array]:
        return {
            name: values.reshape(values.shape[0] * values.shape[1], *values.shape[2:])
            for name, values in self.chains.items()
        }

    def vector(self, name: str) -> Draws:
        return Draws(self.draws()[name])

    def summary(self, name: str, level: float = 0.95) -> Summary:
        return self.vector(name).summary(level)

    def parameter(self, name: str, level: float = 0.95) -> Summary:
        return self.vector(name).summary(level)

    def combination(self, weights: Weights, level: float = 0.95) -> Summary:
        """Of the sum of each matrix times the vector that it is named for."""
        draws, size = self.draws(), next(iter(weights.values())).shape[0]
        parts = []
        for start in range(0, size, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            terms = [gathered(matrix[rows], draws[name].T) for name, matrix in weights.items()]
            parts.append(Draws(np.sum(terms, axis=0).T).summary(level))
        return Summary(*np.hstack(parts))

    def extended(self, process: Process, steps: int) -> Draws:
        """u through the fitted periods and `steps` more."""
        draws = self.draws()
        future = future_levels(process, draws, steps, np.random.default_rng(SIMULATION_SEED))
        return Draws(np.hstack([draws["u"], future]))


@dataclass(frozen=True)
class Conditional:
    """Pooled effects: `mean + own @ (standard normal noise) - pull @ (the error in joint)`."""

    blocks: dict[str, slice]  # each term's rows
    mean: Array
    own: sparse.csr_array
    pull: sparse.csr_array


@dataclass(frozen=True)
class LikelihoodEstimates:
    joint: Normal  # u, the trend's coefficients, the slopes, and what links the pooled terms
    blocks: dict[str, slice]  # their places in `joint`
    scalars: dict[str, Scalar]
    facts: dict[str, Any]  # loglik, aic, bic, converged, ..., as in summary.json
    h: Normal | None = None
    states: dict[str, Array] = field(default_factory=dict)  # by kind: (T, 2 or 4) means and ses
    conditional: Conditional | None = None

    method = "ml"

    @property
    def parameter_names(self) -> list[str]:
        return [name for name in ("intercept", "drift") if name in self.blocks] + list(self.scalars)

    def vector(self, name: str) -> Normal:
        return self.h if name == "h" and self.h else self.joint[self.blocks[name]]

    def parameter(self, name: str, level: float = 0.95) -> Summary:
        if name in self.scalars:
            return self.scalars[name].summary(level)
        return Summary(*(column[0] for column in self.vector(name).summary(level)))

    def summary(self, name: str, level: float = 0.95) -> Summary:
        if self.conditional and name in self.conditional.blocks:
            size = len(self.conditional.mean[self.conditional.blocks[name]])
            return self.combination({name: sparse.eye_array(size, format="csr")}, level)
        return self.vector(name).summary(level)

    def combination(self, weights: Weights, level: float = 0.95) -> Summary:
        """Of the sum of each matrix times the vector that it is named for."""
        means, shared, own, effects = [], [], [], self.conditional
        for name, matrix in weights.items():
            if effects and (rows := effects.blocks.get(name)):
                means.append(matrix @ effects.mean[rows])
                shared.append(-matrix @ effects.pull[rows])
                own.append(matrix @ effects.own[rows])
            else:
                means.append(matrix @ self.vector(name).mean)
                shared.append(
                    matrix @ sparse.eye_array(len(self.joint.mean), format="csr")[self.blocks[name]]
                )
        variance = quadratic_forms(sum(shared[1:], shared[0]), self.joint.covariance)
        variance += sum(own[1:], own[0]).power(2).sum(axis=1) if own else 0.0
        return Summary.normal(sum(means), variance, level)

    def draws(self) -> dict[str, Array]:
        """Mirrored pairs from the estimates' normal law, with the variances taken as known."""
        rng = np.random.default_rng(SIMULATION_SEED)

        def noise(width: int) -> Array:
            half = rng.standard_normal((_LIKELIHOOD_DRAWS // 2, width))
            return np.vstack([half, -half])

        errors = self.joint.deviations(noise(len(self.joint.mean)))
        joint = self.joint.mean + errors
        draws = {name: joint[:, block] for name, block in self.blocks.items()}
        for name in self.parameter_names:
            draws[name] = (
                draws[name][:, 0] if name in draws else np.full(len(errors), self.value(name))
            )
        if self.h:
            draws["h"] = self.h.mean + self.h.deviations(noise(len(self.h.mean)))
        if effects := self.conditional:
            pooled = effects.own @ noise(effects.own.shape[1]).T
            pooled -= effects.pull @ errors.T
            pooled += effects.mean[:, None]
            draws |= {name: pooled[rows].T for name, rows in effects.blocks.items()}
        return draws

    def value(self, name: str | None) -> float:
        """A scalar's estimate; 0 where it is absent or the fit leaves it undefined."""
        return float(np.nan_to_num(self.scalars[name].estimate)) if name in self.scalars else 0.0

    def extended(self, process: Process, steps: int) -> Normal:
        """u through the fitted periods and `steps` more, the variances taken as known."""
        periods = self.blocks["u"].stop
        drift = self.blocks.get("drift", slice(0, 0))
        known = self.joint[np.r_[:periods, drift]]
        correlation = self.value(process.correlation)
        carried = process.run(np.zeros((2, steps)), correlation, history=np.eye(2)).T
        weights = np.zeros((steps, len(known.mean)))
        weights[:, periods - 2 : periods] = carried
        if "drift" in self.blocks:
            time = np.arange(periods - 1, periods + steps + 1)
            weights[:, -1] = time[2:] - carried @ time[:2]
        responses = process.run(np.eye(steps), correlation, history=np.zeros(2))
        cross = weights @ known.covariance
        future = cross @ weights.T + self.value("sigma_eta") ** 2 * responses.T @ responses
        return Normal(
            np.append(known.mean[:periods], weights @ known.mean),
            np.block(
                [
                    [known.covariance[:periods, :periods], cross[:, :periods].T],
                    [cross[:, :periods], future],
                ]
            ),
        )


Estimates = PosteriorEstimates | LikelihoodEstimates


def future_levels(
    process: Process, draws: dict[str, Array], steps: int, rng: np.random.Generator
) -> Array:
    """(S, steps) draws of u after the last period."""
    size, periods = draws["u"].shape
    trend = np.outer(
        draws.get("drift", np.zeros(size)), np.arange(periods - 1, periods + steps + 1)
    )
    # Drawn step by step, so that a longer forecast begins with the shorter one.
    shocks = (draws["sigma_eta"] * rng.standard_normal((steps, size))).T
    if "h_market" in draws:
        shape = draws["h_market"], draws["delta_market"], draws["sigma_omega"]
        shocks *= np.exp(Autoregressive().continued(*shape, steps, stream=8) / 2)
    correlation = draws[process.correlation] if process.correlation else None
    return trend[:, 2:] + process.run(shocks, correlation, draws["u"][:, -2:] - trend[:, :2])
