"""What a column holds, whatever its name."""

import datetime
import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells
from bayesart.data.cells.labels import is_placeholder, label_key, tidy
from bayesart.data.cells.numbers import is_number, read_numbers
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.roles import words
from bayesart.errors import BayesartError

_ROWS_JUDGED, _CELLS_JUDGED = 50_000, 200
_FIRST_YEAR = 1200


class Column:
    def __init__(self, cells: pd.Series) -> None:
        self.name, self.words = str(cells.name), name_words(cells.name)
        self.cells = cells.iloc[:: -(-max(len(cells), 1) // _ROWS_JUDGED)]
        self._shares: dict[Callable[[Any], object], float] = {}

    def says(self, pattern: re.Pattern[str]) -> bool:
        """Whether its name does."""
        return bool(pattern.search(self.words))

    @cached_property
    def _distinct(self) -> tuple[Array, list[Any]]:
        codes, cells = distinct_cells(self.cells)
        if self.cells.dtype.kind in "iufbM":
            return codes, cells
        keys = [None if is_placeholder(key) else key for key in map(label_key, cells)]
        merged = pd.factorize(np.array([*keys, None], dtype=object))[0]
        places, firsts = np.unique(merged, return_index=True)
        return merged[codes], [cells[first] for first in firsts[places >= 0]]

    @property
    def codes(self) -> Array:
        """One for each distinct cell, whatever its case. A blank or a placeholder has -1."""
        return self._distinct[0]

    @property
    def distinct(self) -> list[Any]:
        return self._distinct[1]

    @property
    def levels(self) -> int:
        return len(self.distinct)

    @cached_property
    def filled(self) -> float:
        return float(np.mean(self.codes >= 0))

    @cached_property
    def examples(self) -> list[Any]:
        """Filled cells, spread evenly over their sorted texts, so that row order does not count."""
        cells, codes = self.distinct, self.codes[self.codes >= 0]
        order = np.argsort(np.array(list(map(str, cells)), dtype=object), kind="stable")
        ends = np.bincount(codes, minlength=len(cells))[order].cumsum()
        picks = np.linspace(0, len(codes) - 1, min(len(codes), _CELLS_JUDGED))
        return [cells[place] for place in order[np.searchsorted(ends, picks, "right")]]

    def share(self, test: Callable[[Any], object]) -> float:
        """Of the filled cells, those that pass."""
        if test not in self._shares:
            passed = {cell: bool(test(cell)) for cell in set(self.examples)}
            count = sum(passed[cell] for cell in self.examples)
            self._shares[test] = count / max(len(self.examples), 1)
        return self._shares[test]

    @cached_property
    def numbers(self) -> Array:
        """NaN for a cell that is none, and throughout unless most cells with a figure are numbers."""
        size, kind = len(self.cells), self.cells.dtype.kind
        if kind in "iuf":
            values = self.cells.to_numpy(dtype=float, na_value=np.nan)
            return np.where(np.isfinite(values), values, np.nan)
        if kind in "bMm" or self.share(is_number) <= max(self.share(_has_a_figure) / 2, 0.2):
            return np.full(size, np.nan)
        for decimal in (
            None,
            ".",
        ):  # A column that mixes the marks will be refused when it is read.
            try:
                every = np.ones(size, dtype=bool)
                found = read_numbers(self.cells, np.arange(size), every, decimal, usual=".").values
                return np.where(np.isfinite(found), found, np.nan)
            except BayesartError:
                continue
        return np.full(size, np.nan)

    @cached_property
    def known(self) -> Array:
        return self.numbers[np.isfinite(self.numbers)]

    @cached_property
    def logs(self) -> Array:
        return np.log(np.where(self.numbers > 0, self.numbers, np.nan))

    @cached_property
    def is_amount(self) -> bool:
        """Numbers above 0, but for any that stand for none, such as 0 or -1."""
        return bool((self.known > 0).any() and len(np.unique(self.known[self.known <= 0])) <= 3)

    @property
    def is_text(self) -> bool:
        return self.levels > 0 and not len(self.known) and self.cells.dtype.kind != "M"

    @cached_property
    def is_whole(self) -> bool:
        return bool(len(self.known) and not (self.known % 1).any())

    @cached_property
    def holds_years(self) -> bool:
        years = self.known[self.known > 0]
        plausible = (years >= _FIRST_YEAR) & (years < datetime.date.today().year + 6)
        return bool(len(years) and plausible.mean() > 0.95)

    @cached_property
    def figures(self) -> float:
        """The mean number of significant figures in its amounts. A round sum has few."""
        amounts = abs(self.known[self.known != 0])
        leading = amounts / 10 ** np.floor(np.log10(amounts))
        exact = (np.isclose(leading, leading.round(n), rtol=1e-9, atol=0) for n in range(6))
        return float(7 - sum(part.mean() for part in exact))

    def numbers_the_lots(self, day: Array) -> bool:
        """Within one day, its values rise by even steps."""
        named, values = self.says(words.BOOKKEEPING), self.numbers
        if len(self.known) < len(values) / 2 or self.levels < 10:
            return False
        if 2 * len(np.unique(day)) > len(day):
            return named and self.levels > 0.8 * len(values)
        if (even := _evenness(values, day)) <= (0.15 if named else 0.3):
            return False
        # Whole numbers of any kind have even steps when a day has many.
        return even > 1.5 * _evenness(values, np.random.default_rng(0).permutation(day))

    def repeats(self, other: "Column") -> bool:
        alike = self.levels == other.levels and np.array_equal(self.codes, other.codes)
        return self is other or (alike and self.distinct == other.distinct)


def _evenness(values: Array, day: Array) -> float:
    order = np.lexsort((values, day))
    steps = np.diff(values[order])[np.diff(day[order]) == 0]
    steps = steps[np.isfinite(steps)]
    even = np.isclose(steps[1:], steps[:-1], rtol=0.01) & (steps[1:] > 1e-9)
    return float(even.sum() / max(len(steps), 1))


def _has_a_figure(cell: object) -> bool:
    return bool(re.search(r"\d", tidy(cell)))
