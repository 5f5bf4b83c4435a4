"""A specification: one choice each of index process, volatility and error law."""

from dataclasses import dataclass

import numpy as np

from bayesart.data.market import Market
from bayesart.errors import BayesartError, unknown
from bayesart.specs.processes import Autoregressive, FreeLevels, Process, RandomWalk

SPECS = ("fe", "re", "are", "svare", "rw")
_FEWEST_PERIODS_FOR_VOLATILITY = 5


@dataclass(frozen=True)
class Specification:
    process: Process
    stochastic_volatility: bool = False

    @classmethod
    def named(cls, spec: str, drift: bool = False) -> "Specification":
        processes = {
            "fe": FreeLevels(),
            "re": Process(),
            "are": Autoregressive(),
            "svare": Autoregressive(),
            "rw": RandomWalk(drift),
        }
        if spec not in processes:
            raise unknown("spec", spec, SPECS)
        if drift and spec != "rw":
            raise BayesartError(f"Only spec rw has a drift, and this is {spec}. Use --spec rw.")
        return cls(processes[spec], stochastic_volatility=spec == "svare")

    @property
    def name(self) -> str:
        if self.stochastic_volatility and self.process.name == "are":
            return "svare"
        return self.process.name

    def check(self, market: Market) -> None:
        """Refuse a market that is too small to tell the parameters apart."""
        periods = np.count_nonzero(market.counts)
        needed = self.process.fewest_periods
        if self.stochastic_volatility:
            needed = _FEWEST_PERIODS_FOR_VOLATILITY
        if periods < needed:
            simpler = ", or use --spec fe, which needs 2" if periods >= 2 else ""
            raise BayesartError(
                f"Spec {self.name} needs sales in at least {needed} periods, and these fall in "
                f"{periods}. Choose a shorter period with --freq, add sales{simpler}."
            )
        slopes = market.features.shape[1]
        linked = isinstance(self.process, Autoregressive | RandomWalk)
        if market.size < periods + slopes + (0 if linked and not slopes else 1):
            raise BayesartError(
                f"{market.size:,} lots are too few for {periods:,} periods and {slopes:,} slopes. "
                "Choose a longer period with --freq, or a shorter formula."
            )
