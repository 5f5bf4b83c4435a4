"""`bayesart describe` and `bayesart select`, which study a table and fit no index to keep."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from bayesart.cli.flags import with_flags
from bayesart.description.commands import OverviewDescription, SelectDescription
from bayesart.description.groups import HedonicOptions, ReadingOptions
from bayesart.errors import collected
from bayesart.pipeline.terminal import say, show, show_table, show_warnings

Out = Annotated[Path | None, Option(metavar="DIR", help="Also write the results here.")]
_TITLES = {
    "columns": "How each column was read",
    "readings": "What --size, --artist and --estimate make of their columns",
    "twins": "Likely twins, which --merges can join",
    "periods": "Prices by period",
    "categories": "Prices by category",
    "cramers_v": "Association between categories (Cramér's V)",
}


@with_flags(OverviewDescription)
def describe(settings: dict[str, Any], out: Out = None) -> None:
    """Show how a file is read, and its prices by period and category."""
    from bayesart.design import overview
    from bayesart.pipeline.run import read_lots
    from bayesart.publishing.folder import owned

    lots = read_lots(asked := OverviewDescription.of(settings))
    tables = overview.describe(lots, formula=asked.formula, **asked.part(ReadingOptions))
    say(f"{asked.name}: {len(lots):,} rows", "bold")
    show(tables["notes"]["note"])
    for name, title in _TITLES.items():
        if name in tables and len(tables[name]):
            show_table(title, tables[name], most=20 if name in ("cramers_v", "twins") else 400)
    if out:
        with owned(out, asked.inputs, whole=False) as folder:
            folder.write_tables({f"describe_{name}": table for name, table in tables.items()})
        say(f"\nWrote the tables to {out}")


@with_flags(SelectDescription)
def select(settings: dict[str, Any], out: Out = None) -> None:
    """Choose a formula's terms."""
    from bayesart.evaluate.selection import select_features
    from bayesart.models.hedonic import Hedonic
    from bayesart.pipeline.run import read_lots
    from bayesart.publishing.folder import owned

    asked = SelectDescription.of(settings)
    fit = Hedonic(read_lots(asked), **asked.part(HedonicOptions)).fit()
    with collected(fit.warnings):
        found = select_features(
            fit, search=asked.search, criterion=asked.criterion, alpha=asked.alpha
        )
    inflation = fit.variance_inflation()
    by_feature = inflation[["feature", "feature_vif"]].drop_duplicates()
    show_table("Variance inflation among the candidates", by_feature, 60)
    if len(found.steps):
        show_table("Steps", found.steps, 60)
    show_warnings(fit.warnings)
    say(f"\nThe formula: {found.formula}")
    if out:
        with owned(out, asked.inputs, whole=False) as folder:
            folder.write_tables({"selection": found.steps, "variance_inflation": inflation})
            folder.write_text("formula.txt", found.formula + "\n")
        say(f"Wrote it to {out}")
