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
    # Stretched from (0, 1) to (-1, 1).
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

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return FAMILIES[self.family].draw(rng, size, *self.values)

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{value:.6g}' for value in self.values)})"


DF_PRIOR = Prior("Gamma", (2.0, 0.1))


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


def process_priors(process_terms: tuple[str | None, ...], spread: float) -> dict[str, Prior]:
    """Default priors of an index process, for log prices with that standard deviation."""
    defaults = {
        "drift": Prior("Normal", (0.0, spread)),
        "u": Prior("Normal", (0.0, 5 * spread)),
        "sigma_eta": Prior("HalfNormal", (spread,)),
        "rho": Prior("Beta", (2.0, 2.0)),
        "rho_returns": Prior("Beta", (2.0, 2.0)),
    }
    return {name: prior for name, prior in defaults.items() if name in process_terms}


def pair_priors(spread: float, student_t: bool) -> Priors:
    """Default priors of a repeat-sales index, for log gains with that root mean square."""
    parameters = process_priors(("drift", "sigma_eta"), spread)
    parameters |= dict.fromkeys(("sigma", "sigma_holding"), Prior("HalfNormal", (spread,)))
    return Priors(parameters | ({"df": DF_PRIOR} if student_t else {}), {})
