"""Trying `--sale` before a concern advises it."""

from dataclasses import dataclass, replace

import numpy as np

from bayesart import ml
from bayesart.design.market import Market
from bayesart.design.tiers import TIER, has_tier
from bayesart.errors import BayesartError, collected
from bayesart.ml.first_fits.tier import tiered
from bayesart.progress import stage
from bayesart.results.formatting import signed_percent
from bayesart.results.market_checks import CLUSTERED, MIX_SHIFT, likeliest_sales
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Summary
from bayesart.specification import Specification
from bayesart.terms.pooled import Inputs, Written
from bayesart.terms.sale import Sale
from bayesart.unsold.record import UnsoldRecord

MOST_LOTS = 10_000  # A trial takes two fits, which is too dear for more.
_ADD_FEATURES = "add the features that set those lots apart"


@dataclass(frozen=True)
class _Trial:
    change: Summary  # between the headline's periods
    by_tier: float  # what the sales' tier takes out of that change
    without_sales: Summary | None  # the same with normal errors, if the fit's own are not


class SaleAdvice:
    """For the fits of one model, which share their trials."""

    def __init__(self) -> None:
        self._trials: dict[str, _Trial | None] = {}

    def added_to(self, record: HedonicRecord, concerns: dict[str, str]) -> dict[str, str]:
        """The concerns, with a remedy for those that call for sales."""
        if not concerns.keys() & {CLUSTERED, MIX_SHIFT}:
            return concerns
        equation = record.equations[0]
        name = likeliest_sales(equation.market, equation.spec, equation.estimates)
        advice = self._advice(record, name) if name else None
        none = "If the lots were sold at auctions, add a column that names them."
        if name and not advice:
            none = f"A trial with {name.replace(',', ' and ')} as the sale could not be fitted."
        remedies = {
            CLUSTERED: f": {advice}" if advice else f". {none}",
            MIX_SHIFT: f": {_ADD_FEATURES}" + (f", or {advice}" if advice else f". {none}"),
        }
        return {
            code: text.removesuffix(".") + remedies[code] if code in remedies else text
            for code, text in concerns.items()
        }

    def _advice(self, record: HedonicRecord, name: str) -> str | None:
        flag = f'--sale "{name}"' if " " in name else f"--sale {name}"
        proviso = f"only if {name.replace(',', ' with ')} truly names auctions"
        if record.size > MOST_LOTS:
            if _sale_term(record.market, name) is None:
                return None
            return f"add {flag}, but {proviso}. With over {MOST_LOTS:,} lots, that was not tried."
        if name not in self._trials:
            stage(f"Trying {flag}")
            self._trials[name] = _tried(record, name)
        if (trial := self._trials[name]) is None:
            return None
        ours, theirs = trial.without_sales or _headline(record), trial.change
        estimate, lower, upper = (signed_percent(v) for v in theirs.band(record.percent).values())
        figures = f"{estimate} ({lower} to {upper}) in place of {_percent(record, ours.estimate)}"
        figures += ", both with normal errors" * bool(trial.without_sales)
        if not abs(theirs.estimate - ours.estimate) > max(_reach(ours), _reach(theirs)):
            return f"add {flag}, which in a trial gave {figures}."
        signs = {estimate[0], _percent(record, ours.estimate)[0]}
        does = "reverses" if signs == {"+", "-"} else "changes"
        said = (
            f"consider {flag}, with care. It {does} the answer, beyond both bands: a trial gave "
            f"{figures}. That is right {proviso}"
        )
        if trial.by_tier / (ours.estimate - theirs.estimate) > 0.5:
            kind = "better" if trial.by_tier > 0 else "worse"
            said += f", and if the later ones held {kind} lots than their features show"
        return f"{said}."


def _tried(record: HedonicRecord, name: str) -> _Trial | None:
    """By ML, with normal errors of a constant variance."""
    market, spec = record.market, Specification(record.process)
    if (sale := _sale_term(market, name)) is None:
        return None
    try:
        with collected([]):
            if isinstance(record, UnsoldRecord):
                market = market.with_prices(record.corrected_prices())
            # Or the pull of a freak price would be put down to the sales.
            plain = _headline(ml.fit(market, spec)) if record.spec.student_t else None
            market = tiered(replace(market, pooled=(*market.pooled, sale), lot_spread=None))
            spec.check(market)
            refit = ml.fit(market, spec)
    except (BayesartError, np.linalg.LinAlgError):
        return None
    change = _headline(refit)
    if not refit.converged or not np.isfinite(change).all():
        return None
    if not has_tier(market):
        return _Trial(change, 0.0, plain)
    column, span = market.encoding.names.index(TIER), record.span
    rise = market.moments.means[span.last, column] - market.moments.means[span.first, column]
    return _Trial(change, float(rise * refit.estimates.centre("slopes")[column]), plain)


def _sale_term(market: Market, name: str) -> Sale | None:
    """As `--sale` would make it, unless that would be refused."""
    codes = market.clues.as_sale(name)
    written = Written(Sale.kind, f"sale({name})", "sale", tuple(name.split(",")))
    if any(term.name == written.name for term in market.pooled):
        return None
    try:
        return Sale.of(
            written, list(map(str, range(codes.max() + 1))), Inputs(market.period, codes)
        )
    except BayesartError:
        return None


def _headline(record: HedonicRecord) -> Summary:
    last, first = np.array([[record.span.last], [record.span.first]])
    return Summary(*np.ravel(record.changes(record.index.vector("u"), last, first, 0.95)))


def _reach(change: Summary) -> float:
    return float(change.upper - change.lower) / 2


def _percent(record: HedonicRecord, change: object) -> str:
    return signed_percent(float(record.percent(np.asarray(change))))
