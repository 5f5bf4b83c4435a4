"""`bayesart update`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from bayesart.cli.options import File, NoReport, Out
from bayesart.cli.pipeline import PREVIOUS
from bayesart.cli.run import execute, read_settings
from bayesart.errors import BayesartError, check_count


def update(
    context: typer.Context,
    old: Annotated[Path, Argument(help="The folder of a fit, or of the last update.")],
    file: File,
    out: Out,
    window: Annotated[
        int | None, Option(help="The periods to splice over: by default a year and one, or five.")
    ] = None,
    no_report: NoReport = False,
) -> None:
    """Refit a stored model to all the sales to date, and add the new periods to its published index."""
    from bayesart.publishing.edition import Edition

    if window is not None:
        check_count("window", window, 1, 1000)
    if not (old / "model.toml").is_file():
        raise BayesartError(
            f"{old} holds no model.toml, which every fit now writes. Fit the earlier sales again."
        )
    settings = read_settings(old / "model.toml", file)
    if settings.get("by"):
        raise BayesartError("Segments cannot be updated. Fit each with --where, or use trend(g).")
    token = PREVIOUS.set(Edition.read(old, window))
    try:
        execute(context, settings | {"out": out, "no_report": no_report})
    finally:
        PREVIOUS.reset(token)
