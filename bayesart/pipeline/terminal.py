"""Printing. Users' text is never read as markup or as terminal control codes."""

import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    import pandas as pd

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LONGEST_WORD = 24  # A longer one may be broken.

Shown = str | tuple[Any, ...]  # a line, or the arguments of `show_table`


def _text(value: object, style: str = "") -> Text:
    return Text(_CONTROL.sub("?", str(value)), style)


def say(message: str = "", style: str = "") -> None:
    Console(soft_wrap=True).print(_text(message, style))


def complain(message: str, style: str = "red") -> None:
    Console(stderr=True, soft_wrap=True).print(_text(message, style))


def ask(question: str, choices: list[str]) -> str | None:
    """None if nobody is at the terminal, or they give no answer."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stdout.isatty()):
        return None
    numbered = {str(number): choice for number, choice in enumerate(choices, start=1)}
    show([question, *(f"  {number}. {choice}" for number, choice in numbered.items())])
    try:
        answer = input("Its number or its name, or Enter to stop: ").strip()
    except EOFError:
        return None
    return numbered.get(answer, answer or None)


def show_warnings(messages: Iterable[str]) -> None:
    for message in messages:
        complain(f"Warning: {message}", "yellow")


def show(items: Iterable[Shown]) -> None:
    for item in items:
        say(item) if isinstance(item, str) else show_table(*item)


def show_table(title: str, table: "pd.DataFrame", most: int = 12) -> None:
    """A long table shows its first and last rows. A wide one is split, so that no number is."""
    from bayesart.results.formatting import format_cell

    cut = len(table) > most
    table = table.iloc[[*range(most // 2), *range(-(most // 2), 0)]] if cut else table
    rows = [[format_cell(cell) for cell in row] for row in table.itertuples(index=False)]
    rows[most // 2 : most // 2] = [["...", *[""] * (table.shape[1] - 1)]] * cut
    console, names = Console(), list(map(str, table.columns))
    numeric = [dtype.kind in "iuf" for dtype in table.dtypes]
    words = (
        [word for cell in column for word in cell.split()]
        for column in zip(names, *rows, strict=True)
    )
    widths = [min(max(map(cell_len, column), default=0), _LONGEST_WORD) + 2 for column in words]
    parts = [[0]]  # Each starts with the first column.
    for place in range(1, len(names)):
        if len(parts[-1]) > 1 and sum(widths[i] for i in (*parts[-1], place)) > console.width + 2:
            parts.append([0])
        parts[-1].append(place)
    say(f"\n{title}", "bold")
    for part in parts:
        shown = Table(box=None, pad_edge=False)
        room = console.width + 2 - sum(widths[i] for i in part)
        for i in part:  # Text takes what room is left, and wraps between its words.
            longest = max(cell_len(cell) for cell in (names[i], *(row[i] for row in rows)))
            more = max(min(longest + 2 - widths[i], room), 0)
            room -= more
            side: Any = "right" if numeric[i] else "left"
            shown.add_column(
                _text(names[i]), justify=side, overflow="fold", width=widths[i] - 2 + more
            )
        for row in rows:
            shown.add_row(*(_text(row[i]) for i in part))
        console.print(shown)
