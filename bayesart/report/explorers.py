"""The data behind the charts that `explore.js` draws."""

from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.evaluate.verdict import MODEL
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.fits.terms import OWN
from bayesart.report.style import line_style
from bayesart.report.wording import column_words
from bayesart.results.subindexes import Subindexes

MOST_PERIODS = 600  # for a band about any base period: the data grow with their square
MOST_POINTS, MOST_SALES = 100_000, 100_000  # of all levels together
_BAND = ("index", "lower", "upper")


def index_data(
    fit: Fit, ahead: int, beside: pd.DataFrame, opinions: pd.DataFrame | None
) -> dict[str, Any]:
    """The indexes `beside` the fit's own are shown from the start, and the opinions on request."""
    record = fit.internals
    table = pd.concat([fit.index(), *([fit.forecast(ahead)] if ahead else [])], ignore_index=True)
    data: dict[str, Any] = {key: _listed(table[key]) for key in _BAND}
    data |= {"periods": table["period"].tolist(), "n": record.counts.tolist(), "ahead": ahead}
    if len(table) <= MOST_PERIODS:
        path = record.index.extended(record.process, ahead) if ahead else record.index.vector("u")
        # Row t holds the errors of the log changes from t to each earlier period.
        errors = record.change_errors(path) * np.log(record.log_base)
        data["errors"] = [_listed(row[:t], 3) for t, row in enumerate(errors)]

    def line(name: object, rows: pd.DataFrame) -> dict[str, Any]:
        index = rows.set_index("period")["index"].reindex(record.calendar.labels)
        return {"name": name, "index": _listed(index), "style": line_style(str(name))}

    def lines(table: pd.DataFrame, key: str) -> list[dict[str, Any]]:
        return [line(name, rows) for name, rows in table.groupby(key, sort=False) if name != MODEL]

    data["opinions"] = [] if opinions is None else lines(opinions, "method")
    return data | {"beside": lines(beside, "name")}


def levels_data(fit: Fit, group: str) -> dict[str, Any]:
    """Each level's index from its first sale, where it is 100, to its last; for as many as fit."""
    record = require_hedonic(fit, "subindex")
    found, prices = Subindexes(record, group), record.log_base**record.paid
    lots = pd.DataFrame({"period": record.periods, "price": prices, "row": record.market.rows})
    by_level = lots.groupby(found.term.inputs.codes)
    names = np.array(found.busiest(len(found.counts)), dtype=object)
    places = found.places(list(names))
    first, last = (by_level["period"].agg(end).to_numpy()[places] for end in ("min", "max"))
    points, lots_so_far = np.cumsum(last - first + 1), np.cumsum(found.counts[places])
    fits = (points <= MOST_POINTS) & (lots_so_far <= MOST_SALES)
    count = min(max(int(fits.sum()), 1), len(names))
    table = fit.subindex(group, OWN, only=list(names[:count]))
    bands, rows = table[list(_BAND)].to_numpy(), table.groupby("level", sort=False).indices
    levels = []
    for name, place, start, end in zip(names[:count], places, first, last, strict=False):
        sold = lots.iloc[by_level.indices[place][:MOST_SALES]].dropna()
        if name in rows:
            band = dict(zip(_BAND, map(_listed, bands[rows[name][start : end + 1]].T), strict=True))
            sales = sold.to_dict("list") | {"price": _listed(sold["price"], 7)}
            level = {"name": name, "first": int(start), "lots": int(found.counts[place])}
            levels.append(level | band | {"sales": sales})
    return {
        "group": column_words(group),
        "levels": levels,
        "all": len(names),
        "periods": record.calendar.labels,
        "market": _listed(fit.index()["index"]),
    }


def _listed(values: Array | pd.Series, digits: int = 5) -> list[Any]:
    rounded = (float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in values)
    return [int(x) if x is not None and x.is_integer() and abs(x) < 1e15 else x for x in rounded]
