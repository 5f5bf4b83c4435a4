"""The steps from a request to its results, which every command that fits an index shares."""

import sys
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from bayesart.cli.recipe import settings_of, write_recipe
from bayesart.cli.request import IndexRequest
from bayesart.pipeline.terminal import say
from bayesart.progress import showing_stages, stage
from bayesart.publishing.folder import staged

if TYPE_CHECKING:
    import pandas as pd

    from bayesart.publishing.edition import Edition
    from bayesart.segments import Segments

PREVIOUS: "ContextVar[Edition | None]" = ContextVar("previous", default=None)  # under `update`
R = TypeVar("R", bound=IndexRequest)


@dataclass(frozen=True)
class Findings:
    """A fit, and what a command adds to the files and the account that every fit gets."""

    fit: Any
    tables: "dict[str, pd.DataFrame]"
    plots: dict[str, Callable[[Any], Any]] = field(default_factory=dict)  # each draws on axes
    show: Callable[[], None] = lambda: None
    written: str = "the results"


def carry_out(request: R, analyse: "Callable[[R, Any], Findings | Segments]") -> None:
    """Read the lots, hand them to the command's own analysis, and publish what it finds."""
    from bayesart.pipeline.outputs import publish, write_plot
    from bayesart.pipeline.segments import publish_segments

    title, report, written = request.heading, not request.no_report, Findings.written
    with staged(request.out, *request.inputs) as folder, showing_stages(sys.stderr.isatty()):
        stage("Reading the table")
        found = analyse(request, request.lots())
        seed = (
            found.fit.internals.estimates.facts.get("seed")
            if isinstance(found, Findings)
            else found.seed
        )
        drawn = {"seed": seed} if request.method == "nuts" else {}
        write_recipe(folder, request.command, settings_of(request) | drawn)
        if isinstance(found, Findings):
            for name, draw in found.plots.items() if report else ():
                write_plot(folder / f"{name}.png", title, draw)
            tables, facts = (
                previous.followed_by(found.fit) if (previous := PREVIOUS.get()) else ({}, {})
            )
            publish(found.fit, folder, title, found.tables | tables, report, found.show, facts)
            written = found.written
        else:
            publish_segments(found, folder, title, report)
    say(f"\nWrote {written} to {request.out}")


def hedonic_model(request: IndexRequest, lots: Any, **changes: Any) -> Any:
    from bayesart.models.hedonic import Hedonic

    return Hedonic(lots, **request.model_arguments() | changes)


def estimate(request: IndexRequest, model: Any) -> Any:
    engine = model.sample if request.method == "nuts" else model.fit
    return engine(**request.engine_arguments())


def crosscheck(fit: Any, by_ml: Callable[[], Any]) -> "dict[str, pd.DataFrame]":
    """Only a posterior has one."""
    from bayesart.evaluate.crosscheck import checked_against

    if fit.method != "nuts":
        return {}
    stage("Cross-checking")
    return checked_against(fit, by_ml)
