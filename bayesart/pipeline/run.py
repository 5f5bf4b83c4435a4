"""Read the table, analyse it as the description asks, and write what is found."""

import sys
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesart.data.files.tables import read_table
from bayesart.description.commands import (
    INDEX_COMMANDS,
    CompareDescription,
    Description,
    RiskDescription,
    SalesTable,
)
from bayesart.description.groups import FileOptions
from bayesart.description.settings import typed
from bayesart.description.toml_file import read_settings, toml_text
from bayesart.errors import BayesartError, check_count, collected, unknown
from bayesart.pipeline.analyses import one_index, risk
from bayesart.pipeline.findings import Findings
from bayesart.pipeline.outputs import complete
from bayesart.pipeline.segments import by_segment
from bayesart.progress import showing_stages, stage
from bayesart.publishing.edition import Edition
from bayesart.publishing.folder import Folder, owned, settled
from bayesart.simulation.named import named_market


def carry_out(asked: Description, out: Path) -> Findings:
    with owned(out, asked.inputs) as folder:
        folder.check_unpublished()
        return _run(asked, folder, None)


def update(
    old: Path, files: list[Path], out: Path, window: int | None, no_report: bool
) -> Findings:
    """`old` is read only once `out` is locked, so that an update in place follows any other."""
    if window is not None:
        check_count("window", window, 1, 1000)
    if not old.is_dir():
        raise BayesartError(f"There is no folder {old} with a model.toml. Give that of a fit.")
    with owned(out) as folder:
        with settled(old, folder):
            if not (old / "model.toml").is_file():
                raise BayesartError(
                    f"{old} holds no model.toml, which every fit now writes. Fit the earlier sales again."
                )
            with collected(moved := list[str]()):
                settings = read_settings(old / "model.toml", files) | {"no_report": no_report}
            if (kind := INDEX_COMMANDS.get(command := str(settings.pop("command")))) is None:
                raise unknown("command to update", command, list(INDEX_COMMANDS))
            asked, edition = kind.of(typed(kind.options(), settings)), Edition.read(old, window)
        folder.protect(asked.inputs)
        found = _run(asked, folder, edition)
    found.warnings += moved
    return found


def read_lots(asked: SalesTable) -> pd.DataFrame:
    if not asked.simulated:
        return read_table(asked.file, **asked.part(FileOptions))
    with tempfile.TemporaryDirectory() as scratch:  # It is read as a user's file would be.
        named_market(asked.simulated).to_csv(path := Path(scratch) / "lots.csv", index=False)
        return read_table(path, **asked.part(FileOptions))


def write(
    found: Findings, asked: Description, folder: Folder, comments: Mapping[str, str] = {}
) -> None:
    """With the model.toml that repeats it. A table that was given in memory is saved beside that."""
    stage("Saving")
    kept: dict[str, Any] = {"seed": found.summary["seed"]} if asked.method == "nuts" else {}
    for name in asked.file_options():
        if isinstance(table := getattr(asked, name), pd.DataFrame | pd.Series):
            kept[name] = save_input(table, name, folder)
    folder.write_text("model.toml", toml_text(replace(asked, **kept), folder.path, comments))
    found.write(folder)


def save_input(table: pd.DataFrame | pd.Series, name: str, folder: Folder) -> Path:
    """Parquet keeps each column's type, but needs it to have one."""
    table = table.rename("value").rename_axis("date").reset_index() if table.ndim == 1 else table
    table = table.rename(columns=str).reset_index(drop=True)
    for place, (_, column) in enumerate(table.items()):
        if column.dtype.kind == "O":
            kinds = set(map(type, (cells := column.astype(object)).dropna()))
            if len(kinds) > 1 or pd.Period in kinds:
                table.isetitem(place, cells.map(str, na_action="ignore"))
    table.attrs = {}
    table.to_parquet(folder.scratch / f"input-{name}.parquet", index=False)
    return folder.path / f"input-{name}.parquet"


def _run(asked: Description, folder: Folder, edition: Edition | None) -> Findings:
    with showing_stages(sys.stderr.isatty()):
        stage("Reading the table")
        if asked.by is not None:
            found = by_segment(asked, read_lots(asked), edition)
        else:
            found = _analyse(asked, edition)
            if edition:
                tables, found.summary = edition.followed_by(found.fit)
                found.tables |= tables
            complete(found, asked.heading, not asked.no_report)
        write(found, asked, folder)
    return found


def _analyse(asked: Description, edition: Edition | None) -> Findings:
    if isinstance(asked, CompareDescription):
        from bayesart.pipeline.comparison import comparison  # scipy.stats is slow to load.

        return comparison(asked, read_lots(asked), edition.fits.get(None) if edition else None)
    if isinstance(asked, RiskDescription):
        return risk(asked, read_lots(asked))
    # Given a path, a hedonic model can read a large Parquet file in chunks.
    plain = asked.command == "fit" and len(asked.file) == 1
    plain = plain and not asked.changed().keys() & FileOptions.options()
    return one_index(asked, asked.file[0] if plain else read_lots(asked))
