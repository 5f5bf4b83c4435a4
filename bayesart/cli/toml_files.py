"""`bayesart run` and `bayesart demo`: a command and its settings, kept in a TOML file."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option

from bayesart.cli import indexes, tables
from bayesart.cli.flags import NoReport, Out
from bayesart.description.toml_file import read_settings
from bayesart.errors import collected, unknown
from bayesart.pipeline.terminal import show_warnings

_OF_SALES: dict[str, Any] = {"auto": indexes.auto, "fit": indexes.fit, "compare": indexes.compare}
_OF_SALES |= {"risk": indexes.risk, "repeat-sales": indexes.repeat_sales}
_OF_SALES |= {"appraise": indexes.appraise, "describe": tables.describe, "select": tables.select}
_OF_SAVED_FITS = ("diagnose", "bootstrap", "predict")


def run(
    context: Context,
    model: Annotated[Path, Argument(help="A TOML file such as models/tribal-svare.toml.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="By default out/NAME.")] = None,
    data: Annotated[Path | None, Option(metavar="FILE", help="Use this table of sales.")] = None,
) -> None:
    """Run a specification that is kept in a file."""
    with collected(warnings := list[str]()):
        settings = read_settings(model, None if data is None else [data])
    show_warnings(warnings)
    if data is not None:
        settings.pop("title", None)
    name, out = str(settings.pop("command")), out or Path("out") / model.stem
    if name in _OF_SALES:
        return _OF_SALES[name].with_settings(settings, out)
    if name not in _OF_SAVED_FITS:
        raise unknown("command", name, [*_OF_SALES, *_OF_SAVED_FITS])
    # These have no description, so their settings go back to being flags.
    files, program = settings.pop("file", []), context.find_root().command
    flags = [
        f"--{key.replace('_', '-')}" + f"={value}" * (value is not True)
        for key, value in (settings | {"out": out}).items()
        if value is not False
    ]
    program.main([name, *flags, "--", *map(str, files if isinstance(files, list) else [files])])


def demo(out: Out = Path("out/demo"), no_report: NoReport = False) -> None:
    """Fit SVARE to a simulated tribal-art market."""
    from bayesart.simulation.tribal_art import FORMULA

    market = {"simulated": "tribal-art", "title": "Tribal art, SVARE", "formula": FORMULA}
    model = {"price": "price", "date": "date", "freq": "half-year", "log_base": 10, "seed": 1}
    _OF_SALES["fit"].with_settings(market | model | {"no_report": no_report}, out)
