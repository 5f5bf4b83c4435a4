"""Finding a column by name, and naming a row in a message."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.labels import label_key
from bayesart.errors import BayesartError, listing, unknown

FIRST_ROW = "bayesart_first_row"


def find_column(table: pd.DataFrame, name: object) -> pd.Series:
    """The column of that name, or the only one that differs from it just in case or blanks."""
    names = [str(column) for column in table.columns]
    exact = [i for i, candidate in enumerate(names) if candidate == str(name)]
    close = [i for i, candidate in enumerate(names) if label_key(candidate) == label_key(name)]
    matches = exact or close
    if not matches:
        raise unknown("column", name, names)
    if len(matches) > 1:
        raise BayesartError(
            f"Several columns answer to {name!r}: {listing(repr(names[i]) for i in matches)}. "
            "Give each its own name."
        )
    return table.iloc[:, matches[0]]


def row_numbers(table: pd.DataFrame) -> Array:
    """Rows as a spreadsheet shows the file, for a table from `read_table`; otherwise from 1."""
    if FIRST_ROW in table.attrs and pd.api.types.is_integer_dtype(table.index):
        return table.index.to_numpy(dtype=np.int64) + table.attrs[FIRST_ROW]
    return np.arange(1, len(table) + 1)
