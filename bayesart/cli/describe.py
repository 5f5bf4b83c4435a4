"""`bayesart describe`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bayesart.cli.options import File, FileFlags, Freq, ReadingFlags
from bayesart.cli.outputs import staged, write_tables
from bayesart.cli.terminal import say, show_table

_TITLES = {
    "columns": "How each column was read",
    "periods": "Prices by period",
    "categories": "Prices by category",
    "cramers_v": "Association between categories (Cramér's V)",
}


def describe(
    file: File,
    source: FileFlags,
    reading: ReadingFlags,
    price: Annotated[str | None, Option(metavar="COL", help="Guessed if left out.")] = None,
    date: Annotated[str | None, Option(metavar="COL", help="Guessed if left out.")] = None,
    freq: Freq = "year",
    formula: Annotated[str | None, Option(help="Describe only these categories.")] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the tables here.")] = None,
) -> None:
    """Show how a file is read, and its prices by period and category."""
    from bayesart.data.design import description

    lots = source.read(file)
    tables = description.describe(
        lots, price=price, date=date, freq=freq, formula=formula, **reading.arguments()
    )
    say(f"{file.name}: {len(lots):,} rows", "bold")
    for note in tables["notes"]["note"]:
        say(note)
    for name, title in _TITLES.items():
        if name in tables and len(tables[name]):
            show_table(title, tables[name], most=20 if name == "cramers_v" else 400)
    if out:
        with staged(out, file, reading.cpi, reading.rates, whole_run=False) as folder:
            write_tables(folder, {f"describe_{name}": table for name, table in tables.items()})
        say(f"\nWrote the tables to {out}")
