"""Which row of a file names its columns, if any does."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesart.data.cells.date_forms import Written, parse_date
from bayesart.data.cells.day_numbers import FIRST_YEAR, LAST_BARE_YEAR
from bayesart.data.cells.labels import is_filled, tidy
from bayesart.data.cells.numbers import is_number
from bayesart.data.cells.source import Source
from bayesart.errors import BayesartError

ROWS_SEARCHED = 200
FIGURES = re.compile(r"\W*\d[\d\WT]*")
_ROWS_COMPARED = 20

Row = Sequence[Any]


class Header(NamedTuple):
    cells: list[Any]  # none, if the file has no header
    start: int  # the place of the first row of data


def count_filled(row: Row) -> int:
    return sum(map(is_filled, row))


def find_header(head: Sequence[Row], source: Source, header_row: int | None, named: bool) -> Header:
    """`head` is the file's first rows. `named` says that the user has named the columns."""
    if not any(map(count_filled, head)):
        raise BayesartError("The file has no rows. Check that it is the right one.")
    if header_row is None:
        place, is_header = _guess(head, named)
    elif header_row > len(head) or not count_filled(head[header_row - 1]):
        raise BayesartError(
            f"Row {header_row} is empty, so it cannot be the header. Check --header-row."
        )
    else:
        place, is_header = header_row - 1, True
    if titles := sum(map(bool, map(count_filled, head[:place]))):
        source.notes.append(
            f"The {'header' if is_header else 'first record'} is row {place + 1}; {titles} filled "
            "above it are taken as titles."
        )
    if is_header and named:
        source.notes.append(f"Row {place + 1} is taken as a header, which --columns replaces.")
    if not is_header and not named:
        source.headerless = True
        source.warnings.append(
            f"The file has no header: row {place + 1} reads like the rows below it, and is kept as "
            "data. Name the columns with --columns, as in --columns id,price,date. If the row is "
            f"a header, say --header-row {place + 1}."
        )
    return Header(list(head[place]), place + 1) if is_header else Header([], place)


def _guess(rows: Sequence[Row], named: bool) -> tuple[int, bool]:
    """The fullest row of words that comes before the data, or else the first full row."""
    counts = [count_filled(row) for row in rows]
    usual = float(np.median([count for count in counts if count > 1] or [1]))
    full = [i for i, count in enumerate(counts) if count > usual / 2]
    figures = {i for i in full if any(map(_is_figure, rows[i]))}
    third_record = sorted(figures)[2] if len(figures) > 2 else len(rows)
    worded = [i for i in full if i < third_record and i not in figures]
    place = max(worded, key=lambda i: counts[i]) if worded else full[0]
    below = [rows[i] for i in full if i > place][:_ROWS_COMPARED]
    like, unlike = _likeness(rows[place], below)
    dated = "date" in like or ("year" in like and len(like) >= unlike)
    texts = [tidy(cell) for cell in rows[place]]
    numbered = any(texts == [str(first + i) for i in range(len(texts))] for first in (0, 1))
    if dated or (like and not unlike and not numbered):
        return full[0], False
    if named and not numbered and (not unlike or place in figures):
        return full[0], False
    return place, True


def _is_figure(cell: object) -> bool:
    return is_filled(cell) and (not isinstance(cell, str) or bool(FIGURES.fullmatch(cell)))


def _likeness(row: Row, below: list[Row]) -> tuple[list[str], int]:
    """Over columns of figures: the kinds in which the row fits, and how many cells do not."""
    like, unlike = [], 0
    for i, cell in enumerate(row):
        if not is_filled(cell):
            continue
        cell_kind = _kind(cell)
        kinds = [_kind(other[i]) for other in below if i < len(other) and is_filled(other[i])]
        figures = [kind for kind in kinds if kind != "word"]
        if 2 * len(figures) <= len(kinds):
            continue
        # Some prices look like years, but a column of years holds nothing else.
        usual = "year" if set(figures) == {"year"} else "date" if "date" in figures else "number"
        if cell_kind == usual or (cell_kind, usual) == ("number", "year"):
            like.append(cell_kind)
        elif (cell_kind, usual) != ("year", "number"):  # That may be a price, or a column's name.
            unlike += 1
    return like, unlike


def _kind(cell: object) -> str:
    date = parse_date(cell, among_words=False)
    if isinstance(date, float) and date.is_integer() and FIRST_YEAR <= date <= LAST_BARE_YEAR:
        return "year"
    if is_number(cell):
        return "number"
    return "date" if isinstance(date, Written) else "word"
