"""A hedonic model of prices, and the engines that estimate it. Those of unsold lots extend it."""

from collections.abc import Callable, Mapping
from typing import Any

from bayesart import ml
from bayesart.bayes.hedonic import sample, to_pymc
from bayesart.bayes.plain.imported import hedonic_draws
from bayesart.bayes.sampling.nuts import Settings
from bayesart.design.market import Market
from bayesart.results.record import HedonicRecord
from bayesart.specification import Model, Specification, default_priors

GivenPriors = Mapping[str, str] | None


class Estimator:
    def __init__(self, market: Market, spec: Specification, priors: GivenPriors = None) -> None:
        self.main = Model(market, spec, default_priors(spec, market).overridden(priors))

    @property
    def priors(self) -> dict[str, str]:
        return self.main.priors.written()

    def fit(self, **options: Any) -> HedonicRecord:
        return ml.fit(self.main.market, self.main.spec, **options)

    def sample(self, settings: Settings) -> HedonicRecord:
        return sample(self.main, settings)

    def to_pymc(self, likelihood: Callable[..., Any] | None) -> Any:
        return to_pymc(self.main, likelihood)

    def from_pymc(self, idata: Any) -> HedonicRecord:
        return HedonicRecord(self.main.market, self.main.spec, *hedonic_draws(self.main, idata))
