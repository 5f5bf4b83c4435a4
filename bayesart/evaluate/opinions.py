"""The same market by other methods, and how far the answer hangs on the method."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesart import ml
from bayesart.arrays import Array, blas_threads
from bayesart.data.design.moments import Moments
from bayesart.data.design.tiers import without_tier
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.errors import BayesartError, warn_all
from bayesart.evaluate.handbook import Regressions, median_prices
from bayesart.evaluate.imputations import leaning, plain_path
from bayesart.evaluate.refits import with_terms
from bayesart.repeat_sales.fit import RepeatSalesFit
from bayesart.results.record import HedonicRecord
from bayesart.results.terms_fit import TermsFit
from bayesart.results.uncertainty import Normal, Summary, Uncertain
from bayesart.specification import Specification
from bayesart.unsold.fit import UnsoldFit

MODEL, MEDIAN, DISAGREE = "model", "median", "methods-disagree"
_SHORTEST_WINDOW = 5  # periods; a year and one period if that is more
_FEWEST_PAIRS = 20
_MOST_CELLS = 30_000_000  # of the arrays behind the methods that refit in every period
_APART, _MATERIAL = 3.0, 0.1  # in the larger standard error, and in natural logs


@dataclass(frozen=True)
class Opinions:
    table: pd.DataFrame
    sentence: str
    disagree: bool
    notes: list[str]  # on how a method was applied, or why it was not


def second_opinions(fit: TermsFit, *, level: float = 0.95) -> pd.DataFrame:
    """The fit's index beside the median price, time-dummy, Fisher and repeat-sales indexes.

    Beside a fit with unsold lots stand the sold lots' index, and plain values for the unsold.
    The table is method,period,index,lower,upper. A warning says if the methods disagree.
    """
    with_terms(fit, "second_opinions")
    found = opinions_on(fit, level)
    warn_all([f"{found.sentence} [{DISAGREE}]"] * found.disagree)
    return found.table


def consult(fit: TermsFit) -> Opinions:
    """The opinions, whose disagreement joins the fit's concerns."""
    found, record = opinions_on(fit, 0.95), fit.internals
    if found.disagree and DISAGREE not in record.findings:
        record.findings[DISAGREE] = found.sentence
        fit.warnings.append(f"{found.sentence} [{DISAGREE}]")
    return found


def opinions_on(fit: TermsFit, level: float) -> Opinions:
    record, notes = fit.internals, list[str]()
    paths: dict[str, Uncertain] = {MODEL: record.estimates.vector("u")}
    methods: Iterable[tuple[str, Callable[[], Normal]]] = (
        [(name, partial(plain_path, record, *own)) for name, own in fit.imputed().items()]
        if isinstance(fit, UnsoldFit)
        else _Methods(record, notes)
    )
    with blas_threads(record.market.crossed_width):
        for name, method in methods:
            try:
                paths[name] = method()
            except (BayesartError, np.linalg.LinAlgError) as error:
                notes.append(f"There is no {name} index. {error}")
    own = paths[MODEL].differences(*_from(0, np.arange(record.calendar.length)), level).estimate
    tables = {name: _table(record, path, own, level) for name, path in paths.items()}
    table = pd.concat(tables, names=["method"]).reset_index(0).reset_index(drop=True)
    verdict = (
        (leaning(record, paths), False) if isinstance(fit, UnsoldFit) else _verdict(record, paths)
    )
    return Opinions(table, *verdict, notes + _widest(record, table))


class _Methods:
    """None allows for sales. Other pooled terms keep their effects in the time-dummy fit."""

    def __init__(self, record: HedonicRecord, notes: list[str]) -> None:
        market = without_tier(record.market.with_even_spread())
        lasting = tuple(
            term for term in market.pooled if not (term.within_periods or term.of_one_work)
        )
        self.market = market if lasting == market.pooled else replace(market, pooled=lasting)
        given = next((term for term in market.pooled if term.of_one_work), None)
        self._works = given.inputs.codes if given else market.clues.works
        self.notes = notes

    def __iter__(self) -> Iterator[tuple[str, Callable[[], Normal]]]:
        market = self.market
        window = max(_SHORTEST_WINDOW, int(market.calendar.periods_per_year) + 1)
        yield MEDIAN, lambda: self._spread(median_prices(market.log_price, market.period))
        yield "time-dummy", lambda: self._time_dummy.likelihood.vector("u")
        yield "rolling time-dummy", lambda: self._spread(self._by_period.rolling_time_dummy(window))
        yield "chained Fisher", lambda: self._spread(self._by_period.chained_fisher())
        if self._works.max(initial=-1) >= 0:
            yield "repeat sales", self._repeat_sales

    @cached_property
    def _time_dummy(self) -> HedonicRecord:
        (spec := Specification.named("fe")).check(self.market)
        if not (record := ml.fit(self.market, spec).internals).converged:
            self.notes.append("The time-dummy fit has not converged.")
        return record

    @cached_property
    def _by_period(self) -> Regressions:
        market, estimates = self.market, self._time_dummy.likelihood
        periods = int(np.count_nonzero(market.counts))
        if periods * market.width * max(periods, market.width) > _MOST_CELLS or periods > 1000:
            raise BayesartError("It would take too long with this many periods and slopes.")
        rest = market.log_price - market.features @ estimates.centre("slopes")
        rest -= sum(term.design @ estimates.centre(term.effects) for term in market.pooled)
        moments = Moments(market.features, rest, market.period, market.calendar.length)
        variance = estimates.value("sigma") ** 2
        variance *= market.size / (market.size - periods - market.width)
        return Regressions(moments, market.period, variance)

    def _repeat_sales(self) -> Normal:
        market, works = self.market, self._works
        order = np.lexsort((market.log_price, market.period, works))
        order = order[works[order] >= 0]
        resold = (np.diff(works[order]) == 0) & (np.diff(market.period[order]) > 0)
        first, second = order[:-1][resold], order[1:][resold]
        if len(first) < _FEWEST_PAIRS:
            raise BayesartError(f"Only {len(first)} resales could be matched.")
        self.notes.append(f"The repeat-sales index is of {len(first):,} matched resales.")
        unit, follows = np.log(market.log_base), np.append(False, first[1:] == second[:-1])
        columns = market.period, unit * market.log_price, market.rows
        sides = (column[side] for column in columns for side in (first, second))
        pairs = Pairs(works[first], *sides, np.ones(len(first)), follows)  # type: ignore[call-arg]
        resales = Resales.trimmed(pairs, market.calendar, market.cleaning)
        path = RepeatSalesFit.of(resales, "case-shiller").internals.likelihood.vector("u")
        linked = np.flatnonzero(
            resales.chains == np.bincount(resales.chains[resales.pairs.sold]).argmax()
        )
        path = Normal(path.mean / unit, path.covariance / unit**2)[linked]
        return self._spread(path, linked + pairs.bought.min())

    def _spread(self, path: Normal, places: Array | None = None) -> Normal:
        """Over the whole calendar, with blanks."""
        places = np.flatnonzero(self.market.counts) if places is None else places
        return path.placed(places, self.market.calendar.length)


def _from(first: int, later: Array) -> tuple[Array, Array]:
    return later, np.full_like(later, first)


def _known(path: Uncertain) -> Array:
    return np.flatnonzero(np.isfinite(path.summary(0.95).estimate))


def _table(record: HedonicRecord, path: Uncertain, model: Array, level: float) -> pd.DataFrame:
    """An index that starts late starts from the model's value there."""
    first = int(_known(path)[0])
    change = path.differences(*_from(first, np.arange(len(model))), level)
    columns = change.band(lambda u: 100 * record.log_base ** (u + model[first]))
    return pd.DataFrame(
        {"period": record.calendar.labels, "index": columns.pop("estimate"), **columns}
    )


def _verdict(record: HedonicRecord, paths: dict[str, Uncertain]) -> tuple[str, bool]:
    """Each method's change between the headline's periods, or the nearest that it covers."""
    span, label, apart = record.span, record.calendar.label, []
    moves: dict[str, Summary] = {}

    def change(name: str, first: int, last: int) -> Summary:
        return Summary(*np.ravel(paths[name].differences(*_from(first, np.array([last])), 0.95)))

    def written(move: Summary) -> str:
        return f"{record.percent(move.estimate):+,.0f}%"

    for name, path in paths.items():
        known = _known(path)
        if len(known := known[(known >= span.first) & (known <= span.last)]) < 2:
            continue
        theirs, ours = (change(own, known[0], known[-1]) for own in (name, MODEL))
        whole = (known[0], known[-1]) == (span.first, span.last)
        moves |= {name: theirs} if whole else {}
        gap = abs(theirs.estimate - ours.estimate)
        material = gap * np.log(record.log_base) > _MATERIAL
        if name != MEDIAN and material and gap > _APART * max(theirs.se, ours.se):
            own = f" from {label(known[0])} to {label(known[-1])} (the model {written(ours)})"
            apart.append(f"the {name} index {written(theirs)}{own * (not whole)}")
    opening = (
        f"from {label(span.first)} to {label(span.last)} the model gives {written(moves[MODEL])}"
    )
    if apart:
        return (
            f"The answer hangs on the method: {opening}, and {', '.join(apart)}, which is more "
            "than their bands explain; see opinions.csv, and quote the range.",
            True,
        )
    median = (
        f"; the median price, which ignores the mix, gives {written(moves[MEDIAN])}"
        if MEDIAN in moves
        else ""
    )
    others = sorted(move for name, move in moves.items() if name not in (MODEL, MEDIAN))
    if not others:
        return f"No other like-for-like method could be applied: {opening}{median}.", False
    reach = " to ".join(dict.fromkeys([written(others[0]), written(others[-1])]))
    gap = max(abs(move.estimate - moves[MODEL].estimate) for move in others)
    extent = "hardly hangs on the method"
    if gap * np.log(record.log_base) > _MATERIAL:
        extent = "hangs on the method, though by no more than the bands allow"
    return (
        f"The answer {extent}: {opening}, and the other like-for-like methods {reach}{median}.",
        False,
    )


def _widest(record: HedonicRecord, table: pd.DataFrame) -> list[str]:
    """Methods that end together may part on the way."""
    wide = table[table["method"] != MEDIAN].pivot(index="period", columns="method", values="index")
    spread = (wide.max(axis=1) / wide.min(axis=1))[record.calendar.labels]
    if not np.log(spread.max()) > _MATERIAL:
        return []
    return [
        f"The like-for-like methods are furthest apart in {spread.idxmax()}, where the highest is "
        f"{spread.max():,.2f} times the lowest."
    ]
