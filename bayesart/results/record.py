"""What a fit is made of. A fit holds one record, and evaluators take it. It is not public."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.cleaning import Cleaning
from bayesart.design.market import Market
from bayesart.errors import BayesartError
from bayesart.processes import Process
from bayesart.results.concerns import Span, sound_span
from bayesart.results.estimates import Estimates, LikelihoodEstimates, PosteriorEstimates
from bayesart.results.level_checks import level_concerns
from bayesart.results.market_checks import market_concerns
from bayesart.results.residuals import Residuals
from bayesart.results.uncertainty import Draws, Normal, Summary, Uncertain
from bayesart.results.weighting import COMMON, Offset, check_weighting, lot_weights, moving_terms
from bayesart.specification import Specification

MAX_RHAT = 1.01
MIN_ESS = 400


@dataclass(frozen=True, eq=False)
class Record(ABC):
    label: str  # the model with all its options
    size: int
    estimates: Estimates
    calendar: Calendar
    counts: Array
    cleaning: Cleaning
    process: Process
    log_base: float

    unit = "lots"

    @property
    @abstractmethod
    def periods(self) -> Array:
        """That of each lot, or of each resale."""

    @property
    def likelihood(self) -> LikelihoodEstimates:
        """The estimates, for code that knows that they are not draws."""
        assert isinstance(self.estimates, LikelihoodEstimates)
        return self.estimates

    @property
    def posterior(self) -> PosteriorEstimates:
        """The estimates, for code that knows that they are draws."""
        assert isinstance(self.estimates, PosteriorEstimates)
        return self.estimates

    @property
    def index(self) -> Estimates:
        """Those whose `u`, `drift` and `sigma_eta` are of the index that the tables give."""
        return self.weighted(None)

    def weighted(self, weighting: str | None) -> Estimates:
        """The same under another weighting."""
        if weighting is not None:
            raise BayesartError(
                "Pairs are weighted when they are fitted: for an index by value, use the "
                "method arithmetic. Leave weighting out."
            )
        return self.estimates

    @property
    def weighting(self) -> str | None:
        return None

    @property
    def method(self) -> str:
        return self.estimates.facts.get("method", self.estimates.method)

    @property
    def converged(self) -> bool:
        facts = self.estimates.facts
        if "max_rhat" in facts:
            return facts["max_rhat"] < MAX_RHAT and not facts["divergences"]
        return facts.get("converged", True)

    @cached_property
    def span(self) -> Span:
        return sound_span(self.calendar, self.counts, self.cleaning.timing)

    @cached_property
    def findings(self) -> dict[str, str]:
        """The concerns that were found when the fit was made, which a saved one keeps."""
        return {}

    @property
    def concerns(self) -> dict[str, str]:
        return self.span.concerns | self.findings

    @property
    def can_forecast(self) -> bool:
        """Whether it has a forecast that deserves a place in the headline figure."""
        return self.process.random and "trend" not in self.findings

    def examine(self) -> dict[str, str]:
        return self.cleaning.concerns

    def changes(self, path: Uncertain, later: Array, earlier: Array, level: float) -> Summary:
        return path.differences(later, earlier, level)

    def change_errors(self, path: Uncertain) -> Array:
        """The standard error of the change between each two periods."""
        if isinstance(path, Draws):
            path = Normal(path.values.mean(axis=0), np.cov(path.values.T))
        later, earlier = np.indices((len(path.mean),) * 2)
        return self.changes(path, later.ravel(), earlier.ravel(), 0.95).se.reshape(later.shape)

    def percent(self, change: Array) -> Array:
        return 100 * np.expm1(np.log(self.log_base) * change)


@dataclass(frozen=True, eq=False)
class HedonicRecord(Record):
    market: Market
    spec: Specification

    @classmethod
    def of(cls, market: Market, spec: Specification, estimates: Estimates) -> "HedonicRecord":
        sales = market.calendar, market.counts, market.cleaning
        return cls(
            spec.label, market.size, estimates, *sales, spec.process, market.log_base, market, spec
        )

    @property
    def periods(self) -> Array:
        return self.market.period

    @property
    def weighting(self) -> str | None:
        return self.market.weighting

    def weighted(self, weighting: str | None) -> Estimates:
        check_weighting(weighting := weighting or self.weighting)
        if weighting not in self._weighted:
            offset = self.offset if weighting == self.weighting else self._offset(weighting)
            self._weighted[weighting] = (
                offset.added_to(self.estimates, self.process) if offset else self.estimates
            )
        return self._weighted[weighting]

    @cached_property
    def _weighted(self) -> dict[str | None, Estimates]:
        return {}

    @cached_property
    def offset(self) -> Offset | None:
        """Of the index from the common walk, unless they are the same."""
        return self._offset(self.weighting)

    def _offset(self, weighting: str | None) -> Offset | None:
        if weighting in (None, COMMON) or not moving_terms(self.market):
            return None
        return Offset.of(self.market, lot_weights(self.market, weighting))

    @cached_property
    def index_market(self) -> Market:
        """For refits that study the index's law: prices shifted so that it is their common walk."""
        if not self.offset:
            return self.market
        shifted = self.market.log_price + self.offset.mean(self.estimates)[self.market.period]
        return replace(self.market, log_price=shifted, weighting=None)

    @cached_property
    def summaries(self) -> dict[tuple[str, float], Summary]:
        """Of the terms' effects, by name and level. The files and the report both ask for them."""
        return {}

    @cached_property
    def residuals(self) -> Residuals:
        return Residuals(self.market, self.spec, self.estimates)

    def examine(self) -> dict[str, str]:
        market, estimates, span = self.market, self.estimates, self.span
        found = super().examine() | market_concerns(market, self.spec, estimates, span)
        return found | level_concerns(market, estimates, self.offset, span)
