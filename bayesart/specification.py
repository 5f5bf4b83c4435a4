"""A specification: one choice each of index process, volatility and error law."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayesart.data.cells.labels import label_key
from bayesart.design.market import Market, SummaryMarket
from bayesart.errors import BayesartError, unknown
from bayesart.laws import Law
from bayesart.laws.constant import ConstantSpread
from bayesart.laws.normal import NormalShape
from bayesart.laws.outcome import Outcome
from bayesart.laws.student_t import StudentShape
from bayesart.laws.volatility import StochasticSpread
from bayesart.priors import Prior, Priors
from bayesart.processes import Autoregressive, FreeLevels, Linked, Process, RandomWalk
from bayesart.terms.index import IndexPath
from bayesart.terms.pooled import Pooled
from bayesart.terms.term import Term

SPECS = ("fe", "re", "are", "svare", "rw")
SHAPES = {"normal": NormalShape(), "student-t": StudentShape()}
SPREADS = {"constant": ConstantSpread(), "stochastic": StochasticSpread()}
ERRORS = tuple(SHAPES)
# What may follow a spec's name after a '+', and the option that it sets.
ADDITIONS = {
    "drift": ("drift", True),
    "ar": ("rho_returns", True),
    "sv": ("volatility", "stochastic"),
    "msv": ("market_volatility", "stochastic"),
    "t": ("errors", "student-t"),
}
_VOLATILITIES = tuple(SPREADS)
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
            "are": Autoregressive(bool(drift)),
            "svare": Autoregressive(bool(drift)),
            "rw": RandomWalk(bool(drift), bool(rho_returns)),
        }
        if spec not in SPECS:
            raise unknown("spec", spec, SPECS)
        if errors not in ERRORS:
            raise unknown("error law", errors, ERRORS)
        for choice in (volatility or "constant", market_volatility):
            if choice not in _VOLATILITIES:
                raise unknown("kind of volatility", choice, _VOLATILITIES)
        if drift and not isinstance(processes[spec], Linked):
            raise BayesartError(f"Spec {spec} cannot have a drift. Use --spec rw, are or svare.")
        if rho_returns and spec != "rw":
            raise BayesartError(
                f"Only spec rw has autocorrelated returns, and this is {spec}. Use --spec rw."
            )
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

    @property
    def law(self) -> Law:
        return Law(SPREADS[self.options["volatility"]], SHAPES[self.options["errors"]])

    def terms(self, market: Market) -> list[Term]:
        """All that is added to the intercept and the slopes."""
        period = np.zeros(0, dtype=int) if isinstance(market, SummaryMarket) else market.period
        return [
            IndexPath(self.process, self.market_volatility, market.calendar, period),
            *market.pooled,
        ]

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

    def nearest_with_ml(self, market: Market) -> "Specification":
        """Exact or approximate. The approximation needs the lots, and an index with even shocks."""
        if isinstance(market, SummaryMarket):
            return self.nearest_with_exact_ml(grouped=False)
        return replace(self, market_volatility=False)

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
        linked = isinstance(self.process, Linked)
        if market.size < periods + slopes + (0 if linked and not slopes else 1):
            raise BayesartError(
                f"{market.size:,} lots are too few for {periods:,} periods and {slopes:,} slopes. "
                "Choose a longer period with --freq, or a shorter formula."
            )
        for term in market.pooled:
            _check_name(term, market)


@dataclass(frozen=True, eq=False)
class Model:
    """All that the engines need of a hedonic model."""

    market: Market
    spec: Specification
    priors: Priors
    outcome: Outcome | None = None  # in place of the spec's error law


def _check_name(term: Pooled, market: Market) -> None:
    name = term.name
    if name in _TAKEN_NAMES:
        raise BayesartError(f"sigma_{name} already names a parameter. Rename the column {name}.")
    if any(
        label_key(fixed[0]) == label_key(name)
        for fixed in market.encoding.formula.terms
        if len(fixed) == 1
    ):
        raise BayesartError(f"The formula has both {name} and (1|{name}). Keep one of them.")


def default_priors(spec: Specification, market: Market, spread: float | None = None) -> Priors:
    """They scale with `spread`, which by default is that of the log prices."""
    moments = market.moments
    deviations = np.sqrt(np.diag(moments.total) / market.size)
    spread = spread or float(deviations[-1])
    parameters = {
        "intercept": Prior(
            "Normal", (float(moments.overall_mean[-1] + moments.origin[-1]), 5 * spread)
        )
    }
    index, *pooled = (term.priors(spread) for term in spec.terms(market))
    for part in (index, spec.law.priors(spread), *pooled):
        parameters |= part
    mean = moments.overall_mean + moments.origin
    # Only a 0/1 column has this variance. Its natural step is 1, however rare it is.
    is_dummy = np.isclose(deviations**2, mean * (1 - mean), rtol=1e-9, atol=0)
    steps = np.where(is_dummy, 1.0, deviations)[:-1]
    slopes = {
        name: Prior("Normal", (0.0, float(2.5 * spread / step)))
        for name, step in zip(market.encoding.names, steps, strict=True)
    }
    return Priors(parameters, slopes)
