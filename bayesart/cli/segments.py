"""The files of `bayesart fit --by`."""

from pathlib import Path

import pandas as pd

from bayesart.cli.outputs import write_summary, write_tables
from bayesart.cli.results import write_plot
from bayesart.cli.terminal import say, show_table, show_warnings
from bayesart.results.account import has_converged
from bayesart.segments import TABLES, Segments


def publish_segments(segments: Segments, folder: Path, title: str, report: bool) -> None:
    rows = []
    for name, fit in sorted(segments.fits.items(), key=lambda item: -item[1].n):
        index = fit.index()
        ends = {"first": index["period"].iloc[0], "last": index["period"].iloc[-1]}
        figures = index[["index", "lower", "upper"]].iloc[-1].to_dict()
        rows.append(
            {
                "segment": name,
                "n": fit.n,
                **ends,
                **figures,
                "converged": has_converged(fit),
                "note": " ".join(fit.warnings),
            }
        )
    rows += [
        {"segment": name, "n": 0, "note": f"No index. {why}"}
        for name, why in segments.failures.items()
    ]
    overview = pd.DataFrame(rows)
    tables = {name: segments.table(name) for name in TABLES}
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
        | {"warnings": warnings, "failures": segments.failures, "segments": summaries},
    )
    say(title, "bold")
    for note in shared["notes"]:
        say(note)
    show_table(
        "The last index value of each segment",
        overview[: len(segments.fits)].drop(columns="note"),
        most=40,
    )
    if segments.failures:
        say(f"\n{len(segments.failures):,} of the segments have no index: see segments.csv.")
    if len(segments.dropped):
        say(f"\nLeft out {len(segments.dropped):,} of the rows: see dropped.csv.")
    show_warnings(
        warnings[:20] + [f"segments.csv has {len(warnings) - 20:,} more."] * (len(warnings) > 20)
    )
