"""One update: the series as they were published, and what a new fit adds to them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.cells.labels import label_key
from bayesart.errors import BayesartError, listing
from bayesart.fits.fit import Fit
from bayesart.fits.terms import subindex_tables
from bayesart.models.loading import load
from bayesart.publishing.changes import changed_sales, new_labels
from bayesart.publishing.csv_files import read_csv
from bayesart.publishing.folder import PUBLISHED, listed_files
from bayesart.publishing.splice import finished_periods, revisions, spliced, usual_window
from bayesart.results.formatting import stacked

_LEAST_DRIFT = 0.02  # in natural logs

Tables = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Edition:
    """Before the first update, a fit's own indexes count as published."""

    fits: dict[str | None, Fit]  # by segment, or the one under None
    index: pd.DataFrame
    subindexes: pd.DataFrame | None
    window: int | None

    @classmethod
    def read(cls, folder: Path, window: int | None) -> "Edition":
        for name in set(PUBLISHED) & set(listed := listed_files(folder)):
            if not (folder / name).is_file():
                raise BayesartError(
                    f"{folder / name} is missing, with its final values. Restore it from a copy."
                )
        files: dict[str | None, str] = {None: "fit.nc"}
        if "segments.csv" in listed:
            files = dict(read_csv(folder / "segments.csv")[["segment", "fit"]].to_numpy())
        fits = {name: load(folder / Path(file).name) for name, file in files.items() if file}
        if (index := _series(folder, "published", "index", fits)) is None:
            raise BayesartError(
                f"{folder} holds no index.csv. Give the folder of a fit or an update."
            )
        return cls(fits, index, _series(folder, "published_subindexes", "subindexes", fits), window)

    def followed_by(self, fit: Fit) -> tuple[Tables, dict[str, int]]:
        """The new tables, and the summary's facts. What a reader must know joins the fit's concerns."""
        if None not in self.fits:
            raise BayesartError("The published index is by segments. Keep `by` in model.toml.")
        old, record, base = self.fits[None], fit.internals, self.index["period"].iloc[0]
        closed = self.index["period"][~self.index["provisional"]].tolist()
        lacking = [period for period in (base, *closed) if period not in record.calendar.labels]
        if lacking or record.calendar.months != old.internals.calendar.months:
            raise BayesartError(
                f"These sales do not reach the published periods {listing(dict.fromkeys(lacking))}. Give all "
                "the sales to date, and keep the model's --freq."
            )
        window, finished = self.window or usual_window(record), finished_periods(record)
        revised = fit.index(base)
        tables = {"published": spliced(self.index, revised, finished, window)}
        tables["revisions"] = revisions(tables["published"], revised)
        if levels := subindex_tables(fit, base):
            none = levels["subindexes"][:0].assign(provisional=False)
            before = none if self.subindexes is None else self.subindexes
            tables["published_subindexes"] = spliced(before, levels["subindexes"], finished, window)
            tables |= levels if base == record.calendar.label(0) else {}
        elif self.subindexes is not None:
            tables["published_subindexes"] = self.subindexes[~self.subindexes["provisional"]]
        tables["changed_sales"] = changed_sales(old, fit, closed)
        tables["new_labels"] = new_labels(old, fit)
        for code, sentence in _concerns(tables).items():
            record.add_concern(code, sentence)
        if (was := _model(old)) != _model(fit):
            fit.warnings.append(
                f"The model was {was}, and is now {_model(fit)}. The final values stand."
            )
        return tables, {"window": window, "new_labels": len(tables["new_labels"])}

    def followed_by_segments(self, fits: dict[str, Fit]) -> tuple[Tables, list[str]]:
        """Each is spliced alone. One that has no new index keeps its final values, with a warning."""
        if None in self.fits:
            raise BayesartError("The published index has no segments. Take `by` out of model.toml.")
        earlier = {label_key(name): fit for name, fit in self.fits.items()}
        keys = self.index["segment"].map(label_key)
        published: dict[str, Any] = dict(list(self.index.groupby(keys, sort=False)))
        parts: dict[str, Tables] = {}
        reasons = dict.fromkeys(published, "It has no fit.")
        for name, fit in fits.items():
            key = label_key(name)
            if (rows := published.get(key)) is None:
                rows = fit.index().assign(segment=name, provisional=True)
            old, series = earlier.get(key, fit), rows.drop(columns="segment")
            edition = Edition({None: old}, series, None, self.window)
            try:
                parts[rows["segment"].iloc[0]] = edition.followed_by(fit)[0]
                reasons.pop(key, None)
            except BayesartError as error:
                reasons[key] = str(error)
        if not parts:
            raise BayesartError(reasons[label_key(next(iter(fits)))])
        names = ("published", "revisions", "changed_sales", "new_labels")
        tables = {n: stacked({s: part[n] for s, part in parts.items()}, "segment") for n in names}
        finals = (published[key].query("not provisional") for key in reasons)
        tables["published"] = pd.concat([tables["published"], *finals], ignore_index=True)
        said = [
            f"{published[key]['segment'].iloc[0]} is not updated. {why}"
            for key, why in reasons.items()
        ]
        return tables, said


def _model(fit: Fit) -> str:
    return " of ".join(filter(None, [fit.internals.label, getattr(fit, "formula", "")]))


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


def _series(
    folder: Path, name: str, unpublished: str, fits: dict[str | None, Fit]
) -> pd.DataFrame | None:
    if (folder / f"{name}.csv").is_file():
        return read_csv(folder / f"{name}.csv")
    if not (folder / f"{unpublished}.csv").is_file():
        return None
    table = read_csv(folder / f"{unpublished}.csv")
    records = {segment: fit.internals for segment, fit in fits.items()}
    final = {
        (s, label) for s, r in records.items() for label in r.calendar.labels[: finished_periods(r)]
    }
    rows = zip(table.get("segment", [None] * len(table)), table["period"], strict=True)
    return table.assign(provisional=[row not in final for row in rows])
