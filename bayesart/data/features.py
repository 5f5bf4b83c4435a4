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
from bayesart.data.sentinels import is_spreadsheet_error
from bayesart.errors import BayesartError, listing

# Among numbers these stand for a missing one. Among words they are labels like any other.
_MISSING = {"", "na", "n/a", "n.a.", "nan", "none", "null", "unknown", "?", ".", "-", "--"}
_MISSING |= {"\u2013", "\u2014", "inf", "+inf", "-inf", "infinity", "-infinity"}
_MANY_LEVELS = 200
_CELLS_JUDGED = 2000


@dataclass(frozen=True)
class FeatureColumns:
    formula: Formula
    cells: dict[str, pd.Series]
    numbers: dict[str, Array]
    categorical: frozenset[str]  # factors, by their text
    notes: list[str]
    unreadable: dict[str, Array]  # the rows that hold text, in each numeric column that has any
    currencies: dict[str, str]  # of the numeric columns whose cells name one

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
        numbers, notes, currencies = {}, [], {}
        unreadable: dict[str, Array] = {}
        for text, factor in formula.factors.items():
            for name in () if text in categorical else factor.columns:
                if name not in numbers:
                    read, wrong = _numbers(cells[name], rows, wanted, decimal, usual_decimal)
                    numbers[name] = read.values
                    notes += [read.note] if read.note else []
                    unreadable |= {name: wrong} if wrong.any() else {}
                    if read.currency is not None:
                        currencies[name] = max(read.currency.categories)
        return cls(formula, cells, numbers, frozenset(categorical), notes, unreadable, currencies)

    def refusal(self, name: str, rows: Array) -> str:
        return _holds_text(self.cells[name], rows, self.unreadable[name])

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
    filled = [i for i in judged if not _is_missing(cells[i])]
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
    numbers, wrong = _numbers(column, rows, wanted, decimal, usual)
    if wrong.any():
        raise BayesartError(_holds_text(column, rows, wrong))
    return numbers.values, numbers.note


def check_one_currency(column: pd.Series, numbers: Numbers) -> None:
    if numbers.currency is not None and len(named := set(numbers.currency.categories) - {""}) > 1:
        raise BayesartError(
            f"{column.name} is in several currencies: {listing(sorted(named))}. Convert it to one "
            "or, if it is an estimate or a reserve, name it with --estimate or --reserve."
        )


def _numbers(
    column: pd.Series, rows: Array, wanted: Array, decimal: str | None, usual: str | None
) -> tuple[Numbers, Array]:
    """The numbers, and the rows that hold text instead."""
    numbers = read_numbers(column, rows, wanted, decimal, usual=usual)
    check_one_currency(column, numbers)
    if pd.api.types.is_numeric_dtype(column):
        return numbers, np.zeros(len(column), dtype=bool)
    codes, cells = distinct_cells(column, wanted & np.isnan(numbers.values))
    return numbers, np.array([not _is_missing(cell) for cell in cells] + [False])[codes]


def _is_missing(cell: object) -> bool:
    return label_key(cell) in _MISSING or is_spreadsheet_error(cell)


def _holds_text(column: pd.Series, rows: Array, wrong: Array) -> str:
    return (
        f"{column.name} is used as numbers, but holds the text {cells_at(column, rows, wrong)}. "
        f"Correct or blank it, or write C({column.name}) to use the column as a category."
    )
