"""`bayesart predict`."""

import dataclasses
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from bayesart.cli.options import CellFlags, FileFlags
from bayesart.errors import BayesartError, collected
from bayesart.pipeline.terminal import say, show_table, show_warnings
from bayesart.publishing.folder import staged, write_csv


def predict(
    fit: Annotated[Path, Argument(help="The fit.nc of a hedonic fit.")],
    file: Annotated[Path, Argument(help="The lots to value.")],
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    source: FileFlags,
    cells: CellFlags,
    date: Annotated[str | None, Option(help="Value all lots at this date, such as 2027.")] = None,
    below: Annotated[str | None, Option(help="A guarantee: a price, or a column of them.")] = None,
    reserve: Annotated[
        str | None, Option(help="With unsold lots, try this reserve: a price, or a column of them.")
    ] = None,
    level: Annotated[float, Option(help="The interval's probability.")] = 0.95,
    explain: Annotated[
        bool, Option("--explain", help="Also write the steps to each value.")
    ] = False,
    comparables: Annotated[int, Option(help="Also write this many like sales for each lot.")] = 0,
    collection: Annotated[
        bool, Option("--collection", help="Also write the total through time.")
    ] = False,
) -> None:
    """Value new lots with a saved fit."""
    from bayesart.models.loading import load

    fitted, lots = load(fit), source.read(file)
    if not hasattr(fitted, "predict"):
        raise BayesartError(
            f"{fit} is a repeat-sales index, which has no features. Use `bayesart fit`."
        )
    if not hasattr(fitted, "explain") and (explain or comparables or collection):
        raise BayesartError("Steps, comparables and totals need a fit without --unsold. Refit.")
    if (is_plain := not hasattr(fitted, "demand")) and reserve is not None:
        raise BayesartError("--reserve needs a fit with --unsold censored. Refit, or use --below.")
    warnings = [f"In the saved fit: {message}" for message in fitted.warnings]
    options, more = {"date": date, **dataclasses.asdict(cells)}, {}
    with collected(warnings):
        own = {} if is_plain else {"reserve": reserve}
        table = fitted.predict(lots, below=below, level=level, **options, **own)
        if explain:
            more["steps"] = fitted.explain(lots, **options)
        if comparables:
            more["comparables"] = fitted.comparables(lots, count=comparables, **options)
        if collection:
            more["collection"] = fitted.collection(lots, level=level, **options)
    with staged(out.parent, file, fit, whole_run=False) as folder:
        write_csv(folder / out.name, table)
        for name, part in more.items():
            write_csv(folder / f"{out.stem}_{name}.csv", part)
    show_table(f"Median prices, with {100 * level:g}% intervals", table.iloc[:, lots.shape[1] :])
    if collection:
        show_table("The collection's total", more["collection"][-1:])
    show_warnings(dict.fromkeys(warnings))
    say(
        f"\nWrote {len(table):,} lots to {out}"
        + f", and their {' and '.join(more)} beside it" * bool(more)
    )
