"""The data behind the charts that `explore.js` draws."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.evaluate.verdict import MODEL
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.report.style import line_style
from bayesart.report.wording import column_words
from bayesart.results.subindexes import MAX_ROWS, Subindexes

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
    order = np.argsort(found.term.inputs.codes, kind="stable")
    starts = np.cumsum(found.counts) - found.counts
    places = found.by_sales()
    first, last = (
        end.reduceat(record.periods[order], starts)[places] for end in (np.minimum, np.maximum)
    )
    points, lots_so_far = np.cumsum(last - first + 1), np.cumsum(found.counts[places])
    fits = (points <= MOST_POINTS) & (lots_so_far <= MOST_SALES)
    shown = places[: np.clip(fits.sum(), 1, MAX_ROWS // record.calendar.length)]
    table, periods = found.table(shown, None, 0, 0.95), np.arange(record.calendar.length)
    career = (periods >= first[: len(shown), None]) & (periods <= last[: len(shown), None])
    bands = {key: _listed(table[key][career.ravel()]) for key in _BAND}
    of_levels = [order[starts[i] :][: min(found.counts[i], MOST_SALES)] for i in shown]
    of_levels = [lots[~np.isnan(prices[lots])] for lots in of_levels]
    sold = np.concatenate(of_levels)
    sales = {"period": record.periods[sold].tolist(), "price": _listed(prices[sold], 7)}
    sales["row"] = record.market.rows[sold].tolist()
    pieces = _pieces(bands, career.sum(axis=1)), _pieces(sales, list(map(len, of_levels)))
    levels = [
        {"name": found.term.levels[place], "first": int(start), "lots": int(found.counts[place])}
        | band
        | {"sales": own}
        for place, start, band, own in zip(shown, first, *pieces, strict=False)
    ]
    return {
        "group": column_words(group),
        "levels": levels,
        "all": len(places),
        "periods": record.calendar.labels,
        "market": _listed(fit.index()["index"]),
    }


def _pieces(columns: dict[str, list[Any]], lengths: Array | list[int]) -> list[dict[str, Any]]:
    edges = pairwise([0, *np.cumsum(lengths).tolist()])
    return [{key: values[start:end] for key, values in columns.items()} for start, end in edges]


def _listed(values: Array | pd.Series, digits: int = 5) -> list[Any]:
    """Rounded to significant digits, in the forms that JSON writes shortest."""
    numbers = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        decimals = (digits - 1 - np.floor(np.log10(abs(numbers)))).clip(-300, 300)
        # Only the positive powers of ten are exact.
        up, down = 10 ** np.maximum(decimals, 0), 10 ** np.maximum(-decimals, 0)
        rounded = np.rint(numbers * up / down) / up * down
    listed, whole = rounded.astype(object), (rounded == np.rint(rounded)) & (abs(rounded) < 1e15)
    listed[whole], listed[~np.isfinite(rounded)] = rounded[whole].astype(np.int64), None
    return listed.tolist()
