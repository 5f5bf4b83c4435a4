"""What an engine hands back: posterior draws, or maximum-likelihood estimates with covariances.

Vectors are named `u`, `h` (under stochastic volatility), `slopes` and
`effect_<group>`, and `h_market` under stochastic market volatility.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.processes import Autoregressive, Process
from bayesart.results.uncertainty import Draws, Normal, Scalar, Summary

_LIKELIHOOD_DRAWS = 2000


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

    def extended(self, process: Process, steps: int) -> Draws:
        """u through the fitted periods and `steps` more."""
        draws = self.draws()
        future = future_levels(process, draws, steps, np.random.default_rng(SIMULATION_SEED))
        return Draws(np.hstack([draws["u"], future]))


@dataclass(frozen=True)
class Conditional:
    """The largest group's effects: independent, but for -pull @ (the error in `joint`)."""

    name: str
    mean: Array
    variance: Array
    pull: sparse.csr_array

    def summary(self, joint: Normal, level: float) -> Summary:
        shared = self.pull.multiply(self.pull @ joint.covariance).sum(axis=1)
        return Summary.normal(self.mean, self.variance + shared, level)


@dataclass(frozen=True)
class LikelihoodEstimates:
    joint: Normal  # u, the trend's coefficients, the slopes and the smaller groups' effects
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
        if self.conditional and name == self.conditional.name:
            return self.conditional.summary(self.joint, level)
        return self.vector(name).summary(level)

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
            own = np.sqrt(effects.variance) * noise(len(effects.mean))
            draws[effects.name] = effects.mean + own - (effects.pull @ errors.T).T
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
        shocks *= np.exp(_continued(draws, "h_market", "delta_market", "sigma_omega", steps) / 2)
    correlation = draws[process.correlation] if process.correlation else None
    return trend[:, 2:] + process.run(shocks, correlation, draws["u"][:, -2:] - trend[:, :2])


def lot_variances(draws: dict[str, Array], steps: int = 0) -> Array:
    """(S, T + steps) draws of the squared scale of a lot's error."""
    if "h" not in draws:
        size, periods = draws["u"].shape
        return np.broadcast_to(draws["sigma"][:, None] ** 2, (size, periods + steps))
    mean = draws["h_mean"][:, None]
    future = mean + _continued(draws | {"h": draws["h"] - mean}, "h", "delta", "sigma_nu", steps)
    return np.exp(np.hstack([draws["h"], future]))


def _continued(
    draws: dict[str, Array], path: str, correlation: str, sigma: str, steps: int
) -> Array:
    rng = np.random.default_rng([SIMULATION_SEED, len(path)])  # A stream apart from the index's.
    shocks = (draws[sigma] * rng.standard_normal((steps, len(draws[sigma])))).T
    return Autoregressive().run(shocks, draws[correlation], draws[path])
