"""A column of the table as least squares would take it, with no formula to say how."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import BLANK, read_labels
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.cells.quantities import holds_numbers, numbers_and_text
from bayesart.data.roles import words
from bayesart.data.roles.kinship import Kinship
from bayesart.data.sales.catalogue import SIZE_COLUMNS
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import date_keys
from bayesart.errors import BayesartError
from bayesart.statistics.groups import between, roughness, within

FEWEST_IN_A_LEVEL = 10
_MOST_LOTS = 50_000
_MOST_LEVELS, _HANDFUL = 12, 7  # of a category that is not pooled


@dataclass(frozen=True, eq=False)
class PlainColumn:
    name: str
    numbers: Array | None = None
    labels: pd.Categorical | None = None
    logged: bool = False
    has_blanks: bool = False  # among all the lots offered, which may be more than those judged
    unreadable: int = 0  # cells

    @cached_property
    def codes(self) -> Array:
        """One for each distinct value, and -1 for a blank number."""
        return (
            pd.factorize(self.numbers)[0]
            if self.labels is None
            else np.asarray(self.labels.codes, int)
        )

    @cached_property
    def levels(self) -> int:
        return int(self.codes.max(initial=-1)) + 1

    @property
    def is_physical(self) -> bool:
        """By its name."""
        return bool(words.PHYSICAL.search(name_words(self.name)))

    @property
    def is_free_text(self) -> bool:
        return self.labels is not None and self.levels > len(self.codes) / 1.5

    @property
    def is_pooled(self) -> bool:
        if self.labels is None:
            return False
        # A handful of levels say too little of their own spread to be pooled.
        full = np.bincount(self.codes).min() >= FEWEST_IN_A_LEVEL
        return self.levels > (_MOST_LEVELS if full else _HANDFUL)

    @property
    def filled_codes(self) -> Array:
        """With -1 for a blank label too."""
        return self.codes if self.labels is None else np.where(self.labels == BLANK, -1, self.codes)

    def design(self) -> Array:
        """Dummies; or the numbers, with a dummy for their blanks if those are many."""
        if self.numbers is None:
            return np.eye(self.levels)[self.codes, 1:]
        blank = np.isnan(self.numbers)
        filled = np.where(blank, np.nanmean(self.numbers), self.numbers)
        return np.column_stack([filled, blank][: 1 + (blank.sum() >= FEWEST_IN_A_LEVEL)])


class SoldLots:
    """Those that columns are judged on: all, or an even sample of a large table."""

    def __init__(self, sales: Sales, period: Array) -> None:
        """`period` is that of every row."""
        sold = np.flatnonzero(sales.kept)
        self.sales, self.places = sales, sold[:: -(-len(sold) // _MOST_LOTS)]
        self.period, self.prices = period[self.places], np.log(sales.price[self.places])
        self.day = pd.factorize(date_keys(sales.dates, self.places), sort=True)[0]
        self.rest = within(self.prices, self.period)
        self._kinships: dict[PlainColumn, list[Kinship]] = {}
        self._follows: dict[PlainColumn, bool] = {}

    def read(self, name: str, as_labels: bool = False) -> PlainColumn:
        sales, column = self.sales, find_column(self.sales.table, name)
        if not as_labels and holds_numbers(column, sales.kept):
            try:
                mark = sales.reading.decimal_mark
                found, text = numbers_and_text(
                    column, sales.rows, sales.offered, mark, sales.decimal
                )
            except BayesartError:
                return self.read(name, as_labels=True)
            every = np.where(np.isfinite(found.values), found.values, np.nan)
            values = every[self.places]
            known = values[np.isfinite(values)]
            if (
                text.sum() <= max(1, len(text) / 50)
                and len(known)
                and not self._is_a_code(name, values)
            ):
                wide = known.min() > 0 and known.max() > 5 * known.min()
                logged = bool(wide and pd.Series(known).skew() > 0.8)
                usable = every > 0 if logged else np.isfinite(every)
                blanks = not usable[sales.offered].all()
                values = np.log(values) if logged else values
                return PlainColumn(name, values, None, logged, blanks, int(text.sum()))
        return PlainColumn(name, labels=read_labels(column.iloc[self.places]))

    def kinships(self, column: PlainColumn) -> list[Kinship]:
        """With the price: of its logarithm, and of the number itself, which may be a logarithm."""
        if (values := column.numbers) is None or column.levels < 10 or column.name in SIZE_COLUMNS:
            return []
        if column not in self._kinships:
            logs = [] if column.logged else [np.log(np.where(values > 0, values, np.nan))]
            forms = [*logs, values]
            self._kinships[column] = [Kinship.of(form, self.prices, self.period) for form in forms]
        return self._kinships[column]

    def is_money(self, column: PlainColumn) -> bool:
        physical = column.is_physical
        return any(kinship.is_money(physical) for kinship in self.kinships(column))

    def may_absorb(self, column: PlainColumn) -> bool:
        """Whether it could carry the market's movement: as money in any unit does, or a clock."""
        physical = column.is_physical
        kin = any(k.is_money(physical) or k.may_be_money(physical) for k in self.kinships(column))
        return kin or self.follows_the_date(column)

    def follows_the_date(self, column: PlainColumn) -> bool:
        if column.numbers is None or column.levels < 3 or not self.day.any():
            return False
        if column not in self._follows:
            ranks = pd.Series(column.numbers).rank().to_numpy()
            with_the_day = abs(pd.Series(ranks).corr(self._day_ranks)) > 0.95
            steady = np.nanvar(within(ranks, self.period)) < 0.05 * np.nanvar(ranks)
            self._follows[column] = bool(with_the_day or steady)
        return self._follows[column]

    @cached_property
    def _day_ranks(self) -> pd.Series:
        return pd.Series(self.day).rank()

    def _is_a_code(self, name: str, values: Array) -> bool:
        """Whole numbers that label places: consecutive ones have unrelated prices."""
        distinct = np.unique(values)
        if (
            np.isnan(values).any()
            or (distinct % 1).any()
            or not 12 < len(distinct) < len(values) / 20
        ):
            return False
        itself, neighbours = roughness(self.rest, values, self.day < np.median(self.day))
        named = bool(words.PLACE.search(name_words(name)))
        differ = between(self.rest, np.searchsorted(distinct, values))[1] < 1e-4
        return (
            differ
            and itself > (0.01 if named else 0.05)
            and neighbours < (0.75 if named else 0.6) * itself
        )
