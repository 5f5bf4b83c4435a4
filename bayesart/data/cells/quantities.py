"""A column that holds a quantity, such as a size, as opposed to labels."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells
from bayesart.data.cells.currencies import currency_code
from bayesart.data.cells.labels import is_sheet_error, label_key, tidy
from bayesart.data.cells.numbers import MULTIPLE, Numbers, is_number, read_numbers
from bayesart.data.cells.sizes import holds_sizes, read_sizes, unit_named
from bayesart.errors import BayesartError, listing

# Among numbers these stand for a missing one. Among words they are labels like any other.
_MISSING = {"", "na", "n/a", "n.a.", "nan", "none", "null", "unknown", "?", ".", "-", "--"}
_MISSING |= {"\u2013", "\u2014", "inf", "+inf", "-inf", "infinity", "-infinity"}
_CELLS_JUDGED = 2000
_MOST_TEXT = 0.05  # of the filled cells, or else one
_REMARK = re.compile(r"(.*\d\S*?) ?(?:[(\[]([^\d()\[\]]+)[)\]]|\*+)")
# A remark that gives a unit or a scale changes the number, and cannot be passed over.
_MEASURE = re.compile(
    r"k|km|kms|kilo\w*|mi|miles?|sq\w*|square|acres?|ha|hectares?|yards?|yds?|kg|g|grams?|lbs?|oz|"
    r"ct|carats?|[cm]?l|lit(?:er|re)s?|hours?|hrs?|days?|weeks?|months?|years?|dozens?|hundreds?|"
    r"thousands?|millions?|percent|%|per|each|[cm]?m[²³]|ft[²³]"
)


def holds_numbers(column: pd.Series, wanted: Array) -> bool:
    """Whether most filled cells are numbers. A pandas Categorical is taken at its word."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return False
    if pd.api.types.is_numeric_dtype(column):
        return True
    codes, cells = distinct_cells(column, wanted)
    counts = np.bincount(codes[codes >= 0], minlength=len(cells))
    judged = np.argsort(-counts, kind="stable")[:_CELLS_JUDGED].tolist()
    # Were all the cells still to come numbers, these would be the counts.
    numbers = filled = int(counts[judged].sum())
    for place, count in zip(judged, counts[judged].tolist(), strict=True):
        if _is_missing(cells[place]):
            numbers, filled = numbers - count, filled - count
        elif not is_number(cells[place]):
            numbers -= count
        if numbers <= 0.8 * filled:
            return False
    return numbers > 0


def read_feature(
    column: pd.Series, rows: Array, wanted: Array, decimal: str | None, usual: str | None
) -> tuple[Array, str | None]:
    numbers, wrong = numbers_and_text(column, rows, wanted, decimal, usual, allows_blanks=False)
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
    column: pd.Series,
    rows: Array,
    wanted: Array,
    decimal: str | None,
    usual: str | None,
    *,
    allows_blanks: bool = True,
) -> tuple[Numbers, Array]:
    """The numbers, and the rows that hold text instead.

    A number may have a remark after it. If the caller `allows_blanks`, a rare cell of words is one.
    """
    if holds_sizes(column):
        sizes = read_sizes(column)
        assumed = f"; {sizes.assumed}" if sizes.assumed else ""
        note = f"{column.name}: a size is read as its area in square centimetres{assumed}."
        areas = np.where(wanted, sizes.area, np.nan)
        return Numbers(areas, sizes.unread, note=note), sizes.unread & wanted
    numbers = read_numbers(column, rows, wanted, decimal, usual=usual)
    if numbers.unreadable.any():
        bare, remarked = _without_remarks(column, numbers.unreadable)
        if remarked.any():
            numbers = read_numbers(bare, rows, wanted, decimal, usual=usual)
            cells_read = cells_at(column, rows, remarked)
            numbers = _noted(numbers, f"{column.name}: only the number is read in {cells_read}.")
    check_one_currency(column, numbers)
    if pd.api.types.is_numeric_dtype(column):
        return numbers, np.zeros(len(column), dtype=bool)
    codes, cells = distinct_cells(column, wanted & np.isnan(numbers.values))
    text = np.array([not _is_missing(cell) for cell in cells] + [False])[codes]
    words, known = text & ~numbers.unreadable, int((~np.isnan(numbers.values)).sum())
    rare = 0 < words.sum() <= max(1, _MOST_TEXT * (known + text.sum())) and known > words.sum()
    if allows_blanks and rare:
        note = f"{column.name}: text is read as a blank in {cells_at(column, rows, words)}."
        return _noted(numbers, note), text & ~words
    return numbers, text


def _without_remarks(column: pd.Series, unreadable: Array) -> tuple[pd.Series, Array]:
    """The column with '25740 (unverified)' as '25740', and the rows that changed."""
    codes, cells = distinct_cells(column, unreadable)
    bare = np.array([*map(_before_remark, cells), None], dtype=object)[codes]
    remarked = pd.notna(bare)
    changed = pd.Series(np.where(remarked, bare, column.to_numpy(dtype=object)), name=column.name)
    changed.attrs = column.attrs
    return changed, remarked


def _before_remark(cell: object) -> str | None:
    parts = _REMARK.fullmatch(tidy(cell)[:200])
    if not parts or not is_number(parts[1]):
        return None
    remark = (parts[2] or "").strip()
    words = re.findall(r"[^\s.,;/]+", remark.casefold())
    if remark and (unit_named(remark) or currency_code(remark) or MULTIPLE.match(f" {remark}")):
        return None
    in_a_unit = words[:1] == ["in"] and any(unit_named(w) or currency_code(w) for w in words[1:])
    return None if in_a_unit or any(map(_MEASURE.fullmatch, words)) else parts[1]


def _noted(numbers: Numbers, note: str) -> Numbers:
    return replace(numbers, note=f"{numbers.note} {note}" if numbers.note else note)


def _is_missing(cell: object) -> bool:
    return label_key(cell) in _MISSING or is_sheet_error(cell)


def text_refusal(column: pd.Series, rows: Array, wrong: Array) -> str:
    return (
        f"{column.name} is used as numbers, but holds the text {cells_at(column, rows, wrong)}. "
        f"Correct or blank it, or write C({column.name}) to use the column as a category. For ranges "
        f"of money, add --estimate {column.name}."
    )
