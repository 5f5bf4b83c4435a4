"""`bayesart run` and `bayesart demo`: a command and its flags, kept in a TOML file."""

import tempfile
import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from bayesart.cli.options import NoReport, Out
from bayesart.cli.recipe import RATE_OR_FILE, SIMULATED
from bayesart.errors import BayesartError, unknown

_MAX_BYTES = 100_000
_SIMULATION_SEED = 1
_MARK = " (simulated data)"


def run(
    context: typer.Context,
    model: Annotated[Path, Argument(help="A TOML file such as models/tribal-svare.toml.")],
    out: Annotated[Path | None, Option(metavar="DIR", help="By default out/NAME.")] = None,
    data: Annotated[Path | None, Option(metavar="FILE", help="Use this table of sales.")] = None,
) -> None:
    """Run a specification that is kept in a file."""
    settings = read_settings(model, None if data is None else [data])
    if data is not None:
        settings.pop("title", None)
    execute(context, settings | {"out": out or Path("out") / model.stem})


def read_settings(model: Path, data: list[Path] | None) -> dict[str, Any]:
    """`data` takes the place of the file's own sales."""
    try:
        with model.open("rb") as handle:
            content = handle.read(_MAX_BYTES + 1)
        if len(content) > _MAX_BYTES:
            raise ValueError(f"it is over {_MAX_BYTES:,} bytes")
        settings = tomllib.loads(content.decode("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise BayesartError(
            f"Cannot read {model}: {error}. Give a UTF-8 TOML file like those in models/."
        ) from None
    for key in {"file", "cpi", "rates", "merges", "benchmark", *RATE_OR_FILE} & set(settings):
        paths = [
            model.parent / str(own)
            for own in (settings[key] if isinstance(settings[key], list) else [settings[key]])
        ]
        if key not in RATE_OR_FILE or paths[0].is_file():
            settings[key] = paths if key == "file" else paths[0]
    if "out" in settings:
        raise BayesartError(f"{model} may not choose where results go. Pass --out instead.")
    if data is not None and settings.pop("simulated", None):
        settings.pop("title", None)
    return settings | ({} if data is None else {"file": data})


def demo(context: typer.Context, out: Out = Path("out/demo"), no_report: NoReport = False) -> None:
    """Fit SVARE to a simulated tribal-art market."""
    from bayesart.simulation.tribal_art import FORMULA

    settings = {"simulated": "tribal-art", "title": "Tribal art, SVARE", "formula": FORMULA}
    flags = {"price": "price", "date": "date", "freq": "half-year", "log_base": 10, "seed": 1}
    execute(context, settings | flags | {"out": out, "no_report": no_report})


def execute(context: Any, settings: dict[str, Any]) -> None:
    """Settings go through the command's own parser, so they make the request that flags would."""
    commands = {
        k: v
        for k, v in context.parent.command.commands.items()
        if k not in ("run", "demo", "update")
    }
    name = str(settings.pop("command", "fit"))
    if name not in commands:
        raise unknown("command", name, list(commands))
    if ("file" in settings) == ("simulated" in settings):
        raise BayesartError("Give either file = 'sales.csv' or simulated = 'tribal-art'.")
    with tempfile.TemporaryDirectory() as scratch:
        if simulated := settings.pop("simulated", None):
            settings["file"] = [_simulated_file(str(simulated), Path(scratch))]
            title = str(settings.get("title", "A market")).removesuffix(_MARK)
            settings["title"] = title + _MARK
        files, token = settings.pop("file"), SIMULATED.set(simulated)
        try:
            arguments = [*_as_flags(settings, commands[name]), "--", *map(str, files)]
            with commands[name].make_context(name, arguments, parent=context.parent) as inner:
                commands[name].invoke(inner)
        finally:
            SIMULATED.reset(token)


def _as_flags(settings: dict[str, Any], command: Any) -> list[str]:
    known = [parameter.name for parameter in command.params]
    repeatable = {parameter.name for parameter in command.params if parameter.multiple}
    flags = []
    for key, value in settings.items():
        if key.replace("-", "_") not in known:
            raise unknown("setting", key, known)
        flag = f"--{key.replace('_', '-')}"
        if isinstance(value, dict):
            value = [f"{name}={item}" for name, item in value.items()]
        elif isinstance(value, list) and key.replace("-", "_") not in repeatable:
            value = ",".join(map(str, value))  # Repeated, the flag would keep only the last.
        if isinstance(value, bool):
            flags += [flag] * value
        else:
            flags += [f"{flag}={item}" for item in (value if isinstance(value, list) else [value])]
    return flags


def _simulated_file(name: str, folder: Path) -> Path:
    from bayesart.simulation.catalogue import messy_catalogue
    from bayesart.simulation.markets import simulate
    from bayesart.simulation.resales import simulate_repeat_sales
    from bayesart.simulation.tribal_art import simulate_tribal_art

    markets = {
        "tribal-art": lambda: simulate_tribal_art(_SIMULATION_SEED),
        # The size and, reading its Table 2 as variances, the parameters of Bocart and Hafner.
        "blue-chip": lambda: simulate(
            "rw",
            periods=23,
            lots_per_period=500,
            freq="half-year",
            parameters={"sigma": 1.2062**0.5, "sigma_eta": 0.0438**0.5, "drift": 0.0666},
            seed=_SIMULATION_SEED,
        ),
        # About as many pairs and decades as the Amsterdam art sales of Graddy and others.
        "resales": lambda: simulate_repeat_sales(
            items=1130,
            periods=23,
            freq="10y",
            parameters={"drift": 0.3, "sigma_eta": 0.4, "sigma": 1.0, "sigma_holding": 0.45},
            seed=_SIMULATION_SEED,
        ),
    }
    if name not in (names := [*markets, "catalogue"]):
        raise unknown("simulated market", name, names)
    lots = markets[name]().lots if name in markets else messy_catalogue(_SIMULATION_SEED)[0]
    lots.to_csv(path := folder / f"{name}.csv", index=False)
    return path
