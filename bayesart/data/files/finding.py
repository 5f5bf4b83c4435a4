"""Which files a list, a folder or a pattern names, and which it passes over."""

import glob
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from bayesart.errors import BayesartError, listing

MAX_FILES = 10_000
_TEXTS = {".csv", ".tsv", ".tab", ".psv", ".txt", ".json", ".jsonl", ".ndjson"}
_OTHERS = {".xlsx", ".xlsm", ".xltx", ".xltm", ".xls", ".parquet", ".parq", ".pq", ".dta"}
_PACKED = {".gz", ".bz2", ".xz"}
_MOST_NAMED = 20

Paths = str | Path | Sequence[str | Path]


@dataclass
class FoundFiles:
    # Each file, with the name by which its rows are known. A single plain file has none.
    names: dict[Path, str] = field(default_factory=dict)
    repeated: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    unentered: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, given: Paths) -> "FoundFiles":
        found, seen = cls(), set()
        paths = [Path(given)] if isinstance(given, str | Path) else [Path(item) for item in given]
        for path in paths:
            if path.is_dir():
                files = found.tables_among(path.iterdir())
                names = {file: file.relative_to(path).as_posix() for file in files}
            elif not path.exists() and glob.has_magic(str(path)):
                names = {file: file.name for file in found.matching(str(path))}
            else:
                names = {path: path.name * (len(paths) > 1)}
            if not names:
                passed = " ".join(["", *found.warnings, *found.notes])
                raise BayesartError(
                    f"No table of sales is found at {path}. Check the path.{passed}"
                )
            for file, name in names.items():
                if (real := os.path.normcase(os.path.realpath(file))) in seen:
                    found.repeated.append(name)
                else:
                    seen.add(real)
                    found.names[file] = name
        if not 0 < (count := len(found.names)) <= MAX_FILES:
            raise BayesartError(
                f"Give from 1 to {MAX_FILES:,} files, not {count:,}. Join some first."
            )
        if len(set(found.names.values())) < count:
            found.names = {file: file.as_posix() for file in found.names}
        return found

    @property
    def warnings(self) -> list[str]:
        if not self.skipped:
            return []
        return [
            f"These files are not named like tables, and are not read: "
            f"{listing(self.skipped, _MOST_NAMED)}. To read one, give its path too."
        ]

    @property
    def notes(self) -> list[str]:
        said = {
            "These files are named more than once, and are read once": self.repeated,
            "These folders are not entered": self.unentered,
        }
        return [f"{text}: {listing(names, _MOST_NAMED)}." for text, names in said.items() if names]

    def matching(self, pattern: str) -> list[Path]:
        """A pattern says itself which files are tables, but for a Parquet set's own markers."""
        found = []
        for path in map(Path, sorted(glob.glob(pattern, recursive=True))):
            if path.is_dir():
                found += self.tables_among([path]) if "=" in path.name else []
            elif path.is_file() and not _is_bookkeeping(path):
                found.append(path)
        return found

    def tables_among(self, paths: Iterable[Path]) -> list[Path]:
        """Only partitions, as in year=2019, are entered: another folder may hold earlier results."""
        found = []
        for path in sorted(paths):
            if _is_bookkeeping(path):
                continue
            if not path.is_dir():
                if path.is_file() and _is_table(path) and not path.name.startswith("_"):
                    found.append(path)
                else:
                    self.skipped.append(path.name)
            elif "=" in path.name and not path.is_symlink():
                found += self.tables_among(path.iterdir())
            else:
                self.unentered.append(path.name)
        return found


def _is_bookkeeping(path: Path) -> bool:
    """Hidden files, a spreadsheet's locks, and markers such as Spark's _SUCCESS."""
    return path.name.startswith((".", "~$")) or (path.name.startswith("_") and not _is_table(path))


def _is_table(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix in _PACKED:
        return Path(path.stem).suffix.lower() in _TEXTS
    return suffix in _TEXTS | _OTHERS
