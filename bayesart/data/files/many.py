"""Several files as one table: a list, a folder, a pattern, or partitioned Parquet."""

import glob
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd

from bayesart.data.cells.columns import matching_columns
from bayesart.data.cells.source import Source
from bayesart.errors import BayesartError, listing

MAX_FILES = 10_000
FILE, FILE_ROW = "file", "file_row"
_TABLES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".parquet", ".pq", ".json", ".jsonl", ".dta"}
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"

Paths = str | Path | Sequence[str | Path]


def files_in(given: Paths) -> dict[Path, str]:
    """Each file, with the name by which its rows are known. A single plain file has none."""
    found: dict[Path, str] = {}
    paths = [Path(given)] if isinstance(given, str | Path) else [Path(item) for item in given]
    for path in paths:
        if path.is_dir():
            names = {file: file.relative_to(path).as_posix() for file in _tables_under(path)}
        elif not path.exists() and glob.has_magic(str(path)):
            matches = map(Path, sorted(glob.glob(str(path), recursive=True)))
            names = {file: file.name for file in matches if file.is_file()}
        else:
            names = {path: path.name * (len(paths) > 1)}
        if not names:
            raise BayesartError(f"No table of sales is found at {path}. Check the path.")
        found |= names
    if not 0 < len(found) <= MAX_FILES:
        raise BayesartError(
            f"Give from 1 to {MAX_FILES:,} files, not {len(found):,}. Join some first."
        )
    distinct = len(set(found.values())) == len(found)
    return found if distinct else {file: file.as_posix() for file in found}


def _tables_under(folder: Path) -> list[Path]:
    """Only partitions, as in year=2019, are entered: another folder may hold earlier results."""
    found = []
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "_", "~$")):
            continue
        if path.is_dir() and "=" in path.name and not path.is_symlink():
            found += _tables_under(path)
        elif path.is_file() and path.suffix.lower() in _TABLES:
            found.append(path)
    return found


def joined(files: dict[Path, str], read: Callable[[Path], pd.DataFrame]) -> pd.DataFrame:
    """Columns are matched by name. `file` and `file_row` say where each row is from."""
    parts: list[pd.DataFrame] = []
    source, heading, sources = Source(), pd.DataFrame(), []
    for path, name in files.items():
        try:
            table = read(path)
        except BayesartError as error:
            raise BayesartError(f"In {name}: {error}") from None
        sources.append(origin := Source.of(table))
        source.notes += [f"{name}: {note}" for note in origin.notes]
        source.warnings += [f"{name}: {warning}" for warning in origin.warnings]
        if origin.ragged:
            source.warnings.append(
                f"{name}: {len(origin.ragged):,} ragged rows are left out: {listing(origin.ragged)}."
            )
        folders = path.parent.parts[-name.count("/") :] if "/" in name else ()
        pairs = (folder.split("=", 1) for folder in folders if "=" in folder)
        keys = {unquote(key): unquote(value) for key, value in pairs}
        added: dict[str, Any] = {key: value for key, value in keys.items() if key not in table}
        added |= {key: None for key, value in added.items() if value == _NO_PARTITION}
        for key, values in ((FILE, name), (FILE_ROW, origin.rows(table))):
            added[f"source_{key}" if matching_columns(table, key) else key] = values
        table = _with_currencies(table, origin).assign(**added)
        matches = {column: matching_columns(heading, column) for column in table}
        alike = {column: heading.columns[found[0]] for column, found in matches.items() if found}
        parts.append(table.rename(columns=alike))
        heading = pd.DataFrame(columns=heading.columns.union(parts[-1].columns, sort=False))
        if parts[-1].columns.has_duplicates:
            raise BayesartError(f"In {name}, two columns answer to one name. Give each its own.")
    if len({origin.epoch for origin in sources}) > 1:
        raise BayesartError(
            "The files count their days from different years. Save them all as CSV."
        )
    source.epoch, source.headerless = sources[0].epoch, any(origin.headerless for origin in sources)
    if partial := [str(name) for name in heading if not all(name in part for part in parts)]:
        source.warnings.append(f"Not every file has {listing(partial)}. Its rows are blank there.")
    source.notes.append(
        f"{len(files):,} files are read as one table. Rows are counted through all of them, from 1."
    )
    return source.attach(pd.concat(parts, ignore_index=True))


def _with_currencies(table: pd.DataFrame, source: Source) -> pd.DataFrame:
    """A currency that a workbook shows by its format must stay with its own rows."""
    table = table.copy(deep=False)
    table.attrs = {}
    for name, code in source.currencies.items():
        table[name] = [
            f"{cell:.4f} {code}" if isinstance(cell, int | float) and cell == cell else cell
            for cell in table[name].tolist()
        ]
    return table
