"""The one owner of a result folder: a run is all or nothing, and never changes a final value.

A run writes into a scratch folder. One rename then marks it as ready, and its files are moved into
place. If that is cut short, whoever next locks the folder finishes it.
"""

import json
import os
import shutil
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandas as pd

from bayesart.data.files.many import files_in
from bayesart.errors import BayesartError, listing
from bayesart.publishing.csv_files import KEYS, NUMBERS, read_csv, write_csv
from bayesart.publishing.lock import locked

PUBLISHED = ("published.csv", "published_subindexes.csv")
# Checked against the inputs before a long fit; the rest are checked after it.
_USUAL = (
    "index.csv",
    "returns.csv",
    "parameters.csv",
    "dropped.csv",
    "fit.nc",
    "summary.json",
    "model.toml",
)
_ADDED = ".added-tables.json"  # what was made from a fit afterwards, with checksums
_WRITING, _READY, _OBSOLETE = ".bayesart-writing", ".bayesart-ready", ".obsolete.json"


class Folder:
    """A `whole` run also removes the files of the one before it, so that two never mix."""

    def __init__(self, path: Path, whole: bool) -> None:
        self.path, self.scratch, self._whole = path, path / _WRITING, whole
        self._inputs: list[Path] = []
        self._patterns: list[Path] = []

    def protect(self, inputs: Iterable[Path]) -> None:
        """Refuse, now and before any file moves, to overwrite these or to add to them."""
        for path in inputs:
            if path.is_dir() and path.samefile(self.path):
                raise BayesartError(
                    f"The results would join the sales in {path}. Choose another --out."
                )
            with suppress(BayesartError):  # Reading it will say what is wrong.
                self._inputs += filter(os.path.exists, files_in(path))
            self._patterns += [] if os.path.exists(path) else [path]
        self._check_inputs(_USUAL if self._whole else ())

    def check_unpublished(self) -> None:
        if any((self.path / name).exists() for name in PUBLISHED):
            raise BayesartError(
                f"{self.path} holds a published index, whose final values this would remove. Use "
                "`bayesart update`, or choose another --out."
            )

    def write_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        for name, table in tables.items():
            write_csv(self.scratch / f"{name}.csv", table)

    def write_text(self, name: str, text: str) -> None:
        (self.scratch / name).write_text(text, encoding="utf-8", errors="replace")

    def add_tables(self, tables: Mapping[str, pd.DataFrame]) -> None:
        """Tables that speak of a fit, which the next fit here therefore removes."""
        self.write_tables(tables)
        sums = {path.name: zlib.crc32(path.read_bytes()) for path in self.scratch.iterdir()}
        self.write_text(_ADDED, json.dumps(self._added_files() | sums))

    def write_summary(self, summary: dict[str, Any]) -> None:
        """Call it last, as it lists the files beside it."""
        summary = summary | {"files": sorted(os.listdir(self.scratch))}
        # Through text and back, to turn NaN, which JSON lacks, into null.
        plain = json.loads(json.dumps(summary), parse_constant=lambda _: None)
        self.write_text("summary.json", json.dumps(plain, indent=2, ensure_ascii=False) + "\n")

    def commit(self) -> None:
        written, earlier = os.listdir(self.scratch), listed_files(self.path)
        obsolete = {*earlier, *self._added_files(), _ADDED} - set(written) if self._whole else set()
        obsolete = {name for name in obsolete if not self._input_named(name)}
        self._check_inputs(written)
        if not self._whole and (parts := {n.lower() for n in written} & set(_USUAL) & set(earlier)):
            raise BayesartError(
                f"That would overwrite a fit's {listing(parts)}. Choose another --out."
            )
        for name in (name for name in (*written, *obsolete) if (self.path / name).exists()):
            # Fails, before anything has moved, on a folder or on a file that a spreadsheet holds.
            (self.path / name).open("ab").close()
            if name.lower() in PUBLISHED:
                _check_finals(self.path / name, self.scratch / name)
        self.write_text(_OBSOLETE, json.dumps(sorted(obsolete)))
        for path in self.scratch.iterdir():
            with path.open("ab") as handle:
                os.fsync(handle.fileno())
        try:
            self.scratch.rename(self.path / _READY)
            _finish(self.path)
        finally:  # Even after Ctrl-C.
            _finish(self.path)

    def commit_so_far(self) -> None:
        """What is written stands as a whole run, until the next commit replaces it."""
        self.commit()
        self.scratch.mkdir()

    def _check_inputs(self, names: Iterable[str]) -> None:
        for name in names:
            if path := self._input_named(name):
                raise BayesartError(f"The results would overwrite {path}. Choose another --out.")
            for pattern in self._patterns:
                if _would_match(pattern, self.path.resolve() / name):
                    raise BayesartError(
                        f"The results would join the sales in {pattern}. Choose another --out."
                    )

    def _input_named(self, name: str) -> Path | None:
        # Not by name alone: on Windows and macOS, Index.csv is index.csv.
        here = self.path / name
        same = (path for path in self._inputs if here.exists() and path.samefile(here))
        return next(same, None)

    def _added_files(self) -> dict[str, int]:
        """Those that the user has not changed since."""
        try:
            sums = json.loads((self.path / _ADDED).read_bytes())
            files = (path for path in self.path.iterdir() if path.name in sums)
            return {
                p.name: sums[p.name] for p in files if sums[p.name] == zlib.crc32(p.read_bytes())
            }
        except (OSError, ValueError, TypeError, RecursionError):
            return {}


@contextmanager
def owned(path: Path, inputs: Iterable[Path] = (), whole: bool = True) -> Iterator[Folder]:
    """The locked folder. What is written to it appears if the block ends well."""
    folder = Folder(path, whole)
    try:
        existed = path.exists()
        with settled(path):
            try:
                folder.protect(inputs)
                shutil.rmtree(folder.scratch, ignore_errors=True)  # That of a run that was killed.
                # Not `tempfile`: on Windows its folders pass their owner-only rights on to the files.
                folder.scratch.mkdir()
                yield folder
                folder.commit()
            finally:
                shutil.rmtree(folder.scratch, ignore_errors=True)
                if not existed and not any(path.iterdir()):
                    path.rmdir()
    except OSError as error:
        raise BayesartError(
            f"Cannot write the results to {path}: {error}. Choose another --out folder."
        ) from None


@contextmanager
def settled(path: Path, held: Folder | None = None) -> Iterator[None]:
    """While the block lasts, the folder is whole and nobody else writes to it."""
    with nullcontext() if held and path.samefile(held.path) else locked(path):
        _finish(path)
        yield


def listed_files(folder: Path) -> list[str]:
    """Those that its summary says belong to the run, whether they are there or not."""
    try:
        names = json.loads((folder / "summary.json").read_text(encoding="utf-8"))["files"]
        return [name for name in names if Path(name).name == name and not (folder / name).is_dir()]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return []


def _finish(folder: Path) -> None:
    """Move a run that is ready into place. It may be stopped and repeated at any point."""
    if not (ready := folder / _READY).is_dir() or ready.is_symlink():
        return
    if (listed := ready / _OBSOLETE).exists():
        for name in set(json.loads(listed.read_bytes())) & set(os.listdir(folder)):
            (folder / name).unlink()
        listed.unlink()
    for path in list(ready.iterdir()):
        path.replace(folder / path.name)
    ready.rmdir()


def _would_match(pattern: Path, path: Path) -> bool:
    """A star matches within one folder, and two match across folders."""
    pattern = pattern.resolve()
    if "**" in pattern.parts:
        return fnmatch(path.as_posix(), pattern.as_posix().replace("/**/", "/*"))
    return path.match(str(pattern))


def _check_finals(old: Path, new: Path) -> None:
    finals = read_csv(old).query("not provisional")
    columns = [name for name in (*KEYS, "period", *NUMBERS, "provisional") if name in finals]
    if new.exists() and set(columns) <= set(after := read_csv(new)):
        both = finals.merge(
            after[columns].drop_duplicates(), how="left", on=columns, indicator=True
        )
        finals = both[both["_merge"] == "left_only"]
    if len(finals):
        raise BayesartError(
            f"This would change or remove the final values of {listing(finals['period'].unique())} "
            f"in {old}. Update from {old.parent} itself, or choose another --out."
        )
