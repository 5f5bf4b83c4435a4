"""The hedonic model: a table of sales, a formula and a specification."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesart import ml
from bayesart.data.files.parquet_columns import ParquetColumns
from bayesart.data.files.tables import as_table, read_table
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.collinearity import check_rank
from bayesart.design.derived import with_straight_parts
from bayesart.design.formula import Formula
from bayesart.design.lot_spread import spread_names
from bayesart.design.market import Market, SummaryMarket, read_log_base
from bayesart.design.streaming import is_large_parquet, stream_market
from bayesart.design.tiers import has_tier, sale_term
from bayesart.design.unsold import censored_market, selected_markets
from bayesart.errors import BayesartError, unknown, warn_all
from bayesart.ml.first_fits.lot_spread import with_spread
from bayesart.ml.first_fits.tier import tiered
from bayesart.progress import stage
from bayesart.results.index_fit import collect_warnings
from bayesart.results.weighting import VALUE, check_weighting, moving_terms
from bayesart.simulation.prior_check import prior_predictive
from bayesart.specification import Model, Specification, default_priors
from bayesart.unsold.beside import warnings_of_offered, with_offered
from bayesart.unsold.censored import CensoredFit, CensoredModel
from bayesart.unsold.fit import UNSOLD, UnsoldModel
from bayesart.unsold.heckman import HeckmanModel, heckman_spec
from bayesart.unsold.sums import of_bids

if TYPE_CHECKING:
    from bayesart.bayes.posterior import Posterior


class Hedonic:
    """log price = intercept + u_t + x'beta + pooled terms + s_t * error.

    The constructor cleans and checks the data. `sample` and `fit` each return a separate result.

    Parameters
    ----------
    lots
        One row for each lot, or the path of a file of them. A large Parquet file is read in chunks.
    price, date
        The names of those columns. The date may be a list: the year, month and day columns.
    formula
        The features and pooled terms, such as "medium + s(log(area)) + (1|artist) + trend(artist)".
    sale
        The column, or columns, that identify one auction. It adds each sale's effect and its tier.
    work
        The column, or columns, that identify one work, so that its resales inform the model.
    spread
        What the size of a lot's error depends on: "price", and features or groups of the formula.
    weighting
        Whose index the tables give, where levels have trends: "lots" counts every lot alike, and
        "value" each by its price. By default it is the "common" walk that the levels share.
    unsold, selection
        "ignore" leaves unsold lots out. "censored" takes each as a bid under its reserve, and needs
        `estimate` or `reserve`. "beside" leaves them out, and fits "censored" by ML too, as the
        fit's `offered`. "heckman" adds a probit of selling on the formula `selection`.
    freq
        "year", "half-year", "quarter", "month", or a run of years such as "2y".
    spec
        "fe", "re", "are", "svare" or "rw".
    drift, rho_returns
        Give "rw", "are" or "svare" a mean return; give "rw" returns that follow an AR(1).
    errors
        "normal" or "student-t".
    volatility, market_volatility
        "constant" or "stochastic": that of a lot's error, and that of the index's shocks.
    log_base
        "e" or 10. It sets the units of the slopes and parameters, and leaves the index alone.
    priors
        Overrides, such as {"sigma_eta": "HalfNormal(0.1)"}. The property lists all in use.
    **reading
        `decimal`, `date_order`, `latest_year` and `where`, as in docs/input-files.md; `size`,
        `artist` and `merges`, as in docs/catalogues.md; `sold`, `estimate`,
        `reserve`, `missing`, `unreadable`, `currency`, `currency_column`, `rates`, `rate_column`,
        `cpi`, `premium`, `basis` and `drop_duplicates`, as in docs/prices.md.
    """

    def __init__(
        self,
        lots: pd.DataFrame | str | Path,
        *,
        price: str,
        date: str | Sequence[str],
        formula: str | None = None,
        sale: str | Sequence[str] | None = None,
        work: str | Sequence[str] | None = None,
        spread: str | Sequence[str] | None = None,
        weighting: str | None = None,
        unsold: str = "ignore",
        selection: str | None = None,
        freq: str = "year",
        spec: str = "svare",
        drift: bool = False,
        errors: str = "normal",
        volatility: str | None = None,
        rho_returns: bool = False,
        market_volatility: str = "constant",
        log_base: str | float = "e",
        priors: Mapping[str, str] | None = None,
        **reading: Any,
    ) -> None:
        specification = Specification.named(
            spec,
            drift,
            errors=errors,
            volatility=volatility,
            rho_returns=rho_returns,
            market_volatility=market_volatility,
        )
        _check_unsold(unsold, selection, spread)
        check_weighting(weighting)
        choices, base = Reading.given(price, date, freq, reading), read_log_base(log_base)
        parsed = Formula.parse(formula)  # A wrong one is refused before a long read.
        # A segment's names were checked against the whole formula, of which it may lack some.
        names = (spread or ()) if isinstance(lots, Sales) else spread_names(spread, parsed, price)
        self._unsold: UnsoldModel | None = None
        self._beside: CensoredModel | None = None
        if (
            unsold == "ignore"
            and not choices.needs_whole_table
            and isinstance(lots, str | Path)
            and is_large_parquet(Path(lots))
        ):
            parsed = parsed.joined_by(sale, work, ParquetColumns(Path(lots)).heading, date)
            law = specification.law
            needs = bool(names) or not law.shape.is_normal, bool(law.spread.paths)
            market = stream_market(Path(lots), choices, parsed, base, *needs)
            market = _completed(market, specification, names, weighting)
        else:
            sales, parsed = _read_sales(lots, choices, parsed, sale, work)

            def censored(own: Sales) -> CensoredModel:
                market, bids = censored_market(own, parsed, base)
                market = _completed(market, specification, names, weighting)
                return CensoredModel(market, specification, bids, priors)

            if unsold == "beside":
                try:
                    self._beside = censored(sales.part(np.arange(len(sales.rows))))
                except BayesartError as error:
                    sales.warnings.append(f"There is no index of the lots offered. {error}")
                priors = {name: own for name, own in (priors or {}).items() if not of_bids(name)}
            if unsold == "censored":
                self._unsold = censored(sales)
                market = self._unsold.main.market
            elif unsold == "heckman":
                specification, said = heckman_spec(specification)
                sales.warnings += said
                market, selling = selected_markets(sales, parsed, selection, base)
                market = _completed(market, specification, names, weighting, needs_index=False)
                self._unsold = HeckmanModel(market, specification, selling, priors)
            else:
                market = _completed(
                    Market.prepare(sales, parsed, base), specification, names, weighting
                )
        # For this package alone: it may change in any release.
        self.internals = (
            self._unsold.main
            if self._unsold
            else Model(
                market, specification, default_priors(specification, market).overridden(priors)
            )
        )
        warn_all(market.cleaning.warnings)

    @property
    def priors(self) -> dict[str, str]:
        """Every prior in use, in the form that the constructor takes."""
        return self._unsold.priors if self._unsold else self.internals.priors.written()

    def prior_predictive(self, *, draws: int = 1000, seed: int | None = None) -> pd.DataFrame:
        """Features of the observed prices beside the range that the priors alone allow."""
        return prior_predictive(self.internals, draws, seed)

    def sample(
        self,
        *,
        seed: int | None = None,
        draws: int = 1000,
        tune: int = 500,
        chains: int = 4,
        target_accept: float | None = None,
        progress: bool = True,
        sampler: str = "fast",
    ) -> Any:
        """Draw from the posterior by NUTS, for a `Posterior` or an `UnsoldFit`.

        The same seed gives the same draws. `sampler="pymc"` samples `to_pymc()` by nutpie's own
        route, which is far slower. Left alone, `target_accept` is 0.9, or 0.75 for a large model.
        """
        from bayesart.bayes.hedonic import sample
        from bayesart.bayes.sampling.nuts import Settings

        settings = Settings(seed, draws, tune, chains, target_accept, progress, sampler)
        posterior = (
            self._unsold.sample(settings) if self._unsold else sample(self.internals, settings)
        )
        return self._announced(posterior)

    def fit(
        self, *, reml: bool = False, grid: tuple[int, int] | None = None, two_step: bool = False
    ) -> Any:
        """Maximise the likelihood, or with `reml` the restricted likelihood.

        Under stochastic volatility, `grid=(61, 61)` uses the paper's fixed quadrature nodes in
        place of ones that follow the data. Student-t errors, and stochastic volatility beside
        pooled terms, get an approximate likelihood. Where there is none, this warns and fits the
        nearest model that has one, which the result's `spec` names. `two_step` is Heckman's.
        """
        if self._unsold and (reml or grid is not None):
            raise BayesartError("With unsold lots there is no REML, and no grid. Leave that out.")
        if two_step and not isinstance(self._unsold, HeckmanModel):
            raise BayesartError("Two steps are for --unsold heckman. Add that, or leave them out.")
        market, spec = self.internals.market, self.internals.spec
        stage("Maximising the likelihood")
        result = self._unsold.fit(two_step) if self._unsold else ml.fit(market, spec, reml, grid)
        return self._announced(result)

    def to_pymc(self, likelihood: Callable[..., Any] | None = None) -> Any:
        """The plain lot-level PyMC model with explicit latent states, to read or extend.

        `likelihood` replaces the error law. It is called inside the model as `pm.Normal` would be,
        with a name and the keywords `mu`, `sigma`, `observed` and `dims`.
        """
        from bayesart.bayes.hedonic import to_pymc

        return (
            self._unsold.to_pymc(likelihood)
            if self._unsold
            else to_pymc(self.internals, likelihood)
        )

    def from_pymc(self, idata: Any) -> "Posterior":
        """Draws of `to_pymc()`, extended or not, as a result with every table, plot and report."""
        from bayesart.bayes.plain.imported import from_pymc

        if self._unsold:
            raise BayesartError(
                "Draws with unsold lots cannot be read back. Study them with ArviZ."
            )
        return self._announced(from_pymc(self.internals, idata))

    def _announced(self, fit: Any) -> Any:
        fit = with_offered(fit, self._offered) if self._beside else fit
        warn_all(collect_warnings(fit))
        if self._beside:
            warn_all(more := warnings_of_offered(fit))
            fit.warnings += more
        return fit

    @cached_property
    def _offered(self) -> CensoredFit:
        assert self._beside
        stage("Allowing for the unsold lots")
        collect_warnings(fit := self._beside.fit(two_step=False))
        return fit


def _check_unsold(unsold: str, selection: str | None, spread: object) -> None:
    if unsold not in UNSOLD:
        raise unknown("treatment of unsold lots", unsold, UNSOLD)
    if selection is not None and unsold != "heckman":
        raise BayesartError("--selection is Heckman's formula of selling. Add --unsold heckman.")
    if spread and unsold == "heckman":
        raise BayesartError("Heckman's model has errors of one size. Leave --spread out.")


def _read_sales(
    lots: Any, reading: Reading, formula: Formula, sale: object, work: object
) -> tuple[Sales, Formula]:
    if isinstance(lots, Sales):  # A segment, which was read with the rest of its table.
        return lots, formula
    lots = as_table(read_table(lots) if isinstance(lots, str | Path) else lots)
    formula = formula.joined_by(sale, work, lots, reading.date)
    return Sales.read(lots, reading, formula.needs_months), formula


def _completed(
    market: Market,
    spec: Specification,
    spread: Sequence[str],
    weighting: str | None,
    needs_index: bool = True,
) -> Market:
    """Checked, and with what first fits find: the sales' tiers and the lots' spreads."""
    if needs_index or spec.process.random or market.calendar.length > 1:
        spec.check(market)  # One period under `fe` is the textbook's selection model.
    check_rank(market.moments, market.encoding.names)
    # A copy would work out its moments again, and a summary has no trends to weight.
    if weighting and not isinstance(market, SummaryMarket):
        market = replace(market, weighting=weighting)
    market = with_spread(tiered(with_straight_parts(market)), spread)
    market.cleaning.cautions.extend(_cautions(market))
    return market


def _cautions(market: Market) -> list[str]:
    messages = [message for term in market.pooled for message in term.cautions()]
    kinds = {own.kind for own in market.encoding.formula.pooled} - {t.kind for t in market.pooled}
    if "work" in kinds:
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
