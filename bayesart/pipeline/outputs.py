"""A fit's files and its account in the terminal, the same from every command."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from bayesart.errors import BayesartError
from bayesart.evaluate.crosscheck import agreement
from bayesart.evaluate.opinions import consult
from bayesart.evaluate.other_indexes import beside_the_index, has_more_indexes
from bayesart.pipeline.terminal import say, show_table, show_warnings
from bayesart.progress import stage
from bayesart.publishing.folder import write_summary, write_tables
from bayesart.results.account import heading, health, movement
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.index_fit import FORECAST_PERIODS
from bayesart.results.resales import resale_story
from bayesart.results.terms_fit import TermsFit, subindex_tables
from bayesart.unsold.beside import WithOffered
from bayesart.unsold.fit import UnsoldFit
from bayesart.unsold.heckman import HeckmanFit


def publish(
    fit: Any,
    folder: Path,
    title: str,
    extra: dict[str, pd.DataFrame],
    report: bool,
    show: Callable[[], None] = lambda: None,
    facts: Mapping[str, Any] = {},
) -> None:
    """`extra` tables are written too, `facts` join the summary, and `show` prints the command's own part."""
    stage("Making the tables")
    record, opinions = fit.internals, None
    tables = {"index": fit.index(), "returns": fit.returns(), "parameters": fit.parameters()}
    if isinstance(fit, TermsFit):
        tables |= {"coefficients": fit.coefficients(), "volatility": fit.volatility()}
        tables |= _term_tables(fit, extra)
        tables |= {"indexes": fit.indexes()} if has_more_indexes(fit) else {}
        stage("Asking for second opinions")
        tables["opinions"] = (opinions := consult(fit)).table
    if isinstance(fit, UnsoldFit | WithOffered):
        tables["demand"] = fit.demand()
        tables |= {"selection": fit.selection()} if isinstance(fit, HeckmanFit) else {}
    if record.process.random:
        tables["forecast"] = fit.forecast(FORECAST_PERIODS)
    tables |= {"dropped": fit.dropped, "sell_through": fit.sell_through(), **extra}
    if report:
        stage("Drawing the report")
        from bayesart.report.figures import plot_index
        from bayesart.report.page import write_page
        from bayesart.report.sections import fit_report

        if "diagnostics" not in tables:
            with suppress(BayesartError):  # The report gives the reason.
                tables["diagnostics"] = fit.diagnostics()
        write_page(folder / "report.html", fit_report(fit, title, tables, opinions))
        ahead = FORECAST_PERIODS * record.can_forecast
        write_plot(folder / "index.png", title, lambda ax: plot_index(fit, ax, forecast=ahead))
    summary = {"title": title, **fit.summary(), **facts}
    beside = beside_the_index(fit) if "indexes" in tables else []
    summary |= {"indexes": beside} if beside else {}
    summary |= {"opinions": [opinions.sentence, *opinions.notes]} if opinions else {}
    stage("Saving")
    write_tables(folder, tables)
    fit.save(folder / "fit.nc")
    write_summary(folder, summary)

    say(title, "bold")
    say(heading(record))
    of_pairs = [] if isinstance(fit, TermsFit) else summary.get("weighting", [])
    for note in summary["notes"] + of_pairs:
        if not note.startswith("Chosen "):  # Those were said before the fit.
            say(note)
    if (tables["sell_through"]["rate"] < 1).any():
        show_table("Sell-through", tables["sell_through"])
    show_table("Index, with its 95% band", tables["index"])
    if "published" in tables:
        show_table("The published index", tables["published"])
        show_table("New labels", tables["new_labels"])
    show_table("Parameters", tables["parameters"])
    say()
    for line in [*movement(record), *beside, health(record)] + (
        [agreement(tables["crosscheck"])] if "crosscheck" in tables else []
    ):
        say(line)
    if opinions and not opinions.disagree:  # Otherwise it is among the warnings.
        say(opinions.sentence)
    for line in resale_story(fit.internals) if isinstance(fit, HedonicFit) else ():
        say(line)
    show()
    show_warnings(fit.warnings)


def _term_tables(fit: TermsFit, made: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    record = fit.internals
    makers = {
        "groups": fit.group_effects,
        "terms": fit.term_effects,
        "sale_effects": fit.sale_effects,
    }
    wanted = {term.table for term in record.market.pooled}
    tables = {name: make(percent=True) for name, make in makers.items() if name in wanted}
    tables |= (
        {"resales": fit.resales()} if "resales" in wanted and isinstance(fit, HedonicFit) else {}
    )
    tables |= {"spread": fit.spread()} if record.market.lot_spread else {}
    return tables | ({} if "subindexes" in made else subindex_tables(fit))


def write_plot(path: Path, title: str, draw: Callable[[Any], Any], height: float = 4.2) -> None:
    from matplotlib.figure import Figure

    from bayesart.report.style import literal

    figure = Figure(figsize=(8, height), layout="constrained")
    draw(figure.subplots()).set_title(title, loc="left", **literal())
    figure.savefig(path, dpi=150)
