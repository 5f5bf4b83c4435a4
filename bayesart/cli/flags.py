"""Showing Typer a description's options as flags, in groups."""

import inspect
from collections.abc import Callable, Collection, Iterator
from dataclasses import MISSING, Field
from inspect import Parameter
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Option
from typer.core import TyperCommand

from bayesart.description.option import Options
from bayesart.description.settings import ASSIGNMENTS, all_options, flag_type, typed

Command = Callable[..., None]
Files = Annotated[list[Path], Argument(help="The table of sales: files, a folder or a pattern.")]
Out = Annotated[Path, Option(metavar="DIR", help="The folder for the results.")]
NoReport = Annotated[bool, Option("--no-report", help="Write only the tables and the saved fit.")]

_MAIN = "Main options"  # with a command's own, and these
_MOST_NEEDED = ("price", "date", "id", "formula", "freq", "spec", "specs", "method")
_SECTIONS = [_MAIN, "The comparison", "Risk", "The search", "The model", "Pairs of sales"]
_SECTIONS += ["Rows, labels and money", "Reading the file", "The sampler", "The run"]


class GroupedCommand(TyperCommand):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {name: [] for name in ("Arguments", *_SECTIONS)}
        for parameter in self.get_params(ctx):
            section = getattr(parameter, "rich_help_panel", None) or _MAIN
            if record := parameter.get_help_record(ctx):
                is_argument = parameter.param_type_name == "argument"
                sections["Arguments" if is_argument else section].append(record)
        for name in filter(sections.get, sections):
            with formatter.section(name):
                formatter.write_dl(sections[name])


def with_flags(
    *groups: type[Options], chosen: Collection[str] = (), hidden: Collection[str] = ()
) -> Callable[[Command], Command]:
    """The command's first argument gets the typed values of those of the groups' flags that were given.

    A flag whose value is `chosen` if it is left out shows no default.
    """
    options = all_options(*groups)
    flags = [flag for group in groups for flag in _flags(group, chosen, hidden)]
    flags.sort(key=lambda flag: (*_MOST_NEEDED, flag.name).index(flag.name))

    def decorate(command: Command) -> Command:
        def run(context: Context, **values: Any) -> None:
            given = {flag.name: values.pop(flag.name) for flag in flags}
            source = {n: getattr(context.get_parameter_source(n), "name", "") for n in given}
            changed = {name: value for name, value in given.items() if source[name] != "DEFAULT"}
            command(typed(options, changed), **values)

        others = list(inspect.signature(command).parameters.values())[1:]
        context = Parameter("context", Parameter.KEYWORD_ONLY, annotation=Context)
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (context, *flags, *others)]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        run.__doc__ = command.__doc__
        # For `bayesart run`, which has the settings and no flags.
        run.with_settings = lambda settings, out: command(typed(options, settings), out)  # type: ignore[attr-defined]
        return run

    return decorate


def _flags(
    group: type[Options], chosen: Collection[str], hidden: Collection[str]
) -> Iterator[Parameter]:
    for name, option in group.options().items():
        home = next(c for c in group.__mro__ if name in inspect.get_annotations(c))
        section = _MAIN if name in _MOST_NEEDED else getattr(home, "section", "")
        for flag, (taker, form) in ASSIGNMENTS.items():
            if taker == name:
                shown = Option(help=f"One of the {name}, as {form}.", rich_help_panel=section)
                yield _parameter(flag, None, list[str] | None, shown)
        if name == "file":
            yield Parameter(name, Parameter.KEYWORD_ONLY, annotation=Files)
        elif name not in ("simulated", "priors"):
            yield _flag(option, section, name in chosen, name in hidden)


def _flag(option: Field[Any], section: str, chosen: bool, hidden: bool) -> Parameter:
    kind: Any = list[str] if option.metadata["repeats"] else flag_type(option)
    shown = Option(
        f"--{option.name.replace('_', '-')}",
        help=option.metadata["help"] + " Chosen if left out." * chosen,
        metavar=option.metadata["holds"],
        rich_help_panel=section,
        hidden=hidden,
    )
    default = Parameter.empty if option.default is MISSING else option.default
    return _parameter(option.name, None if chosen or default == () else default, kind | None, shown)


def _parameter(name: str, default: Any, kind: Any, shown: Any) -> Parameter:
    return Parameter(
        name, Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, shown]
    )
