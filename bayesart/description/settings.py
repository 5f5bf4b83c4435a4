"""From what a flag or a TOML key holds to the typed value of its option."""

from collections.abc import Mapping
from dataclasses import Field
from pathlib import Path
from typing import Any, get_args

from bayesart.description.option import Options
from bayesart.errors import BayesartError, unknown

# Flags that are repeated to make a mapping: the option that takes it, and how they are written.
ASSIGNMENTS = {
    "prior": ("priors", "NAME=PRIOR, such as 'sigma_eta=HalfNormal(0.1)'"),
    "rate": ("rates", "CODE=VALUE, such as EUR=1.1"),
}
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "a text"}


def typed(options: Mapping[str, Field[Any]], settings: Mapping[str, Any]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in settings.items():
        name = ASSIGNMENTS[key][0] if key in ASSIGNMENTS else key
        if name not in options:
            flags = [flag for flag, (taker, _) in ASSIGNMENTS.items() if taker in options]
            raise unknown("setting", key, [*options, *flags])
        if name in found:
            raise BayesartError(f"Give either --{name[:-1]} or --{name}, not both.")
        if key in ASSIGNMENTS or name == "priors":
            found[name] = _mapping(name[:-1], value)
        else:
            found[name] = _value(options[name], value)
    return found


def flag_type(option: Field[Any]) -> type:
    """What the text of its flag is read as."""
    types = get_args(option.type) or (option.type,)
    return next((kind for kind in (str, bool, int, float) if kind in types), str)


def all_options(*groups: type[Options]) -> dict[str, Field[Any]]:
    return {name: option for group in groups for name, option in group.options().items()}


def _mapping(flag: str, value: Any) -> dict[str, Any]:
    if isinstance(value, dict):
        return value
    parts = [str(text).rpartition("=") for text in _listed(value)]
    if not all(name for name, _, _ in parts):
        raise BayesartError(f"Write --{flag} as {ASSIGNMENTS[flag][1]}.")
    return {name.strip(): text for name, _, text in parts}


def _value(option: Field[Any], value: Any) -> Any:
    name, kind, types = option.name, flag_type(option), get_args(option.type)
    if name == "file":
        return tuple(Path(str(path)) for path in _listed(value))
    if name == "missing":
        return tuple(map(str, _listed(value)))
    if option.type is Any or type(value) in (*types, kind) or (name, value) == ("log_base", 10):
        return value
    if isinstance(value, list | tuple) and any(get_args(member) for member in types):  # names
        # A flag that may be repeated may also be given once, as 'low,high'.
        once = option.metadata["repeats"] and len(value) == 1
        return str(value[0]) if once else list(map(str, value))
    try:
        if kind is bool or isinstance(value, bool | list | dict):
            raise ValueError(value)
        return kind(str(value))
    except ValueError:
        raise BayesartError(f"{name} takes {_WORDS[kind]}, not {value!r}.") from None


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]
