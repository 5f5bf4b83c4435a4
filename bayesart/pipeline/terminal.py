"""Printing. Users' text is never read as markup or as terminal control codes."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(value)), style)


def say(message: str = "", style: str = "") -> None:
    Console(soft_wrap=True).print(_text(message, style))


def complain(message: str, style: str = "red") -> None:
    Console(stderr=True, soft_wrap=True).print(_text(message, style))


def show_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        complain(f"Warning: {message}", "yellow")


def show_table(title: str, table: "pd.DataFrame", most: int = 12) -> None:
    """A long table shows its first and last rows."""
    from bayesart.results.formatting import format_cell

    shown = Table(box=None, pad_edge=False)
    for name, dtype in table.dtypes.items():
        shown.add_column(
            _text(name), justify="right" if dtype.kind in "iuf" else "left", overflow="fold"
        )
    rows = [[_text(format_cell(cell)) for cell in row] for row in table.itertuples(index=False)]
    if len(rows) > most:
        rows[most // 2 : -(most // 2)] = [[_text("...")]]
    for row in rows:
        shown.add_row(*row)
    say(f"\n{title}", "bold")
    Console().print(shown)
