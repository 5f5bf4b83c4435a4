"""The commands that fit an index, and write a folder of results."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayesart.cli.flags import Command, Files, NoReport, Out, with_flags
from bayesart.description import commands


def _command(kind: type[commands.Description], summary: str) -> Command:
    def command(settings: dict[str, Any], out: Out) -> None:
        asked = kind.of(settings)
        from bayesart.pipeline.run import carry_out

        carry_out(asked, out).print(out)

    command.__doc__ = summary
    return with_flags(kind)(command)


fit = _command(commands.FitDescription, "Fit a hedonic price index.")
compare = _command(
    commands.CompareDescription,
    "Rank specifications by LOO and by forecasts, and write the best one's results.",
)
risk = _command(
    commands.RiskDescription,
    "Measure the market's mean return and volatility, and how they change.",
)
repeat_sales = _command(commands.RepeatSalesDescription, "Fit a repeat-sales index.")


@with_flags(commands.FitDescription, chosen=commands.CHOSEN_BY_AUTO, hidden=("by", "jobs"))
def auto(settings: dict[str, Any], out: Out) -> None:
    """Find each column's role, choose the model, fit it and write the report. Any flag overrides a guess."""
    from bayesart.pipeline.auto import choose_and_fit

    choose_and_fit(settings, out).print(out)


@with_flags(
    commands.AppraiseDescription,
    chosen=("freq", "unreadable"),
    hidden=commands.AppraiseDescription.unused(),
)
def appraise(settings: dict[str, Any], out: Out) -> None:
    """Value works from the sales, or from the appraiser.nc of an earlier run."""
    from bayesart.pipeline.appraise import value_works

    value_works(settings, out).print(out)


def update(
    old: Annotated[Path, Argument(help="The folder of a fit, or of the last update.")],
    file: Files,
    out: Out,
    window: Annotated[
        int | None, Option(help="The periods to splice over: by default a year and one, or five.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Refit a stored model to all the sales to date, and add the new periods to its published index."""
    from bayesart.pipeline import run

    run.update(old, file, out, window, no_report).print(out)
