"""What a report says, section by section. Tables are named as their CSV files are."""

import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError
from bayesart.evaluate.benchmark import DIVIDENDS
from bayesart.evaluate.comparison import QUESTIONS, readable_parts, verdicts
from bayesart.evaluate.crosscheck import agreement
from bayesart.evaluate.opinions import Opinions, consult
from bayesart.evaluate.other_indexes import beside_the_index, has_more_indexes, unlike_the_index
from bayesart.evaluate.risk import RISK_CAPTIONS
from bayesart.fits.base import require_fit
from bayesart.fits.fit import Fit
from bayesart.fits.index import FORECAST_PERIODS
from bayesart.repeat_sales.record import PairsRecord
from bayesart.report import checks, figures, terms
from bayesart.report.explorers import index_data
from bayesart.report.page import Section, render, write_page
from bayesart.report.place_map import MAP_HEIGHT
from bayesart.report.published import published_section
from bayesart.report.subindexes import subindex_section
from bayesart.report.unsold import unsold_section
from bayesart.report.wording import (
    column_words,
    convergence_sentence,
    number_name,
    slope_names,
    subtitle,
)
from bayesart.results.account import heading, health, movement
from bayesart.results.effects import effects_table, premiums
from bayesart.results.formatting import format_cell
from bayesart.results.record import HedonicRecord
from bayesart.results.resales import resale_story
from bayesart.results.suspect_rows import SUSPECT_ROWS
from bayesart.results.uncertainty import Summary
from bayesart.segments import Segments
from bayesart.terms.pooled import Pooled, wholes
from bayesart.unsold.record import UnsoldRecord

Tables = Mapping[str, pd.DataFrame]
_PRELIMINARY = (
    "This is the maximum-likelihood answer, written while the sampler runs. The posterior's results "
    "will replace it, with the second opinions and any index of the lots offered. Reload the page "
    "when the run ends. If this notice is still here, the run was stopped."
)


@documented(
    path="The HTML file.",
    title="Its heading.",
    crosscheck="From `crosscheck`.",
    comparison="From `compare`.",
)
def write_report(
    fit: Fit,
    path: str | Path,
    *,
    title: str = "Price index",
    crosscheck: pd.DataFrame | None = None,
    comparison: pd.DataFrame | None = None,
) -> None:
    """Write a fit's self-contained HTML report, with the tables from `crosscheck` and `compare`."""
    given = {"crosscheck": crosscheck, "comparison": comparison}
    tables = {name: table for name, table in given.items() if table is not None}
    require_fit(fit, "write_report")
    write_page(Path(path), fit_report(fit, title, tables, consult(fit)))


def fit_report(
    fit: Fit, title: str, tables: Tables, opinions: Opinions | None, preliminary: bool = False
) -> str:
    parts = (_risk, _volatility, _premiums, _holding, _crosscheck, _comparison, _diagnostics)
    first = [_opening(fit, tables, opinions), published_section(tables), _opinions(opinions)]
    first += [unsold_section(fit), subindex_section(fit, tables), _resales(fit)]
    rest = [part(fit, tables) for part in (*parts, _suspects, _columns, _data, _appendix)]
    title, banner = (f"Preliminary: {title}", _PRELIMINARY) if preliminary else (title, "")
    return render(title, subtitle(fit.internals), first + rest, banner)


def segments_report(segments: Segments, title: str, tables: Tables) -> str:
    opening, fits, overview = Section("Summary"), segments.fits, tables["segments"]
    opening.text(
        f"{len(fits):,} of the {len(overview):,} segments have an index. Each is 100 in its own "
        "first period."
    )
    caption = f"The indexes of the {min(len(fits), figures.MOST_INDEXES)} segments with most sales."
    opening.figure(caption, partial(figures.plot_indexes, fits), 5)
    opening.table("Segments", overview)
    opening.table("Indexes", tables["index"])
    published = tables.get("published", overview[:0])
    opening.table("The published indexes, whose final values never change", published)
    data = Section("The data")
    data.text(f"{len(segments.dropped):,} rows were left out.")
    data.table("Rows left out", segments.dropped, folded=True)
    return render(title, "One index for each segment", [opening, data])


def _opening(fit: Fit, tables: Tables, opinions: Opinions | None) -> Section:
    record = fit.internals
    section, ahead = Section("Summary"), FORECAST_PERIODS * record.can_forecast
    coded = [f"{text} [{code}]" for code, text in record.concerns.items()]
    section.items(record.concerns.values(), "warnings")
    section.text(*movement(record))
    others = pd.DataFrame({"name": []})
    if has_more_indexes(fit):
        for sentence in beside_the_index(fit):
            section.text(sentence)
        others = unlike_the_index(fit)
    checked = [agreement(tables["crosscheck"])] if "crosscheck" in tables else []
    checked += verdicts(tables["comparison"]) if "comparison" in tables else []
    section.text(convergence_sentence(record), *checked)
    section.items((message for message in fit.warnings if message not in coded), "notes")
    section.explorer("index", index_data(fit, ahead, others, opinions.table if opinions else None))

    def draw(index: Any, sales: Any) -> None:
        figures.plot_sales(fit, sales)
        figures.plot_index(fit, index, forecast=ahead)
        figures.draw_other_indexes(others, fit.internals.calendar.labels, index)

    scale = "The index on a ratio scale, where equal steps are equal percentages"
    section.figure(f"{scale}, and the sales behind it.", draw, 3.6, 1)
    section.table("Index", fit.index())
    section.table("The other indexes", others, folded=True)
    if ahead:
        section.table("Forecast", fit.forecast(ahead), folded=True)
    section.table("Returns, in percent", fit.returns(), folded=True)
    return section


def _opinions(opinions: Opinions | None) -> Section:
    section = Section("Second opinions")
    if not opinions:
        return section
    table = opinions.table
    section.text(opinions.sentence, *opinions.notes)
    caption = "The same sales by other methods, on one scale. The band is the model's."
    section.figure(caption, partial(figures.plot_opinions, table), 4.2)
    wide = table.pivot(index="period", columns="method", values="index")
    wide = wide.reindex(index=table["period"].unique(), columns=table["method"].unique())
    section.table("The index by each method", wide.reset_index(), folded=True)
    return section


def _resales(fit: Fit) -> Section:
    section = Section("Resales")
    if story := resale_story(fit.internals):
        section.text(*story)
        caption = "The matched lots, and their prices over like lots' in percent"
        section.table(caption, fit.resales())
    return section


def _risk(fit: Fit, tables: Tables) -> Section:
    section = Section("Market risk")
    if "risk" not in tables:
        return section
    section.text(
        "Returns and volatilities are in natural logs: 0.1 is about 10%. The naive volatility is",
        "that of the estimated index's returns. It includes estimation noise, which the other",
        "methods take out.",
    )
    section.table("Risk, per period and per year", tables["risk"])
    subjects = {"market": "the index's shocks", "lot": "a lot's price about the index"}
    for of, subject in subjects.items() if "local_volatility" in tables else ():
        curves = tables["local_volatility"], tables.get("posterior_volatility")
        draw = partial(figures.plot_market_volatility, *curves, of=of)
        section.figure(f"The volatility of {subject}, through time.", draw, 3.2)
    for name in filter(tables.__contains__, RISK_CAPTIONS):
        section.table(RISK_CAPTIONS[name], tables[name])
    if "benchmark" in tables:
        section.text(DIVIDENDS)
    return section


def _volatility(fit: Fit, tables: Tables) -> Section:
    section = Section("Volatility")
    if isinstance(record := fit.internals, HedonicRecord):
        scale = fit.volatility()["estimate"]
        low, high = (f"{record.log_base**value:,.2f}" for value in (scale.min(), scale.max()))
        factor = low if low == high else f"{low} in the calmest period, and {high} in the wildest"
        subject = "A typical lot " + ("is valued" if isinstance(record, UnsoldRecord) else "sells")
        section.text(f"{subject} above or below its fitted price by a factor of up to {factor}.")
        if record.spec.law.spread.paths:
            caption = "How widely lots scatter about their fitted prices."
            section.figure(caption, partial(figures.plot_volatility, fit), 3)
        if record.market.lot_spread:
            section.text(
                "That is for the average lot. Its scatter, in logs, is multiplied by the factors",
                "below. A price is given as a multiple of the average lot's.",
            )
            section.table("How the scatter differs between lots", fit.spread())
    return section


def _premiums(fit: Fit, tables: Tables) -> Section:
    section = Section("Premiums")
    if not isinstance(record := fit.internals, HedonicRecord):
        return section
    if count := record.market.width:
        encoding = record.market.encoding
        baselines = [
            f"{column_words(encoding.formula.factors[text].columns[0])}: {levels[0]}"
            for text, levels in encoding.levels.items()
        ]
        section.text(
            "What each feature does to the price, all else equal. A number's effect is for one "
            "unit more.",
            *[f"A level is set against its baseline ({'; '.join(baselines)})."] * bool(baselines),
        )
        shown = min(count, figures.MOST_PREMIUMS)
        caption = "The features' effects."
        if shown < count:
            caption = f"The {shown} clearest of {count:,} effects."
        names = slope_names(encoding)
        clearest = figures.clearest(fit.coefficients().assign(term=names), shown)
        draw = partial(figures.draw_multipliers, clearest, record.log_base)
        section.figure(caption, draw, 0.9 + 0.2 * shown)
        in_percent = fit.coefficients(percent=True).assign(term=names)
        section.table("Feature premiums, in percent", in_percent)
    for term in wholes(record.market.pooled):
        if term.table == "sale_effects":
            _add_sales(section, fit)
        elif term.written.place:
            _add_map(section, record, term)
        elif not term.of_one_work:
            _add_term(section, record, term)
    return section


def _add_sales(section: Section, fit: Fit) -> None:
    section.text(
        "A sale's tier is how much dearer in kind its lots are than the market's. The same kind of "
        "work fetches more in better company, where it tends to be a better example."
    )
    caption = "What being in each sale adds to a lot's price. Larger points are larger sales."
    table = fit.sale_effects(percent=True)
    section.figure(caption, partial(terms.draw_sales, fit.internals, table), 3.4)
    section.table("Sales, with their premiums in percent", table)


def _add_map(section: Section, record: HedonicRecord, term: Pooled) -> None:
    draw = partial(terms.draw_term, record, term, effects_table(record, term, False, 0.95))
    caption = f"{term.display(record.calendar).caption}. Land with no sales is left blank."
    section.figure(caption, draw, MAP_HEIGHT)


def _add_term(section: Section, record: HedonicRecord, term: Pooled) -> None:
    table, caption = effects_table(record, term, False, 0.95), term.display(record.calendar).caption
    value = term.written.value
    for text in filter(None, [value.text if value else "", term.grouping]):
        caption = caption.replace(text, number_name(text))
    caption = re.sub("^A (?=[aeio])", "An ", caption)
    curves, levels = "at" in table, table["level"].nunique()
    shown = min(levels, terms.MOST_CURVES if curves else figures.MOST_PREMIUMS)
    which = f", for the {shown} with most sales" if shown < levels else ""
    draw = partial(terms.draw_term, record, term, table)
    section.figure(f"{caption}{which}.", draw, 3.6 if curves else 0.9 + 0.2 * shown)
    summary = Summary(*(table[key] for key in Summary._fields))
    table = table.assign(**premiums(record, summary, percent=True))
    table = table.drop(columns=["x", *["level"] * (levels == 1)], errors="ignore")
    if levels > 1:
        table = table.sort_values("n", ascending=False, kind="stable")
    section.table(f"{caption}, in percent", table)


def _holding(fit: Fit, tables: Tables) -> Section:
    section = Section("Holding periods")
    if isinstance(fit.internals, PairsRecord):
        weighting = fit.summary().get("weighting", [])
        section.text("Pairs that stray further from the index should count for less.", *weighting)
        caption = "The variance of a pair against the time between its sales."
        section.figure(caption, partial(checks.plot_holding_variance, fit), 3.6)
        section.table("Forms of the second stage", fit.second_stage(), folded=True)
        section.table("Serially correlated errors", fit.error_processes())
        lengths = tables.get("period_lengths", pd.DataFrame())
        section.table("The second stage at other period lengths", lengths)
        section.table("Errors in predicting resales", tables.get("accuracy", pd.DataFrame()))
    return section


def _crosscheck(fit: Fit, tables: Tables) -> Section:
    section = Section("Cross-check")
    if "crosscheck" in tables:
        table = tables["crosscheck"]
        method = "The same sales were fitted again by a method that shares no likelihood code."
        section.text(method, agreement(table))
        caption = "The posterior less the other estimate, for each quantity."
        section.figure(caption, partial(checks.plot_crosscheck, table), 2.6)
        section.table("Cross-check", table)
    return section


def _comparison(fit: Fit, tables: Tables) -> Section:
    section = Section("Comparison")
    if "comparison" in tables:
        table = tables["comparison"]
        section.text(*verdicts(table), f"The rest of this report is of {fit.internals.label!r}.")
        section.items(QUESTIONS)
        tasks = {"loo": "Pricing one more lot.", "forecast": "Forecasting the next period."}
        for score, task in tasks.items():
            if table[f"elpd_{score}"].notna().any():
                draw = partial(checks.plot_comparison, table, score=score)
                caption = f"{task} Bars reach two standard errors."
                section.figure(caption, draw, 0.8 + 0.3 * len(table))
        for caption, part in readable_parts(table).items():
            section.table(caption, part)
        section.table("Likelihood-ratio tests", tables.get("likelihood_ratios", pd.DataFrame()))
        section.table("Errors on held-out lots", tables.get("holdout", pd.DataFrame()))
    return section


def _diagnostics(fit: Fit, tables: Tables) -> Section:
    from bayesart.results.diagnostics import linear_correlogram  # scipy.stats is slow to load.

    section = Section("Diagnostics")
    try:
        table = tables["diagnostics"] if "diagnostics" in tables else fit.diagnostics()
        failed = table["reading"][table["p_value"] < 0.05]
        section.text(
            f"{len(failed)} of {table['p_value'].count()} tests have a p-value under 0.05.",
            "By chance one in twenty would, and with many sales even a slight departure shows.",
        )
        section.items(dict.fromkeys(f"{text[0].upper()}{text[1:]}." for text in failed))
        section.table("All tests", table)
        if type(record := fit.internals) is HedonicRecord:
            hint = "Ends that curl off the line are tails that the model misses."
            section.figure(f"The lots' errors. {hint}", partial(checks.plot_residuals, fit), 3)
            correlations = linear_correlogram(record.residuals, "periods", None)
            draw = partial(checks.plot_autocorrelations, correlations)
            section.figure("Correlation left in the index's surprises.", draw, 2.6)
    except BayesartError as error:
        section.text(f"Not every diagnostic could be made. {error}")
    return section


def _suspects(fit: Fit, tables: Tables) -> Section:
    section = Section("Suspect rows")
    with suppress(BayesartError):  # A fit without its lots, or their law, has none to list.
        table = tables["suspect_rows"] if "suspect_rows" in tables else fit.suspect_rows()
        if len(table):
            count = "One price looks" if len(table) == 1 else f"{len(table):,} prices look"
            effect = "Such prices move the index here." * (SUSPECT_ROWS in fit.concerns)
            section.text(
                f"{count} wrong, and the fit includes {'it' if len(table) == 1 else 'them'}.",
                effect or "Check the source before you change any: a surprising price may be true.",
            )
            section.text(
                "The furthest come first. Expected is the price that the other sales suggest, and",
                "the ratio is the price over that.",
            )
            section.table(
                "Suspect rows", _furthest_first(table), figures=("row", "price", "expected")
            )
    return section


def _furthest_first(suspects: pd.DataFrame) -> pd.DataFrame:
    """A row's number is written as one would search for it."""
    ratio = suspects["price"] / suspects["expected"]
    order = np.argsort(-abs(np.log(ratio.to_numpy())), kind="stable")
    table = suspects.assign(row=suspects["row"].astype(str))
    table = table.assign(**{key: table[key].map(_money) for key in ("price", "expected")})
    table.insert(list(table).index("why"), "ratio", ratio)
    return table.iloc[order]


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else format_cell(amount)


def _columns(fit: Fit, tables: Tables) -> Section:
    section = Section("The columns")
    if "columns" in tables:
        table = tables["columns"]
        section.text("What each column was taken for, and why.")
        if (moves := table.get("moves_index")) is not None and moves.notna().any():
            section.text(
                "The last figure is roughly how far the headline would move, in percent,",
                "if the column left the formula or, being out of it, joined it.",
            )
            table = table.assign(moves_index=moves.map("{:+,.1f}".format).where(moves.notna(), ""))
        section.table("Each column's role", table, figures=["moves_index"])
    return section


def _data(fit: Fit, tables: Tables) -> Section:
    section, summary = Section("The data"), fit.summary()
    left_out = f"{len(fit.dropped):,} rows were" if summary["dropped"] else "No row was"
    section.text(f"{left_out} left out.")
    section.items(f"{count:,}: {reason}" for reason, count in summary["dropped"].items())
    chosen = [note for note in summary["notes"] if note.startswith("Chosen ")]
    read = [note for note in summary["notes"] if note not in chosen]
    for opening, notes in (("Notes on the table:", read), ("What was chosen, and why:", chosen)):
        if notes:
            section.text(opening)
            section.items(notes)
    section.table("Rows left out", fit.dropped, folded=True)
    section.table("Lots offered and sold", fit.sell_through(), folded=True)
    return section


def _appendix(fit: Fit, tables: Tables) -> Section:
    section, summary = Section("Appendix"), fit.summary()
    formula = [f"The formula is {summary['formula']}."] if summary.get("formula") else []
    section.text(f"The model is {heading(fit.internals)}.", *formula, health(fit.internals))
    section.table("Parameters", fit.parameters())
    priors = pd.DataFrame(summary.get("priors", {}).items(), columns=["parameter", "prior"])
    section.table("Priors", priors, folded=True)
    return section
