"""The table in one sheet of an Excel workbook, and what its reader should be told."""

import itertools
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from bayesart.data.cells.day_numbers import FIRST_YEAR, LAST_BARE_YEAR
from bayesart.data.cells.labels import UNCALCULATED, is_sheet_error, label_key
from bayesart.data.cells.numbers import is_number
from bayesart.data.cells.source import Source
from bayesart.data.files.cell_formats import format_currency, settle_currencies
from bayesart.data.files.grid import TOTAL, check_width, tabulate
from bayesart.data.files.headers import ROWS_SEARCHED, count_filled, find_header
from bayesart.data.files.merged_cells import Rows, fill_merged, merged_header, within_table
from bayesart.data.files.sheets import Cells, Sheet, xls_sheets, xlsx_sheets
from bayesart.errors import BayesartError, ignoring, listing, unknown

MAX_UNPACKED_BYTES = 1_000_000_000


def workbook_table(
    path: Path,
    modern: bool,
    wanted: str | int | None,
    source: Source,
    header_row: int | None,
    given: Sequence[str] | None,
) -> pd.DataFrame:
    """`given` is the user's names for the columns."""
    if modern:
        _check_archive(path)
    # Its warnings are about styles and extensions, which hold no data.
    with ignoring(UserWarning, module="openpyxl"):
        sheet = _choose(xlsx_sheets(path) if modern else xls_sheets(path), wanted, source)
        rows, formats = _values(sheet.cells())
        marks = sheet.marks()
    source.notes.append(f"Read the sheet {sheet.name!r}.")
    source.epoch = sheet.epoch
    for row, column in marks.uncalculated:
        check_width(column + 1)
        rows[row] += [None] * (column + 1 - len(rows[row]))
        rows[row][column] = UNCALCULATED
        formats.get(column, {}).pop(row, None)
    ranges = within_table(rows, marks.merged)
    header = find_header(rows[: ROWS_SEARCHED + (header_row or 0)], source, header_row, bool(given))
    header = merged_header(rows, ranges, header)
    currencies = settle_currencies(rows, header.start, formats)
    shared = fill_merged(rows, ranges, header)
    table, names = tabulate(rows[header.start :], header, source, None, given)
    for column, (code, plain) in currencies.items():
        if column in names:
            source.currencies[names[column]] = code
            if plain:
                source.notes.append(
                    f"{names[column]}: {plain:,} of the numbers have no currency format, and are "
                    f"taken to be in {code} like the rest."
                )
    for column, tops in shared.items():
        _tell_of_merges(rows, header.start, column, names[column], tops, source)
    _tell_of_errors(rows, header.start, names, source)
    hidden = [i for i in marks.hidden_rows if header.start <= i < len(rows) and any(rows[i])]
    if hidden:
        source.warnings.append(
            f"The sheet has hidden rows, which are read like the rest: "
            f"{listing(i + 1 for i in hidden)}. To leave them out, delete them."
        )
    return table


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise BayesartError(
                f"{path} is a zip archive but not an xlsx workbook. Unpack it, or save it as xlsx."
            )
        if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise BayesartError(
                f"{path} unpacks to over {MAX_UNPACKED_BYTES // 10**6:,} MB, the limit. Save it "
                "as Parquet."
            )


def _choose(sheets: list[Sheet], wanted: str | int | None, source: Source) -> Sheet:
    """The first sheet with a table or, if that is hidden, the one that the workbook opens at."""
    if wanted is not None:
        for sheet in sheets:
            if not isinstance(wanted, int) and label_key(sheet.name) == label_key(wanted):
                return sheet
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise unknown("sheet (by name, or counted from 1)", wanted, [s.name for s in sheets])
    records = {sheet: _records(sheet.cells()) for sheet in sheets}
    tables = [sheet for sheet in sheets if records[sheet] > 2]
    visible = [sheet for sheet in sheets if not sheet.hidden]
    shown = [s for s in visible if s in tables] or [s for s in visible if records[s] > 1]
    if tables and tables[0].hidden:
        shown.sort(key=lambda sheet: not sheet.active)
    chosen = (shown or tables or visible or sheets)[0]
    if chosen.hidden:
        source.warnings.append(f"The sheet {chosen.name!r} is hidden, but no other has a table.")
    if others := [f"{s.name!r}{' (hidden)' * s.hidden}" for s in tables if s is not chosen]:
        source.warnings.append(
            f"Only the sheet {chosen.name!r} was read, and not {listing(others)}. "
            "Choose one with --sheet."
        )
    return chosen


def _records(cells: Cells) -> int:
    head = itertools.islice(cells, ROWS_SEARCHED)
    return sum(count_filled([value for value, _ in row]) > 1 for row in head)


def _values(cells: Cells) -> tuple[Rows, dict[int, dict[int, str]]]:
    """The rows, and the currencies of their formats by column and row."""
    rows: Rows = []
    formats: dict[int, dict[int, str]] = {}
    for row in cells:
        values: list[Any] = []
        for column, (value, number_format) in enumerate(row):
            values.append(value)
            if isinstance(value, int | float) and (code := format_currency(number_format)):
                formats.setdefault(column, {})[len(rows)] = code
        while values and values[-1] in (None, ""):
            values.pop()
        check_width(len(values))
        rows.append(values)
    return rows, formats


def _tell_of_merges(
    rows: Rows, start: int, column: int, name: str, tops: list[int], source: Source
) -> None:
    """A label or a date is shared as a matter of course. An amount may be a total."""
    where = f"{name}: cells are merged over several rows, from row {listing(i + 1 for i in tops)}."
    cells = {row[column] for row in rows[start:] if column < len(row)}
    numbers = (cell for cell in cells if isinstance(cell, int | float))
    years = all(FIRST_YEAR <= number <= LAST_BARE_YEAR for number in numbers)
    merged = [rows[top][column] for top in tops]
    if not any(is_number(cell) and (isinstance(cell, str) or not years) for cell in merged):
        source.notes.append(f"{where} Each of the rows takes the value.")
    else:
        source.warnings.append(
            f"{where} Each of the rows takes the whole amount. If it is one price for several "
            "works, unmerge it, and divide it or keep one row."
        )


def _tell_of_errors(rows: Rows, start: int, names: dict[int, str], source: Source) -> None:
    found: dict[tuple[bool, int], list[int]] = {}
    for i, row in enumerate(rows[start:], start):
        if not any(map(is_sheet_error, row)) or any(TOTAL.fullmatch(str(cell)) for cell in row[:3]):
            continue
        for column, cell in enumerate(row):
            if is_sheet_error(cell):
                found.setdefault((cell == UNCALCULATED, column), []).append(i)
    places: dict[bool, list[str]] = {True: [], False: []}
    for (uncalculated, column), at in found.items():
        example = "" if uncalculated else f"{rows[at[0]][column]} in "
        more = f", and {len(at) - 1:,} more" if len(at) > 1 else ""
        places[uncalculated].append(f"{names[column]} ({example}row {at[0] + 1}{more})")
    if places[True]:
        source.warnings.append(
            f"Formulas were saved without their values, and read as {UNCALCULATED}, in "
            f"{listing(places[True])}. Open the workbook in Excel or LibreOffice, recalculate it "
            "and save it."
        )
    if places[False]:
        source.warnings.append(
            f"There are spreadsheet errors in {listing(places[False])}. Correct or blank them."
        )
