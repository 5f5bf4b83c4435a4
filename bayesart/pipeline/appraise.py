"""`appraise`: value works from a table of sales, or from the model that an earlier run saved."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.appraisal.appraiser import Appraiser
from bayesart.appraisal.layout import timed
from bayesart.appraisal.page import CAVEAT, appraisal_page, fared_sentence, rounded, total_sentence
from bayesart.appraisal.reasons import Reasons
from bayesart.appraisal.sales import read_sales
from bayesart.appraisal.valuation import Valuation
from bayesart.appraisal.works import Works, one_date
from bayesart.data.cells.columns import matching_columns
from bayesart.data.cells.dates import Dates
from bayesart.data.files.tables import as_table, read_table
from bayesart.data.sales.exchange import column_names
from bayesart.description.commands import AppraiseDescription
from bayesart.description.docstrings import documented
from bayesart.description.groups import FileOptions, ReadingOptions
from bayesart.errors import BayesartError, listing, warn_all
from bayesart.pipeline.asking import with_answers
from bayesart.pipeline.findings import Findings
from bayesart.pipeline.run import read_lots
from bayesart.progress import showing_stages, stage
from bayesart.publishing.folder import owned
from bayesart.results.uncertainty import tail_probability
from bayesart.results.valuation import with_columns

SAVED = "appraiser.nc"
_MOST_WARNINGS = 20


@documented(
    ReadingOptions,
    FileOptions,
    chosen=("price", "freq", "unreadable"),
    sales="A table of sales, what `read_table` takes, or the appraiser.nc of an earlier run.",
    value="The works to value: a table or a file, with any of the sales' columns.",
    out="A folder for values.csv, appraisal.html and the saved model.",
    date="Value them all at this date, and use no later sale. By default each has its own, or the last.",
    date_column="The sales' column of dates; found if left out.",
    title="The page's heading.",
    report="With `out`, also write the page.",
    progress="Print the stages.",
)
def appraise(
    sales: Any,
    value: Any,
    out: str | Path | None = None,
    *,
    date: object = None,
    date_column: str | list[str] | None = None,
    level: float = 0.95,
    title: str | None = None,
    report: bool = True,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Value works by the model that best foretells the prices of left-out sales.

    Returns
    -------
    DataFrame
        The works in their order, then `estimate`, `lower` and `upper`: the price if each sells.

    Examples
    --------
    >>> import bayesart as ba
    >>> lots = ba.simulate("rw", periods=8, artists=10, seed=0).lots
    >>> values = ba.appraise(lots, lots[["artist", "area"]][:2])
    >>> bool((values["lower"] < values["estimate"]).all())
    True
    """
    options |= {"value": value, "date": date, "date_column": date_column, "level": level}
    options |= {"title": title, "no_report": not report}
    if isinstance(sales, str | Path | list | tuple):
        files = [sales] if isinstance(sales, str | Path) else sales
        sales, options["file"] = None, tuple(map(Path, files))
    found = value_works(options, None if out is None else Path(out), sales, progress)
    warn_all(found.warnings)
    return found.tables["values"]


def value_works(
    given: dict[str, Any], out: Path | None, table: Any = None, progress: bool = True
) -> Findings:
    asked = AppraiseDescription.of(given)
    tail_probability(asked.level)
    if out and (out / "fit.nc").exists():
        raise BayesartError(f"{out} holds an index, which this would remove. Choose another --out.")
    with showing_stages(progress), owned(out, asked.inputs) if out else nullcontext() as folder:
        if folder:
            folder.check_unpublished()
        is_file = isinstance(asked.value, str | Path)
        works = read_table(asked.value) if is_file else as_table(asked.value)
        found = Findings({}, {}, [], subject="the appraisal")
        appraiser, date = _appraiser(asked, given, table, found, progress)
        if folder and "dropped" in found.tables:
            appraiser.save(folder.scratch / SAVED)
        stage("Valuing the works")
        valuation = Valuation(appraiser, Works.read(works, appraiser.layout, appraiser.sales, date))
        _tabulate(valuation, works, asked, found)
        if folder:
            if not asked.no_report:
                stage("Drawing the pages")
                found.texts["appraisal.html"] = appraisal_page(
                    valuation, found.summary["title"], found.warnings
                )
            found.write(folder)
    return found


def _appraiser(
    asked: AppraiseDescription, given: dict[str, Any], table: Any, found: Findings, may_ask: bool
) -> tuple[Appraiser, Dates | None]:
    options = {
        name: v
        for name, v in given.items()
        if name in (*ReadingOptions.options(), "work", "suspect")
    }
    options |= {"date": asked.date_column}
    options = {name: value for name, value in options.items() if value is not None}
    if idle := asked.unused() & asked.changed().keys():
        found.warnings.append(
            f"appraise chooses its own model, and has no use for {listing(sorted(idle))}."
        )
    if len(asked.file) == 1 and asked.file[0].suffix == ".nc":
        appraiser, date = (
            Appraiser.load(asked.file[0]),
            None if asked.date is None else one_date(asked.date, asked.date_order),
        )
        if options.keys() - {"date_order"}:
            raise BayesartError(
                f"A saved model has read its sales already. Leave out {listing(options)}."
            )
        if (
            date
            and timed(date)["time"][0] + date.months[0] / 24 * (not date.day[0])
            < appraiser.sales["time"].max()
        ):
            raise BayesartError(
                f"The saved model has seen sales after {asked.date}. Give the sales themselves."
            )
        return appraiser, date
    stage("Reading the sales")
    table, date = read_lots(asked) if table is None else as_table(table), asked.date
    names = column_names(table, date) if isinstance(date, str | list) else []
    if names and "date" not in options and all(matching_columns(table, name) for name in names):
        options["date"], date = date, None  # As `auto` takes the flag.
    date = None if date is None else one_date(date, asked.date_order)
    layout, lots, cleaning = with_answers(partial(read_sales, until=date), table, options, may_ask)
    found.tables["dropped"] = cleaning.dropped
    # A buyer's premium bends an index. A valuation is of the prices as they are listed.
    warnings = [text for text in cleaning.warnings if not text.endswith("[premium]")]
    return Appraiser.fitted(layout, lots, cleaning.notes, warnings), date


def _tabulate(
    valuation: Valuation, works: pd.DataFrame, asked: AppraiseDescription, found: Findings
) -> None:
    appraiser, lots, reasons = valuation.appraiser, valuation.works.lots, Reasons(valuation)
    table = valuation.table(asked.level)
    added = {name: rounded(table[name].to_numpy(), 3) for name in ("estimate", "lower", "upper")}
    if table["lower"].min() >= 100 and table["upper"].max() < 1e18:
        added = {n: sums if np.isnan(sums).any() else sums.astype(int) for n, sums in added.items()}
    if table["prob_sold"].count():
        added["prob_sold"] = table["prob_sold"].round(2).to_numpy()
    added["valued_at"] = np.array(
        [str(d)[:n] for d, n in zip(lots["date"], lots["dated"], strict=True)]
    )
    added |= (
        {"valued_in": np.full(len(lots), appraiser.layout.money)} if appraiser.layout.money else {}
    )
    added["doubts"] = np.array([" ".join(reasons.doubts(work)) for work in lots.index])
    found.tables["values"], renamed = with_columns(works, added)
    warnings = [*appraiser.warnings, *renamed, *valuation.works.warnings]
    if early := len(lots) - len(valuation.figures):
        warnings.insert(
            0, f"{early:,} of the works are dated before the first sale, and have no value."
        )
    valuers = {"by_features": appraiser.by_features, "by_guide": appraiser.by_guide}
    if not all(valuer.facts["converged"] for valuer in valuers.values() if valuer):
        warnings.insert(
            0, "The regression has not converged. Its errors on left-out sales allow for that."
        )
    more = [f"summary.json has {len(warnings) - _MOST_WARNINGS:,} more."] * (
        len(warnings) > _MOST_WARNINGS
    )
    found.warnings += warnings[:_MOST_WARNINGS] + more
    title = replace(asked, title=asked.title or "Appraisal").heading
    found.summary = {
        "title": title,
        "total": valuation.total(asked.level),
        "columns": appraiser.layout.columns,
    }
    found.summary |= {name: valuer.facts for name, valuer in valuers.items() if valuer}
    found.summary |= {"notes": appraiser.notes, "warnings": warnings}
    shown = pd.DataFrame({"row": lots["row"], **{k: v for k, v in added.items() if k != "doubts"}})
    found.shown = [
        (f"Prices if sold, with {100 * asked.level:g}% intervals", shown),
        "",
        " ".join(total_sentence(valuation)),
    ]
    found.shown += [
        fared_sentence(valuer, name == "by_guide") for name, valuer in valuers.items() if valuer
    ]
    found.shown += [CAVEAT]
