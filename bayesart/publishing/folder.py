"""Writing a command's results, so that a failed run leaves the earlier ones whole."""

import json
import math
import shutil
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesart.errors import BayesartError

if TYPE_CHECKING:
    import pandas as pd

# Checked against the inputs before a long fit; the rest are checked after it.
_USUAL = ("index.csv", "returns.csv", "parameters.csv", "dropped.csv", "fit.nc", "summary.json")
_ADDED = ".added-tables.json"  # what was made from a fit afterwards, with checksums
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@contextmanager
def staged(folder: Path, *inputs: Path | None, whole_run: bool = True) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` if the block ends well.

    A whole run also removes the files that the one before it listed, and the tables that were added
    to those, so that two never mix.
    """
    earlier = [*_earlier_files(folder), *_added_files(folder), _ADDED] if whole_run else []
    _check_inputs_are_safe(folder, [*_USUAL, *earlier] if whole_run else (), inputs)
    existed = folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`: on Windows its folders pass their owner-only rights on to the files.
        scratch = folder / f".writing-{uuid.uuid4().hex[:8]}"
        scratch.mkdir()
        try:
            yield scratch
            _check_inputs_are_safe(folder, [path.name for path in scratch.iterdir()], inputs)
            _publish(scratch, folder, earlier)
        finally:
            shutil.rmtree(scratch)
            if not existed and not any(folder.iterdir()):
                folder.rmdir()
    except OSError as error:
        raise BayesartError(
            f"Cannot write the results to {folder}: {error}. Choose another --out folder."
        ) from None


def _check_inputs_are_safe(
    folder: Path, names: Sequence[str], inputs: Sequence[Path | None]
) -> None:
    for path in filter(None, inputs):
        if path.is_dir() and folder.is_dir() and path.samefile(folder):
            raise BayesartError(
                f"The results would join the sales in {path}. Choose another --out."
            )
        # Not by name: on Windows and macOS, Index.csv is index.csv.
        if path.exists() and any(
            (folder / n).exists() and path.samefile(folder / n) for n in names
        ):
            raise BayesartError(f"The results would overwrite {path}. Choose another --out.")


def _earlier_files(folder: Path) -> list[str]:
    try:
        listed = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["files"]
        return [
            path.name for path in folder.iterdir() if path.is_file() and path.name in list(listed)
        ]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _added_files(folder: Path) -> dict[str, int]:
    """Those that the user has not changed since."""
    try:
        listed = json.loads((folder / _ADDED).read_bytes())
        return {
            path.name: listed[path.name]
            for path in folder.iterdir()
            if path.name in listed and listed[path.name] == zlib.crc32(path.read_bytes())
        }
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


def add_tables(scratch: Path, folder: Path, tables: "dict[str, pd.DataFrame]") -> None:
    """Stage tables that speak of a fit, which the next fit in `folder` therefore removes."""
    write_tables(scratch, tables)
    own = {path.name: zlib.crc32(path.read_bytes()) for path in scratch.iterdir()}
    (scratch / _ADDED).write_text(json.dumps(_added_files(folder) | own), encoding="utf-8")


def _publish(scratch: Path, folder: Path, earlier: list[str]) -> None:
    written = [path.name for path in scratch.iterdir()]
    for name in written:
        if (folder / name).exists():
            # Fails, before anything has moved, on a folder or a file locked by a spreadsheet.
            (folder / name).open("ab").close()
    for name in set(earlier) - set(written):
        (folder / name).unlink(missing_ok=True)
    for name in written:
        (scratch / name).replace(folder / name)


def write_tables(folder: Path, tables: "dict[str, pd.DataFrame]") -> None:
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for place, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(place, table.iloc[:, place].astype(object).map(_as_text))
    text = safe.rename(columns=_as_text).to_csv(index=False)
    # Excel needs the byte-order mark to read accents. Without any, no reader has to cope with it.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _as_text(cell: object) -> object:
    if not isinstance(cell, str) or not cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return cell
    try:
        return cell if math.isfinite(float(cell)) else f"'{cell}"
    except ValueError:
        return f"'{cell}"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    """Call it last, as it lists the files beside it."""
    summary = summary | {"files": sorted(path.name for path in folder.iterdir())}
    # Through text and back, to turn NaN, which JSON lacks, into null.
    plain = json.loads(json.dumps(summary), parse_constant=lambda _: None)
    text = json.dumps(plain, indent=2, ensure_ascii=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
