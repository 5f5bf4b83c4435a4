"""Rows that repeat an earlier one."""

import itertools
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.dates import date_names
from bayesart.data.cells.labels import factorise, tidy
from bayesart.data.files.many import origin_columns
from bayesart.data.sales.cleaning import Ledger

# What pandas, R, Spark, Stata and this package call a table's row labels.
_ROW_NUMBERS = re.compile(
    r"(?:|X|X1|V1|v1|\.\.\.\d|_c0|(?i:column ?1|unnamed[:._ ]*0|index|level_0|__index_level_0__|"
    r"row|row[._ ]?(?:names?|numbers?|num|no|nr|index|id)))(?:\.\d+)*"
)


def count_duplicates(ledger: Ledger, price: Array, more_columns: Iterable[pd.Series]) -> int:
    """Compare a column at a time, among the rows that still have a twin."""
    ordered = np.sort(price)  # Sorting is far quicker than hashing mostly distinct prices.
    repeated = np.append(np.unique(ordered[1:][ordered[1:] == ordered[:-1]]), np.nan)
    places = np.flatnonzero(ledger.kept & pd.Series(price).isin(repeated).to_numpy())
    twins, table, skipped = np.zeros(len(places), dtype=np.int64), ledger.table, []
    origins = origin_columns(table)
    columns = (c for name, c in table.items() if name not in origins or _is_the_date(c, ledger))
    for column in itertools.chain([pd.Series(price, name="price")], columns, more_columns):
        if _numbers_the_rows(column, ledger):
            skipped.append(str(column.name))
            continue
        codes, cells = factorise(column.iloc[places])
        if origins and column.dtype.kind == "O":  # Each kind of file has its own types.
            written = [tidy(cell).removesuffix(" 00:00:00") for cell in cells.tolist()]
            alike, cells = factorise(pd.Series([*written, ""]))
            codes = alike[codes]
        twins = pd.factorize(twins * (len(cells) + 1) + codes + 1)[0]
        shared = np.bincount(twins)[twins] > 1
        places, twins = places[shared], twins[shared]
        if not len(places):
            return 0
    repeats = np.zeros(len(price), dtype=bool)
    repeats[places[pd.Series(twins).duplicated().to_numpy()]] = True
    count = int(repeats.sum()) // ledger.sides
    if ledger.reading.drop_duplicates:
        ledger.drop(repeats, "duplicate row")
    else:
        ledger.notes.append(
            f"{count:,} of the rows repeat an earlier one exactly, and are kept. "
            "--drop-duplicates leaves them out."
        )
    ledger.notes += [
        f"The column {name!r} only numbers the rows, so it does not tell duplicates apart."
        for name in skipped
    ]
    return count


def _is_the_date(column: pd.Series, ledger: Ledger) -> bool:
    dates = date_names(ledger.table, ledger.reading.date)
    return any(find_column(ledger.table, name).name == column.name for name in dates)


def _numbers_the_rows(column: pd.Series, ledger: Ledger) -> bool:
    """By its name and its cells. Sorting, filtering and joining leave gaps and repeats in them."""
    if not _ROW_NUMBERS.fullmatch(tidy(column.name)) or column.dtype.kind in "Mmb":
        return False
    if _is_the_date(column, ledger):
        return False
    cells = column[ledger.kept & ledger.described]
    try:
        values = cells.astype(float).to_numpy()
    except (TypeError, ValueError):
        return False
    # R calls a second copy of its row 3 "3.1".
    if not len(values) or not (values >= 0).all() or np.mean(values % 1 == 0) < 0.5:
        return False
    consecutive, distinct = int((np.diff(values) == 1).sum()), len(pd.unique(values))
    return 2 * max(consecutive, distinct) >= len(values)
