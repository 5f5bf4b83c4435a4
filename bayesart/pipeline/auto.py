"""`auto`: choose a description for a raw table, and carry it out."""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.files.tables import as_table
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
from bayesart.models.hedonic import StagedHedonic
from bayesart.models.repeat_sales import RepeatSales
from bayesart.pipeline.analyses import estimate, examined
from bayesart.pipeline.asking import with_answers
from bayesart.pipeline.findings import Findings
from bayesart.pipeline.outputs import complete
from bayesart.pipeline.run import read_lots, save_input, write
from bayesart.pipeline.terminal import show
from bayesart.planning.plan import Plan
from bayesart.progress import showing_stages, stage
from bayesart.publishing.folder import Folder, owned
from bayesart.results.account import movement
from bayesart.results.column_checks import headline_shifts

_OF_THE_MODEL = all_options(HedonicOptions, PairOptions)


@documented(
    HedonicOptions,
    FileOptions,
    SamplerOptions,
    chosen=CHOSEN_BY_AUTO,
    lots="A table, or what `read_table` takes.",
    out="A folder for all that `bayesart auto` writes. Under nuts, it first gets results by ML.",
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
    opened = nullcontext() if out is None else owned(out, start.inputs)
    with showing_stages(progress), opened as folder:
        if folder:
            folder.check_unpublished()
        stage("Reading the table")
        lots = read_lots(start) if table is None else as_table(table)
        stage("Choosing the model")
        of_model = {name: value for name, value in given.items() if name in _OF_THE_MODEL}
        plan = with_answers(Plan.of, lots, of_model, progress)
        show(["Chosen:", *(f"  {sentence}" for sentence in plan.sentences), ""] * progress)
        return _Run(start, plan, lots, table is not None, folder, progress).findings()


@dataclass(frozen=True)
class _Run:
    """A plan, carried out. Sampling takes a while, so a folder first gets the answer by ML."""

    start: Description
    plan: Plan
    lots: pd.DataFrame
    is_in_memory: bool
    folder: Folder | None
    progress: bool

    def findings(self) -> Findings:
        stage("Preparing the lots")
        asked = self._description(self.start.method)
        kind = RepeatSales if isinstance(asked, RepeatSalesDescription) else StagedHedonic
        model = kind(self.lots, **asked.model_options())
        first = self._preliminary(model) if self.folder and asked.method == "nuts" else None
        fit = self._with_choices(estimate(asked, model, self.progress))
        found = examined(asked, model, fit, (lambda: first) if first else model.fit)
        self._finish(found, asked)
        return found

    def _description(self, method: str) -> Description:
        unused = set(_OF_THE_MODEL)
        if method != self.start.method:
            unused |= SamplerOptions.options().keys()
        settings = {name: v for name, v in self.start.changed().items() if name not in unused}
        settings |= self.plan.arguments | {"method": method}
        if "id" not in settings:
            return FitDescription.of(settings)
        if method != "nuts":
            settings = {name: v for name, v in settings.items() if name not in LawOptions.options()}
        return RepeatSalesDescription.of(
            settings | {"method": method.replace("ml", "case-shiller")}
        )

    def _preliminary(self, model: StagedHedonic | RepeatSales) -> Fit | None:
        assert self.folder
        try:
            fit = model.preliminary_fit() if isinstance(model, StagedHedonic) else model.fit()
        except BayesartError as error:  # The sampler may still succeed.
            stage(f"There is no preliminary answer. {error}")
            return None
        found = Findings.of(self._with_choices(fit), {})
        self._finish(found, self._description("ml"), preliminary=True)
        self.folder.commit_so_far()
        for line in movement(fit.internals):
            stage(f"By maximum likelihood: {line}")
        stage(f"Wrote preliminary results to {self.folder.path}. They stay if you stop now")
        return fit

    def _with_choices(self, fit: Fit) -> Fit:
        for code, sentence in self.plan.concerns.items():
            fit.internals.add_concern(code, sentence)
        notes = fit.internals.cleaning.notes  # A model's fits share them.
        chosen = [f"Chosen {sentence}." for sentence in self.plan.sentences]
        notes.extend(note for note in chosen if note not in notes)
        return fit

    def _finish(self, found: Findings, asked: Description, preliminary: bool = False) -> None:
        plan, folder = self.plan, self.folder
        found.tables["columns"] = _with_moves(plan, found.fit)
        if folder is None:
            return
        if plan.twins:
            found.tables["twins"] = pd.DataFrame(plan.twins, columns=["column", "from", "to", "n"])
        found.summary["roles"] = plan.roles
        complete(found, asked.heading, not asked.no_report, preliminary)
        files = (save_input(self.lots, "lots", folder),) if self.is_in_memory else asked.file
        write(found, replace(asked, file=files, title=asked.heading), folder, plan.comments)


def _with_moves(plan: Plan, fit: Fit) -> pd.DataFrame:
    """In percent, how far the headline would move if each column joined the formula, or left it."""
    shifts = headline_shifts(fit.internals.span, fit.internals.influences)
    sides = plan.columns["column"][plan.columns["role"] == "size"]
    shifts = dict.fromkeys(sides, shifts.get("size_area", np.nan)) | shifts
    moves = 100 * np.expm1(plan.columns["column"].map(shifts).astype(float))
    return plan.columns.assign(moves_index=moves.round(1) + 0.0)
