"""What a fit is made of. A fit holds one record, and evaluators take it. It is not public."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.pairs import Resales
from bayesart.design.influence import Influence
from bayesart.design.market import Market, SummaryMarket
from bayesart.errors import BayesartError
from bayesart.processes import Process
from bayesart.results.archive import Archive
from bayesart.results.column_checks import column_concerns
from bayesart.results.concerns import Span, sound_span
from bayesart.results.equation import Equation
from bayesart.results.estimates import Estimates, LikelihoodEstimates, PosteriorEstimates
from bayesart.results.level_checks import level_concerns
from bayesart.results.market_checks import has_features, market_concerns
from bayesart.results.packing import pack_estimates, pack_fit, pack_hedonic
from bayesart.results.residuals import Residuals
from bayesart.results.suspect_lots import SuspectLots
from bayesart.results.suspect_rows import SUSPECT_ROWS
from bayesart.results.uncertainty import Draws, Normal, Summary, Uncertain
from bayesart.results.weighting import COMMON, Offset, check_weighting, lot_weights, moving_terms
from bayesart.specification import Specification

MAX_RHAT = 1.01
MIN_ESS = 400
OFFERED = "offered"  # the name of the index that allows for unsold lots
CUSTOM_LIKELIHOOD = "custom_likelihood"  # among the facts of draws with a user's own error law
NO_ARITHMETIC_MEAN = (
    "Under Student-t errors the expected price is infinite, so the arithmetic-mean index does "
    "not exist. Use the geometric index, which follows the median price."
)


class Record(ABC):
    unit = "lots"
    name: str  # of the spec
    label: str  # the model with all its options
    size: int
    process: Process
    log_base: float
    cpi: dict[str, float] | None  # by month, if the prices were deflated

    def __init__(
        self, sales: Market | Resales, estimates: Estimates, warnings: Iterable[str]
    ) -> None:
        self.calendar, self.counts, self.cleaning = sales.calendar, sales.counts, sales.cleaning
        self.estimates, self.warnings = estimates, list(warnings)
        self.findings: dict[str, str] = {}  # the concerns of a new fit, which a saved one keeps
        self.influences: dict[str, Influence] = {}  # of the table's columns, for a new fit

    @abstractmethod
    def packed(self) -> Archive:
        """The model, its data and its estimates."""

    @abstractmethod
    def arithmetic_path(self, path: Uncertain) -> Uncertain:
        """The index, corrected to follow the arithmetic mean."""

    @abstractmethod
    def diagnostics(self) -> pd.DataFrame: ...

    @abstractmethod
    def residual_table(self) -> pd.DataFrame: ...

    @abstractmethod
    def suspect_table(self) -> pd.DataFrame: ...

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
    def like_for_like(self) -> bool:
        """Whether the index allows for what was sold."""
        return True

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

    @property
    def concerns(self) -> dict[str, str]:
        return self.span.concerns | self.findings

    @property
    def can_forecast(self) -> bool:
        """Whether it has a forecast that deserves a place in the headline figure."""
        return self.process.random and "trend" not in self.findings

    def examine(self) -> dict[str, str]:
        return self.cleaning.concerns

    def examine_prices(self) -> dict[str, str]:
        """The concerns about the prices paid, which a model of unsold lots has in no one equation."""
        return {}

    def add_concern(self, code: str, sentence: str) -> None:
        self.findings[code] = sentence
        self.warnings.append(f"{sentence} [{code}]")

    def collect_warnings(
        self, advised: Callable[[dict[str, str]], dict[str, str]] = dict
    ) -> list[str]:
        """Complete a new fit's warnings, and give those that the model's constructor has not.

        `advised` adds the remedies that take a refit to try.
        """
        self.findings.update(advised(self.examine() | self.examine_prices()))
        new = [f"{text} [{code}]" for code, text in self.concerns.items()] + self.warnings
        self.warnings[:] = self.cleaning.warnings + new
        return new

    def require_known_law(self) -> None:
        if self.estimates.facts.get(CUSTOM_LIKELIHOOD):
            raise BayesartError(
                "This depends on the law of the errors, which you replaced with one that bayesart "
                "does not know. Work it out from your own model, with PyMC and ArviZ."
            )

    def details(self) -> dict[str, Any]:
        """What this kind of fit adds to summary.json."""
        return {}

    def archive(self) -> Archive:
        archive = self.packed()
        archive.facts["concerns"] = self.findings
        pack_fit(archive, self.cleaning, self.calendar, self.warnings)
        return archive

    def changes(self, path: Uncertain, later: Array, earlier: Array, level: float) -> Summary:
        return path.differences(later, earlier, level)

    def changes_since_first(self) -> Summary:
        """Of the index, from the headline's first period to every period."""
        periods = np.arange(self.calendar.length)
        first = np.full_like(periods, self.span.first)
        return self.changes(self.index.vector("u"), periods, first, 0.95)

    def change_errors(self, path: Uncertain) -> Array:
        """The standard error of the change between each two periods."""
        if isinstance(path, Draws):
            path = Normal(path.values.mean(axis=0), np.cov(path.values.T))
        later, earlier = np.indices((len(path.mean),) * 2)
        return self.changes(path, later.ravel(), earlier.ravel(), 0.95).se.reshape(later.shape)

    def percent(self, change: Array) -> Array:
        return 100 * np.expm1(np.log(self.log_base) * change)


class HedonicRecord(Record):
    def __init__(
        self,
        market: Market,
        spec: Specification,
        estimates: Estimates,
        warnings: Iterable[str] = (),
    ) -> None:
        super().__init__(market, estimates, warnings)
        self.market, self.spec, self.size = market, spec, market.size
        self.name, self.label, self.process = spec.name, spec.label, spec.process
        self.log_base, self.cpi = market.log_base, market.reading.cpi
        self.offered: HedonicRecord | None = None  # the censored model, under unsold="beside"
        # Of the terms' effects, by name and level. The files and the report both ask for them.
        self.summaries: dict[tuple[str, float], Summary] = {}
        self._weighted: dict[str | None, Estimates] = {}

    @property
    def paid(self) -> Array:
        """Each lot's log price. NaN if it has none."""
        return self.market.log_price

    @property
    def equations(self) -> list[Equation]:
        """The parts of the model that share no parameter."""
        return [Equation(self.market, self.spec, self.estimates)]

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
            estimates = offset.added_to(self.estimates, self.process) if offset else self.estimates
            self._weighted[weighting] = estimates
        return self._weighted[weighting]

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
    def residuals(self) -> Residuals:
        return Residuals(self.market, self.spec, self.estimates)

    def residual_table(self) -> pd.DataFrame:
        self.require_known_law()
        return self.residuals.by_lot()

    @cached_property
    def _suspects(self) -> SuspectLots:
        first, alone = self.equations[0], type(self) is HedonicRecord
        return SuspectLots(first.market, first.spec, first.estimates, self.paid, alone)

    def suspect_table(self) -> pd.DataFrame:
        self.require_known_law()
        return self._suspects.table()

    @property
    def like_for_like(self) -> bool:
        return has_features(self.market)

    def bid_scales(self, period: Array, log_price: Array) -> Array:
        """The spread of such lots' best bids, beyond that of their errors."""
        return np.zeros(len(period))

    def diagnostics(self) -> pd.DataFrame:
        from bayesart.results.diagnostics import diagnose  # scipy.stats is slow to load.

        self.require_known_law()
        return diagnose(self.residuals)

    def arithmetic_path(self, path: Uncertain) -> Uncertain:
        self.require_known_law()
        if not self.spec.law.shape.has_mean_price:
            raise BayesartError(NO_ARITHMETIC_MEAN)
        if not self.spec.law.spread.paths:
            return path  # The same correction in every period cancels in the ratio.

        def correction(h: Array) -> Array:
            return np.log(self.log_base) * np.exp(h) / 2

        return path + self.estimates.vector("h").mapped(correction, correction)

    def examine(self) -> dict[str, str]:
        market, estimates, span = self.market, self.estimates, self.span
        found = super().examine() | market_concerns(market, self.spec, estimates, span)
        if self.influences:
            ends = np.array([[span.last], [span.first]])
            change = self.changes(self.index.vector("u"), ends[0], ends[1], 0.95)
            natural = Summary(*(np.log(self.log_base) * part for part in change))
            found |= column_concerns(self.influences, span, self.calendar.labels, natural)
        return found | level_concerns(market, estimates, self.offset, span)

    def examine_prices(self) -> dict[str, str]:
        if isinstance(self.market, SummaryMarket) or self.estimates.facts.get(CUSTOM_LIKELIHOOD):
            return {}
        sentence = self._suspects.concern(self.span, self.changes_since_first)
        return {SUSPECT_ROWS: sentence} if sentence else {}

    def details(self) -> dict[str, Any]:
        spread = self.market.lot_spread
        used = {"spread": spread and list(spread.names), "weighting": self.weighting}
        used["unsold"] = "beside" if self.offered else None
        formula = {"formula": self.market.encoding.formula.text}
        return self.spec.options | formula | {key: value for key, value in used.items() if value}

    def packed(self) -> Archive:
        pack_estimates(archive := pack_hedonic(self.market, self.spec), self.estimates)
        if self.offered:
            archive.nest(OFFERED, self.offered.archive())
        return archive
