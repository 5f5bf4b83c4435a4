"""One update: the series as they were published, and what a new fit adds to them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from bayesart.errors import BayesartError, listing
from bayesart.models.loading import load
from bayesart.publishing.changes import changed_sales, new_labels
from bayesart.publishing.splice import COLUMNS, finished_periods, revisions, spliced, usual_window
from bayesart.results.index_fit import IndexFit
from bayesart.results.terms_fit import TermsFit, subindex_tables

_LEAST_DRIFT = 0.02  # in natural logs


@dataclass(frozen=True)
class Edition:
    fit: IndexFit
    index: pd.DataFrame
    subindexes: pd.DataFrame | None
    window: int | None

    @classmethod
    def read(cls, folder: Path, window: int | None) -> "Edition":
        """Before the first update, a fit's own indexes count as published."""
        fit = load(folder / "fit.nc")
        if (index := _table(folder, "published", "index", fit)) is None:
            raise BayesartError(
                f"{folder} holds no index.csv. Give the folder of a fit or an update."
            )
        return cls(fit, index, _table(folder, "published_subindexes", "subindexes", fit), window)

    def followed_by(self, fit: IndexFit) -> tuple[dict[str, pd.DataFrame], dict[str, int]]:
        """The new tables, and the summary's facts. What a reader must know joins the fit's concerns."""
        record, old, base = fit.internals, self.fit.internals.calendar, self.index["period"].iloc[0]
        closed = self.index["period"][~self.index["provisional"]].tolist()
        if record.calendar.months != old.months or not {base, *closed} <= set(
            record.calendar.labels
        ):
            lacking = [own for own in (base, *closed) if own not in record.calendar.labels]
            raise BayesartError(
                f"These sales do not reach the published periods {listing(dict.fromkeys(lacking))}. Give all "
                "the sales to date, and keep the model's --freq."
            )
        window = self.window or usual_window(record)
        finished = finished_periods(record)
        revised = fit.index(base)
        tables = {"published": spliced(self.index, revised, finished, window)}
        tables["revisions"] = revisions(tables["published"], revised)
        if isinstance(fit, TermsFit) and (own := subindex_tables(fit, base)):
            before = (
                own["subindexes"][:0].assign(provisional=False)
                if self.subindexes is None
                else self.subindexes
            )
            tables["published_subindexes"] = spliced(before, own["subindexes"], finished, window)
            tables |= own if base == record.calendar.label(0) else {}
        elif self.subindexes is not None:
            tables["published_subindexes"] = self.subindexes[~self.subindexes["provisional"]]
        tables |= {
            "changed_sales": changed_sales(self.fit, fit, closed),
            "new_labels": new_labels(self.fit, fit),
        }
        for code, sentence in _concerns(tables).items():
            record.findings[code] = sentence
            fit.warnings.append(f"{sentence} [{code}]")
        return tables, {"window": window, "new_labels": len(tables["new_labels"])}


def _concerns(tables: dict[str, pd.DataFrame]) -> dict[str, str]:
    found, changes = {}, tables["changed_sales"]
    if len(changes):
        counts = ", ".join(
            f"{n:,} {change}" for change, n in changes["change"].value_counts().items()
        )
        found["closed-periods"] = (
            f"The sales of closed periods ({listing(changes['period'].unique())}) are not as they were: "
            f"{counts}. Their published values stand: see changed_sales.csv, and check that this is meant."
        )
    last = tables["revisions"].dropna(subset="revision").iloc[-1]
    gap, error = abs(np.log1p(last["revision"] / 100)), np.log(last["upper"] / last["lower"]) / 4
    if gap > max(_LEAST_DRIFT, np.nan_to_num(error)):
        found["published-drift"] = (
            f"In {last['period']} the fully revised index lies {last['revision']:+,.1f}% from the published "
            "one, which is more than its own error: say so where you quote it, or start a new series."
        )
    return found


def _table(folder: Path, name: str, unpublished: str, fit: IndexFit) -> pd.DataFrame | None:
    path = next((own for n in (name, unpublished) if (own := folder / f"{n}.csv").is_file()), None)
    if path is None:
        return None
    numbers = ["index", "lower", "upper"]
    try:
        texts = dict.fromkeys(("group", "level", "period", *numbers), object)
        table = pd.read_csv(path, dtype=texts, keep_default_na=False)
        table[numbers] = table[numbers].map(lambda cell: float(cell or "nan"))  # to the last digit
        if path.stem == unpublished:
            finished = fit.internals.calendar.labels[: finished_periods(fit.internals)]
            table["provisional"] = ~table["period"].isin(finished)
        if table[COLUMNS].empty or table["provisional"].dtype != bool:
            raise ValueError("its column provisional must hold True or False")
    except (ValueError, KeyError, OSError) as error:
        raise BayesartError(
            f"{path} is not as bayesart wrote it ({error}). Restore it from a copy."
        ) from None
    # The apostrophe that keeps a spreadsheet from running a label.
    return table.assign(
        **{
            key: table[key].str.replace(r"^'(?= *[-=+@\t\r\n])", "", regex=True)
            for key in ("group", "level")
            if key in table
        }
    )
