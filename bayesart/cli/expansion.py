"""Showing Typer a command's records as the flags that they hold."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from inspect import Parameter
from typing import Any

# --help lists what a request requires, then the command's own flags, then those about its output.
_FIRST = ("file", "data", "formula", "pairing", "out", "model", "sampler", "source", "reading")
_LAST = ("out", "title", "no_report")


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Each field of a dataclass argument, at any depth, becomes a flag of its own."""

    @functools.wraps(command)
    def expanded(**flags: Any) -> None:
        _call(command, flags)

    parameters = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in _flags(command)]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded


def _flags(function: Callable[..., Any]) -> Iterator[Parameter]:
    parameters = list(inspect.signature(function).parameters.values())
    if all(parameter.kind == parameter.KEYWORD_ONLY for parameter in parameters):
        parameters.sort(key=_place_in_help)  # A request, whose inherited fields would come first.
    for parameter in parameters:
        yield from _flags(parameter.annotation) if _is_group(parameter) else [parameter]


def _call(function: Callable[..., Any], flags: dict[str, Any]) -> Any:
    arguments = {
        name: _call(parameter.annotation, flags) if _is_group(parameter) else flags[name]
        for name, parameter in inspect.signature(function).parameters.items()
    }
    return function(**arguments)


def _is_group(parameter: Parameter) -> bool:
    return dataclasses.is_dataclass(parameter.annotation)


def _place_in_help(parameter: Parameter) -> int:
    if parameter.default is parameter.empty and parameter.name in _FIRST:
        return _FIRST.index(parameter.name)
    return len(_FIRST) + (parameter.name in _LAST)
