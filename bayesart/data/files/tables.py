"""Reading a table of sales from a file, whose kind is told by its content."""

import bz2
import codecs
import gzip
import itertools
import json
import lzma
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesart.data.cells.labels import label_key, tidy
from bayesart.data.cells.source import Source
from bayesart.data.files.charsets import choose_encoding
from bayesart.data.files.delimited import delimited_rows
from bayesart.data.files.finding import FoundFiles, Paths
from bayesart.data.files.grid import RAGGED, check_length, check_width, tabulate
from bayesart.data.files.headers import ROWS_SEARCHED, find_header
from bayesart.data.files.many import joined
from bayesart.data.files.parquet_times import open_parquet
from bayesart.data.files.plain_cells import from_arrow, may_be_rounded, without_nesting
from bayesart.data.files.stata import stata_table
from bayesart.data.files.workbooks import workbook_table
from bayesart.errors import BayesartError, check_count, unknown

MAX_BYTES = 500_000_000
MAX_CELLS = 250_000_000
_PACKINGS: dict[bytes, Any] = {rb"\x1f\x8b": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
_PACKED = "packed text"
_SIGNATURES = {
    rb"PK\x03\x04": "xlsx",
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"PAR1": "Parquet",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": "Stata",
    b"|".join(_PACKINGS): _PACKED,
    rb"%PDF|\x89PNG|\x89HDF|\xff\xd8\xff": "other",
    rb"\s*<(?i:!doctype|html|\?xml|table)": "other",
}


def read_table(
    path: Paths,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header_row: int | None = None,
    ragged: str = "error",
    columns: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, xlsx, xls, Parquet, JSON records or Stata into a plain DataFrame.

    Text may be packed by gzip, bzip2 or xz.

    Parameters
    ----------
    path : str, Path, or a list of them
        A file. A list, a folder or a pattern gives one table, with each row's `file` and `file_row`.
    sheet : str or int, optional
        A workbook's sheet, by name or counted from 1. By default it is found from the file.
    encoding, delimiter : str, optional
        Those of a text file. By default they are found from the file.
    header_row : int, optional
        The row of column names, counted from 1. By default it is found from the file.
    ragged : {"error", "pad", "drop"}, default "error"
        What to do with a row that has too few or too many cells.
    columns : str or list of str, optional
        The column names of a file with no header, as a list or as "id,price,date".

    Returns
    -------
    pandas.DataFrame
        Cells that need judgement, such as "1.050" or "31/03/19", stay text; the models read them.

    Raises
    ------
    BayesartError
        If a file is missing, damaged, too large or not a table.
    """
    if ragged not in RAGGED:
        raise unknown("choice for ragged rows", ragged, RAGGED)
    if header_row is not None:
        check_count("header_row", header_row, 1, 100_000)
    found = FoundFiles.of(path)
    options, names = (sheet, encoding, delimiter, header_row), _column_names(columns)
    read = partial(_one_table, options=options, ragged=ragged, names=names)
    return joined(found, read) if any(found.names.values()) else read(*found.names)


def as_table(table: Any) -> pd.DataFrame:
    """A pandas, Polars or Arrow table as a pandas one, with any lists and records as text."""
    is_arrow = hasattr(table, "__arrow_c_stream__") and hasattr(table, "columns")
    if is_arrow and not isinstance(table, pd.DataFrame):
        import pyarrow

        table = from_arrow(pyarrow.table(table))
    if not isinstance(table, pd.DataFrame):
        raise BayesartError(
            f"The sales must be a pandas DataFrame, or a Polars or Arrow table, not a "
            f"{type(table).__name__}. For a file, call bayesart.read_table first."
        )
    if not len(table):
        raise BayesartError("The table has no rows. Check the file, and the sheet.")
    return without_nesting(table)


def _one_table(
    path: Path, options: tuple[Any, ...], ragged: str, names: list[str] | None
) -> pd.DataFrame:
    (sheet, encoding, delimiter, header_row), source, kind = options, Source(), file_kind(path)
    if sheet is not None and kind not in ("xlsx", "xls"):
        raise BayesartError(f"{path} is not a workbook, so it has no sheets. Leave --sheet out.")
    if kind != "Parquet" and path.stat().st_size > MAX_BYTES:
        raise BayesartError(
            f"{path} is over {MAX_BYTES // 10**6} MB, the limit. Save it as Parquet."
        )
    with refusing_damage(path, kind):
        text = ""
        if kind in ("text", _PACKED):
            content = path.read_bytes() if kind == "text" else _unpacked(path)
            kind, text = "text", _decode(path, content, encoding, source)
        if kind in ("xlsx", "xls"):
            table = workbook_table(path, kind == "xlsx", sheet, source, header_row, names)
        elif kind == "text" and not re.match(r'\s*(?:\[\s*[{\]]|\{\s*")', text):
            rows = delimited_rows(text, delimiter, source)
            head = list(itertools.islice(rows, ROWS_SEARCHED + (header_row or 0)))
            check_width(max(map(len, head), default=0))
            header = find_header(head, source, header_row, bool(names))
            body = itertools.chain(head[header.start :], rows)
            table = tabulate(body, header, source, ragged, names)[0]
        elif names:
            raise BayesartError(f"{path} names its own columns. Leave --columns out.")
        elif kind == "text":
            table = _json_records(text)
        else:
            table = _parquet(path) if kind == "Parquet" else stata_table(path, source)
    return source.attach(without_nesting(table).rename(columns=tidy))


def _column_names(columns: str | Sequence[str] | None) -> list[str] | None:
    if columns is None:
        return None
    parts = columns.split(",") if isinstance(columns, str) else columns
    names = list(map(tidy, parts)) if isinstance(parts, Iterable) else []
    if not names or not all(names) or len(set(map(label_key, names))) < len(names):
        raise BayesartError("Give each column a name of its own, as in --columns id,price,date.")
    return names


@contextmanager
def refusing_damage(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except (BayesartError, MemoryError):
        raise
    except Exception as error:  # Each library has its own kinds, for one cause.
        raise BayesartError(
            f"Cannot read {path} as {kind}: {error}. It may be damaged, cut short or protected by "
            "a password. Save it again."
        ) from None


def file_kind(path: Path) -> str:
    try:
        if path.exists() and not path.is_file():
            raise BayesartError(f"{path} is not a file. Give the file that holds the sales.")
        with path.open("rb") as handle:
            start = handle.read(64)
    except OSError as error:
        raise BayesartError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if (kind := _kind_of(start)) == "other":
        raise BayesartError(f"{path} is not a table. Save it as CSV, xlsx or Parquet.")
    return kind


def _kind_of(start: bytes) -> str:
    return next((kind for mark, kind in _SIGNATURES.items() if re.match(mark, start)), "text")


def _unpacked(path: Path) -> bytes:
    with path.open("rb") as handle:
        start = handle.read(64)
    packing = next(module for mark, module in _PACKINGS.items() if re.match(mark, start))
    with packing.open(path) as handle:
        content: bytes = handle.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise BayesartError(
            f"{path} unpacks to over {MAX_BYTES // 10**6} MB, the limit. Save it as Parquet."
        )
    if _kind_of(content[:64]) != "text" or content[257:262] == b"ustar":  # a tar archive
        raise BayesartError(f"{path} is packed, and holds no CSV or JSON. Unpack it first.")
    return content


def _decode(path: Path, content: bytes, encoding: str | None, source: Source) -> str:
    chosen = encoding or choose_encoding(content, str(path))
    try:
        text = content.decode(chosen)
    except LookupError:
        raise BayesartError(
            f"There is no encoding {chosen!r}. Try utf-8, cp1252 or mac_roman."
        ) from None
    except UnicodeError as error:
        raise BayesartError(
            f"{path} is not in {chosen}: {error}. Name its encoding with --encoding."
        ) from None
    if not encoding and not codecs.lookup(chosen).name.startswith("utf"):
        source.notes.append(f"The text is read as {chosen}. If accents look wrong, set --encoding.")
    return text.lstrip("\ufeff")


def _json_records(text: str) -> pd.DataFrame:
    try:
        records = json.loads(text)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
        records = [json.loads(line) for line in text.split("\n") if line.strip()]
    if isinstance(records, dict):
        lists = [value for value in records.values() if isinstance(value, list)]
        records = lists[0] if len(lists) == 1 else None
    if not records or not all(isinstance(record, dict) for record in records):
        raise BayesartError(
            'The JSON must be a list of records, such as [{"price": 100, "date": 1998}].'
        )
    check_width(len({key for record in records for key in record}))
    table = pd.json_normalize(records)
    check_width(table.shape[1])
    if rounded := [name for name in table if may_be_rounded(table[name])]:
        # Integers that pandas meets as text keep all their digits.
        exact = pd.json_normalize(json.loads(json.dumps(records), parse_int=str))
        table[rounded] = exact[rounded]
    return table


def _parquet(path: Path) -> pd.DataFrame:
    with open_parquet(path) as file:
        rows, columns = file.metadata.num_rows, file.metadata.num_columns
        check_width(columns)
        check_length(rows)
        if rows * columns > MAX_CELLS:
            raise BayesartError(
                f"{path} has over {MAX_CELLS:,} cells, the limit for reading a table whole. "
                "Give its path to `bayesart fit` or to Hedonic, which read it in chunks."
            )
        return from_arrow(file.read()).reset_index(drop=True)
