"""CSV and its relatives: the delimiter, and quotes that do not pair up."""

import contextlib
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from bayesart.data.cells.source import Source
from bayesart.data.files.headers import Row
from bayesart.errors import BayesartError

_DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}
_SAMPLE = 500_000


def delimited_rows(text: str, delimiter: str | None, source: Source) -> Iterator[Row]:
    if "\0" in text:
        raise BayesartError("The file is not text, or not in that encoding. Save it as UTF-8 CSV.")
    text = text.replace("\r\r\n", "\r\n").rstrip("\x1a")
    if hint := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own first line
        text, delimiter = text[hint.end() :], delimiter or hint[1]
    if delimiter is None:
        delimiter = max(_DELIMITERS.values(), key=lambda mark: _regularity(text[:_SAMPLE], mark))
    delimiter = (_DELIMITERS | {"\\t": "\t"}).get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise BayesartError(f"The delimiter is one character, or one of: {', '.join(_DELIMITERS)}.")
    if delimiter != ",":
        names = {mark: name for name, mark in _DELIMITERS.items()}
        source.notes.append(f"Cells are separated by {names.get(delimiter, repr(delimiter))}.")
    return _records(text, delimiter, source)


def _reader(lines: Iterable[str], delimiter: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict)


def _regularity(sample: str, delimiter: str) -> tuple[int, int]:
    """How many rows share one width; on a tie, how few other delimiters the first of them holds."""
    rows: list[list[str]] = []
    with contextlib.suppress(csv.Error):
        rows.extend(itertools.islice(_reader(_Lines(sample), delimiter), 300))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0, int(delimiter == ",")
    width, count = widths.most_common(1)[0]
    first = next(row for row in rows if len(row) == width)
    others = set(_DELIMITERS.values()) - {delimiter, ","}
    return count, -sum(any(mark in cell for mark in others) for cell in first)


def _records(text: str, delimiter: str, source: Source) -> Iterator[Row]:
    """An unpaired quote would swallow the rows after it, so a row of several lines is checked."""
    lines = _Lines(text)
    reader = _reader(lines, delimiter)
    for number in itertools.count(1):
        lines.taken.clear()
        try:
            row = next(reader, None)
            if row is None:
                return
            if len(lines.taken) > 1 or (lines.ended and '"' in lines.taken[0]):
                next(_reader(lines.taken, delimiter, strict=True))
        except csv.Error:
            raise BayesartError(
                f"Row {number} opens a quote that is not properly closed, or has a cell of over "
                f"{csv.field_size_limit():,} characters. Close or remove the quote."
            ) from None
        like_rows = (line.count(delimiter) == len(row) - 1 for line in lines.taken)
        if len(lines.taken) > 1 and all(like_rows):
            source.warnings.append(
                f"A quoted cell in row {number} runs over lines that each look like a whole row. "
                "If they are, remove the stray quotes."
            )
        yield row


class _Lines:
    """A text's lines, remembering those taken since `taken` was last cleared."""

    def __init__(self, text: str) -> None:
        self._lines = io.StringIO(text, newline="")
        self.taken: list[str] = []
        self.ended = False

    def __iter__(self) -> "_Lines":
        return self

    def __next__(self) -> str:
        line = self._lines.readline()
        if not line:
            self.ended = True
            raise StopIteration
        self.taken.append(line)
        return line
