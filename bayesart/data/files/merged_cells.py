"""A merged range's value holds for all its cells, in the header and below it."""

import re
from bisect import bisect_left
from collections import Counter
from typing import Any

from bayesart.data.cells.labels import is_filled, tidy
from bayesart.data.files.headers import Header, count_filled
from bayesart.data.files.sheet_marks import Range
from bayesart.errors import BayesartError

_TALLEST_HEADER = 4
_SUBTOTAL = re.compile(r"(?:sub-? ?total.*|(?:grand )?tota+l[es]?|summe|gesamt)[\s:]*", re.I)

Rows = list[list[Any]]


def within_table(rows: Rows, merged: set[Range]) -> list[Range]:
    """The ranges that hold a value, cut down to the table."""
    height, width = len(rows), max(map(len, rows), default=0)
    ranges = [
        (top, min(bottom, height), left, min(right, width))
        for top, bottom, left, right in sorted(merged)
        if is_filled(_cell(rows, top, left))
    ]
    if sum((bottom - top) * (right - left) for top, bottom, left, right in ranges) > height * width:
        raise BayesartError("The sheet's merged ranges overlap. Unmerge them, and save it again.")
    return ranges


def merged_header(rows: Rows, ranges: list[Range], header: Header) -> Header:
    """A header of several rows is joined: 'Estimate' over 'Low' and 'High' gives two names."""
    if not header.cells:
        return header
    place = header.start - 1
    crossing = [r for r in ranges if r[0] <= place < r[1] and r[1] - r[0] <= _TALLEST_HEADER]
    if not crossing:
        return header
    first, end = min(r[0] for r in crossing), max(r[1] for r in crossing)
    if any(not isinstance(c, str | None) for row in rows[header.start : end] for c in row):
        end = header.start  # Those rows are data.
    shared = {
        (row, column): (top, left, right - left > 1)
        for top, bottom, left, right in ranges
        for row in range(max(top, first), min(bottom, end))
        for column in range(left, right)
    }
    cells = list(header.cells)
    for column in range(max(map(len, rows))):
        header_cells = ((row, column) for row in range(first, end))
        places = dict.fromkeys(shared.get(cell, (*cell, False)) for cell in header_cells)
        parts = [_cell(rows, row, left) for row, left, _ in places]
        heading = _cell(rows, place, column)
        wide = shared.get((place, column), (0, 0, False))[2]
        spare = not any(left == column and is_filled(_cell(rows, r, left)) for r, left, _ in places)
        if is_filled(heading) and not wide and header.cells.count(heading) == 1:
            continue
        if spare and not any(is_filled(_cell(rows, r, column)) for r in range(end, len(rows))):
            continue  # It only widens its neighbour.
        cells += [None] * (column + 1 - len(cells))
        cells[column] = " ".join(tidy(part) for part in parts if is_filled(part))
    seen: Counter[Any] = Counter()
    for column, name in enumerate(cells):
        seen[name] += 1
        if is_filled(name) and seen[name] > 1 and not is_filled(_cell(rows, place, column)):
            cells[column] = f"{name} {seen[name]}"
    return Header(cells, end)


def fill_merged(rows: Rows, ranges: list[Range], header: Header) -> dict[int, list[int]]:
    """Fill in place. Returns, by column, the first rows of values that now serve several rows.

    A row with no value of its own is only the lower part of a tall one, and stays empty. A row
    with nothing but a wide range is a heading or a note. A subtotal must not get a sale's date.
    """
    ranges = [r for r in ranges if r[0] >= header.start]
    if not ranges:
        return {}
    for top, bottom, left, right in ranges:  # Some programs keep the values that a merge hid.
        value = rows[top][left]
        for row in rows[top:bottom]:
            row[left:right] = [None] * len(row[left:right])
        rows[top][left] = value
    counts = [count_filled(row) for row in rows]
    records = [i for i in range(header.start, len(rows)) if counts[i]]
    sums = {i for i in records if any(map(_says_subtotal, rows[i]))}
    used = {i for row in rows[header.start :] for i, cell in enumerate(row) if is_filled(cell)}
    used |= {i for i, name in enumerate(header.cells) if is_filled(name)}
    shared: dict[int, list[int]] = {}
    for top, bottom, left, right in ranges:
        covered = records[bisect_left(records, top) : bisect_left(records, bottom)]
        covered = [i for i in covered if i == top or i not in sums]
        if len(covered) > 1:
            shared.setdefault(left, []).append(top)
        elif counts[top] == 1:
            continue
        columns = [column for column in range(left, right) if column in used]
        for i in covered:
            rows[i] += [None] * (columns[-1] + 1 - len(rows[i]))
            for column in columns:
                rows[i][column] = rows[top][left]
    return shared


def _says_subtotal(cell: object) -> bool:
    return isinstance(cell, str) and bool(_SUBTOTAL.fullmatch(cell))


def _cell(rows: Rows, row: int, column: int) -> Any:
    return rows[row][column] if row < len(rows) and column < len(rows[row]) else None
