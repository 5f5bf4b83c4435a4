"""One fitted equation of a model. That of censored bids has two."""

from collections.abc import Iterator
from dataclasses import dataclass

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.laws.outcome import LINEAR, Outcome
from bayesart.results.estimates import Estimates
from bayesart.results.predictive import Predictor
from bayesart.specification import Specification


@dataclass(frozen=True)
class Equation:
    market: Market
    spec: Specification
    estimates: Estimates
    outcome: Outcome | None = None  # in place of the spec's error law
    prefix: str = ""  # of its variables in the PyMC model
    rows: Array | None = None  # of the outcome's lots, if they are more than the market's

    def outcome_log_densities(self) -> Iterator[Array]:
        """(lots, S) for every lot of the outcome, in chunks."""
        law, draws, size = self.outcome, self.estimates.draws(), self.market.size
        assert law
        predictor = Predictor(self.market, self.spec, draws)
        scalars = {name: draws[name][:, None] for name in law.scalars if name in draws}
        for lots in predictor.chunks(law.size):
            part, fitted = law[lots], slice(min(lots.start, size), min(lots.stop, size))
            values = scalars | {LINEAR: (part.design @ draws[law.vector].T).T}
            yield part.log_density(predictor.means(self.market.design[fitted]).T, 0.0, values).T
