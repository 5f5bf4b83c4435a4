"""The law of a lot's error: a spread through time, and a shape. Each choice is one file."""

from dataclasses import dataclass

from bayesart.laws.constant import ConstantSpread
from bayesart.laws.normal import NormalShape
from bayesart.priors import Prior


@dataclass(frozen=True)
class Law:
    spread: ConstantSpread
    shape: NormalShape

    def priors(self, spread: float) -> dict[str, Prior]:
        """The defaults, for log prices with that standard deviation."""
        return self.spread.priors(spread) | self.shape.priors()
