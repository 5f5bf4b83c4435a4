"""`bayesart describe`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from bayesart.cli.options import Freq
from bayesart.cli.request import Request
from bayesart.pipeline.terminal import say, show_table
from bayesart.publishing.folder import staged, write_tables

_TITLES = {
    "columns": "How each column was read",
    "readings": "What --size, --artist and --estimate make of their columns",
    "twins": "Likely twins, which --merges can join",
    "periods": "Prices by period",
    "categories": "Prices by category",
    "cramers_v": "Association between categories (Cramér's V)",
}


@dataclass(frozen=True, kw_only=True)
class DescribeRequest(Request):
    price: Annotated[str | None, Option(metavar="COL", help="Guessed if left out.")] = None
    date: Annotated[str | None, Option(metavar="COL", help="Guessed if left out.")] = None
    freq: Freq = "year"
    formula: Annotated[str | None, Option(help="Describe only these categories.")] = None
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the tables here.")] = None


def describe(request: DescribeRequest) -> None:
    """Show how a file is read, and its prices by period and category."""
    from bayesart.design import overview as description

    lots = request.lots()
    columns = {"price": request.price, "date": request.date, "formula": request.formula}
    tables = description.describe(lots, freq=request.freq, **columns | request.reading.arguments())
    say(f"{request.name}: {len(lots):,} rows", "bold")
    for note in tables["notes"]["note"]:
        say(note)
    for name, title in _TITLES.items():
        if name in tables and len(tables[name]):
            show_table(title, tables[name], most=20 if name in ("cramers_v", "twins") else 400)
    if request.out:
        with staged(request.out, *request.inputs, whole_run=False) as folder:
            write_tables(folder, {f"describe_{name}": table for name, table in tables.items()})
        say(f"\nWrote the tables to {request.out}")
