"""The sheets of an xlsx or xls file, in one form."""

import io
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from bayesart.data.cells.labels import UNCALCULATED
from bayesart.data.files.sheet_marks import Marks, xlsx_marks

_SHEET_ROWS = 1_048_576
_XLWT = b"\x5c\x00\x70\x00None "  # the record of the author, as that library writes it

Cells = Iterable[Iterable[tuple[Any, str]]]  # rows of (value, number format)


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    active: bool
    epoch: int  # the year from which its days are counted
    cells: Callable[[], Cells]
    marks: Callable[[], Marks]


def xlsx_sheets(path: Path) -> list[Sheet]:
    import openpyxl

    content = path.read_bytes()
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)

    def cells(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        sheet.reset_dimensions()  # Many programs write them wrong, which would cut the table short.
        for number, row in enumerate(sheet.iter_rows(), start=1):
            if number > _SHEET_ROWS:
                raise ValueError("it has more rows than a sheet can hold")
            yield [(cell.value, "" if cell.value is None else cell.number_format) for cell in row]

    def marks(name: str) -> Marks:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            return xlsx_marks(archive, name)

    def described(sheet: Any) -> Sheet:
        hidden, active = sheet.sheet_state != "visible", sheet is book.active
        name, epoch = sheet.title, 1904 if book.epoch.year == 1904 else 1900
        return Sheet(name, hidden, active, epoch, partial(cells, sheet), partial(marks, name))

    return list(map(described, book.worksheets))


def xls_sheets(path: Path) -> list[Sheet]:
    import xlrd

    content = path.read_bytes()
    # Without ragged rows, xlrd would pad the sheet out to the edges of its merged ranges.
    book = xlrd.open_workbook(
        file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    never_calculated = _XLWT in content[:4096]  # It stores an empty text for every formula.

    def read(cell: Any) -> tuple[Any, str]:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        elif never_calculated and cell.ctype == xlrd.XL_CELL_TEXT and not value:
            value = UNCALCULATED
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return value, style.format_str or "" if style else ""

    def cells(sheet: Any) -> Cells:
        return (map(read, row) for row in sheet.get_rows())

    def marks(sheet: Any) -> Marks:
        hidden = sorted(row for row, facts in sheet.rowinfo_map.items() if facts.hidden)
        return Marks(set(sheet.merged_cells), hidden)

    def described(sheet: Any) -> Sheet:
        hidden, active = bool(sheet.visibility), bool(sheet.sheet_visible or sheet.sheet_selected)
        name, epoch = sheet.name, 1904 if book.datemode else 1900
        return Sheet(name, hidden, active, epoch, partial(cells, sheet), partial(marks, sheet))

    return list(map(described, book.sheets()))
