"""How the period effect u moves through time.

Every random process here is a trend plus a second-order autoregression v:

    start * v[0] = sigma_eta * noise,    v[t] = lag1 * v[t-1] + lag2 * v[t-2] + sigma_eta * noise

so an engine needs only `dynamics` and `trend`. `dynamics` is plain arithmetic: it takes
floats, arrays of draws and PyTensor variables alike.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bayesart.arrays import SIMULATION_SEED, Array


class Dynamics(NamedTuple):
    start: Any
    lag1: Any
    lag2: Any


@dataclass(frozen=True)
class Process:
    """Independent period effects, and the base of the other processes."""

    name = "re"
    random = True
    stationary = True
    fewest_periods = 3

    @property
    def correlation(self) -> str | None:
        """The name of the parameter that `dynamics` takes, if it takes one."""
        return None

    @property
    def trend_terms(self) -> tuple[str, ...]:
        return ("intercept",)

    def dynamics(self, correlation: Any = None) -> Dynamics:
        return Dynamics(1.0, 0.0, 0.0)

    def trend(self, periods: int) -> Array:
        """The (T, len(trend_terms)) design of the deterministic part of the level."""
        return np.vander(np.arange(1.0, periods + 1), len(self.trend_terms), increasing=True)

    def run(self, shocks: Array, correlation: Any = None, history: Array | None = None) -> Array:
        """The paths v that (..., T) shocks drive, from the start or on from a history."""
        start, lag1, lag2 = self.dynamics(correlation)
        path = np.zeros((*shocks.shape[:-1], shocks.shape[-1] + 2))
        path[..., 2:] = shocks
        if history is None:
            path[..., 2] /= start
        else:
            path[..., :2] = history[..., -2:]
        for t in range(2, path.shape[-1]):
            path[..., t] += lag1 * path[..., t - 1] + lag2 * path[..., t - 2]
        return path[..., 2:]

    def shocks(self, path: Array, correlation: Any = None) -> Array:
        """The inverse of `run`, from the start."""
        start, lag1, lag2 = (np.asarray(part)[..., None] for part in self.dynamics(correlation))
        shocks = path.copy()
        shocks[..., :1] *= start
        shocks[..., 1:] -= lag1 * path[..., :-1]
        shocks[..., 2:] -= lag2 * path[..., :-2]
        return shocks


@dataclass(frozen=True)
class FreeLevels(Process):
    name = "fe"
    random = False
    stationary = False
    fewest_periods = 2


@dataclass(frozen=True)
class Linked(Process):
    """Each period's effect follows from those before it, about a line if there is a drift."""

    drift: bool = field(default=False, repr=False)  # Only data to a compiled graph, keyed by repr.

    fewest_periods = 4

    @property
    def trend_terms(self) -> tuple[str, ...]:
        return ("intercept", "drift") if self.drift else ("intercept",)


@dataclass(frozen=True)
class Autoregressive(Linked):
    name = "are"

    @property
    def correlation(self) -> str:
        return "rho"

    def dynamics(self, correlation: Any = None) -> Dynamics:
        return Dynamics((1 - correlation**2) ** 0.5, correlation, 0.0)

    def continued(
        self, paths: Array, correlation: Array, sigma: Array, steps: int, stream: int
    ) -> Array:
        """(S, steps) draws of what follows (S, T) paths. Each `stream` has its own shocks."""
        rng = np.random.default_rng([SIMULATION_SEED, stream])
        noise = rng.standard_normal((steps, len(sigma)))
        return self.run((sigma * noise).T, correlation, paths)

    def declare(self, name: str, correlation: Any, sigma: Any, mean: Any = 0.0) -> Any:
        """The stationary path over the periods, in the PyMC model that is open."""
        import pymc as pm

        first = pm.Normal.dist(mean, sigma / pm.math.sqrt(1 - correlation**2))
        rho = pm.math.stack([mean * (1 - correlation), correlation])
        return pm.AR(name, rho, sigma, init_dist=first, constant=True, ar_order=1, dims="period")


@dataclass(frozen=True)
class RandomWalk(Linked):
    correlated_returns: bool = False

    name = "rw"
    stationary = False

    @property
    def correlation(self) -> str | None:
        return "rho_returns" if self.correlated_returns else None

    def dynamics(self, correlation: Any = None) -> Dynamics:
        if not self.correlated_returns:
            return Dynamics(1.0, 1.0, 0.0)
        return Dynamics((1 - correlation**2) ** 0.5, 1 + correlation, -correlation)
