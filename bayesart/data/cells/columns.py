"""Finding a column by name, and naming a cell in a message."""

from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.labels import factorise, label_key, without_accents
from bayesart.data.cells.source import Source
from bayesart.errors import BayesartError, listing, unknown


def matching_columns(table: pd.DataFrame, name: object) -> list[int]:
    """The places of the columns of that name or, failing that, of a looser spelling of it."""
    names = table.columns.tolist()
    for key in (str, label_key, _loose_key):
        wanted = key(name)
        if matches := [i for i, column in enumerate(names) if key(column) == wanted]:
            return matches
    return []


def split_names(table: pd.DataFrame, text: Any) -> list[str]:
    """The names that commas divide, unless the whole text names a column."""
    whole = matching_columns(table, text) or "," not in str(text)
    return [text] if whole else [name.strip() for name in str(text).split(",")]


def find_column(table: pd.DataFrame, name: object) -> pd.Series:
    names, matches = [str(column) for column in table.columns], matching_columns(table, name)
    if not matches and Source.of(table).headerless:
        raise BayesartError(
            f"There is no column {name!r}, because the file has no header. Name its {len(names)} "
            "columns in order with --columns, as in --columns id,price,date."
        )
    if not matches:
        raise unknown("column", name, names)
    if len(matches) > 1:
        raise BayesartError(
            f"Several columns answer to {name!r}: {listing(repr(names[i]) for i in matches)}. "
            "Give each its own name."
        )
    return table.iloc[:, matches[0]]


def distinct_cells(column: pd.Series, wanted: Array | None = None) -> tuple[Array, list[Any]]:
    """Each row's place among the distinct cells; -1 where it is missing or not wanted."""
    codes, cells = factorise(column)
    if wanted is None or wanted.all():
        return codes, cells.tolist()
    used = np.flatnonzero(np.bincount(codes[wanted] + 1, minlength=len(cells) + 1)[1:])
    places = np.full(len(cells) + 1, -1)
    places[used] = np.arange(len(used))
    return np.where(wanted, places[codes], -1), cells[used].tolist()


def cell_at(column: pd.Series, rows: Array, marked: Array) -> str:
    """The first marked cell and its row, for a message."""
    place = int(np.argmax(marked))
    text = str(column.iloc[place])
    return f"{text if len(text) <= 60 else text[:57] + '...'!r} (row {rows[place]})"


def cells_at(column: pd.Series, rows: Array, marked: Array) -> str:
    more = int(marked.sum()) - 1
    return cell_at(column, rows, marked) + (f", and {more:,} more like it" if more else "")


def _loose_key(name: object) -> str:
    return without_accents(label_key(name)).replace("_", " ")
