"""The package's one error and one warning."""

import difflib
import re
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from numbers import Integral
from typing import Any


class BayesartError(ValueError):
    """Input that bayesart cannot use. The message names the cause and the remedy."""


class BayesartWarning(UserWarning):
    """Something that a reader of the results needs to know."""


_collecting: ContextVar[list[str] | None] = ContextVar("collecting", default=None)


def warn_all(messages: Iterable[str]) -> None:
    """Warn from the line of the user's code that called a public method."""
    if (collection := _collecting.get()) is not None:
        collection.extend(messages)
        return
    for message in messages:
        warnings.warn(message, BayesartWarning, stacklevel=3)


@contextmanager
def collected(messages: list[str]) -> Iterator[None]:
    """This thread's warnings go to the list, and are not shown."""
    token = _collecting.set(messages)
    try:
        yield
    finally:
        _collecting.reset(token)


@contextmanager
def ignoring(category: type[Warning], message: str = "", module: str = "") -> Iterator[None]:
    """Hide one kind of another library's warnings.

    `warnings.catch_warnings` puts back the filters that it found, which among threads may be
    another's passing ones. This takes out only what it put in.
    """
    rule = ("ignore", re.compile(message), category, re.compile(module), 0)
    filters: Any = warnings.filters
    filters.insert(0, rule)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(rule)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def unknown(kind: str, name: object, choices: Collection[str]) -> BayesartError:
    """The error for a name that is not among the choices, with the nearest one."""
    folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).casefold(), folded, n=1, cutoff=0.5)
    hint = f" Did you mean {folded[nearest[0]]!r}?" if nearest else ""
    return BayesartError(
        f"There is no {kind} {name!r}.{hint} Choose from: {listing(choices, 20) or '(none)'}."
    )


def check_count(name: str, value: object, least: int, most: int) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise BayesartError(
            f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}."
        )


def check_seed(seed: object) -> None:
    if seed is not None:
        check_count("seed", seed, 0, 2**63 - 1)
