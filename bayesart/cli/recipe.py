"""model.toml: all that `bayesart run` needs to repeat a result."""

import dataclasses
import json
import re
import textwrap
from collections.abc import Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from typing import Any

SIMULATED: ContextVar[str | None] = ContextVar(
    "simulated", default=None
)  # the market in place of a file
RATE_OR_FILE = ("premium", "risk_free")
_OPENING = "Edit this file, and repeat the fit with: bayesart run model.toml --out DIR"
_NOT_KEPT = ("out", "jobs")


def settings_of(request: Any) -> dict[str, Any]:
    """Each flag of a request that is not at its default."""
    return {name: value for name, value in _flags(request) if name not in _NOT_KEPT}


def write_recipe(
    folder: Path, command: str, settings: Mapping[str, Any], comments: Mapping[str, str] = {}
) -> None:
    """A comment whose key is no setting goes at the end."""
    settings = {"command": command} | dict(settings)
    if simulated := SIMULATED.get():
        settings = {
            ("simulated" if k == "file" else k): simulated if k == "file" else v
            for k, v in settings.items()
        }
    for name in RATE_OR_FILE:
        if Path(str(settings.get(name, ""))).is_file():
            settings[name] = Path(settings[name])
    lines = [*_comment(_OPENING), ""]
    for name, value in settings.items():
        lines += ["", *_comment(comments[name])] if name in comments else []
        try:
            lines.append(f"{name} = {_written(value)}")
        except TypeError:
            lines += _comment(
                f"{name} was given as a table in memory. Save it, and name its file here."
            )
            lines.append(f'{name} = "{name}.csv"')
    for name, text in comments.items():
        lines += [] if name in settings else ["", *_comment(text)]
    (folder / "model.toml").write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace")


def _flags(group: Any) -> Iterator[tuple[str, Any]]:
    for own in dataclasses.fields(group):
        if dataclasses.is_dataclass(value := getattr(group, own.name)):
            yield from _flags(value)
        elif value != own.default and value not in (None, []):
            yield own.name, value[0] if own.name == "file" and len(value) == 1 else value


def _written(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_written, value))}]"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{_written(str(key))} = {_written(own)}' for key, own in value.items())}}}"
    if isinstance(value, Path):
        value = value.absolute().as_posix()
    if not isinstance(value, str | int | float):
        raise TypeError(type(value))
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(re.sub(r"[\x00-\x1f\x7f]", " ", text), 98)]
