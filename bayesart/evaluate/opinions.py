"""The same market by other methods, and how far the answer hangs on the method."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from bayesart.arrays import Array, blas_threads
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.description.docstrings import documented
from bayesart.design.derived import without_features
from bayesart.design.makers import Labels, like_lots, makers_of
from bayesart.design.market import Market
from bayesart.design.moments import Moments
from bayesart.design.subsets import Subset
from bayesart.design.tiers import TIER, has_tier
from bayesart.errors import BayesartError, warn_all
from bayesart.evaluate.handbook import Regressions, median_prices
from bayesart.evaluate.imputations import HELD_TIERS, leaning, on_calendar, plain_ways
from bayesart.evaluate.matched import Matched
from bayesart.evaluate.quick_fits import fit_near, parameters_of
from bayesart.evaluate.verdict import (
    MATCHED,
    MATERIAL,
    MEDIAN,
    MODEL,
    RESALES,
    known_periods,
    verdict,
)
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.repeat_sales.classical import fit_classical
from bayesart.results.formatting import stacked
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Normal, Summary, Uncertain
from bayesart.specification import Specification
from bayesart.unsold.record import SOLD, UnsoldRecord

DISAGREE = "methods-disagree"
Method = tuple[str, Callable[[], Uncertain]]
_SHORTEST_WINDOW = 5  # periods; a year and one period if that is more
_FEWEST_PAIRS = 20
_MOST_CELLS = 30_000_000  # of the arrays behind the methods that refit in every period


@dataclass(frozen=True)
class Opinions:
    table: pd.DataFrame
    sentence: str
    disagree: bool
    notes: list[str]  # on how a method was applied, or why it was not


@documented()
def second_opinions(fit: Fit, *, level: float = 0.95) -> pd.DataFrame:
    """The fit's index beside the median price, time-dummy, Fisher, matched and repeat-sales ones.

    With unsold lots there are also the sold lots' index, and plain values for the unsold.
    The table is method,period,index,lower,upper. A warning says if the methods disagree.
    """
    found = opinions_on(require_hedonic(fit, "second_opinions"), level)
    warn_all([f"{found.sentence} [{DISAGREE}]"] * found.disagree)
    return found.table


def consult(fit: Fit) -> Opinions | None:
    """The opinions on a hedonic fit, whose disagreement joins its concerns."""
    if not isinstance(record := fit.internals, HedonicRecord):
        return None
    found = opinions_on(record, 0.95)
    if found.disagree and DISAGREE not in record.findings:
        record.add_concern(DISAGREE, found.sentence)
    return found


def opinions_on(record: HedonicRecord, level: float) -> Opinions:
    notes: list[str] = []
    paths: dict[str, Uncertain] = {MODEL: record.index.vector("u")}

    def made(methods: Iterable[Method]) -> dict[str, Uncertain]:
        found: dict[str, Uncertain] = {}
        for name, method in methods:
            try:
                found[name] = method()
            except (BayesartError, np.linalg.LinAlgError) as error:
                notes.append(f"There is no {name} index. {error}")
        return found

    with blas_threads(record.market.crossed_width):
        if isinstance(record, UnsoldRecord):
            paths |= made(plain_ways(record, record.calendar))
            sentence, disagree = leaning(record, paths), False
            try:
                checks = made(_Methods(*_sold_lots(record), record, notes).unshrunk())
            except BayesartError as error:
                checks = {}
                notes.append(f"There is no {MATCHED} index of the sold lots. {error}")
            if checks and SOLD in paths:
                more, disagree = verdict(record, {SOLD: paths[SOLD]} | checks)
                sentence = f"{sentence} {more}"
            paths |= checks
        else:
            methods = _Methods(record.market, _works(record.market), record, notes)
            paths |= made([*methods.handbook(), *methods.unshrunk()])
            del methods  # Its fit is large, and more are to come.
            sentence, disagree = verdict(record, paths)
        notes += _widest(record, paths)
        if isinstance(record.offered, UnsoldRecord):
            ways = (way for way in plain_ways(record.offered, record.calendar) if way[0] != SOLD)
            paths |= {SOLD: paths[MODEL]} | made(ways)
    if has_tier(record.market) and any(name.startswith("unsold") for name in paths):
        notes.append(HELD_TIERS)
    model = _changes_since(0, paths[MODEL], record, level).estimate
    tables = {name: _table(record, path, model, level) for name, path in paths.items()}
    return Opinions(stacked(tables, "method"), sentence, disagree, notes)


def _works(market: Market) -> Array:
    given = next((term for term in market.pooled if term.of_one_work), None)
    return given.inputs.codes if given else market.clues.works


def _sold_lots(record: UnsoldRecord) -> tuple[Market, Array]:
    """Their market, and their works."""
    whole, kept = record.imputed()[SOLD]
    market = Subset.of(without_features(whole, whole.encoding.derived), kept).market
    works = _works(whole)
    return market, works[np.isin(whole.rows, market.rows)] if len(works) else works


class _Methods:
    """None allows for sales. Other pooled terms keep their effects in the time-dummy fit."""

    def __init__(
        self, market: Market, works: Array, judged: HedonicRecord, notes: list[str]
    ) -> None:
        market = without_features(market.with_even_spread(), (TIER,))
        lasting = tuple(t for t in market.pooled if not (t.within_periods or t.of_one_work))
        self._makers = makers_of(market)
        self.market = market if lasting == market.pooled else replace(market, pooled=lasting)
        self._works, self._calendar, self.notes = works, judged.calendar, notes
        self._near = parameters_of(judged.estimates)

    def handbook(self) -> Iterator[Method]:
        market = self.market
        window = max(_SHORTEST_WINDOW, int(market.calendar.periods_per_year) + 1)
        yield MEDIAN, lambda: self._spread(median_prices(market.log_price, market.period))
        yield "time-dummy", lambda: self._time_dummy.index.vector("u")
        yield "rolling time-dummy", lambda: self._spread(self._by_period.rolling_time_dummy(window))
        yield "chained Fisher", lambda: self._spread(self._by_period.chained_fisher())

    def unshrunk(self) -> Iterator[Method]:
        """Those that compare like with like, and pool nothing."""
        if self._makers:
            yield MATCHED, partial(self._matched, like_lots(self.market, self._makers))
        if self._works.max(initial=-1) >= 0:
            yield RESALES, self._repeat_sales

    def _matched(self, cells: Labels) -> Normal:
        found = Matched.of(self.market, cells)
        self.notes.append(
            f"The matched index compares lots of the same {' and '.join(cells.keys)}, with nothing "
            f"pooled. {found.size:,} lots have such a match in another period."
        )
        return on_calendar(found.path, self.market.calendar, self._calendar)

    @cached_property
    def _time_dummy(self) -> HedonicRecord:
        if not (record := fit_near(self.market, Specification.named("fe"), self._near)).converged:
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
        if offset := self._time_dummy.offset:
            rest += offset.mean(estimates)[market.period]
        # A cohort's slope belongs with its pooled term, and stands as that does.
        features = without_features(market, market.encoding.derived).features
        moments = Moments(features, rest, market.period, market.calendar.length)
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
        path = fit_classical(resales, "case-shiller").likelihood.vector("u")
        busiest = np.bincount(resales.chains[resales.pairs.sold]).argmax()
        linked = np.flatnonzero(resales.chains == busiest)
        path = Normal(path.mean / unit, path.covariance / unit**2)[linked]
        return self._spread(path, linked + pairs.bought.min())

    def _spread(self, path: Normal, places: Array | None = None) -> Normal:
        """Over the whole calendar, with blanks."""
        places = np.flatnonzero(self.market.counts) if places is None else places
        calendar = self.market.calendar
        return on_calendar(path.placed(places, calendar.length), calendar, self._calendar)


def _changes_since(first: int, path: Uncertain, record: HedonicRecord, level: float) -> Summary:
    periods = np.arange(record.calendar.length)
    return path.differences(periods, np.full_like(periods, first), level)


def _table(record: HedonicRecord, path: Uncertain, model: Array, level: float) -> pd.DataFrame:
    """An index that starts late starts from the model's value there."""
    first = int(known_periods(path)[0])
    change = _changes_since(first, path, record, level)
    columns = change.band(lambda u: 100 * record.log_base ** (u + model[first]))
    index = columns.pop("estimate")
    return pd.DataFrame({"period": record.calendar.labels, "index": index, **columns})


def _widest(record: HedonicRecord, paths: dict[str, Uncertain]) -> list[str]:
    """Methods that end together may part on the way."""
    first = _changes_since(0, paths[MODEL], record, 0.95)
    like = (path for name, path in paths.items() if name != MEDIAN)
    wide = pd.concat([_table(record, path, first.estimate, 0.95)["index"] for path in like], axis=1)
    spread = wide.max(axis=1) / wide.min(axis=1)
    if not np.log(spread.max()) > MATERIAL:
        return []
    methods = "like-for-like methods" if record.like_for_like else "methods other than the median"
    return [
        f"The {methods} are furthest apart in {record.calendar.label(spread.idxmax())}, "
        f"where the highest is {spread.max():,.2f} times the lowest."
    ]
