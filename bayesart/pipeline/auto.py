"""`auto`: choose a description for a raw table, and carry it out."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.files.tables import as_table
from bayesart.data.roles.choice import RoleQuestion
from bayesart.description.commands import (
    CHOSEN_BY_AUTO,
    Description,
    FitDescription,
    RepeatSalesDescription,
)
from bayesart.description.docstrings import documented
from bayesart.description.groups import (
    FileOptions,
    HedonicOptions,
    LawOptions,
    PairOptions,
    SamplerOptions,
)
from bayesart.description.settings import all_options
from bayesart.errors import BayesartError, collected, unknown, warn_all
from bayesart.fits.fit import Fit
from bayesart.pipeline.analyses import one_index
from bayesart.pipeline.findings import Findings
from bayesart.pipeline.outputs import complete
from bayesart.pipeline.run import read_lots, save_input, write
from bayesart.pipeline.terminal import ask, show
from bayesart.planning.plan import Plan
from bayesart.progress import showing_stages, stage
from bayesart.publishing.folder import owned
from bayesart.results.column_checks import headline_shifts

_OF_THE_MODEL = all_options(HedonicOptions, PairOptions)


@documented(
    HedonicOptions,
    FileOptions,
    SamplerOptions,
    chosen=CHOSEN_BY_AUTO,
    lots="A table, or what `read_table` takes.",
    out="A folder for all that `bayesart auto` writes.",
    method="nuts or ml.",
    reml="Under ml, maximise the restricted likelihood.",
    two_step="Under ml, use Heckman's two steps.",
    title="A heading for the plot and the report.",
    report="With `out`, also write the report.",
    progress="Print the choices, the stages and, with `out`, the results.",
)
def auto(
    lots: Any,
    out: str | Path | None = None,
    *,
    method: str = "nuts",
    reml: bool = False,
    two_step: bool = False,
    title: str | None = None,
    report: bool = True,
    progress: bool = True,
    **options: Any,
) -> Fit:
    """Find each column's role, choose the model that the sales can carry, and fit it.

    Any option that is given overrides a guess, even `sale=None`.

    Returns
    -------
    Fit
        Its `summary()["notes"]` say what was chosen, and why.

    Examples
    --------
    >>> import bayesart as ba
    >>> lots = ba.simulate("rw", periods=8, seed=0).lots
    >>> ba.auto(lots, method="ml", progress=False).spec
    'rw'
    """
    options |= {"method": method, "reml": reml, "two_step": two_step, "no_report": not report}
    if isinstance(lots, str | Path | list | tuple):
        files = [lots] if isinstance(lots, str | Path) else lots
        lots, options["file"] = None, tuple(map(Path, files))
    with collected([]):  # The fit keeps its warnings.
        found = choose_and_fit(
            options | {"title": title}, None if out is None else Path(out), lots, progress
        )
    if out is not None and progress:
        found.print(out)
    else:
        warn_all(found.warnings)
    return found.fit


def choose_and_fit(
    given: dict[str, Any], out: Path | None, table: Any = None, progress: bool = True
) -> Findings:
    if given.get("by") is not None:
        raise BayesartError(
            "auto gives one index, with sub-indexes. For --by, add it to the model.toml that auto writes."
        )
    for name in given.keys() - _OF_THE_MODEL - FitDescription.options().keys():
        raise unknown("option", name, list(FitDescription.options()))
    known = {name: value for name, value in given.items() if name in FitDescription.options()}
    start = FitDescription.of({"price": "", "date": ""} | known)  # It checks what it can, early.
    with showing_stages(progress):
        if out is None:
            return _fitted(start, given, table, progress)[0]
        with owned(out, start.inputs) as folder:
            folder.check_unpublished()
            found, asked, plan = _fitted(start, given, table, progress)
            if plan.twins:
                found.tables["twins"] = pd.DataFrame(
                    plan.twins, columns=["column", "from", "to", "n"]
                )
            found.summary["roles"] = plan.roles
            complete(found, asked.heading, not asked.no_report)
            files = asked.file if table is None else (save_input(as_table(table), "lots", folder),)
            write(found, replace(asked, file=files, title=asked.heading), folder, plan.comments)
    return found


def _fitted(
    start: Description, given: dict[str, Any], table: Any, progress: bool
) -> tuple[Findings, Description, Plan]:
    stage("Reading the table")
    table = read_lots(start) if table is None else as_table(table)
    stage("Choosing the model")
    plan = _planned(
        table, {name: v for name, v in given.items() if name in _OF_THE_MODEL}, progress
    )
    show(["Chosen:", *(f"  {sentence}" for sentence in plan.sentences), ""] * progress)
    settings = {
        name: v for name, v in start.changed().items() if name not in _OF_THE_MODEL
    } | plan.arguments
    kind: type[Description] = FitDescription
    if "id" in settings:
        kind, settings["method"] = (
            RepeatSalesDescription,
            start.method.replace("ml", "case-shiller"),
        )
        unused = () if start.method == "nuts" else LawOptions.options()
        settings = {name: value for name, value in settings.items() if name not in unused}
    stage("Preparing the lots")
    found = one_index(asked := kind.of(settings), table, progress)
    for code, sentence in plan.concerns.items():
        found.fit.internals.add_concern(code, sentence)
    found.tables["columns"] = _with_moves(plan, found.fit)
    found.fit.internals.cleaning.notes.extend(f"Chosen {sentence}." for sentence in plan.sentences)
    return found, asked, plan


def _planned(table: pd.DataFrame, given: dict[str, Any], may_ask: bool) -> Plan:
    try:
        return Plan.of(table, given)
    except RoleQuestion as question:
        choices = question.candidates or list(map(str, table.columns))
        if not may_ask or (answer := ask(f"Which column is {question.subject}?", choices)) is None:
            raise
        return _planned(table, given | {question.role: answer}, may_ask)


def _with_moves(plan: Plan, fit: Fit) -> pd.DataFrame:
    """In percent, how far the headline would move if each column joined the formula, or left it."""
    shifts = headline_shifts(fit.internals.span, fit.internals.influences)
    sides = plan.columns["column"][plan.columns["role"] == "size"]
    shifts = dict.fromkeys(sides, shifts.get("size_area", np.nan)) | shifts
    moves = 100 * np.expm1(plan.columns["column"].map(shifts).astype(float))
    return plan.columns.assign(moves_index=moves.round(1) + 0.0)
