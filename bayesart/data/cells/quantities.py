"""A column that holds a quantity, such as a size, as opposed to labels."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells
from bayesart.data.cells.labels import label_key
from bayesart.data.cells.numbers import Numbers, is_number, read_numbers
from bayesart.data.cells.sentinels import is_spreadsheet_error
from bayesart.data.cells.sizes import holds_sizes, read_sizes
from bayesart.errors import BayesartError, listing

# Among numbers these stand for a missing one. Among words they are labels like any other.
_MISSING = {"", "na", "n/a", "n.a.", "nan", "none", "null", "unknown", "?", ".", "-", "--"}
_MISSING |= {"\u2013", "\u2014", "inf", "+inf", "-inf", "infinity", "-infinity"}
_CELLS_JUDGED = 2000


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


def read_feature(
    column: pd.Series, rows: Array, wanted: Array, decimal: str | None, usual: str | None
) -> tuple[Array, str | None]:
    numbers, wrong = numbers_and_text(column, rows, wanted, decimal, usual)
    if wrong.any():
        raise BayesartError(text_refusal(column, rows, wrong))
    return numbers.values, numbers.note


def check_one_currency(column: pd.Series, numbers: Numbers) -> None:
    if numbers.currency is not None and len(named := set(numbers.currency.categories) - {""}) > 1:
        raise BayesartError(
            f"{column.name} is in several currencies: {listing(sorted(named))}. Convert it to one "
            "or, if it is an estimate or a reserve, name it with --estimate or --reserve."
        )


def numbers_and_text(
    column: pd.Series, rows: Array, wanted: Array, decimal: str | None, usual: str | None
) -> tuple[Numbers, Array]:
    """The numbers, and the rows that hold text instead."""
    if holds_sizes(column):
        sizes = read_sizes(column)
        assumed = f"; {sizes.assumed}" if sizes.assumed else ""
        note = f"{column.name}: a size is read as its area in square centimetres{assumed}."
        areas = np.where(wanted, sizes.area, np.nan)
        return Numbers(areas, sizes.unread, note=note), sizes.unread & wanted
    numbers = read_numbers(column, rows, wanted, decimal, usual=usual)
    check_one_currency(column, numbers)
    if pd.api.types.is_numeric_dtype(column):
        return numbers, np.zeros(len(column), dtype=bool)
    codes, cells = distinct_cells(column, wanted & np.isnan(numbers.values))
    return numbers, np.array([not _is_missing(cell) for cell in cells] + [False])[codes]


def _is_missing(cell: object) -> bool:
    return label_key(cell) in _MISSING or is_spreadsheet_error(cell)


def text_refusal(column: pd.Series, rows: Array, wrong: Array) -> str:
    return (
        f"{column.name} is used as numbers, but holds the text {cells_at(column, rows, wrong)}. "
        f"Correct or blank it, or write C({column.name}) to use the column as a category. For ranges "
        f"of money, add --estimate {column.name}."
    )
