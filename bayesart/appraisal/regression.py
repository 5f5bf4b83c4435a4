"""The hedonic regression that values best, of those tried, by its errors on left-out sales."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from bayesart.appraisal.layout import Layout
from bayesart.arrays import Array
from bayesart.description.groups import HedonicOptions
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError, collected
from bayesart.ml.gaussian.left_out import Trial
from bayesart.models.preparation import Preparation
from bayesart.progress import stage
from bayesart.results.record import HedonicRecord
from bayesart.specification import Specification

WORDS = "words"  # the title, made unique so that it has only the effects of its words
_MOST_SMOOTHS, _MOST_CROSSED, _FEWEST_FOR_A_SMOOTH = 6, 4, 200
_FEWEST_FOR_TRENDS = 300  # sales


@dataclass(frozen=True)
class Expected:
    """Log prices."""

    mean: Array
    variance: Array  # of the mean, with what the fit has not seen
    ahead: Array  # the part of that which is the auction's, and the market's move since the last


class Search:
    """Each group of terms stays if it lowers the error. `tried` has the root mean squares."""

    def __init__(self, sales: pd.DataFrame, freq: str, drift: bool) -> None:
        self._sales, self._freq = with_words(sales), freq
        self._drift, self.terms = (
            drift and sales["time"].max() - sales["time"].min() > 3,
            list[str](),
        )
        self.tried: list[tuple[str, float, bool]] = []
        self.best: Trial | None = None

    def add(self, name: str, terms: list[str]) -> bool:
        if self.best and not terms:
            return False
        stage(f"Trying {name}")
        options = {"formula": " + ".join(self.terms + terms) or None, "drift": self._drift}
        options |= {"price": "price", "date": "date", "freq": self._freq, "spec": "rw"}
        preparation = Preparation(HedonicOptions.of(options))
        needed = self._sales[["price", "date", *preparation.formula.columns]]
        with collected([]):
            market = preparation.market(needed)
            trial = Trial(market, self._spec.process, self.best)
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

    @property
    def _spec(self) -> Specification:
        return Specification.named(spec="rw", drift=self._drift)


def main_terms(layout: Layout, sales: pd.DataFrame) -> list[str]:
    terms, leader, medium = [], layout.roles.get("leader"), layout.roles.get("medium")
    for place, key in enumerate(layout.linear):
        rich = sales[key].count() >= _FEWEST_FOR_A_SMOOTH and sales[key].nunique() >= 20
        terms.append(f"s(fill({key}))" if rich and place < _MOST_SMOOTHS else f"fill({key})")
        terms += [f"blank({key})"] * bool(sales[key].isna().sum() >= 10)
    terms += [f"C({key})" for key in layout.plain]
    for key in layout.pooled:
        worded = key == medium and sales[key].nunique() >= 40
        terms.append(f"words({key})" if worded else f"(1|{key})")
    # Or a forecast would start from the last month's seasonal low or high.
    if layout.reading.freq == "month" and np.ptp(sales["time"]) > 1.9:
        terms.append("season()")
    if leader and len(sales) >= _FEWEST_FOR_TRENDS:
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
    return NewLots.read(needed, market, market.reading, None)


def expected(record: HedonicRecord, new: NewLots, variances: bool = True) -> Expected:
    estimates, design, last = record.likelihood, new.design, record.calendar.length - 1
    path = estimates.extended(record.process, max(int(design.period.max(initial=0)) - last, 1))
    mean = estimates.centre("intercept") + path.mean[design.period]
    mean += design.features @ estimates.centre("slopes")
    weights, unseen = {"slopes": design.features}, np.zeros(len(mean))
    for term, part in zip(record.market.pooled, design.pooled, strict=True):
        mean += part.design @ estimates.centre(term.effects)
        weights[term.effects] = part.design
        # A walk's wandering between two knots was in the sales' own errors, and so is in sigma.
        unseen += (
            (np.diff(part.design.indptr) < 2) * part.unseen * estimates.value(term.parameter) ** 2
        )
    if not variances:
        return Expected(mean, unseen, 0 * mean)
    moves = np.diag(path.covariance) + path.covariance[last, last] - 2 * path.covariance[last]
    more = np.maximum(_past_moves(path.mean, last) - moves, 0)
    moves, unseen = moves + more, unseen + more[design.period] * (design.period > last)
    variance = estimates.price_variances(record.process, design.period, weights) + unseen
    ahead = moves[design.period] * (design.period > last) + estimates.value("sigma_day") ** 2
    return Expected(mean, variance, np.minimum(ahead, variance))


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
