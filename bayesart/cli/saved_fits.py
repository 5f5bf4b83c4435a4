"""The commands that work on a saved fit: `predict`, `diagnose` and `bootstrap`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import bayesart as ba
from bayesart.cli.flags import Out, with_flags
from bayesart.description.groups import CellOptions, FileOptions
from bayesart.errors import check_count, collected
from bayesart.pipeline.terminal import say, show_table, show_warnings

Saved = Annotated[Path, Argument(help="A saved fit.nc.")]


@with_flags(FileOptions, CellOptions)
def predict(
    settings: dict[str, Any],
    fit: Saved,
    file: Annotated[Path, Argument(help="The lots to value.")],
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")],
    date: Annotated[str | None, Option(help="Value all lots at this date, such as 2027.")] = None,
    below: Annotated[str | None, Option(help="A guarantee: a price, or a column of them.")] = None,
    reserve: Annotated[str | None, Option(help="With unsold lots: a price, or a column.")] = None,
    level: Annotated[float, Option(help="The interval's probability.")] = 0.95,
    explain: Annotated[bool, Option("--explain", help="Also write the steps to a value.")] = False,
    comparables: Annotated[int, Option(help="Also write this many like sales for each lot.")] = 0,
    collection: Annotated[bool, Option("--collection", help="Also write the total.")] = False,
) -> None:
    """Value new lots with a saved fit."""
    from bayesart.publishing.csv_files import write_csv
    from bayesart.publishing.folder import owned

    reading = {name: settings.pop(name) for name in FileOptions.options() if name in settings}
    fitted, lots = ba.load(fit), ba.read_table(file, **reading)
    warnings, more = [f"In the saved fit: {message}" for message in fitted.warnings], {}
    settings["date"] = date
    with collected(warnings):
        table = fitted.predict(lots, below=below, reserve=reserve, level=level, **settings)
        if explain:
            more["steps"] = fitted.explain(lots, **settings)
        if comparables:
            more["comparables"] = fitted.comparables(lots, count=comparables, **settings)
        if collection:
            more["collection"] = fitted.collection(lots, level=level, **settings)
    with owned(out.parent, [file, fit], whole=False) as folder:
        write_csv(folder.scratch / out.name, table)
        folder.write_tables({f"{out.stem}_{name}": part for name, part in more.items()})
    show_table(f"Median prices, with {100 * level:g}% intervals", table.iloc[:, lots.shape[1] :])
    if collection:
        show_table("The collection's total", more["collection"][-1:])
    show_warnings(dict.fromkeys(warnings))
    beside = f", and their {' and '.join(more)} beside it" * bool(more)
    say(f"\nWrote {len(table):,} lots to {out}{beside}")


def diagnose(
    fit: Saved,
    out: Out,
    refits: Annotated[
        bool,
        Option("--refits", help="Also refit, for held-out errors, revisions and a planted index."),
    ] = False,
) -> None:
    """Test a saved fit's assumptions, and write its residuals."""
    from bayesart.pipeline.findings import possible_tables
    from bayesart.publishing.folder import owned

    with owned(out, [fit], whole=False) as folder:
        fitted = ba.load(fit)
        warnings = [f"In the saved fit: {message}" for message in fitted.warnings]
        with collected(warnings):
            folder.add_tables(tables := possible_tables(_checks(fitted, refits), warnings))
    shown = ("diagnostics", "hausman", "holdout", "accuracy", "recovery")
    for name in filter(tables.__contains__, shown):
        show_table(name.capitalize(), tables[name], 30)
    show_warnings(dict.fromkeys(warnings))
    say(f"\nWrote the tables to {out}")


def _checks(fit: "ba.Fit", refits: bool) -> dict[str, Callable[[], Any]]:
    methods = ["diagnostics", "rolling_volatility", "residuals"]
    tools = ["revision", "accuracy"] * refits
    makers: dict[str, Callable[[], Any]] = {}
    if hasattr(fit, "formula"):
        methods += ["autocorrelations", "variance_inflation", "r_squared", "moments", "turnover"]
        tools = ["period_test", "hausman", *["revision", "holdout", "recovery"] * refits]
        makers["period_residuals"] = partial(fit.residuals, "period")
        for of in ["spread", *["volatility"] * (fit.summary()["volatility"] == "stochastic")]:
            makers[f"{of}_autocorrelations"] = partial(fit.autocorrelations, of)
    makers |= {name: getattr(fit, name) for name in methods}
    return makers | {name: partial(getattr(ba, name), fit) for name in tools}


def bootstrap(
    fit: Saved,
    out: Out,
    replicates: Annotated[int, Option(help="The number of resampled markets.")] = 999,
    scheme: Annotated[str | None, Option(help="lot, cluster or autoregressive.")] = None,
    weights: Annotated[str, Option(help="rademacher or mammen.")] = "rademacher",
    leverage: Annotated[str, Option(help="hc2 or hc3.")] = "hc2",
    seed: Annotated[int | None, Option(help="The same seed gives the same errors.")] = None,
    jobs: Annotated[int, Option(help="The number of processes.")] = 1,
) -> None:
    """Give a saved ML fit wild bootstrap errors."""
    check_count("jobs", jobs, 1, 1024)
    from joblib import parallel_config

    from bayesart.publishing.folder import owned

    warnings: list[str] = []
    how: dict[str, Any] = {"scheme": scheme, "weights": weights, "leverage": leverage, "seed": seed}
    with (
        owned(out, [fit], whole=False) as folder,
        collected(warnings),
        parallel_config(n_jobs=jobs),
    ):
        table = ba.wild_bootstrap(ba.load(fit), replicates=replicates, **how)
        folder.add_tables({"bootstrap": table})
    parameters = table[~table["term"].str.startswith("index[")]
    show_table("Bootstrap errors, beside the model's own", parameters, 60)
    show_warnings(warnings)
    say(f"\nWrote bootstrap.csv to {out}")
