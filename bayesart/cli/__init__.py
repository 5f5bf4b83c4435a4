"""The command line parses and prints. Commands import the library when they run, so --help is instant."""

import atexit
import gc
import io
import sys
from collections.abc import Sequence
from importlib.metadata import version as installed_version
from typing import Annotated

import typer

from bayesart.cli import indexes, saved_fits, tables, toml_files
from bayesart.cli.flags import Command, GroupedCommand
from bayesart.errors import BayesartError, collected
from bayesart.pipeline.terminal import complain, say

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_COMMANDS: dict[str, Command] = {
    "auto": indexes.auto,
    "appraise": indexes.appraise,
    "demo": toml_files.demo,
    "describe": tables.describe,
    "fit": indexes.fit,
    "compare": indexes.compare,
    "predict": saved_fits.predict,
    "diagnose": saved_fits.diagnose,
    "bootstrap": saved_fits.bootstrap,
    "risk": indexes.risk,
    "select": tables.select,
    "repeat-sales": indexes.repeat_sales,
    "run": toml_files.run,
    "update": indexes.update,
}
for name, command in _COMMANDS.items():
    app.command(name, cls=GroupedCommand)(command)


def _show_version(asked: bool) -> None:
    if asked:
        say(f"bayesart {installed_version('bayesart')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    """Price indexes with honest uncertainty for art and other one-off goods."""


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:  # The process is ours, and searching the libraries for garbage is slow.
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
