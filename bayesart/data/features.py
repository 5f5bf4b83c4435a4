"""Reading the columns that a formula names, as numbers or as labels."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.columns import cells_at, distinct_cells, find_column
from bayesart.data.encoding import Encoding, FactorValues
from bayesart.data.expressions import Constants
from bayesart.data.formula import Formula
from bayesart.data.labels import label_key, read_labels
from bayesart.data.numbers import Numbers, is_number, read_numbers
from bayesart.errors import BayesartError, listing

# Among numbers these stand for a missing one. Among words they are labels like any other.
_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "nan", "none", "null", "unknown", "?", ".", "-", "--"}
_MISSING |= {
    "\u2013",
    "\u2014",
    "inf",
    "+inf",
    "-inf",
    "infinity",
    "-infinity",
    "#div/0!",
    "#value!",
    "#num!",
}
_MANY_LEVELS = 200
_CELLS_JUDGED = 2000


@dataclass(frozen=True)
class FeatureColumns:
    formula: Formula
    cells: dict[str, pd.Series]
    numbers: dict[str, Array]
    categorical: frozenset[str]  # factors, by their text
    notes: list[str]

    @classmethod
    def read(
        cls,
        table: pd.DataFrame,
        formula: Formula,
        rows: Array,
        wanted: Array,
        decimal: str | None,
        usual_decimal: str | None,
        categorical: Collection[str] | None = None,
    ) -> "FeatureColumns":
        """`categorical` names the factors that a fit took as labels; otherwise the cells decide."""
        cells = {name: find_column(table, name) for name in formula.columns}
        if categorical is None:
            categorical = [
                text
                for text, factor in formula.factors.items()
                if factor.categorical
                or (factor.tree is None and not holds_numbers(cells[text], wanted))
            ]
        numbers, notes = {}, []
        for text, factor in formula.factors.items():
            for name in () if text in categorical else factor.columns:
                if name not in numbers:
                    numbers[name], note = read_feature(
                        cells[name], rows, wanted, decimal, usual_decimal
                    )
                    notes += [note] if note else []
        return cls(formula, cells, numbers, frozenset(categorical), notes)

    def unusable_rows(self, constants: Constants | None = None) -> dict[str, Array]:
        return {
            text: ~np.isfinite(factor.evaluate(self.numbers, dict(constants or {})))
            for text, factor in self.formula.factors.items()
            if text not in self.categorical
        }

    def values(self, kept: Array, constants: Constants) -> FactorValues:
        numbers = {name: column[kept] for name, column in self.numbers.items()}
        return {
            text: read_labels(self.cells[factor.columns[0]][kept])
            if text in self.categorical
            else factor.evaluate(numbers, constants)
            for text, factor in self.formula.factors.items()
        }

    def groups(self, kept: Array) -> dict[str, pd.Categorical]:
        return {name: read_labels(self.cells[name][kept]) for name in self.formula.groups}


def holds_numbers(column: pd.Series, wanted: Array) -> bool:
    """Whether most filled cells are numbers. A pandas Categorical is taken at its word."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if pd.api.types.is_numeric_dtype(column):
        return True
    codes, cells = distinct_cells(column, wanted)
    counts = np.bincount(codes[codes >= 0], minlength=len(cells))
    judged = np.argsort(-counts, kind="stable")[:_CELLS_JUDGED].tolist()
    filled = [i for i in judged if label_key(cells[i]) not in _MISSING]
    return bool(sum(counts[i] for i in filled if is_number(cells[i])) > 0.8 * counts[filled].sum())


def cautions(encoding: Encoding) -> list[str]:
    messages = []
    for text, levels in encoding.levels.items():
        factor = encoding.formula.factors[text]
        if len(levels) > _MANY_LEVELS:
            messages.append(
                f"{text} has {len(levels):,} levels, each with a slope of its own. Pooling it as "
                f"(1|{factor.columns[0]}) is faster, and steadier for levels with few sales."
            )
        if not factor.categorical and sum(level[0].isdigit() for level in levels) > max(
            12, len(levels) / 2
        ):
            messages.append(
                f"{text} was read as a category, with levels such as "
                f"{listing(map(repr, levels[:3]))}. If it is a quantity, leave only numbers in "
                f"it; if not, write C({text})."
            )
    return messages


def read_feature(
    column: pd.Series, rows: Array, wanted: Array, decimal: str | None, usual: str | None
) -> tuple[Array, str | None]:
    numbers = read_numbers(column, rows, wanted, decimal, usual=usual)
    if not pd.api.types.is_numeric_dtype(column):
        codes, cells = distinct_cells(column, wanted & np.isnan(numbers.values))
        wrong = np.array([label_key(cell) not in _MISSING for cell in cells] + [False])[codes]
        if wrong.any():
            raise BayesartError(
                f"{column.name} is used as numbers, but holds the text "
                f"{cells_at(column, rows, wrong)}. Correct or blank it, or write C({column.name}) "
                "to use the column as a category."
            )
    check_one_currency(column, numbers)
    return numbers.values, numbers.note


def check_one_currency(column: pd.Series, numbers: Numbers) -> None:
    if numbers.currency is not None and len(named := set(numbers.currency.categories) - {""}) > 1:
        raise BayesartError(
            f"{column.name} is in several currencies: {listing(sorted(named))}. Convert it to one."
        )
