"""From rows of cells to a table, without ever shifting a column."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.cells.labels import is_filled, tidy
from bayesart.data.cells.source import Source
from bayesart.data.files.headers import FIGURES, ROWS_SEARCHED, Header, Row, count_filled
from bayesart.errors import BayesartError

MAX_COLUMNS = 2000
MAX_ROWS = 50_000_000
RAGGED = ("error", "pad", "drop")
TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|totaal|totale|sum|summe|somme|gesamt|average|mean)\b[^,;]{0,30}",
    re.I,
)
_CHUNK_CELLS = 1_000_000
_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d+)?(?:[eE][-+]\d{1,3})?", re.ASCII)
_THOUSANDS_OR_DECIMAL = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def tabulate(
    rows: Iterable[Row],
    header: Header,
    source: Source,
    ragged: str | None,
    given: Sequence[str] | None,
) -> tuple[pd.DataFrame, dict[int, str]]:
    """The table of the rows below the header, and its columns' names by their place in the file.

    `ragged` is None for a workbook, whose cells have addresses and so cannot shift. `given` is
    the user's names for the columns.
    """
    rows = iter(rows)
    body = list(itertools.islice(rows, ROWS_SEARCHED))
    if ragged is None:
        width = max(map(len, [header.cells, *body]))
    elif header.cells:
        width = _width(header.cells, body, header.start, ragged)
    else:
        widths = Counter(len(row) for row in body if count_filled(row))
        width = len(given) if given and len(given) in widths else widths.most_common(1)[0][0]
    source.first_row = header.start + 1
    # The garbage collector would go through lists again and again, as it does not through tuples.
    lots = map(tuple, _rectangular(itertools.chain(body, rows), width, source, ragged))
    chunks = []
    while chunk := list(itertools.islice(lots, max(_CHUNK_CELLS // width, 1))):
        chunks.append(pd.DataFrame(chunk, dtype=object if ragged is None else "str"))
        check_length(len(chunks) * len(chunks[0]))
    if not chunks:
        raise BayesartError("The file has a header but no rows. Check that it is the right one.")
    cells = pd.concat(chunks, ignore_index=True)
    headings = {i: tidy(name) for i, name in enumerate(header.cells[:width]) if is_filled(name)}
    columns = [_typed(cells[i]) for i in range(width)]
    used = [i for i in range(width) if headings.get(i) or columns[i].notna().any()]
    if given is None:
        names = {i: headings.get(i) or f"column {i + 1}" for i in used}
    elif len(given) == len(used):
        names = dict(zip(used, given, strict=True))
    elif used[-1] < len(given) <= width:
        names = dict(enumerate(given))
    else:
        raise BayesartError(
            f"--columns gives {len(given)} names, and the file has {len(used)} columns. Name "
            "each, in order."
        )
    return pd.concat([columns[i].rename(name) for i, name in names.items()], axis=1), names


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise BayesartError(
            f"The table has {width:,} columns, and the limit is {MAX_COLUMNS:,}. Keep those that "
            "you need."
        )


def check_length(length: int) -> None:
    if length > MAX_ROWS:
        raise BayesartError(f"The table has over {MAX_ROWS:,} rows, which is the limit. Split it.")


def _width(header: list[Any], body: list[Row], number: int, ragged: str) -> int:
    """The number of cells in a proper row; the header, or every row, may end in a spare delimiter."""
    records = [row for row in body if count_filled(row) > 1]
    widths = Counter(map(len, records))
    if not widths or len(header) in widths:
        return len(header)
    usual = widths.most_common(1)[0][0]
    if usual < len(header) and not count_filled(header[usual:]):
        return usual
    if usual > len(header) and not any(count_filled(row[len(header) :]) for row in records):
        return usual
    if usual < len(header) and ragged == "pad" and not any(FIGURES.fullmatch(c) for c in header):
        return len(header)
    cause = "Name every column, and put quotes around cells that hold the delimiter"
    if usual < len(header):
        cause = "The first record may have run onto the header: put a line break between them"
    raise BayesartError(
        f"The header (row {number}) has {len(header)} cells and the rows have {usual}, so the "
        f"columns cannot be matched. {cause}, or choose another header with --header-row."
    )


def _rectangular(
    rows: Iterable[Row], width: int, source: Source, ragged: str | None
) -> Iterable[Row]:
    padded, empty = 0, []
    for number, row in enumerate(rows, start=source.first_row):
        if not any(map(is_filled, row)):
            empty.append(number)
            continue
        source.empty += empty  # Those after the last filled row are not worth counting.
        empty = []
        if len(row) == width:
            yield row
            continue
        remark = count_filled(row) == 1 or any(TOTAL.fullmatch(str(c).strip()) for c in row[:2])
        lossless = not count_filled(row[width:])
        if lossless and (ragged in (None, "pad") or remark):
            padded += ragged == "pad"
            yield [*row, *[""] * width][:width]
        elif ragged == "drop":
            source.ragged.append(number)
        elif ragged is None:
            raise BayesartError(
                f"Row {number} has cells to the right of the table. Remove or name them."
            )
        else:
            raise BayesartError(
                f"Row {number} has {len(row)} cells where the header has {width}, so its columns "
                f"may have shifted: {[str(cell)[:30] for cell in row[:12]]}. Correct it, leave "
                "such rows out with --ragged drop or, if only blanks at the end differ, use "
                "--ragged pad."
            )
    if padded:
        source.notes.append(
            f"{padded:,} of the rows had too few or too many cells, taken as blanks at the end."
        )
    if source.empty:
        source.notes.append(f"Skipped empty rows: {len(source.empty):,}.")


def _typed(column: pd.Series) -> pd.Series:
    """Numbers only where nothing is lost or guessed: '007', '1.050' and 'NA' stay text."""
    codes, distinct = pd.factorize(column)
    cells = distinct.tolist()
    filled = np.array([*map(is_filled, cells), False])
    column = column.where(filled[codes])
    texts = [text for cell in cells if isinstance(cell, str) and (text := cell.strip())]
    if len(texts) < filled.sum() or not all(map(_PLAIN_NUMBER.fullmatch, texts)):
        return column.infer_objects()
    dotted = [text for text in texts if "." in text]
    values = np.full(len(filled), np.nan)
    values[filled] = list(map(float, texts))
    merges = (count := len(np.unique(values[filled]))) < len(texts) and count < len(set(texts))
    if merges or (dotted and all(map(_THOUSANDS_OR_DECIMAL.fullmatch, dotted))):
        return column.infer_objects()
    whole = filled[codes].all() and all(text.lstrip("-").isdigit() for text in texts)
    return pd.Series(values[codes].astype(np.int64 if whole else float))
