"""`bayesart select`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from bayesart.cli.options import DataFlags, Sale, Work
from bayesart.cli.request import Request
from bayesart.pipeline.terminal import say, show_table, show_warnings
from bayesart.publishing.folder import staged, write_tables


@dataclass(frozen=True, kw_only=True)
class SelectRequest(Request):
    data: DataFlags
    formula: Annotated[str, Option(help="All the candidate terms.")]
    sale: Sale = None
    work: Work = None
    spec: Annotated[str, Option(help="How the periods enter: fe, re, are or rw.")] = "fe"
    search: Annotated[str, Option(help="backward, forward or general-to-specific.")] = "backward"
    criterion: Annotated[str, Option(help="bic, aic or test.")] = "bic"
    alpha: Annotated[float, Option(help="The level of the F tests.")] = 0.05
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write the results here.")] = None


def select(request: SelectRequest) -> None:
    """Choose a formula's terms."""
    from bayesart.evaluate.selection import select_features
    from bayesart.models.hedonic import Hedonic

    lots, arguments = request.lots(), request.data.arguments() | request.reading.arguments()
    arguments |= {"sale": request.sale, "work": request.work}
    fit = Hedonic(lots, formula=request.formula, spec=request.spec, **arguments).fit()
    found = select_features(
        fit, search=request.search, criterion=request.criterion, alpha=request.alpha
    )
    inflation = fit.variance_inflation()
    show_table(
        "Variance inflation among the candidates",
        inflation[["feature", "feature_vif"]].drop_duplicates(),
        60,
    )
    if len(found.steps):
        show_table("Steps", found.steps, 60)
    show_warnings(fit.warnings)
    say(f"\nThe formula: {found.formula}")
    if request.out:
        with staged(request.out, *request.inputs, whole_run=False) as folder:
            write_tables(folder, {"selection": found.steps, "variance_inflation": inflation})
            (folder / "formula.txt").write_text(found.formula + "\n", encoding="utf-8")
        say(f"Wrote it to {request.out}")
