"""Priors: their written form, and the user's overrides."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.errors import BayesartError, unknown


class Family(NamedTuple):
    support: str
    arguments: tuple[str, ...]  # as PyMC names them
    draw: Callable[..., Array]


FAMILIES = {
    "Normal": Family("real", ("mu", "sigma"), lambda rng, n, mu, sd: rng.normal(mu, sd, n)),
    "HalfNormal": Family("positive", ("sigma",), lambda rng, n, sd: abs(rng.normal(0, sd, n))),
    "HalfCauchy": Family(
        "positive", ("beta",), lambda rng, n, scale: scale * abs(rng.standard_cauchy(n))
    ),
    "Exponential": Family("positive", ("lam",), lambda rng, n, rate: rng.exponential(1 / rate, n)),
    "LogNormal": Family("positive", ("mu", "sigma"), lambda rng, n, m, sd: rng.lognormal(m, sd, n)),
    "Gamma": Family("positive", ("alpha", "beta"), lambda rng, n, a, b: rng.gamma(a, 1 / b, n)),
    # Rescaled from (0, 1) to (-1, 1).
    "Beta": Family(
        "correlation", ("alpha", "beta"), lambda rng, n, a, b: 2 * rng.beta(a, b, n) - 1
    ),
}


@dataclass(frozen=True)
class Prior:
    family: str
    values: tuple[float, ...]

    @classmethod
    def parse(cls, name: str, text: str, support: str) -> "Prior":
        allowed = {key: family for key, family in FAMILIES.items() if family.support == support}
        forms = ", ".join(f"{key}({', '.join(f.arguments)})" for key, f in allowed.items())
        refusal = BayesartError(
            f"The prior {text!r} does not suit {name}. Write one of {forms}, with numbers "
            "for the arguments; all but mu must be above 0."
        )
        written = re.fullmatch(r"\s*(\w+)\((.*)\)\s*", str(text))
        if not written or written[1] not in allowed:
            raise refusal
        try:
            values = tuple(float(value) for value in written[2].split(","))
            pairs = list(zip(allowed[written[1]].arguments, values, strict=True))
        except ValueError:
            raise refusal from None
        if not all(np.isfinite(value) and (value > 0 or key == "mu") for key, value in pairs):
            raise refusal
        return cls(written[1], values)

    @property
    def support(self) -> str:
        return FAMILIES[self.family].support

    @property
    def arguments(self) -> dict[str, float]:
        return dict(zip(FAMILIES[self.family].arguments, self.values, strict=True))

    @property
    def log_scale_coefficients(self) -> list[float]:
        """a to g such that x = log s has the log density, up to a constant,

        a x - b s - c s^2 - d log(1 + e s^2) - f (x - g)^2.

        One form for every positive family lets one compiled model serve them all.
        """
        first, last = self.values[0], self.values[-1]
        used = {
            "HalfNormal": lambda: {"a": 1.0, "c": first**-2 / 2},
            "HalfCauchy": lambda: {"a": 1.0, "d": 1.0, "e": first**-2},
            "Exponential": lambda: {"a": 1.0, "b": first},
            "LogNormal": lambda: {"f": last**-2 / 2, "g": first},
            "Gamma": lambda: {"a": first, "b": last},
        }[self.family]()
        return [used.get(letter, 0.0) for letter in "abcdefg"]

    @property
    def log_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of a positive quantity's log."""
        if self.family == "LogNormal":
            return self.values[0], self.values[1]
        logs = np.log(self.draw(np.random.default_rng(0), 10_000))
        return float(logs.mean()), float(logs.std())

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return FAMILIES[self.family].draw(rng, size, *self.values)

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.6g}' for value in self.values)})"


@dataclass(frozen=True)
class Priors:
    parameters: dict[str, Prior]
    slopes: dict[str, Prior]

    def overridden(self, overrides: Mapping[str, str] | None) -> "Priors":
        """A name is a parameter, one slope, or `slopes` for all those not named."""
        parameters, slopes = dict(self.parameters), dict(self.slopes)
        for name, text in sorted((overrides or {}).items(), key=lambda item: item[0] != "slopes"):
            if name == "slopes":
                slopes = dict.fromkeys(slopes, Prior.parse(name, text, "real"))
            elif name in parameters:
                parameters[name] = Prior.parse(name, text, parameters[name].support)
            elif (slope := name if name in slopes else name.removeprefix("slope ")) in slopes:
                slopes[slope] = Prior.parse(name, text, "real")
            else:
                raise unknown("prior for", name, [*parameters, "slopes", *slopes])
        return Priors(parameters, slopes)

    def written(self) -> dict[str, str]:
        clashes = {name: f"slope {name}" for name in self.slopes if name in self.parameters}
        slopes = {clashes.get(name, name): prior for name, prior in self.slopes.items()}
        return {name: str(prior) for name, prior in (self.parameters | slopes).items()}

    @property
    def slope_normals(self) -> Array:
        """(2, K): the slopes' prior means and standard deviations."""
        return np.array([prior.values for prior in self.slopes.values()]).reshape(-1, 2).T

    def normals(self, names: tuple[str, ...]) -> Array:
        """(2, len(names)): means and standard deviations."""
        return np.array([self.parameters[name].values for name in names]).T
