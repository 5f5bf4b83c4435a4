"""The files of `bayesart fit --by`."""

import re
import unicodedata
from pathlib import Path

import pandas as pd

from bayesart.evaluate.crosscheck import agreement
from bayesart.pipeline.outputs import write_plot
from bayesart.pipeline.terminal import say, show_table, show_warnings
from bayesart.publishing.folder import write_summary, write_tables
from bayesart.segments import TABLES, Segments


def publish_segments(segments: Segments, folder: Path, title: str, report: bool) -> None:
    rows = []
    ranked = sorted(segments.fits.items(), key=lambda item: -item[1].n)
    for number, (name, fit) in enumerate(ranked, start=1):
        record, span = fit.internals, fit.internals.span
        ends = {
            "first": record.calendar.label(span.first),
            "last": record.calendar.label(span.last),
        }
        figures = fit.index(ends["first"])[["index", "lower", "upper"]].iloc[span.last].to_dict()
        fit.save(folder / (saved := _file_name(number, name)))
        rows.append(
            {
                "segment": name,
                "n": fit.n,
                **ends,
                **figures,
                "converged": record.converged,
                "note": " ".join(fit.warnings),
                "fit": saved,
            }
        )
    rows += [
        {"segment": name, "n": 0, "note": f"No index. {why}"}
        for name, why in segments.failures.items()
    ]
    overview = pd.DataFrame(rows)
    tables = {
        name: segments.table(name) for name in TABLES + ("crosscheck",) * bool(segments.crosschecks)
    }
    write_tables(folder, tables | {"segments": overview, "dropped": segments.dropped})
    warnings = [f"{row['segment']}: {row['note']}" for row in rows if row["note"]]
    summaries = {name: fit.summary() for name, fit in segments.fits.items()}
    shared = next(iter(summaries.values()))
    if report:
        from bayesart.report.figures import plot_indexes
        from bayesart.report.page import write_page
        from bayesart.report.sections import segments_report

        write_page(folder / "report.html", segments_report(segments, title, overview))
        write_plot(folder / "index.png", title, lambda ax: plot_indexes(segments.fits, ax), 5)
    write_summary(
        folder,
        {"title": title, "spec": shared["spec"], "method": shared["method"], "seed": segments.seed}
        | {
            "n": int(overview["n"].sum()),
            "dropped": segments.dropped["reason"].value_counts().to_dict(),
        }
        | {"concerns": sorted({code for fit in segments.fits.values() for code in fit.concerns})}
        | {"warnings": warnings, "failures": segments.failures, "segments": summaries},
    )
    say(title, "bold")
    for note in shared["notes"]:
        say(note)
    show_table(
        "Each segment's index in its last sound period, with its first as 100",
        overview[: len(segments.fits)].drop(columns=["note", "fit"]),
        most=40,
    )
    if segments.crosschecks:
        say(f"\n{agreement(tables['crosscheck'])}")
    if segments.failures:
        say(f"\n{len(segments.failures):,} of the segments have no index: see segments.csv.")
    if len(segments.dropped):
        say(f"\nLeft out {len(segments.dropped):,} of the rows: see dropped.csv.")
    show_warnings(
        warnings[:20] + [f"segments.csv has {len(warnings) - 20:,} more."] * (len(warnings) > 20)
    )


def _file_name(number: int, segment: str) -> str:
    """Safe on every system, and by its number unique where case does not count."""
    plain = unicodedata.normalize("NFKD", segment).encode("ascii", "ignore").decode().lower()
    return "-".join(["fit", str(number), *re.findall(r"[a-z0-9]+", plain[:40])]) + ".nc"
