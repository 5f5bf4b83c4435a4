"""`bayesart auto`, and the same from Python."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from bayesart.cli.fit import FitRequest
from bayesart.cli.options import FileFlags, Freq, SamplerFlags
from bayesart.cli.recipe import write_recipe
from bayesart.errors import BayesartError, collected, unknown, warn_all
from bayesart.pipeline.terminal import say
from bayesart.progress import showing_stages, stage
from bayesart.publishing.folder import staged

_FLAGS = {"priors": "prior", "rates": "rate"}  # of the arguments, where they are mappings
_FILES = ("cpi", "rates", "merges")


@dataclass(frozen=True)
class GuessedFlags:
    price: Annotated[str | None, Option(metavar="COL", help="Found if left out.")] = None
    date: Annotated[str | None, Option(metavar="COL", help="Found if left out.")] = None
    freq: Freq = "year"

    def arguments(self) -> dict[str, Any]:
        return vars(self).copy()


@dataclass(frozen=True, kw_only=True)
class AutoRequest(FitRequest):
    data: GuessedFlags  # type: ignore[assignment]


def auto_command(context: typer.Context, request: AutoRequest) -> None:
    """Find each column's role, choose the model, fit it and write the report. Any flag overrides a guess."""
    typed = {
        name
        for name in context.params
        if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"
    }
    typed |= {name for name, flag in _FLAGS.items() if flag in typed}
    options = request.model_arguments() | vars(request.source) | request.sampler.arguments()
    options |= {"reml": request.reml, "two_step": request.two_step, "by": request.by}
    with showing_stages():
        auto(
            request.file,
            request.out,
            method=request.method,
            title=request.heading,
            report=not request.no_report,
            **{name: value for name, value in options.items() if name in typed},
        )


def auto(
    lots: Any,
    out: str | Path | None = None,
    *,
    method: str = "nuts",
    title: str | None = None,
    report: bool = True,
    progress: bool = True,
    **options: Any,
) -> Any:
    """Find each column's role, choose the model that the sales can carry, and give its fit.

    `lots` is a table, or what `read_table` takes. Any option of `read_table`, `Hedonic`, `sample`
    or `fit` overrides a guess. With `out`, that folder gets what `bayesart auto` writes. With
    `progress`, the choices and the stages are printed.
    """
    if method not in ("nuts", "ml"):
        raise unknown("method", method, ("nuts", "ml"))
    files = [
        Path(own)
        for own in (
            [lots]
            if isinstance(lots, str | Path)
            else lots
            if isinstance(lots, list | tuple)
            else []
        )
    ]
    inputs = [
        Path(own)
        for name in (*_FILES, "premium")
        if isinstance(own := options.get(name), str | Path)
    ]
    heading = title or (files[0].name if files else "Price index")
    with showing_stages(progress):
        if out is None:
            with collected([]):
                fit = _Run(lots, files, method, progress, options).fit
            warn_all(fit.warnings)
            return fit
        with staged(Path(out), *files, *inputs) as folder, collected([]):
            (run := _Run(lots, files, method, progress, options)).publish(folder, heading, report)
    say(f"\nWrote the results to {out}")
    return run.fit


class _Run:
    def __init__(
        self, lots: Any, files: list[Path], method: str, progress: bool, options: dict[str, Any]
    ) -> None:
        stage("Reading the table")
        from bayesart.data.files.tables import as_table, read_table
        from bayesart.planning.plan import Plan

        def taken(names: Any) -> dict[str, Any]:
            return {name: options.pop(name) for name in names if name in options}

        source, sampler = (
            taken(own.name for own in fields(group)) for group in (FileFlags, SamplerFlags)
        )
        exact, by = taken(("reml", "two_step")), options.pop("by", None)
        if by is not None:
            raise BayesartError(
                "auto gives one index, with sub-indexes. For --by, add it to the model.toml that auto writes."
            )
        self._table = read_table(files, **source) if files else as_table(lots)
        stage("Choosing the model")
        self.plan = Plan.of(self._table, options)
        for line in (
            ["Chosen:", *(f"  {own}" for own in self.plan.sentences), ""] if progress else ()
        ):
            say(line)
        self._settings = (
            {"file": files[0] if len(files) == 1 else files or lots} | source | sampler | exact
        )
        self._method = method
        engine = sampler | {"progress": progress} if method == "nuts" else exact
        self.fit, self._tables = self._estimate(engine)

    def _estimate(self, engine: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
        from bayesart.cli.pipeline import crosscheck
        from bayesart.models.hedonic import Hedonic
        from bayesart.models.repeat_sales import RepeatSales

        arguments = dict(self.plan.arguments)
        model: Any
        stage("Preparing the lots")
        if "id" in arguments:
            law = {name: arguments.pop(name) for name in ("errors", "priors") if name in arguments}
            model = RepeatSales(self._table, **arguments)
            engine = engine | (law if self._method == "nuts" else {})
        else:
            model = Hedonic(self._table, **arguments)
        fit = model.sample(**engine) if self._method == "nuts" else model.fit(**engine)
        fit.internals.cleaning.notes.extend(f"Chosen {own}." for own in self.plan.sentences)
        return fit, crosscheck(fit, model.fit)

    def publish(self, folder: Path, title: str, report: bool) -> None:
        import pandas as pd

        from bayesart.pipeline.outputs import publish

        plan, fit = self.plan, self.fit
        settings = {"title": title} | self._settings | {"method": fit.method}
        settings |= {"seed": fit.summary()["seed"]} if fit.method == "nuts" else {}
        for name, value in plan.arguments.items():
            is_file = name in _FILES and isinstance(value, str)
            settings[_FLAGS.get(name, name) if isinstance(value, dict) else name] = (
                Path(value) if is_file else value
            )
        comments = {
            name: f"Chosen {why}." if why.startswith("and ") else f"Chosen as {why}."
            for name, why in plan.reasons.items()
        }
        rest = [own for own in plan.sentences if own.startswith(("no feature", "likely twins"))]
        comments |= {own: f"{own[0].upper()}{own[1:]}." for own in rest}
        write_recipe(
            folder,
            "repeat-sales" if "id" in plan.arguments else "fit",
            settings | {"no_report": not report},
            comments,
        )
        twins = (
            {"twins": pd.DataFrame(plan.twins, columns=["column", "from", "to", "n"])}
            if plan.twins
            else {}
        )
        publish(fit, folder, title, self._tables | twins, report, facts={"roles": plan.roles})
