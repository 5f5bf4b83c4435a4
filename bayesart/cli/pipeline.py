"""The steps from a request to its results, which every command that fits an index shares."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from bayesart.cli.outputs import staged
from bayesart.cli.request import IndexRequest
from bayesart.cli.terminal import say

if TYPE_CHECKING:
    import pandas as pd

    from bayesart.segments import Segments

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
    from bayesart.cli.results import publish, write_plot
    from bayesart.cli.segments import publish_segments

    title, report, written = request.heading, not request.no_report, Findings.written
    with staged(request.out, *request.inputs) as folder:
        found = analyse(request, request.lots())
        if isinstance(found, Findings):
            for name, draw in found.plots.items() if report else ():
                write_plot(folder / f"{name}.png", title, draw)
            publish(found.fit, folder, title, found.tables, report, found.show)
            written = found.written
        else:
            publish_segments(found, folder, title, report)
    say(f"\nWrote {written} to {request.out}")


def hedonic_model(request: IndexRequest, lots: Any, **changes: Any) -> Any:
    from bayesart.hedonic import Hedonic

    return Hedonic(lots, **request.model_arguments() | changes)


def estimate(request: IndexRequest, model: Any) -> Any:
    engine = model.sample if request.method == "nuts" else model.fit
    return engine(**request.engine_arguments())


def crosscheck(fit: Any, by_ml: Callable[[], Any]) -> "dict[str, pd.DataFrame]":
    """Only a posterior has one."""
    from bayesart.evaluate.crosscheck import checked_against

    return checked_against(fit, by_ml) if fit.method == "nuts" else {}
