"""Which column holds the price paid, and which others are its estimate, its reserve and its fate."""

import re
from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells
from bayesart.data.cells.currencies import currency_code
from bayesart.data.cells.labels import tidy
from bayesart.data.cells.numbers import is_number, written_currency
from bayesart.data.cells.outcome_words import Says, meaning, question
from bayesart.data.roles import words
from bayesart.data.roles.choice import Candidate, choose
from bayesart.data.roles.columns import Column
from bayesart.data.roles.kinship import Kinship
from bayesart.data.sales.denominations import currency_in_name
from bayesart.statistics.groups import between, recurrences

_MOST_COMPARED = 12
_LEAST_FAILED = 0.02  # of the lots
_RANGE = re.compile(r"(\d[\d.,' ]*)\D{0,6}?(?:[-\u2013\u2014/]|\b(?:to|bis|a|à|tot)\b)\D{0,6}\d")
_A_GUIDE = "it behaves as an estimate or a reserve does"
_SENTINELS = (-1, -9, -99, -999, -9999)


@dataclass(frozen=True)
class Money:
    """The columns that have no role yet, and each row's period."""

    columns: list[Column]
    period: Array

    def price(self, currencies: bool) -> list[Candidate]:
        """`currencies` says that the table names several."""
        amounts = [c for c in self.columns if c.is_amount or words.PRICE.fullmatch(c.words)]
        found = [self._judged(c) for c in amounts if len(c.known) or c.share(is_number)]
        found = sorted(found, key=lambda c: -max(c.points, c.by_cells))[:_MOST_COMPARED]
        self._drop_traits_of_items(found)
        kinships = {}
        for a, b in combinations((c.column for c in found), 2):
            kinships[a, b] = Kinship.of(a.logs, b.logs, self.period)
            kinships[b, a] = kinships[a, b].reversed()
        for first, second in permutations(found, 2):
            self._compare(first, second, kinships[first.column, second.column], currencies)
        return choose("price", "the price paid", found, self._matters)

    def guides(self, price: Column) -> dict[str, list[Column]]:
        """The `estimate` and the `reserve`. With no name to go by, they must outlast a failed lot."""
        failed = np.isnan(price.logs)
        named, unnamed = [], []
        for column in self.columns:
            logs = column.logs if column.is_amount else _range_starts(column)
            kinship = Kinship.of(logs, price.logs, self.period)
            if column.says(words.ESTIMATE) or column.says(words.RESERVE):
                # One in another currency is of another size.
                alike = kinship.within_a_factor(20) and kinship.correlation > 0.4
                if alike or (kinship.within_a_factor(2) and len(logs) < 200):
                    named.append(column)
            elif kinship.is_money(column.says(words.PHYSICAL)):
                outlasts = failed.mean() > _LEAST_FAILED and np.isfinite(logs[failed]).mean() > 0.5
                if outlasts or column.is_text or column.words in ("low", "high"):
                    unnamed.append(column)
        reserves = [c for c in named if c.says(words.RESERVE) and _under(price, c) < 0.2]
        estimates = [c for c in named if c not in reserves and not c.says(words.NOT_THE_PRICE)]
        if not (estimate := _ends(estimates)) and not reserves:
            estimate = _ends(sorted(unnamed, key=lambda c: c.figures if c.is_amount else 0))
            if len(estimate) == 1 and estimate[0].is_amount and _under(price, estimate[0]) < 0.1:
                estimate, reserves = [], estimate
        return {"estimate": estimate, "reserve": reserves[:1]}

    def sold(self, price: Column) -> list[Column]:
        """A yes or a no needs the name to say which is which, and must agree with the blank prices."""
        for column in (column for column in self.columns if 1 < column.levels <= 40):
            asks, said = question(column.name), set(map(meaning, column.examples))
            worded = said & {Says.SOLD, Says.UNSOLD}
            if Says.OTHER in said or not (worded or asks in (Says.SOLD, Says.UNSOLD)):
                continue
            no_sale = {Says.UNSOLD, Says.WITHDRAWN, Says.YES if asks == Says.UNSOLD else Says.NO}
            firsts = np.unique(column.codes, return_index=True)[1]
            marks = {column.codes[i]: meaning(column.cells.iloc[i]) in no_sale for i in firsts}
            unsold, failed = np.vectorize(marks.get)(column.codes), np.isnan(price.logs)
            agrees = failed.mean() < _LEAST_FAILED or unsold[failed].mean() > 0.5
            if worded or (agrees and unsold[~failed].mean() < 0.6):
                return [column]
        return []

    def _judged(self, column: Column) -> Candidate:
        found, logs = Candidate(column, _by_name(column)), column.logs[np.isfinite(column.logs)]
        if not len(logs):
            return found
        low, middle, high = np.quantile(logs, [0.1, 0.5, 0.9])
        if column.cells.dtype.kind not in "iuf":
            failures = column.share(lambda cell: meaning(cell) == Says.UNSOLD)
            found.add("it is written as money", 2, column.share(written_currency) > 0.3)
            found.add("it marks the lots that failed", 2, failures)
        share, p_value = between(column.logs, self.period)
        found.add("it moves with the date", 1, share > 0.01 and p_value < 0.01)
        found.add("its sums are large", 1 + (middle > np.log(20_000)), middle > np.log(100))
        found.add("its sums are round", 1, np.mean(column.known % 5 == 0) > 0.6)
        found.add("it is as widely spread as prices are", 1, high - low > 2.5 and middle > 3)
        found.add("it has few values", -3, column.levels < min(15, len(logs) / 10))
        found.add("it looks like years", -3, column.holds_years and column.is_whole)
        found.add("it hardly varies", -2, high - low < 0.05)
        found.add("it is mostly blank", -2, len(logs) < len(column.logs) / 2)
        # The logs of a count that starts at 1 lean far to the left.
        found.add("it is spread as a serial number is", -2, middle - low > 2 * (high - middle))
        steps = np.diff(np.unique(column.known))
        found.add("it runs on by ones", -2, len(steps) > 50 and np.mean(steps == 1) > 0.7)
        return found

    def _drop_traits_of_items(self, found: list[Candidate]) -> None:
        """Where an id recurs, an item's traits recur with it, and its price does not."""
        for key in (c for c in self.columns if len(c.codes) / 4 < c.levels < len(c.codes) - 20):
            first, second = recurrences(key.codes)
            if len(first) < 20:
                continue
            others = [c for c in found if c.column is not key and c.column.levels > 20]
            same = [np.mean(c.column.logs[first] == c.column.logs[second]) for c in others]
            if sum(share > 0.95 for share in same) > 1 and min(same) < 0.3:
                for candidate, share in zip(others, same, strict=True):
                    candidate.add(f"it stays the same when {key.name} recurs", -4, share > 0.95)
                return

    def _compare(
        self, first: Candidate, second: Candidate, kinship: Kinship, currencies: bool
    ) -> None:
        """What speaks against the first, if the second is money of the same lots."""
        a, b = first.column, second.column
        converted = currencies and currency_in_name(b.name) and not currency_in_name(a.name)
        if converted and kinship.correlation > 0.6 and second.by_name > 0:
            first.add(f"{b.name} is in one currency", -2.5)
            first.by_name = min(first.by_name, second.by_name)
        both = np.isfinite(a.logs) & np.isfinite(b.logs)
        if both.sum() > 5 and np.std((np.log(a.logs.clip(1e-9)) - b.logs)[both]) < 1e-3:
            second.add(f"it is the logarithm of {a.name}", -8)
        if not kinship.is_money():
            return
        gaps = (a.logs - b.logs)[both]
        second.add(f"{a.name} is named as its estimate", 2, a.says(words.ESTIMATE))
        if gaps.std() < 0.06:
            first.add(f"it is {b.name} with something added", -1, gaps.min() >= 0 < gaps.mean())
            return
        outlasts = np.mean(np.isfinite(a.logs) & ~both) - np.mean(np.isfinite(b.logs) & ~both)
        rounder = b.figures - a.figures
        # A guide outlasts a lot that fails, is rounder, and if it is a reserve is seldom missed.
        signs = 2 * np.sign(outlasts) * (abs(outlasts) > _LEAST_FAILED)
        if gaps.std() > 0.15:  # An asking price lies close above the price, and ends in nines.
            signs += 2 * np.sign(rounder) * (abs(rounder) > 0.2) + (
                np.quantile(gaps, 0.9) <= 0 > np.median(gaps) + 0.1
            )
        first.add(_A_GUIDE, -signs, -signs < first.clues.get(_A_GUIDE, 0))
        second.add("another column behaves as its estimate", 1, signs >= 3)

    def _matters(self, first: Column, second: Column) -> bool:
        """Whether the two would give different indexes, or different accounts of what sold."""
        if np.mean(np.isnan(first.logs) != np.isnan(second.logs)) > _LEAST_FAILED:
            return True
        if not Kinship.of(first.logs, second.logs, self.period).may_be_money():
            return not first.repeats(second)
        gaps = first.logs - second.logs
        share, p_value = between(gaps, self.period)
        return bool(p_value < 0.001 and share * np.nanvar(gaps) > 0.02**2)


def currency_columns(columns: list[Column]) -> list[Column]:
    """Words such as ALL and TOP are codes too, so without the name every cell must be one."""
    few = (column for column in columns if column.is_text and column.levels <= 60)
    shares = {column: column.share(lambda cell: currency_code(tidy(cell))) for column in few}
    found = [c for c, share in shares.items() if share > (0.5 if c.says(words.CURRENCY) else 0.99)]
    return sorted(found, key=lambda column: not column.says(words.CURRENCY))[:1]


def sentinel(price: Column) -> str | None:
    """A number such as -1, if it is the only negative price, and so stands for none."""
    negative = np.unique(price.known[price.known < 0])
    return f"{negative[0]:.0f}" if len(negative) == 1 and negative[0] in _SENTINELS else None


def _by_name(column: Column) -> float:
    if any(map(column.says, (words.NOT_THE_PRICE, words.ESTIMATE, words.RESERVE))):
        return -2
    if column.says(words.PER_UNIT):
        return 0.5 if column.says(words.PRICE) else -2
    in_money = bool(currency_in_name(column.name)) or "dollar" in column.words
    if not column.says(words.PRICE):
        return 1.5 * column.says(words.AMOUNT) + 1.5 * in_money - column.says(words.FEES)
    rest = [word for word in column.words.split() if not currency_code(word) and word != "in"]
    paid = words.PRICE.fullmatch(" ".join(rest)) or column.says(words.FINAL)
    return (4 if paid else 2) + 2.5 * column.says(words.HAMMER) - 2 * column.says(words.FEES)


def _range_starts(column: Column) -> Array:
    """The logs of the first sums in cells such as '£1,000-1,500'."""
    if not column.is_text or column.share(lambda cell: _RANGE.search(str(cell))) < 0.5:
        return np.full(len(column.cells), np.nan)
    codes, cells = distinct_cells(column.cells)
    starts = [found and found[1].strip() for found in map(_RANGE.search, map(str, cells))]
    return Column(pd.Series(np.array([*starts, None], dtype=object)[codes])).logs


def _under(price: Column, guide: Column) -> float:
    """The share of the prices that are."""
    gaps = price.logs - guide.logs
    return float((gaps < -0.001).sum() / max(np.isfinite(gaps).sum(), 1))


def _ends(estimates: list[Column]) -> list[Column]:
    """The low and the high one, if one is never above another; or else the first."""
    for low, high in permutations(estimates[:_MOST_COMPARED], 2):
        gaps = (high.logs - low.logs)[np.isfinite(high.logs - low.logs)]
        if len(gaps) and np.mean(gaps >= 0) > 0.97 and 0 < np.median(gaps) < 1.2:
            return [low, high]
    return sorted(estimates, key=lambda column: column.says(words.HIGH))[:1]
