"""Flags that several commands share, in groups named after the library's arguments."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from bayesart.errors import BayesartError

File = Annotated[Path, Argument(help="The table of sales.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
Title = Annotated[str | None, Option(help="A heading for the plot and the report.")]
NoReport = Annotated[bool, Option("--no-report", help="Write only the tables and the saved fit.")]


@dataclass(frozen=True)
class DataFlags:
    price: Annotated[str, Option(metavar="COL", help="The column of prices.")]
    date: Annotated[str, Option(metavar="COL", help="The column of dates.")]
    freq: Annotated[
        str, Option(help="year, half-year, quarter, month, or a run of years such as 2y.")
    ] = "year"

    def arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass(frozen=True)
class ModelFlags:
    formula: Annotated[str | None, Option(help="Features, such as 'medium + log(area)'.")] = None
    drift: Annotated[bool, Option("--drift", help="Give the random walk a mean return.")] = False
    log_base: Annotated[str, Option(help="e or 10: the units of slopes and parameters.")] = "e"
    prior: Annotated[
        list[str] | None, Option(help="Override a prior, as in 'sigma_eta=HalfNormal(0.1)'.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        arguments = dataclasses.asdict(self)
        overrides = [text.rpartition("=") for text in arguments.pop("prior") or []]
        if not all(name for name, _, _ in overrides):
            raise BayesartError("Write --prior as NAME=PRIOR, such as 'sigma_eta=HalfNormal(0.1)'.")
        return arguments | {"priors": {name.strip(): prior for name, _, prior in overrides}}


@dataclass(frozen=True)
class SamplerFlags:
    seed: Annotated[int | None, Option(help="The same seed gives the same draws.")] = None
    draws: Annotated[int, Option(help="Draws kept from each chain.")] = 1000
    tune: Annotated[int, Option(help="Warm-up steps in each chain.")] = 500
    chains: Annotated[int, Option(help="The number of chains.")] = 4
    target_accept: Annotated[float, Option(help="Raise it towards 1 if draws diverge.")] = 0.9

    def arguments(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


def expand_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass argument as flags of their own."""
    groups = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(parameter.annotation):
            groups[name] = inspect.signature(parameter.annotation).parameters  # type: ignore[arg-type]
        parameters += groups[name].values() if name in groups else [parameter]

    @functools.wraps(command)
    def expanded(**flags: Any) -> None:
        for name, fields in groups.items():
            group = command.__annotations__[name]
            flags[name] = group(**{field: flags.pop(field) for field in fields})
        command(**flags)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    expanded.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
