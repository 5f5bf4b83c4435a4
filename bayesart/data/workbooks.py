"""The rows of one sheet of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from bayesart.data.currencies import currency_code
from bayesart.data.grid import check_width
from bayesart.data.labels import label_key
from bayesart.data.source import Source
from bayesart.errors import BayesartError, listing, unknown

MAX_UNPACKED_BYTES = 1_000_000_000
_SHEET_ROWS = 1_048_576

# Each sheet's rows of (value, number format), made on demand.
Sheets = dict[str, Callable[[], Iterable[Iterable[tuple[Any, str]]]]]


def workbook_rows(
    path: Path, modern: bool, sheet: str | int | None, source: Source
) -> list[list[Any]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
        sheets = _xlsx_sheets(path) if modern else _xls_sheets(path)
        name = _choose(sheets, sheet, source)
        source.notes.append(f"Read the sheet {name!r}.")
        return _values(sheets[name]())


def _xlsx_sheets(path: Path) -> Sheets:
    import openpyxl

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
    book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)

    def rows(sheet: Any) -> Iterator[list[tuple[Any, str]]]:
        sheet.reset_dimensions()  # Many programs write them wrong, which would cut the table short.
        for number, row in enumerate(sheet.iter_rows(), start=1):
            if number > _SHEET_ROWS:
                raise ValueError("it has more rows than a sheet can hold")
            yield [
                (cell.value, cell.number_format if cell.value is not None else "") for cell in row
            ]

    return {sheet.title: lambda sheet=sheet: rows(sheet) for sheet in book.worksheets}  # type: ignore[misc]


def _xls_sheets(path: Path) -> Sheets:
    import xlrd

    book = xlrd.open_workbook(path, formatting_info=True, logfile=io.StringIO())

    def read(cell: Any) -> tuple[Any, str]:
        value = cell.value
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return value, style.format_str or "" if style else ""

    def rows(sheet: Any) -> Iterator[Iterable[tuple[Any, str]]]:
        return (map(read, row) for row in sheet.get_rows())

    return {sheet.name: lambda sheet=sheet: rows(sheet) for sheet in book.sheets()}  # type: ignore[misc]


def _choose(sheets: Sheets, wanted: str | int | None, source: Source) -> str:
    names = list(sheets)
    if wanted is not None:
        for name in names:
            if not isinstance(wanted, int) and label_key(name) == label_key(wanted):
                return name
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise unknown("sheet (by name, or counted from 1)", wanted, names)
    tables = [name for name in names if _holds_a_table(sheets[name]())] or names[:1]
    if len(tables) > 1:
        source.warnings.append(
            f"Only the sheet {tables[0]!r} was read, and not {listing(map(repr, tables[1:]))}. "
            "Choose one with --sheet."
        )
    return tables[0]


def _holds_a_table(rows: Iterable[Iterable[tuple[Any, str]]]) -> bool:
    records = 0
    for _, row in zip(range(200), rows, strict=False):
        records += sum(value not in (None, "") for value, _ in row) > 1
    return records > 2


@cache
def _format_currency(number_format: str) -> str | None:
    """The currency that a format such as [$€-407]#,##0 or "USD "0.00 shows."""
    text = re.sub(r"\[\$([^\]-]*)[^\]]*\]|\[[^\]]*\]", r" \1 ", number_format.split(";")[0])
    return currency_code(re.sub(r'[_*].|[#0,.?"\\()@-]', " ", text))


def _values(cells: Iterable[Iterable[tuple[Any, str]]]) -> list[list[Any]]:
    """Where only the formats tell a column's currencies apart, they are written into its cells."""
    rows: list[list[Any]] = []
    marked: dict[int, list[tuple[int, str]]] = {}
    for row in cells:
        values = []
        for column, (value, number_format) in enumerate(row):
            values.append(value)
            if isinstance(value, int | float) and (code := _format_currency(number_format)):
                marked.setdefault(column, []).append((len(rows), code))
        while values and values[-1] in (None, ""):
            values.pop()
        check_width(len(values))
        rows.append(values)
    for column, amounts in marked.items():
        if len({code for _, code in amounts}) > 1:
            for row_number, code in amounts:
                rows[row_number][column] = f"{code} {rows[row_number][column]:.8f}"
    return rows
