"""model.toml: a description as a file, whose paths are relative to its own folder."""

import glob
import os
import re
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from bayesart.description.commands import Description, RiskDescription
from bayesart.description.groups import is_shipped
from bayesart.description.option import RATE_OR_FILE
from bayesart.errors import BayesartError, warn_all

MAX_BYTES = 10_000_000
_OPENING = "Edit this file, and repeat the fit with: bayesart run model.toml --out DIR"


def toml_text(description: Description, folder: Path, comments: Mapping[str, str]) -> str:
    """For a file in `folder`. A comment whose key is no setting goes at the end."""
    settings, document = description.changed(), tomlkit.document()
    settings.pop("jobs", None)  # It belongs to the machine, and changes no result.
    for name in set(description.file_options()) & set(settings):
        if not is_shipped(name, settings[name]):
            path = _relative(settings[name], folder, _may_be_a_rate(name))
            settings[name] = f"./{path}" if is_shipped(name, path) else path  # a file named ecb
    first = {n: settings.pop(n) for n in ("title", "file", "simulated") if n in settings}
    settings = {"command": description.command} | first | settings

    def comment(text: str) -> None:
        for line in textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), 98):
            document.add(tomlkit.comment(line))

    comment(_OPENING)
    for name in {**settings, **comments}:
        if name in comments or name == "command":
            document.add(tomlkit.nl())
            comment(comments.get(name, ""))
        if name in settings:
            document.add(name, _item(settings[name]))
    return document.as_string()


def read_settings(path: Path, data: list[Path] | None = None) -> dict[str, Any]:
    """With its `command`, and with paths that lead from here. `data` replaces the file's sales."""
    try:
        with path.open("rb") as handle:
            if len(content := handle.read(MAX_BYTES + 1)) > MAX_BYTES:
                raise ValueError(f"it is over {MAX_BYTES:,} bytes")
        keys = tomllib.loads(content.decode("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise BayesartError(
            f"Cannot read {path}: {error}. Give a UTF-8 TOML file like those in models/."
        ) from None
    settings = {"command": "fit"} | {key.replace("-", "_"): value for key, value in keys.items()}
    if "out" in settings:
        raise BayesartError(f"{path} may not choose where results go. Pass --out instead.")
    if data is not None:
        settings.pop("file", None)
        if settings.pop("simulated", None):
            settings.pop("title", None)
    elif ("file" in settings) == ("simulated" in settings):
        raise BayesartError("Give either file = 'sales.csv' or simulated = 'tribal-art'.")
    for name in {*RiskDescription.file_options(), "value"} & set(settings):
        if not is_shipped(name, settings[name]):
            settings[name] = _located(settings[name], path.resolve().parent, _may_be_a_rate(name))
    return settings | ({} if data is None else {"file": data})


def _may_be_a_rate(name: str) -> bool:
    return name != "value" and RiskDescription.options()[name].metadata["holds"] == RATE_OR_FILE


def _relative(value: Any, folder: Path, may_be_a_rate: bool) -> Any:
    if isinstance(value, tuple) and all(isinstance(path, Path) for path in value):
        paths = [_relative(path, folder, False) for path in value]
        return paths[0] if len(paths) == 1 else paths
    if isinstance(value, str) and (os.path.isfile(value) or not may_be_a_rate):
        value = Path(value)
    if not isinstance(value, Path):
        return value
    path = value.parent.resolve() / value.name
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows it may lie on another drive.
        return path.as_posix()


def _located(value: Any, folder: Path, may_be_a_rate: bool) -> Any:
    if isinstance(value, list) and all(isinstance(path, str) for path in value):
        return [_located(path, folder, False) for path in value]
    if not isinstance(value, str):
        return value
    path = Path(value)
    if found := _existing(folder, path):
        return found
    # A file that was copied, or that an earlier release wrote with full paths, may have moved.
    parts = [part for part in path.parts[bool(path.anchor) :] if part != ".."]
    for tail in (Path(*parts[start:]) for start in range(len(parts))):
        for base in (folder, *folder.parents[:2]):
            if len(path.parts) > 1 and (found := _existing(base, tail)):
                warn_all([f"There is no {value}, so {found} is read in its place."])
                return found
    return value if may_be_a_rate else Path(os.path.normpath(folder / path))


def _existing(folder: Path, path: Path) -> Path | None:
    """A file or a folder, or a pattern that matches some."""
    if os.path.exists(plain := os.path.normpath(folder / path)):
        return Path(plain)
    pattern = os.path.normpath(os.path.join(glob.escape(str(folder)), path))
    matches = glob.has_magic(str(path)) and any(glob.iglob(pattern, recursive=True))
    return Path(pattern) if matches else None


def _item(value: Any) -> Any:
    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update({str(key): _item(item) for key, item in value.items()})
        return table
    if isinstance(value, list | tuple):
        return list(map(_item, value))
    value = value.item() if hasattr(value, "item") else value  # NumPy's numbers
    return value if isinstance(value, str | int | float) else str(value)
