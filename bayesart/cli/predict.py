"""`bayesart predict`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayesart.cli.options import CellFlags, FileFlags
from bayesart.cli.outputs import staged, write_csv
from bayesart.cli.terminal import say, show_table, show_warnings
from bayesart.errors import BayesartError, collected


def predict(
    fit: Annotated[Path, Argument(help="The fit.nc of a hedonic fit.")],
    file: Annotated[Path, Argument(help="The lots to value.")],
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    source: FileFlags,
    cells: CellFlags,
    date: Annotated[str | None, Option(help="Value all lots at this date, such as 2027.")] = None,
    below: Annotated[str | None, Option(help="A guarantee: a price, or a column of them.")] = None,
    level: Annotated[float, Option(help="The interval's probability.")] = 0.95,
) -> None:
    """Value new lots with a saved fit."""
    from bayesart.loading import load

    fitted, lots = load(fit), source.read(file)
    if not hasattr(fitted, "predict"):
        raise BayesartError(
            f"{fit} is a repeat-sales index, which has no features. Use `bayesart fit`."
        )
    warnings = [f"In the saved fit: {message}" for message in fitted.warnings]
    with collected(warnings):
        table = fitted.predict(
            lots, date=date, below=below, level=level, **dataclasses.asdict(cells)
        )
    with staged(out.parent, file, fit, whole_run=False) as folder:
        write_csv(folder / out.name, table)
    show_table(f"Median prices, with {100 * level:g}% intervals", table.iloc[:, lots.shape[1] :])
    show_warnings(warnings)
    say(f"\nWrote {len(table):,} lots to {out}")
