"""The findings of `--by`: one index for each segment."""

import re
import unicodedata
from functools import partial
from typing import Any

import pandas as pd
from joblib import parallel_config

from bayesart.description.commands import Description
from bayesart.evaluate.crosscheck import agreement
from bayesart.fits.fit import Fit
from bayesart.pipeline.findings import Findings
from bayesart.publishing.edition import Edition
from bayesart.segments import fit_segments

_MOST_WARNINGS_SHOWN = 20


def by_segment(asked: Description, lots: Any, edition: Edition | None) -> Findings:
    assert asked.by
    options, model = asked.engine_options(), asked.model_options()
    with parallel_config(n_jobs=asked.jobs):
        segments = fit_segments(
            lots, by=asked.by, method=asked.method, seed=asked.seed, options=options, **model
        )
    published, warnings = edition.followed_by_segments(segments.fits) if edition else ({}, [])
    fits, failures, dropped = segments.fits, segments.failures, segments.dropped
    ranked = sorted(fits, key=lambda name: -fits[name].n)
    files = {_file_name(number, name): name for number, name in enumerate(ranked, start=1)}
    rows = [{"segment": name, **_overview(fits[name]), "fit": file} for file, name in files.items()]
    rows += [
        {"segment": name, "n": 0, "note": f"No index. {why}"} for name, why in failures.items()
    ]
    warnings += [f"{row['segment']}: {row['note']}" for row in rows if row["note"]]
    overview, summaries = pd.DataFrame(rows), {name: fit.summary() for name, fit in fits.items()}
    tables = {name: segments.table(name) for name in segments.tables} | published
    tables |= {"segments": overview, "dropped": dropped}
    found = Findings(
        {file: fits[name] for file, name in files.items()}, tables, warnings[:_MOST_WARNINGS_SHOWN]
    )
    if (more := len(warnings) - _MOST_WARNINGS_SHOWN) > 0:
        found.warnings.append(f"summary.json has {more:,} more.")
    shared = next(iter(summaries.values()))
    found.summary = {
        "title": asked.heading,
        **{key: shared[key] for key in ("spec", "method")},
        "seed": segments.seed,
        "n": int(overview["n"].sum()),
        "dropped": dropped["reason"].value_counts().to_dict(),
        "concerns": sorted({code for fit in fits.values() for code in fit.concerns}),
        "warnings": warnings,
        "failures": failures,
        "segments": summaries,
    }
    caption = "Each segment's index in its last sound period, with its first as 100"
    found.shown = [
        *shared["notes"],
        (caption, overview[: len(fits)].drop(columns=["note", "fit"]), 40),
    ]
    found.shown += [("The published indexes", published["published"])] if published else []
    found.shown += [f"\n{agreement(tables['crosscheck'])}"] if segments.crosschecks else []
    if failures:
        found.shown.append(f"\n{len(failures):,} of the segments have no index: see segments.csv.")
    if len(dropped):
        found.shown.append(f"\nLeft out {len(dropped):,} of the rows: see dropped.csv.")
    if not asked.no_report:
        from bayesart.report.figures import plot_indexes  # matplotlib is slow to load.
        from bayesart.report.sections import segments_report

        found.texts["report.html"] = segments_report(segments, asked.heading, tables)
        found.plots["index"] = partial(plot_indexes, fits)
    return found


def _overview(fit: Fit) -> dict[str, Any]:
    calendar, span = fit.internals.calendar, fit.internals.span
    ends = {"first": calendar.label(span.first), "last": calendar.label(span.last)}
    figures = fit.index(ends["first"])[["index", "lower", "upper"]].iloc[span.last].to_dict()
    return {
        "n": fit.n,
        **ends,
        **figures,
        "converged": fit.converged,
        "note": " ".join(fit.warnings),
    }


def _file_name(number: int, segment: str) -> str:
    """Safe on every system, and by its number unique where case does not count."""
    plain = unicodedata.normalize("NFKD", segment).encode("ascii", "ignore").decode().lower()
    return "-".join(["fit", str(number), *re.findall(r"[a-z0-9]+", plain[:40])]) + ".nc"
