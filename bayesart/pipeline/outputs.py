"""The tables, the report and the account that every fit gets, whichever command made it."""

from contextlib import suppress
from functools import partial

import pandas as pd

from bayesart.arrays import blas_threads
from bayesart.errors import BayesartError
from bayesart.evaluate.crosscheck import agreement
from bayesart.evaluate.opinions import consult
from bayesart.evaluate.other_indexes import beside_the_index, has_more_indexes
from bayesart.fits.fit import Fit
from bayesart.fits.index import FORECAST_PERIODS
from bayesart.fits.terms import subindex_tables
from bayesart.pipeline.findings import Findings
from bayesart.pipeline.terminal import Shown
from bayesart.progress import stage
from bayesart.results.account import heading, health, movement
from bayesart.results.record import HedonicRecord
from bayesart.results.resales import resale_story


def complete(found: Findings, title: str, report: bool, preliminary: bool = False) -> None:
    """Preliminary findings do without second opinions, which take refits."""
    record = found.fit.internals
    with blas_threads(record.market.crossed_width if isinstance(record, HedonicRecord) else 0):
        _tabulate(found, title, report, preliminary)


def _tabulate(found: Findings, title: str, report: bool, preliminary: bool) -> None:
    stage("Making the tables")
    fit, record, tables = found.fit, found.fit.internals, found.tables
    tables |= {"index": fit.index(), "returns": fit.returns(), "parameters": fit.parameters()}
    tables |= {"dropped": fit.dropped, "sell_through": fit.sell_through()}
    tables |= {"forecast": fit.forecast(FORECAST_PERIODS)} if record.process.random else {}
    with suppress(BayesartError):  # A file that was too large to hold has no rows to list.
        tables |= {"suspect_rows": rows} if len(rows := fit.suspect_rows()) else {}
    if isinstance(record, HedonicRecord):
        tables |= _hedonic_tables(fit, record)
        tables |= {} if "subindexes" in tables else subindex_tables(fit)
        if not preliminary:
            stage("Asking for second opinions")
    if opinions := None if preliminary else consult(fit):
        tables["opinions"] = opinions.table
    if report:
        stage("Drawing the report")
        from bayesart.report.figures import plot_index  # matplotlib is slow to load.
        from bayesart.report.sections import fit_report

        if "diagnostics" not in tables:
            with suppress(BayesartError):  # The report gives the reason.
                tables["diagnostics"] = fit.diagnostics()
        found.texts["report.html"] = fit_report(fit, title, tables, opinions, preliminary)
        ahead = FORECAST_PERIODS * record.can_forecast
        found.plots["index"] = partial(plot_index, fit, forecast=ahead)
    summary = found.summary = {"title": title, **fit.summary(), **found.summary}
    summary |= {"preliminary": True} if preliminary else {}
    summary |= {"indexes": beside_the_index(fit)} if "indexes" in tables else {}
    summary |= {"opinions": [opinions.sentence, *opinions.notes]} if opinions else {}

    notes = summary["notes"] + record.estimates.facts.get("weighting", [])
    # What auto chose was said before the fit.
    shown: list[Shown] = [heading(record), *(n for n in notes if not n.startswith("Chosen "))]
    some_unsold = (tables["sell_through"]["rate"] < 1).any()
    captions = {"sell_through": "Sell-through"} if some_unsold else {}
    captions |= {"index": "Index, with its 95% band", "published": "The published index"}
    captions |= {"new_labels": "New labels", "parameters": "Parameters"}
    shown += [(caption, tables[name]) for name, caption in captions.items() if name in tables]
    shown += ["", *movement(record), *summary.get("indexes", []), health(record)]
    shown += [agreement(tables["crosscheck"])] if "crosscheck" in tables else []
    # A disagreement is among the warnings.
    shown += [opinions.sentence] if opinions and not opinions.disagree else []
    found.shown[:0] = [*shown, *resale_story(record)]


def _hedonic_tables(fit: Fit, record: HedonicRecord) -> dict[str, pd.DataFrame]:
    wanted, unsold = {term.table for term in record.market.pooled}, record.details().get("unsold")
    effects = {
        "groups": fit.group_effects,
        "terms": fit.term_effects,
        "sale_effects": fit.sale_effects,
    }
    tables = {name: make(percent=True) for name, make in effects.items() if name in wanted}
    applies = {"coefficients": True, "volatility": True, "resales": "resales" in wanted}
    applies |= {"spread": bool(record.market.lot_spread), "indexes": has_more_indexes(fit)}
    applies |= {"demand": bool(unsold), "selection": unsold == "heckman"}
    return tables | {name: getattr(fit, name)() for name in applies if applies[name]}
