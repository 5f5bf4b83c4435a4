"""From a table to a model that an engine can take: read, design, first fits, in that order."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesart.data.files.parquet_columns import ParquetColumns
from bayesart.data.files.tables import as_table, read_table
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.description.groups import HedonicOptions
from bayesart.design.collinearity import check_rank
from bayesart.design.derived import with_straight_parts
from bayesart.design.formula import Formula
from bayesart.design.influence import Influence, influences
from bayesart.design.lot_spread import spread_names
from bayesart.design.market import Market, SummaryMarket, read_log_base
from bayesart.design.streaming import is_large_parquet, stream_market
from bayesart.design.suspects import check_treatment, drop_suspects
from bayesart.design.tiers import has_tier, sale_term
from bayesart.design.unsold import censored_market, selected_markets
from bayesart.errors import BayesartError, unknown
from bayesart.estimator import Estimator
from bayesart.ml.first_fits.lot_spread import with_spread
from bayesart.ml.first_fits.tier import tiered
from bayesart.results.weighting import VALUE, check_weighting, moving_terms
from bayesart.specification import Specification
from bayesart.terms.pooled import complaints, wholes
from bayesart.unsold.censored import CensoredEstimator
from bayesart.unsold.heckman import HeckmanEstimator, heckman_spec
from bayesart.unsold.record import UNSOLD
from bayesart.unsold.sums import of_bids

_OF_THE_SPEC = ("spec", "drift", "errors", "volatility", "rho_returns", "market_volatility")


class Preparation:
    """Making one checks the options, so that a wrong one is refused before a long read."""

    def __init__(self, options: HedonicOptions) -> None:
        self._options = options
        self._spec = Specification.named(**{name: getattr(options, name) for name in _OF_THE_SPEC})
        _check_unsold(options.unsold, options.selection, options.spread)
        check_weighting(options.weighting)
        check_treatment(options.suspect)
        self._reading = Reading(**options.part(Reading))
        self._base = read_log_base(options.log_base)
        self.formula = Formula.parse(options.formula)
        self.spread = options.spread or ()
        self.influences: dict[str, Influence] = {}  # of the columns, once there is an estimator

    def read(self, lots: Any) -> Sales:
        table = as_table(read_table(lots) if isinstance(lots, str | Path) else lots)
        self._complete_formula(table)
        return Sales.read(table, self._reading, self.formula.needs_months)

    def estimators(self, lots: Any) -> tuple[Estimator, Estimator | None]:
        """The model's and, under `unsold="beside"`, the censored model's."""
        options, priors, beside = self._options, self._options.priors, None
        in_chunks = options.unsold == "ignore" and not self._reading.needs_whole_table
        in_chunks = in_chunks and options.suspect == "keep"
        if in_chunks and isinstance(lots, str | Path) and is_large_parquet(Path(lots)):
            return Estimator(self._first_fits(self._streamed(Path(lots))), self._spec, priors), None
        sales = lots if isinstance(lots, Sales) else self.read(lots)  # A segment has been read.
        if options.suspect == "drop":
            drop_suspects(sales, self.formula)
        if options.unsold == "beside":
            try:
                beside = self._censored(sales.part(np.arange(len(sales.rows))))
            except BayesartError as error:
                sales.warnings.append(f"There is no index of the lots offered. {error}")
        makers = {"censored": self._censored, "heckman": self._heckman}
        estimator = makers.get(options.unsold, self._of_prices)(sales)
        self.influences = influences(sales, estimator.main.market)
        return estimator, beside

    def _of_prices(self, sales: Sales) -> Estimator:
        priors = self._options.priors or {}
        if self._options.unsold == "beside":
            priors = {name: prior for name, prior in priors.items() if not of_bids(name)}
        market = Market.prepare(sales, self.formula, self._base)
        return Estimator(self._first_fits(market), self._spec, priors)

    def _complete_formula(self, table: Any) -> None:
        options = self._options
        self.spread = spread_names(options.spread, self.formula, options.price)
        self.formula = self.formula.joined_by(options.sale, options.work, table, options.date)

    def _streamed(self, path: Path) -> Market:
        self._complete_formula(ParquetColumns(path).heading)
        law = self._spec.law
        needs = bool(self.spread) or not law.shape.is_normal, bool(law.spread.paths)
        return stream_market(path, self._reading, self.formula, self._base, *needs)

    def _censored(self, sales: Sales) -> Estimator:
        market, bids = censored_market(sales, self.formula, self._base)
        return CensoredEstimator(self._first_fits(market), self._spec, bids, self._options.priors)

    def _heckman(self, sales: Sales) -> Estimator:
        self._spec, said = heckman_spec(self._spec)
        sales.warnings += said
        market, selling = selected_markets(sales, self.formula, self._options.selection, self._base)
        return HeckmanEstimator(self._first_fits(market), self._spec, selling, self._options.priors)

    def _first_fits(self, market: Market) -> Market:
        """Checked, and with what fits by ML find first: the sales' tiers and the lots' spreads."""
        # One period under `fe` is the textbook's selection model, which has no index.
        textbook = self._options.unsold == "heckman" and market.calendar.length == 1
        if self._spec.process.random or not textbook:
            self._spec.check(market)
        check_rank(market.moments, market.encoding.names)
        # A copy would work out its moments again, and a summary has no trends to weight.
        if self._options.weighting and not isinstance(market, SummaryMarket):
            market = replace(market, weighting=self._options.weighting)
        market = with_spread(tiered(with_straight_parts(market)), self.spread)
        market.cleaning.cautions.extend(_cautions(market))
        market.cleaning.notes.extend(note for term in market.pooled for note in term.notes())
        return market


def _check_unsold(unsold: str, selection: str | None, spread: object) -> None:
    if unsold not in UNSOLD:
        raise unknown("treatment of unsold lots", unsold, UNSOLD)
    if selection is not None and unsold != "heckman":
        raise BayesartError("--selection is Heckman's formula of selling. Add --unsold heckman.")
    if spread and unsold == "heckman":
        raise BayesartError("Heckman's model has errors of one size. Leave --spread out.")


def _cautions(market: Market) -> list[str]:
    messages = [message for term in wholes(market.pooled) for message in term.cautions()]
    if market.pooled:  # A summary has no rows.
        messages += complaints(market.pooled, (t.inputs for t in market.pooled), market.rows)
    written = {term.kind for term in market.encoding.formula.pooled}
    if "work" in written - {term.kind for term in market.pooled}:
        messages.append("No two lots could be matched as one work, so this is the hedonic model.")
    if market.weighting == VALUE and not moving_terms(market):
        messages.append(
            "Without a trend all lots move alike in the model, so its index by value is its index by "
            "lots. Add one, such as trend(artist)."
        )
    if sale_term(market) and not has_tier(market):
        messages.append(
            "The sales have no tier, which needs features or artists that differ between the sales "
            "of a period. Without it, a shift towards cheaper sales shows as a fall in prices."
        )
    return messages
