"""A specification: one choice each of index process, volatility and error law."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesart.data.cells.labels import label_key
from bayesart.data.design.market import Group, Market
from bayesart.errors import BayesartError, unknown
from bayesart.priors import DF_PRIOR, Prior, Priors, process_priors
from bayesart.processes import Autoregressive, FreeLevels, Process, RandomWalk

SPECS = ("fe", "re", "are", "svare", "rw")
ERRORS = ("normal", "student-t")
# What may follow a spec's name after a '+', and the option that it sets.
ADDITIONS = {
    "drift": ("drift", True),
    "ar": ("rho_returns", True),
    "sv": ("volatility", "stochastic"),
    "msv": ("market_volatility", "stochastic"),
    "t": ("errors", "student-t"),
}
_VOLATILITIES = ("constant", "stochastic")
_FEWEST_PERIODS_FOR_VOLATILITY = 5
_TAKEN_NAMES = ("eta", "nu", "omega")  # sigma_<group> must not be another parameter's name.


@dataclass(frozen=True)
class Specification:
    process: Process
    stochastic_volatility: bool = False  # of a lot's error
    student_t: bool = False
    market_volatility: bool = False  # stochastic, of the index's shocks

    @classmethod
    def named(
        cls,
        spec: str,
        drift: bool = False,
        *,
        errors: str = "normal",
        volatility: str | None = None,
        rho_returns: bool = False,
        market_volatility: str = "constant",
    ) -> "Specification":
        processes = {
            "fe": FreeLevels(),
            "re": Process(),
            "are": Autoregressive(),
            "svare": Autoregressive(),
            "rw": RandomWalk(bool(drift), bool(rho_returns)),
        }
        if spec not in SPECS:
            raise unknown("spec", spec, SPECS)
        if errors not in ERRORS:
            raise unknown("error law", errors, ERRORS)
        for choice in (volatility or "constant", market_volatility):
            if choice not in _VOLATILITIES:
                raise unknown("kind of volatility", choice, _VOLATILITIES)
        if (drift or rho_returns) and spec != "rw":
            part = "a drift" if drift else "autocorrelated returns"
            raise BayesartError(f"Only spec rw has {part}, and this is {spec}. Use --spec rw.")
        if spec == "svare" and volatility == "constant":
            raise BayesartError("svare with a constant volatility is are. Use --spec are.")
        if spec == "fe" and market_volatility == "stochastic":
            raise BayesartError("A fe index has no shocks whose size could change. Use --spec rw.")
        return cls(
            processes[spec],
            spec == "svare" or volatility == "stochastic",
            errors == "student-t",
            market_volatility == "stochastic",
        )

    @property
    def name(self) -> str:
        if self.stochastic_volatility and self.process.name == "are":
            return "svare"
        return self.process.name

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of `named` that give this specification."""
        return {
            "spec": self.name,
            "drift": "drift" in self.process.trend_terms,
            "errors": ERRORS[self.student_t],
            "volatility": _VOLATILITIES[self.stochastic_volatility],
            "rho_returns": self.process.correlation == "rho_returns",
            "market_volatility": _VOLATILITIES[self.market_volatility],
        }

    @property
    def label(self) -> str:
        """The name with its additions, such as rw+drift+t."""
        options = self.options
        added = [tag for tag, (key, value) in ADDITIONS.items() if options[key] == value]
        return "+".join([self.name, *(tag for tag in added if (self.name, tag) != ("svare", "sv"))])

    def nearest_with_exact_ml(self, grouped: bool) -> "Specification":
        """Normal errors and, unless two states are all there is to integrate, constant variance."""
        two_states = (
            self.process.random and self.process.correlation != "rho_returns" and not grouped
        )
        return replace(
            self,
            stochastic_volatility=self.stochastic_volatility and two_states,
            student_t=False,
            market_volatility=False,
        )

    def check(self, market: Market) -> None:
        """Refuse a market that is too small to tell the parameters apart."""
        periods = np.count_nonzero(market.counts)
        needed = self.process.fewest_periods
        if self.stochastic_volatility or self.market_volatility:
            needed = _FEWEST_PERIODS_FOR_VOLATILITY
        if periods < needed:
            simpler = ", or use --spec fe, which needs 2" if periods >= 2 else ""
            raise BayesartError(
                f"Spec {self.label} needs sales in at least {needed} periods, and these fall in "
                f"{periods}. Choose a shorter period with --freq, add sales{simpler}."
            )
        slopes = market.width
        linked = isinstance(self.process, Autoregressive | RandomWalk)
        if market.size < periods + slopes + (0 if linked and not slopes else 1):
            raise BayesartError(
                f"{market.size:,} lots are too few for {periods:,} periods and {slopes:,} slopes. "
                "Choose a longer period with --freq, or a shorter formula."
            )
        for group in market.groups:
            _check_group(group, market)


@dataclass(frozen=True, eq=False)
class Model:
    """All that the engines need of a hedonic model."""

    market: Market
    spec: Specification
    priors: Priors


def _check_group(group: Group, market: Market) -> None:
    name, levels = group.name, len(group.levels)
    if name in _TAKEN_NAMES:
        raise BayesartError(f"sigma_{name} already names a parameter. Rename the column {name}.")
    if levels < 2 or levels == market.size:
        same = "the same" if levels < 2 else "its own"
        raise BayesartError(
            f"Every lot has {same} {name}, so (1|{name}) cannot be told from the rest of the "
            "model. Take it out of the formula."
        )
    if any(
        label_key(term[0]) == label_key(name)
        for term in market.encoding.formula.terms
        if len(term) == 1
    ):
        raise BayesartError(f"The formula has both {name} and (1|{name}). Keep one of them.")


def default_priors(spec: Specification, market: Market) -> Priors:
    moments, process = market.moments, spec.process
    deviations = np.sqrt(np.diag(moments.total) / market.size)
    spread = float(deviations[-1])
    parameters = {
        "intercept": Prior(
            "Normal", (float(moments.overall_mean[-1] + moments.origin[-1]), 5 * spread)
        )
    }
    parameters |= process_priors(
        (*process.trend_terms, "sigma_eta" if process.random else "u", process.correlation), spread
    )
    if spec.stochastic_volatility:
        parameters["h_mean"] = Prior("Normal", (2 * float(np.log(spread)), 2.5))
        parameters["delta"] = Prior("Beta", (2.0, 2.0))
        parameters["sigma_nu"] = Prior("HalfNormal", (1.0,))
    else:
        parameters["sigma"] = Prior("HalfNormal", (spread,))
    if spec.market_volatility:
        parameters["delta_market"] = Prior("Beta", (20.0, 1.5))
        parameters["sigma_omega"] = Prior("HalfNormal", (0.5,))
    if spec.student_t:
        parameters["df"] = DF_PRIOR
    parameters |= {group.parameter: Prior("HalfNormal", (spread,)) for group in market.groups}
    mean = moments.overall_mean + moments.origin
    # Only a 0/1 column has this variance. Its natural step is 1, however rare it is.
    is_dummy = np.isclose(deviations**2, mean * (1 - mean), rtol=1e-9, atol=0)
    steps = np.where(is_dummy, 1.0, deviations)[:-1]
    slopes = {
        name: Prior("Normal", (0.0, float(2.5 * spread / step)))
        for name, step in zip(market.encoding.names, steps, strict=True)
    }
    return Priors(parameters, slopes)
