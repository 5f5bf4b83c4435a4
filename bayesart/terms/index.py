"""The index path u: one effect for each period, tied together by a process."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.data.sales.calendar import Calendar
from bayesart.priors import Prior
from bayesart.processes import Autoregressive, Process
from bayesart.terms.term import Separable, Term, Values


@dataclass(frozen=True, eq=False)
class IndexPath(Term):
    process: Process
    changing_volatility: bool  # of its shocks
    calendar: Calendar
    period: Array  # each lot's

    effects = "u"
    dimension = "period"

    @property
    def labels(self) -> list[str]:
        return self.calendar.labels

    @property
    def design(self) -> sparse.csr_array:
        return membership(self.period, self.calendar.length)

    def priors(self, spread: float) -> dict[str, Prior]:
        process, priors = self.process, {}
        if "drift" in process.trend_terms:
            priors["drift"] = Prior("Normal", (0.0, spread))
        if not process.random:
            return {"u": Prior("Normal", (0.0, 5 * spread))}
        priors["sigma_eta"] = Prior("HalfNormal", (spread,))
        if process.correlation:
            priors[process.correlation] = Prior("Beta", (2.0, 2.0))
        if self.changing_volatility:
            priors["delta_market"] = Prior("Beta", (20.0, 1.5))
            priors["sigma_omega"] = Prior("HalfNormal", (0.5,))
        return priors

    def draw(self, parameters: Values, rng: np.random.Generator) -> Array:
        """Free levels are drawn as independent ones, with `sigma_eta` for their spread."""
        periods = self.calendar.length
        shocks = parameters["sigma_eta"] * rng.standard_normal(periods)
        if self.changing_volatility:
            noise = parameters["sigma_omega"] * rng.standard_normal(periods)
            shocks *= np.exp(Autoregressive().run(noise, parameters["delta_market"]) / 2)
        return self.process.run(shocks, self._correlation(parameters)) + self._drift(parameters)

    def declare(self, parameters: Values, priors: Mapping[str, Prior]) -> Any:
        import pymc as pm

        process, stationary = self.process, Autoregressive().declare
        if not process.random:
            return pm.Normal("u", **priors["u"].arguments, dims="period")
        if self.changing_volatility:
            return self._declare_with_changing_volatility(parameters)
        sigma, drift = parameters["sigma_eta"], parameters.get("drift", 0.0)
        name, mean = self._free_name, 0.0 if process.stationary else drift
        if process.correlation:
            path = stationary(name, self._correlation(parameters), sigma, mean)
        else:
            path = pm.Normal(name, mean, sigma, dims="period")
        if name == "u":
            return path
        line = drift * np.arange(1, self.calendar.length + 1)
        u = path + line if process.stationary else path.cumsum()
        return pm.Deterministic("u", u, dims="period")

    def free_variables(self, draws: Values) -> dict[str, Array]:
        if self.changing_volatility:
            return {"shocks": self._shocks(draws)}
        if self._free_name == "returns":
            return {"returns": np.diff(draws["u"], prepend=0.0)}
        if self._free_name == "deviations":
            return {"deviations": draws["u"] - self._drift(draws)}
        return {}

    def separable(self, draws: Values, priors: Mapping[str, Prior]) -> Separable:
        """Under `fe` the draws must hold the `average_level`."""

        def prior(places: Array) -> tuple[Array, Array]:
            random = self.process.random
            score, precision = self._prior(draws) if random else self._free_prior(draws, priors)
            return score.T[places], precision.T[places]

        return Separable(self.period, np.ones(len(self.period)), prior)

    @property
    def _free_name(self) -> str:
        """Of the vector that the plain model samples."""
        if self.process.random and not self.process.stationary:
            return "returns"
        return "deviations" if "drift" in self.process.trend_terms else "u"

    def _correlation(self, values: Values) -> Any:
        return values[self.process.correlation] if self.process.correlation else None

    def _drift(self, values: Values) -> Array:
        return np.multiply.outer(values.get("drift", 0.0), np.arange(1, self.calendar.length + 1))

    def _shocks(self, draws: Values) -> Array:
        return self.process.shocks(draws["u"] - self._drift(draws), self._correlation(draws))

    def _declare_with_changing_volatility(self, parameters: Values) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        shape = (parameters["delta_market"], parameters["sigma_omega"])
        periods = self.calendar.length
        h = Autoregressive().declare("h_market", *shape)
        shocks = pm.Normal("shocks", 0.0, parameters["sigma_eta"] * pt.exp(h / 2), dims="period")
        start, lag1, lag2 = self.process.dynamics(self._correlation(parameters))
        differences = pt.eye(periods) - lag1 * pt.eye(periods, k=-1) - lag2 * pt.eye(periods, k=-2)
        path = pt.linalg.solve_triangular(differences[0, 0].set(start), shocks, lower=True)
        drift = parameters.get("drift", 0.0) * pt.arange(1, periods + 1)
        return pm.Deterministic("u", path + drift, dims="period")

    def _prior(self, draws: Values) -> tuple[Array, Array]:
        """(S, T): the slope and the curvature of the log prior in each period's level."""
        shocks = self._shocks(draws)
        dynamics = self.process.dynamics(self._correlation(draws))
        start, *lags = (np.asarray(part)[..., None] for part in dynamics)
        log_variance = draws.get("h_market", np.zeros_like(shocks))
        weights = np.exp(-log_variance) / draws["sigma_eta"][:, None] ** 2
        score, precision = -weights * shocks, weights.copy()
        score[:, :1] *= start
        precision[:, :1] *= start**2
        for k, lag in enumerate(lags, start=1):
            score[:, :-k] += lag * (weights * shocks)[:, k:]
            precision[:, :-k] += lag**2 * weights[:, k:]
        return score, precision

    def _free_prior(self, draws: Values, priors: Mapping[str, Prior]) -> tuple[Array, Array]:
        (mean, intercept_sd), level_sd = priors["intercept"].values, priors["u"].values[1]
        level = draws["u"] + (draws["average_level"] - mean)[:, None]
        share = intercept_sd**2 / (level_sd**2 + len(np.unique(self.period)) * intercept_sd**2)
        score = (share * np.nansum(level, axis=1, keepdims=True) - level) / level_sd**2
        return score, np.full_like(score, (1 - share) / level_sd**2)
