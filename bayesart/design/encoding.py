"""What a formula learned from the data, and the sparse design matrix that follows from it.

An encoding is plain data, so it can be saved with a fit and applied to new lots.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.expressions import Constants
from bayesart.data.cells.labels import label_key
from bayesart.design.formula import Coding, Formula, Term
from bayesart.errors import BayesartError, listing, unknown

MAX_SLOPES = 5000

# Each factor's value on every row: floats, or a Categorical of labels.
FactorValues = Mapping[str, Array | pd.Categorical]
Parts = list[tuple[str, str | None]]  # of a design column: each column and its level, or a number


@dataclass(frozen=True)
class Block:
    """A run of design columns in which each row has at most one entry.

    A cell numbers one combination of the levels of the block's categories. `cells` holds
    those that have a column, which are the ones that occur.
    """

    term: Term
    coding: Coding
    cells: list[int]


@dataclass(frozen=True)
class Encoding:
    formula: Formula
    levels: dict[str, list[str]]  # by factor, the baseline first
    constants: Constants
    blocks: list[Block]
    derived: tuple[str, ...] = ()  # further columns, which `matrix` leaves to `derived`

    @classmethod
    def learn(
        cls, formula: Formula, values: FactorValues, constants: Constants, size: int
    ) -> "Encoding":
        levels = {
            text: _baseline_first(text, list(value.categories), formula.factors[text].baseline)
            for text, value in values.items()
            if isinstance(value, pd.Categorical)
        }
        codes = _codes(values, levels)
        blocks = []
        for term, coding in formula.codings(levels):
            cell, _ = _entries(coding, values, codes, levels, size)
            blocks.append(Block(term, coding, np.sort(pd.unique(cell[cell >= 0])).tolist()))
        if (width := sum(len(block.cells) for block in blocks)) > MAX_SLOPES:
            widest = ":".join(max(blocks, key=lambda block: len(block.cells)).term)
            raise BayesartError(
                f"The formula makes {width:,} slopes, and the limit is {MAX_SLOPES:,}. "
                f"Most come from {widest}: merge its levels, or pool it as (1|{widest})."
            )
        return cls(formula, levels, constants, blocks)

    @property
    def names(self) -> list[str]:
        return [*map(_name, self.parts_of_columns), *self.derived]

    @property
    def parts_of_columns(self) -> list[Parts]:
        return [self._parts(block, cell) for block in self.blocks for cell in block.cells]

    @property
    def term_of_column(self) -> list[Term]:
        terms = (block.term for block in self.blocks for _ in block.cells)
        return [*terms, *((name,) for name in self.derived)]

    def with_columns(self, columns: Array) -> "Encoding":
        kept = iter(np.isin(np.arange(len(self.term_of_column)), columns))
        blocks = [replace(b, cells=[cell for cell in b.cells if next(kept)]) for b in self.blocks]
        return replace(self, blocks=blocks, derived=tuple(n for n in self.derived if next(kept)))

    def matrix(self, values: FactorValues, size: int) -> sparse.csr_array:
        """The (size, K) design, without an intercept."""
        codes = _codes(values, self.levels)
        columns = np.zeros((size, len(self.blocks)), dtype=np.int32)
        entries = np.zeros((size, len(self.blocks)))
        width = 0
        for i, block in enumerate(self.blocks):
            cell, entry = _entries(block.coding, values, codes, self.levels, size)
            column = pd.Index(block.cells, dtype=np.int64).get_indexer(cell)
            if (unseen := (cell >= 0) & (column < 0)).any():
                names = listing(_name(self._parts(block, c)) for c in pd.unique(cell[unseen]))
                raise BayesartError(
                    f"No fitted lot has the combination {names}, so its price is unknown. "
                    "Leave those lots out, or refit without the interaction."
                )
            columns[:, i] = width + column
            entries[:, i] = np.where(cell >= 0, entry, 0.0)
            width += len(block.cells)
        stored = entries != 0
        starts = np.concatenate([[0], np.cumsum(stored.sum(axis=1))])
        return sparse.csr_array((entries[stored], columns[stored], starts), shape=(size, width))

    def _parts(self, block: Block, cell: int) -> Parts:
        parts: Parts = []
        for text, _ in reversed(block.coding):
            if text in self.levels:
                cell, code = divmod(cell, len(self.levels[text]))
                parts.append((self.formula.factors[text].columns[0], self.levels[text][code]))
            else:
                parts.append((text, None))
        return parts[::-1]


def _name(parts: Parts) -> str:
    return ":".join(text if level is None else f"{text}[{level}]" for text, level in parts)


def level_codes(labels: pd.Categorical, levels: list[str]) -> Array:
    """Each label's place among the levels, or -1."""
    place = {label_key(level): code for code, level in enumerate(levels)}
    known = [place.get(label_key(label), -1) for label in labels.categories]
    return np.array(known, dtype=np.min_scalar_type(-len(levels) - 1))[labels.codes]


def _baseline_first(text: str, levels: list[str], baseline: str | None) -> list[str]:
    if len(levels) < 2:
        raise BayesartError(
            f"Every lot has the same {text} ({levels[0]!r}), so it cannot explain prices. "
            "Take it out of the formula."
        )
    if baseline is None:
        return levels
    chosen = [level for level in levels if label_key(level) == label_key(baseline)]
    if not chosen:
        raise unknown(f"level (in {text})", baseline, levels)
    return chosen + [level for level in levels if level != chosen[0]]


def _codes(values: FactorValues, levels: dict[str, list[str]]) -> dict[str, Array]:
    codes = {text: level_codes(values[text], levels[text]) for text in levels}
    for text, code in codes.items():
        if (code < 0).any():
            unseen = listing(map(repr, pd.unique(np.asarray(values[text])[code < 0])))
            raise BayesartError(
                f"No fitted lot has {text} = {unseen}, so its price is unknown. Correct the "
                f"label, leave those lots out, or refit with (1|{text}), which allows new levels."
            )
    return codes


def _entries(
    coding: Coding,
    values: FactorValues,
    codes: dict[str, Array],
    levels: dict[str, list[str]],
    size: int,
) -> tuple[Array, Array]:
    """Each row's cell (-1 at a left-out baseline) and the number entered there."""
    if np.prod([float(len(levels[text])) for text, _ in coding if text in levels]) > 2.0**62:
        raise BayesartError("An interaction in the formula has too many levels. Simplify it.")
    cell, entry = np.zeros(size, dtype=np.int64), np.ones(size)
    at_baseline = np.zeros(size, dtype=bool)
    for text, reduced in coding:
        if text in levels:
            cell = cell * len(levels[text]) + codes[text]
            at_baseline |= reduced & (codes[text] == 0)
        else:
            entry = entry * values[text]
    return np.where(at_baseline, -1, cell), entry
