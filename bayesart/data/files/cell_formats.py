"""The currencies that a spreadsheet shows only through its number formats."""

import locale
import re
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

from bayesart.data.cells.currencies import currency_code, local_currency
from bayesart.data.cells.labels import is_filled
from bayesart.data.cells.numbers import written_currency

_TAG = re.compile(r"\[\$([^\]-]*)(?:-([^\]]*))?\]")
_CELLS_JUDGED = 50


@cache
def format_currency(number_format: str) -> str | None:
    """The currency that a format such as [$$-C09]#,##0 or "USD "0.00 shows."""
    shown = number_format.split(";")[0]
    tag = _TAG.search(shown)
    text = re.sub(r"\[[^\]]*\]", " ", _TAG.sub(r" \1 ", shown))
    sign = re.sub(r'[_*].|[#0,.?"\\()@-]', " ", text).strip()
    if not tag:
        return currency_code(sign)
    # Whatever stands in [$...] is a currency's sign, known here or not.
    return local_currency(sign, _country(tag[2] or ""), bool(tag[1])) or tag[1].strip() or None


def settle_currencies(
    rows: list[list[Any]], start: int, marked: dict[int, dict[int, str]]
) -> dict[int, tuple[str, int]]:
    """Each column in one currency, with how many of its numbers have no such format.

    `marked` has the formats' codes by column and row. Where a column has several currencies,
    they are written into its cells.
    """
    single = {}
    for column, codes in marked.items():
        codes = {row: code for row, code in codes.items() if row >= start}
        cells = [row[column] for row in rows[start:] if column < len(row)]
        texts = {cell for cell in cells if isinstance(cell, str)}
        if len({*codes.values(), *map(written_currency, texts)} - {""}) > 1:
            for row, code in codes.items():
                rows[row][column] = f"{code} {rows[row][column]:.8f}"
        elif codes:
            amounts = sum(isinstance(cell, int | float) for cell in cells)
            single[column] = next(iter(codes.values())), amounts - len(codes)
    # A format is often laid over a whole column, so a column of currencies knows better.
    listed = _listed_currencies(rows[start:]) if single else set()
    return {column: found for column, found in single.items() if not listed - {found[0]}}


def _country(tag: str) -> str:
    """From a Windows locale id in hexadecimal, or a name such as en-AU."""
    if re.fullmatch(r"[0-9a-f]+", tag, re.I):
        tag = locale.windows_locale.get(int(tag, 16) & 0xFFFF, "")
    country = re.search(r"[-_]([A-Z]{2})\b", tag)
    return country[1] if country else ""


def _listed_currencies(rows: Iterable[list[Any]]) -> set[str]:
    """Those in columns that hold little else."""
    columns: dict[int, Counter[str]] = {}
    crowded: set[int] = set()
    for row in rows:
        for i, cell in enumerate(row):
            if isinstance(cell, str) and i not in crowded:
                columns.setdefault(i, Counter())[cell] += 1
                if len(columns[i]) > _CELLS_JUDGED:
                    crowded.add(i)
    listed: set[str] = set()
    for counts in (counts for i, counts in columns.items() if i not in crowded):
        codes = {cell: currency_code(cell) for cell in counts if is_filled(cell)}
        named = sum(counts[cell] for cell, code in codes.items() if code)
        if 2 * named > sum(counts[cell] for cell in codes):
            listed |= set(filter(None, codes.values()))
    return listed
