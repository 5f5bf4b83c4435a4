"""The hedonic regression that values best, of those tried, by its errors on left-out sales."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from bayesart.appraisal.layout import Layout
from bayesart.arrays import Array
from bayesart.data.sales.calendar import months_per_period
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.collinearity import check_rank
from bayesart.design.derived import with_straight_parts
from bayesart.design.formula import Formula
from bayesart.design.market import Market
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError, collected
from bayesart.ml.gaussian.left_out import Trial
from bayesart.progress import stage
from bayesart.results.record import HedonicRecord
from bayesart.specification import Specification
from bayesart.terms.trend import Moving

WORDS = "words"  # the title, made unique so that it has only the effects of its words
_MOST_SMOOTHS, _MOST_CROSSED, _FEWEST_FOR_A_SMOOTH = 6, 4, 200
_FEWEST_FOR_TRENDS = 300  # sales
_FEWEST_PERIODS, _USUAL_MOVE = 4, 0.15  # for a random walk; in a year, where there is none to say


@dataclass(frozen=True)
class Expected:
    """Log prices."""

    mean: Array
    variance: Array  # of the mean, with what the fit has not seen
    ahead: Array  # the part of that which is the auction's, and the market's move since the last


class Search:
    """Each group of terms stays if it lowers the error. `tried` has the root mean squares."""

    def __init__(self, sales: pd.DataFrame, freq: str, drift: bool) -> None:
        self._table = with_words(sales)
        with collected([]):
            self._sales = Sales.read(sales[["price", "date"]], Reading("price", "date", freq))
        periods = (12 * sales["time"] // months_per_period(freq)).nunique()
        self._spec, self.terms = Specification.named(spec="fe"), list[str]()
        if periods >= _FEWEST_PERIODS:
            self._spec = Specification.named(
                spec="rw", drift=bool(drift and np.ptp(sales["time"]) > 3)
            )
        self.tried: list[tuple[str, float, bool]] = []
        self.best: Trial | None = None

    def add(self, name: str, terms: list[str]) -> bool:
        if self.best and not terms:
            return False
        stage(f"Trying {name}")
        formula = Formula.parse(" + ".join(self.terms + terms))
        sales = self._sales.part(
            np.arange(len(self._table))
        )  # A trial may drop rows, or add notes.
        sales.table = self._table[["price", "date", *formula.columns]]
        with collected([]):
            market = Market.prepare(sales, formula, np.e, self.best.market if self.best else None)
            check_rank(market.moments, market.encoding.names)
            trial = Trial(with_straight_parts(market), self._spec.process, self.best)
        kept = self.best is None or _error(trial) < _error(self.best)
        self.tried.append((name, _error(trial), kept))
        if kept:
            self.best, self.terms = trial, self.terms + terms
        return kept

    def attempt(self, name: str, terms: list[str]) -> bool:
        """The same, but terms that these sales cannot carry are passed over."""
        with suppress(BayesartError, np.linalg.LinAlgError):
            return self.add(name, terms)
        return False

    def start(self, name: str, terms: list[str]) -> None:
        """With as many of the terms as can be fitted together."""
        if not self.attempt(name, terms):
            self.add("the date alone", [])
            for term in terms:
                self.attempt(term, [term])

    def record(self) -> HedonicRecord:
        assert self.best
        return HedonicRecord(self.best.market, self._spec, self.best.estimates())


def main_terms(layout: Layout, sales: pd.DataFrame) -> list[str]:
    terms, leader, medium = [], layout.roles.get("leader"), layout.roles.get("medium")
    for place, key in enumerate(layout.linear):
        rich = sales[key].count() >= _FEWEST_FOR_A_SMOOTH and sales[key].nunique() >= 20
        terms.append(f"s(fill({key}))" if rich and place < _MOST_SMOOTHS else f"fill({key})")
        terms += [f"blank({key})"] * bool(sales[key].isna().sum() >= 10)
    terms += [f"C({key})" for key in layout.plain]
    if {"north", "east"} <= set(layout.roles):
        terms.append(f"near({layout.roles['north']}, {layout.roles['east']})")
    for key in layout.pooled:
        worded = key == medium and sales[key].nunique() >= 40
        terms.append(f"words({key})" if worded else f"(1|{key})")
    # Or a forecast would start from the last month's seasonal low or high.
    if layout.reading.freq == "month" and np.ptp(sales["time"]) > 1.9:
        terms.append("season()")
    if leader and len(sales) >= _FEWEST_FOR_TRENDS and np.ptp(sales["time"]) > 1:
        terms.append(f"trend({leader})")
        terms += [f"cohort({leader})"] * bool(sales[leader].nunique() >= 10)
    return terms


def further_terms(layout: Layout, sales: pd.DataFrame) -> Iterator[tuple[str, list[str]]]:
    """Groups of terms, by name."""
    leader, medium = layout.roles.get("leader"), layout.roles.get("medium")
    kinds = [
        key
        for key in dict.fromkeys([medium, *layout.pooled, *layout.plain])
        if key not in (None, leader)
    ]
    numbers = [key for key in layout.linear if sales[key].nunique() > 2][:_MOST_CROSSED]
    if "title" in sales:
        yield "the title's words", [f"words({WORDS})"]
    terms = [f"center(fill({a})):center(fill({b}))" for a, b in combinations(numbers, 2)]
    if leader:
        crossed = (
            key
            for key in kinds
            if len(sales.groupby([leader, key])) > 1.1 * sales[leader].nunique()
        )
        terms += [f"(1|{leader}:{key})" for key in crossed][:3]
    yield "interactions", terms
    terms = [f"(0 + center(fill({key}))|{leader})" for key in numbers if leader]
    few = [
        key
        for key in kinds
        if 2 < sales[key].nunique() <= 60 and len(sales) >= 10 * _FEWEST_FOR_TRENDS
    ]
    yield "varying slopes", terms + [f"trend({key}, k=6)" for key in few[:2]]


def with_words(lots: pd.DataFrame) -> pd.DataFrame:
    if "title" not in lots:
        return lots
    return lots.assign(
        **{WORDS: lots["title"].astype(str) + " " + np.arange(len(lots)).astype(str)}
    )


def new_lots(record: HedonicRecord, lots: pd.DataFrame) -> NewLots:
    """Each is taken to sell at an auction of its own, which the fit has not seen."""
    market = record.market
    needed = with_words(lots).assign(day=-1)[["date", *market.encoding.formula.columns]]
    if not record.process.random:  # It has a level only for the periods with sales.
        calendar, sold = record.calendar, np.flatnonzero(record.counts)
        firsts = calendar.start + calendar.months * sold
        nearest = abs(firsts + calendar.months / 2 - 12 * lots["time"].to_numpy()[:, None]).argmin(
            axis=1
        )
        start, end = (
            (firsts[nearest] + n - 12 * 1970).astype("datetime64[M]") for n in (0, calendar.months)
        )
        needed = needed.assign(
            date=np.clip(needed["date"].to_numpy(), start, end - np.timedelta64(1, "D"))
        )
    return NewLots.read(needed, market, market.reading, None)


def expected(record: HedonicRecord, lots: pd.DataFrame, variances: bool = True) -> Expected:
    estimates, design = record.likelihood, new_lots(record, lots).design
    levels, moves, beyond_the_model = _market(record, design.period, lots["time"].to_numpy())
    mean = estimates.centre("intercept") + levels + design.features @ estimates.centre("slopes")
    weights, variance = {"slopes": design.features}, beyond_the_model
    for term, part in zip(record.market.pooled, design.pooled, strict=True):
        mean += part.design @ estimates.centre(term.effects)
        weights[term.effects] = part.design
        # A walk's wandering between two knots was in the sales' own errors, and so is in sigma.
        between_knots = isinstance(term, Moving) & (np.diff(part.design.indptr) > 1)
        unseen = np.where(between_knots, 0, part.unseen)
        variance = variance + unseen * estimates.value(term.parameter) ** 2
    if variances:
        variance = variance + estimates.price_variances(record.process, design.period, weights)
    ahead = moves + beyond_the_model + estimates.value("sigma_day") ** 2
    return Expected(mean, variance, np.minimum(ahead, variance))


def _market(record: HedonicRecord, period: Array, time: Array) -> tuple[Array, Array, Array]:
    """The log index, the model's variance of its move since the last sale, and what to add to that."""
    estimates, calendar, last = record.likelihood, record.calendar, record.calendar.length - 1
    if not record.process.random:
        middle = (calendar.start + calendar.months * (period + 0.5)) / 12
        years = np.maximum(abs(time - middle) - calendar.months / 24, 0)
        return estimates.centre("u")[period], 0 * years, _USUAL_MOVE**2 * years
    path = estimates.extended(record.process, max(int(period.max(initial=0)) - last, 1))
    moves = np.diag(path.covariance) + path.covariance[last, last] - 2 * path.covariance[last]
    moves[: last + 1] = 0
    return (
        path.mean[period],
        moves[period],
        np.maximum(_past_moves(path.mean, last) - moves, 0)[period],
    )


def _past_moves(path: Array, last: int) -> Array:
    """For each period after the `last`, how far the index has strayed from its drift over such a span.

    Homes' prices have momentum, and so stray further than a random walk with their monthly steps.
    """
    drift, squares = path[last + 1] - path[last], np.zeros(len(path))
    for steps in range(1, len(path) - last):
        span = min(steps, max(last // 2, 1))
        strays = path[span : last + 1] - path[: last + 1 - span] - span * drift
        # The drift was fitted to these same moves, which hides a part of them.
        squares[last + steps] = np.mean(strays**2) * steps / span / (1 - span / (last + 2))
    return squares


def _error(trial: Trial) -> float:
    # A lot that alone sets a slope has no left-out value to speak of.
    return float(np.sqrt(np.mean(trial.left_out.errors.clip(-8, 8) ** 2)))
