"""Several files as one table: a list, a folder, a pattern, or partitioned Parquet."""

from collections.abc import Callable
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pandas as pd

from bayesart.data.cells.columns import matching_columns
from bayesart.data.cells.source import Source
from bayesart.data.files.finding import FoundFiles, Paths
from bayesart.data.files.plain_cells import holds_long_integers
from bayesart.errors import BayesartError, listing

FILE, FILE_ROW = "file", "file_row"
_NO_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def files_in(given: Paths) -> dict[Path, str]:
    """Each file, with the name by which its rows are known. A single plain file has none."""
    return FoundFiles.of(given).names


def origin_columns(table: pd.DataFrame) -> list[str]:
    """Those that `joined` added, if the table is of several files."""
    names = [f"source_{key}" if f"source_{key}" in table else key for key in (FILE, FILE_ROW)]
    return names if all(name in table for name in names) else []


def joined(found: FoundFiles, read: Callable[[Path], pd.DataFrame]) -> pd.DataFrame:
    """Columns are matched by name. `file` and `file_row` say where each row is from."""
    parts: list[pd.DataFrame] = []
    source, files = Source(notes=found.notes, warnings=found.warnings), found.names
    heading, sources, rows = pd.DataFrame(), [], []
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
        rows.append(origin.rows(table))
        added = {key: value for key, value in _partitions(path).items() if key not in table}
        table = _with_currencies(table, origin).assign(**added)
        matches = {column: matching_columns(heading, column) for column in table}
        alike = {column: heading.columns[at[0]] for column, at in matches.items() if at}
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
    # A blank in one file would turn another's long ids into floats.
    exact = {name for part in parts for name in part if holds_long_integers(part[name])}
    parts = [part.astype({name: object for name in exact if name in part}) for part in parts]
    table = pd.concat(parts, ignore_index=True)
    names = np.repeat(list(files.values()), list(map(len, rows))).tolist()
    for key, values in ((FILE, names), (FILE_ROW, np.concatenate(rows))):
        table[f"source_{key}" if matching_columns(heading, key) else key] = values
    return source.attach(table)


def _partitions(path: Path) -> dict[str, str | None]:
    """The columns that the folders around a file stand for, as year=2019 does."""
    folders = list(takewhile(lambda folder: "=" in folder[1:], path.absolute().parent.parts[::-1]))
    pairs = (map(unquote, folder.split("=", 1)) for folder in folders[::-1])
    return {key: None if value == _NO_PARTITION else value for key, value in pairs}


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
