"""Cells that stand in for a value: the user's marks for unknown."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.labels import factorise, label_key

# Three digits after the mark could be thousands: 999,000 is not 999.
_NUMBER = re.compile(r"[$€£]? ?([-+]?) ?[$€£]?(\d+(?:[.,](?:\d\d?|\d{4,}))?) ?[$€£]?", re.ASCII)
_MOST_BLANKS_IN_A_NUMBER = 3
_DAY = re.compile(r"\d{4}-\d\d-\d\d")


def without_missing(table: pd.DataFrame, missing: Sequence[str]) -> pd.DataFrame:
    """The table with the cells that mean unknown made blank. The given one is not changed."""
    if not missing:
        return table
    table = table.copy(deep=False)
    for place in range(table.shape[1]):
        column = table.iloc[:, place]
        if (blanked := blank_missing(column, missing)) is not column:
            table.isetitem(place, blanked.array)
    return table


def blank_missing(column: pd.Series, missing: Sequence[str]) -> pd.Series:
    if not missing or not (unknown := _matches(column, missing)).any():
        return column
    if column.dtype.kind in "iu" and column.abs().max() > 2**53:
        column = column.astype(object)  # As floats, long ids would run together.
    return column.mask(unknown)


def _matches(column: pd.Series, missing: Sequence[str]) -> Array:
    keys = {label_key(mark).replace("\u2212", "-") for mark in missing}
    numbers = {number for key in keys if (number := _number(key)) is not None}
    if column.dtype.kind in "iuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        marks = [*numbers, *pd.to_numeric(pd.Series(sorted(keys)), errors="coerce").dropna()]
        if column.dtype == np.float32:
            marks = np.array(marks, dtype=np.float32).tolist()
        return np.isin(values, marks)
    codes, cells = factorise(column)
    if column.dtype.kind == "M":
        found = [str(cell)[:10] in keys for cell in cells] if any(map(_DAY.match, keys)) else []
    else:
        most = max(key.count(" ") for key in keys) + _MOST_BLANKS_IN_A_NUMBER + 1
        found = [
            not _has_more_words(cell, most) and _is_a_mark(cell, keys, numbers)
            for cell in cells.tolist()
        ]
    return np.isin(codes, np.flatnonzero(found))


def _has_more_words(cell: object, most: int) -> bool:
    """This spares reading long descriptions."""
    return isinstance(cell, str) and len(cell.split(maxsplit=most)) > most


def _is_a_mark(cell: object, keys: set[str], numbers: set[float]) -> bool:
    text = label_key(cell).replace("\u2212", "-")
    return text.removesuffix(" 00:00:00") in keys or _number(text) in numbers


def _number(text: str) -> float | None:
    parts = _NUMBER.fullmatch(text)
    return float(parts[1] + parts[2].replace(",", ".")) if parts else None
