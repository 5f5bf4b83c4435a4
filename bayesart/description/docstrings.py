"""Signatures and NumPy docstrings, completed from the options and from a glossary."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import MISSING
from inspect import Parameter
from typing import Any, Concatenate, ParamSpec, TypeVar

from bayesart.description.groups import CellOptions
from bayesart.description.option import Options

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R")
P = ParamSpec("P")

# The parameters that mean the same wherever they appear.
_GLOSSARY = {
    "ax": "The matplotlib axes to draw on. By default new ones are made.",
    "base": "The period in which the index is 100; by default the first.",
    "fit": "The result of `fit`, `sample`, `auto` or `load`.",
    "fits": "Fits by name.",
    "forecast": "The number of periods to go on for after the last.",
    "group": "The column of a pooled term, such as artist.",
    "level": "The probability of each equal-tailed band.",
    "lots": "A table with one row for each lot.",
    "only": "The levels to give.",
    "percent": "Give changes of the price in percent, and not of its logarithm.",
    "periods": "The number of periods after the last.",
    "seed": "The same seed gives the same result.",
    "series": "The benchmark's index by date: a file, a table, a Series or a mapping.",
} | {name: option.metadata["help"] for name, option in CellOptions.options().items()}


def documented(
    *groups: type[Options], chosen: Sequence[str] = (), **texts: str
) -> Callable[[F], F]:
    """Give a function its Parameters section, and show the groups' options for its `**options`.

    `texts` describe the function's other parameters. Those that it has `chosen` for it, unless they
    are given, show `...` as their default.
    """

    def complete(function: F) -> F:
        signature = inspect.signature(function)
        shown = {n: p for n, p in signature.parameters.items() if p.kind != p.VAR_KEYWORD}
        helps = dict(_GLOSSARY)
        for name, option in (item for group in groups for item in group.options().items()):
            default = Parameter.empty if option.default is MISSING else option.default
            keyword = Parameter(
                name, Parameter.KEYWORD_ONLY, default=... if name in chosen else default
            )
            shown.setdefault(name, keyword.replace(annotation=option.type))
            helps[name] = option.metadata["help"]
        function.__signature__ = signature.replace(parameters=list(shown.values()))  # type: ignore[attr-defined]
        listed = "".join(f"\n{n}\n    {(helps | texts)[n]}" for n in shown if n != "self")
        summary, heading, rest = (inspect.getdoc(function) or "").partition("\n\nReturns\n")
        function.__doc__ = f"{summary}\n\nParameters\n----------{listed}{heading}{rest}"
        return function

    return complete


def constructor_with(
    group: Callable[P, Options], **texts: str
) -> Callable[[Callable[..., None]], Callable[Concatenate[Any, Any, P], None]]:
    """`documented`, for `__init__(self, table, **options)`. Type checkers see the options too."""
    return documented(group, **texts)  # type: ignore[arg-type]


def method_with(
    group: Callable[P, Options],
) -> Callable[[Callable[..., R]], Callable[Concatenate[Any, P], R]]:
    """The same for `method(self, **options)`."""
    return documented(group)  # type: ignore[arg-type]
