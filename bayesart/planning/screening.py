"""Which of a table's other columns may be features, and which of those tell anything of the price."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.cells.labels import BLANK, read_labels
from bayesart.data.cells.numbers import Numbers
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.cells.quantities import holds_numbers, numbers_and_text
from bayesart.data.sales import role_words as words
from bayesart.data.sales.date_role import holds_full_dates
from bayesart.data.sales.sales import Sales
from bayesart.errors import BayesartError

_MOST_LOTS = 30_000
_MOST_LEVELS, _FEWEST_IN_A_LEVEL = 12, 10  # of a category that is not pooled
_HANDFUL = 7
_FEWEST_FOR_A_SMOOTH = 500  # known values; with few, its sigma mixes badly
_MOST_PLAIN, _MOST_SMOOTHS, _MOST_POOLED = 20, 3, 3
_NEW_SHARE = 0.03  # of a column's variance, which earlier features must leave unexplained
_DATED_SHARE = 0.25  # of the variance of a column's being blank, which the periods explain
_SAID_ALREADY = "other features, or the date, say the same"
_MONEY = words.PRICE, words.ESTIMATE, words.RESERVE, words.FEES
_BY_NAME = {
    "it is money, or follows from the price": _MONEY,
    "it is known only after the sale": (words.AFTER_THE_SALE,),
    "it is an id, or free text": (words.BOOKKEEPING, words.TITLE),
}


@dataclass
class Candidate:
    name: str
    numbers: Array | None = None
    labels: pd.Categorical | None = None
    logged: bool = False

    @property
    def expression(self) -> str:
        return f"log({in_backticks(self.name)})" if self.logged else in_backticks(self.name)

    @property
    def is_pooled(self) -> bool:
        if self.labels is None:
            return False
        counts = np.bincount(self.labels.codes)
        # A handful of levels say too little of their own spread to be pooled.
        return len(counts) > (_MOST_LEVELS if counts.min() >= _FEWEST_IN_A_LEVEL else _HANDFUL)

    def columns(self) -> Array:
        if self.labels is not None:
            return np.eye(len(self.labels.categories))[self.labels.codes, 1:]
        assert self.numbers is not None
        blank = np.isnan(self.numbers)
        filled = np.where(blank, np.nanmean(self.numbers), self.numbers)
        return np.column_stack([filled, blank][: 1 + (blank.sum() >= _FEWEST_IN_A_LEVEL)])


@dataclass
class Screen:
    """On the sold lots, with each period's mean taken out."""

    sales: Sales
    period: Array  # of every row
    sale: Array | None
    terms: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # by column, why

    def __post_init__(self) -> None:
        sold = np.flatnonzero(self.sales.kept)
        self.lots = sold[:: -(-len(sold) // _MOST_LOTS)]
        self._period = pd.factorize(self.period[self.lots])[0]
        self.prices = np.log(self.sales.price[self.lots])
        self._rest = self._within(self.prices[:, None])[:, 0]
        self._basis = np.zeros((len(self.lots), 0))
        self._smooths = 0

    def read(self, name: str, as_labels: bool = False) -> Candidate:
        sales, column = self.sales, find_column(self.sales.table, name)
        if not as_labels and holds_numbers(column, sales.kept):
            try:
                found, text = self._numbers(name)
            except BayesartError:
                return self.read(name, as_labels=True)
            values = np.where(np.isfinite(found.values), found.values, np.nan)[self.lots]
            known = values[np.isfinite(values)]
            if not text.any() and len(known) and not self._is_a_code(name, values):
                wide = known.min() > 0 and known.max() > 5 * known.min()
                logged = bool(wide and pd.Series(known).skew() > 0.8)
                return Candidate(name, np.log(values) if logged else values, logged=logged)
        return Candidate(name, labels=read_labels(column.iloc[self.lots]))

    def eligible(self, names: list[str]) -> list[Candidate]:
        found = []
        for name in names:
            said = name_words(name)
            reasons = (why for why, signs in _BY_NAME.items() if any(s.search(said) for s in signs))
            why = next(reasons, "")
            if not why and holds_full_dates(find_column(self.sales.table, name), likely=False):
                why = "it is a date"
            if not why:
                why = self._fault(candidate := self.read(name))
            if why:
                self.left_out[name] = why
            else:
                found.append(candidate)
        for name in list(self._price_per_unit(found)):
            self.left_out[name] = "it follows from the price"
        return [candidate for candidate in found if candidate.name not in self.left_out]

    def without_repeats(self, candidates: list[Candidate], makers: Candidate) -> list[Candidate]:
        """Beside a handful of pooled makers, a column that only tells them apart would say it twice."""
        assert makers.labels is not None
        for candidate in candidates:
            values = pd.Series(
                candidate.numbers if candidate.labels is None else candidate.labels.codes
            )
            if (values.groupby(makers.labels.codes).nunique() <= 1).all():
                self.left_out[candidate.name] = _SAID_ALREADY
        return [candidate for candidate in candidates if candidate.name not in self.left_out]

    def add_plain(self, first: list[Candidate], others: list[Candidate]) -> None:
        """The `first` join if they can. Then each step adds what most improves BIC."""
        left = {
            candidate.name: (candidate, self._within(candidate.columns()))
            for candidate in [*first, *others]
        }
        forced, size = [candidate.name for candidate in first], len(self.lots)
        while left and len(self.terms) < _MOST_PLAIN:
            gains, bases = {}, {}
            for name in forced[:1] or list(left):
                candidate, columns = left[name]
                centred = candidate.columns().std(axis=0) * np.sqrt(size)
                basis, triangle = np.linalg.qr(columns - self._basis @ (self._basis.T @ columns))
                full_rank = len(triangle) >= len(centred)
                if not (full_rank and (np.diag(triangle) ** 2 > _NEW_SHARE * centred**2).all()):
                    self.left_out[left.pop(name)[0].name] = _SAID_ALREADY
                    continue
                explained = ((basis.T @ self._rest) ** 2).sum() / (self._rest @ self._rest)
                penalty = np.log(size) * len(centred)
                gains[name] = -size * np.log1p(-min(explained, 1 - 1e-9)) - penalty
                bases[name] = basis
            best = max(gains, key=gains.__getitem__, default=None)
            is_forced = bool(forced)
            forced = forced[1:]
            if best and (is_forced or gains[best] > 0):
                self._rest = self._rest - bases[best] @ (bases[best].T @ self._rest)
                self._basis = np.hstack([self._basis, bases[best]])
                self.terms += self._written(*left.pop(best))
            elif not is_forced:
                break
        self.left_out |= dict.fromkeys(left, "it adds little to the other features")

    def take_out(self, candidate: Candidate) -> None:
        """Roughly what pooling its levels explains."""
        assert candidate.labels is not None
        codes = candidate.labels.codes
        self._rest = self._rest - (np.bincount(codes, self._rest) / (np.bincount(codes) + 1))[codes]

    def pooled(self, candidates: list[Candidate]) -> Iterator[Candidate]:
        """Those whose levels clearly differ in what is left, the clearest first."""
        left = list(candidates)
        for _ in range(min(_MOST_POOLED, len(left))):
            tests = [_between(self._rest, c.labels.codes) for c in left if c.labels is not None]
            best = int(np.argmax([share for share, _ in tests]))
            if tests[best][0] < 0.01 or tests[best][1] > 1e-3:
                break
            self.take_out(left[best])
            yield left.pop(best)
        self.left_out |= {
            candidate.name: "it adds little to the other features" for candidate in left
        }

    def _written(self, candidate: Candidate, columns: Array) -> list[str]:
        expression, numbers = candidate.expression, candidate.numbers
        if numbers is None:
            column = find_column(self.sales.table, candidate.name)
            return [f"C({expression})" if holds_numbers(column, self.sales.kept) else expression]
        text = f"fill({expression})" if self._has_blanks(candidate) else expression
        # Blanks that come and go with the date tell of the record-keeping. A slope for them, or a bend
        # where they are filled in, would take that for a change in the lots.
        blanks = columns.shape[1] > 1
        dated = blanks and bool(columns[:, 1].var() < (1 - _DATED_SHARE) * np.isnan(numbers).var())
        rich = np.isfinite(numbers).sum() >= _FEWEST_FOR_A_SMOOTH and len(np.unique(numbers)) >= 20
        smooth = rich and not dated and self._smooths < _MOST_SMOOTHS
        self._smooths += smooth
        term = f"s({text})" if smooth else text
        return [term, f"blank({expression})"] if blanks and not dated else [term]

    def _has_blanks(self, candidate: Candidate) -> bool:
        """Among all the lots offered, which may be more than those judged."""
        values = self._numbers(candidate.name)[0].values[self.sales.offered]
        return not (np.isfinite(values) & ((values > 0) | (not candidate.logged))).all()

    def _numbers(self, name: str) -> tuple[Numbers, Array]:
        sales, mark = self.sales, self.sales.reading.decimal_mark
        column = find_column(sales.table, name)
        return numbers_and_text(column, sales.rows, sales.offered, mark, sales.decimal)

    def _within(self, columns: Array) -> Array:
        return columns - pd.DataFrame(columns).groupby(self._period).transform("mean").to_numpy()

    def _is_a_code(self, name: str, values: Array) -> bool:
        """Whole numbers that label places: consecutive ones have unrelated prices."""
        codes, distinct = pd.factorize(values, sort=True)
        if (codes < 0).any() or (distinct % 1).any() or not 8 < len(distinct) < len(values) / 20:
            return False
        means = np.bincount(codes, self._within(self.prices[:, None])[:, 0]) / np.bincount(codes)
        full = means[np.bincount(codes) >= _FEWEST_IN_A_LEVEL]
        rough = len(full) > 5 and np.var(np.diff(full)) > 0.7 * np.var(full)
        return bool(rough and words.PLACE.search(name_words(name)))

    def _fault(self, candidate: Candidate) -> str:
        sales, labels = self.sales, candidate.labels
        values = candidate.numbers if labels is None else labels.codes
        assert values is not None
        column = pd.Series(values)
        commonest = column.value_counts(dropna=False).iloc[0]
        if column.nunique() < 2 or commonest > len(column) - _FEWEST_IN_A_LEVEL:
            return "it hardly varies"
        if labels is not None and len(labels.categories) > len(column) / 5:
            return "it is an id, or free text"
        occasions = self._period if self.sale is None else self.sale[self.lots]
        constant = column.groupby(occasions).transform("nunique") <= 1
        if constant.mean() > 0.9 and len(column) > 3 * len(set(occasions)):
            return "it describes the sale or the date, and not the lot"
        if (unsold := sales.offered & ~sales.sold).sum() >= _FEWEST_IN_A_LEVEL:
            blank = np.asarray(read_labels(find_column(sales.table, candidate.name)) == BLANK)
            if blank[unsold].mean() > 0.95 and blank[sales.kept].mean() < 0.5:
                return "it is known only after the sale"
        if labels is None:
            tied = abs(column.corr(pd.Series(self.prices), method="spearman")) > 0.97
        else:
            ranges = pd.Series(self.prices).groupby(values).agg(["min", "max"]).sort_values("min")
            tied = (ranges["max"].to_numpy()[:-1] <= ranges["min"].to_numpy()[1:]).all()
        return "it follows from the price" if tied else ""

    def _price_per_unit(self, candidates: list[Candidate]) -> Iterator[str]:
        """Of two columns whose product or ratio is the price, the one with more distinct values."""
        with np.errstate(all="ignore"):
            logs = {
                c.name: c.numbers if c.logged else np.log(c.numbers)
                for c in candidates
                if c.numbers is not None
            }
            if "size_area" in self.sales.table:
                areas = self.sales.table["size_area"].to_numpy(dtype=float)
                logs["size_area"] = np.log(areas[self.lots])
        table = pd.DataFrame(logs).replace(-np.inf, np.nan)
        table = table.loc[:, table.nunique() > 20]
        for name in table.columns.drop("size_area", errors="ignore"):
            for other in table.columns.drop(name):
                gaps = [(self.prices - table[name] + sign * table[other]).std() for sign in (-1, 1)]
                finer = other == "size_area" or table[name].nunique() >= table[other].nunique()
                if min(gaps) < 0.03 and finer:
                    yield str(name)


def _between(values: Array, codes: Array) -> tuple[float, float]:
    """The share of the variance that lies between the levels, beyond chance; and its p-value."""
    counts = np.bincount(codes)
    between = counts @ (np.bincount(codes, values) / counts - values.mean()) ** 2
    levels, total = len(counts) - 1, len(values) * values.var()
    within = max((total - between) / max(len(values) - levels - 1, 1), 1e-300)
    p_value = fdtrc(levels, len(values) - levels - 1, between / max(levels, 1) / within)
    return float((between - levels * within) / total), float(p_value)
