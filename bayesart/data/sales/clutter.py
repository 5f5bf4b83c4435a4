"""Rows of a spreadsheet that are not lots: totals, notes, repeated headers and empty rows."""

import re

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells
from bayesart.data.cells.date_forms import Written, parse_date
from bayesart.data.cells.labels import label_key, tidy
from bayesart.data.cells.numbers import is_number
from bayesart.data.files.grid import TOTAL

_LEADING_COLUMNS = 3


def find_clutter(table: pd.DataFrame, price: pd.Series, date: pd.Series) -> dict[str, Array]:
    """Masks by reason. Only a row without a proper date, or the last, can be one of these."""
    plain, worded = _looks_dated(date)
    # Words around a date may also be a note, as in 'Exported 5 May 2020'.
    undated = np.flatnonzero(~plain & ~(worded & price.notna().to_numpy()))
    suspects = np.union1d(undated, [len(table) - 1])
    reasons = "empty row", "repeated header", "totals row", "note row"
    masks = {reason: np.zeros(len(table), dtype=bool) for reason in reasons}
    cells = table.iloc[suspects].to_numpy(dtype=object)
    for place, row, is_undated in zip(suspects, cells, np.isin(suspects, undated), strict=True):
        texts = [text for text in (tidy(c) for c in row[~pd.isna(row)]) if text]
        says_total = any(TOTAL.fullmatch(text) for text in texts[:_LEADING_COLUMNS])
        if not texts:
            masks["empty row"][place] = True
        elif says_total and (is_undated or any(_sums_the_rest(c, place) for c in (price, date))):
            masks["totals row"][place] = True
        elif is_undated and label_key(price.iloc[place]) == label_key(price.name):
            masks["repeated header"][place] = True
        elif is_undated and len(texts) == 1 and _is_prose(texts[0]):
            masks["note row"][place] = True
    return masks


def _looks_dated(date: pd.Series) -> tuple[Array, Array]:
    """The cells that are dates, and those that hold one among words."""
    if date.dtype.kind in "Miuf":
        return date.notna().to_numpy(), np.zeros(len(date), dtype=bool)
    codes, cells = distinct_cells(date)
    parsed = [parse_date(cell, among_words=False) for cell in cells]
    dated = [isinstance(p, Written) or (isinstance(p, float) and not np.isnan(p)) for p in parsed]
    worded = [p is None and bool(parse_date(c)) for p, c in zip(parsed, cells, strict=True)]
    return np.array([*dated, False])[codes], np.array([*worded, False])[codes]


def _sums_the_rest(column: pd.Series, place: int) -> bool:
    if column.dtype.kind == "M":
        return False
    codes, cells = distinct_cells(column)
    digits = [re.sub(r"[.,]\d\d?$|[^\d]", "", tidy(c))[:18] if is_number(c) else "" for c in cells]
    values = np.array([float(text or 0) for text in [*digits, ""]])[codes]
    if column.dtype.kind in "iuf":
        values = np.nan_to_num(column.to_numpy(dtype=float, na_value=0.0))
    return bool(values[place] > 0 and np.isclose(2 * values[place], values.sum(), rtol=1e-3))


def _is_prose(text: str) -> bool:
    return not is_number(text) and bool(re.search(r"[^\W\d_]{3}", text))
