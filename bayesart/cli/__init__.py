"""The command line. Commands import the library when they run, so that --help is instant."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence

import typer

from bayesart.cli import (
    auto,
    compare,
    describe,
    diagnose,
    fit,
    predict,
    repeat_sales,
    risk,
    run,
    selection,
    update,
)
from bayesart.cli.expansion import expand_groups
from bayesart.errors import BayesartError, collected
from bayesart.pipeline.terminal import complain

app = typer.Typer(
    help="Price indexes with honest uncertainty for art and other one-off goods.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("auto")(expand_groups(auto.auto_command))
for command in (
    run.demo,
    describe.describe,
    fit.fit,
    compare.compare,
    predict.predict,
    diagnose.diagnose,
    diagnose.bootstrap,
    risk.risk,
    selection.select,
    repeat_sales.repeat_sales,
    run.run,
    update.update,
):
    app.command()(expand_groups(command))


def main(arguments: Sequence[str] | None = None) -> None:
    if (
        arguments is None
    ):  # The process is ours. Searching the libraries for garbage takes a second.
        gc.set_threshold(30_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # Not every terminal can show every name.
    try:
        with collected([]):  # Each command prints its fits' warnings itself, after the results.
            app(arguments, prog_name="bayesart")
    except BayesartError as error:
        complain(f"Error: {error}")
        sys.exit(2)
