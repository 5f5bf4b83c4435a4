"""New periods joined to a published series by the mean splice."""

import calendar as gregorian

import numpy as np
import pandas as pd

from bayesart.data.cells.labels import label_key
from bayesart.results.record import Record

COLUMNS = ["period", "index", "lower", "upper", "n", "provisional"]
_WEEKEND = 3  # days at a period's end on which nothing need have sold


def finished_periods(record: Record) -> int:
    """All but the last, and that too if its sales are dated up to its last days."""
    calendar, timing = record.calendar, record.cleaning.timing
    month = calendar.start + calendar.months * calendar.length - 1
    days = gregorian.monthrange(month // 12, month % 12 + 1)[1]
    ended = timing is not None and (timing.day[timing.month == month] > days - _WEEKEND).any()
    return calendar.length - 1 + bool(ended)


def usual_window(record: Record) -> int:
    """A year and a period, as offices use, and at least five periods."""
    return max(int(record.calendar.periods_per_year) + 1, 5)


def spliced(
    published: pd.DataFrame, revised: pd.DataFrame, finished: int, window: int
) -> pd.DataFrame:
    """Both tables may hold many series, told apart by any columns before `period`.

    A new value is the geometric mean, over the last `window` final periods, of that period's published
    value carried forward by the revised index. Its band is the revised one, scaled with it.
    """
    keys = list(revised.columns[: revised.columns.get_loc("period")])
    final, periods = published[~published["provisional"]], pd.Index(revised["period"].unique())
    ours, theirs = (
        pd.Series(["\t".join(map(label_key, row)) for row in t[keys].to_numpy()], t.index)
        for t in (final, revised)
    )
    series = pd.Index(theirs.unique())
    place, time = series.get_indexer(theirs), periods.get_indexer(revised["period"])
    values, gaps, factors = np.full((3, len(series), len(periods)), np.nan)
    values[place, time] = revised["index"]
    row, column = series.get_indexer(ours), periods.get_indexer(final["period"])
    both = (row >= 0) & (column >= 0)
    known = row[both], column[both]
    gaps[known] = np.log(final["index"].to_numpy(dtype=float)[both] / values[known])
    starts = np.zeros(len(series), dtype=int)
    np.maximum.at(starts, row[both], column[both] + 1)
    for t in range(int(starts.min()), len(periods)):
        # Blank periods are no links, and with none in the window the last link before it serves.
        links, new = pd.DataFrame(gaps[:, : min(t, max(finished, starts.max()))]), starts <= t
        mean = (
            links.iloc[:, -window:].mean(axis=1).fillna(links.ffill(axis=1).iloc[:, -1])
            if links.shape[1]
            else 0.0
        )
        factors[:, t] = np.exp(np.nan_to_num(np.broadcast_to(mean, len(series))))
        # From the value as it is published, so that a second run agrees to the last digit.
        gaps[new, t] = np.log(values[:, t] * factors[:, t] / values[:, t])[new]
    factor = factors[place, time]
    added = revised.assign(
        **{key: revised[key] * factor for key in ("index", "lower", "upper")},
        provisional=time >= finished,
    )
    table = pd.concat([final, added[time >= starts[place]]], ignore_index=True)[[*keys, *COLUMNS]]
    order = pd.factorize(pd.concat([ours, theirs[time >= starts[place]]]))[0]
    return table.iloc[np.argsort(order, kind="stable")].reset_index(drop=True)


def revisions(published: pd.DataFrame, revised: pd.DataFrame) -> pd.DataFrame:
    """`revision` is the revised value over the published one, in percent."""
    table = published[["period", "index", "provisional"]].rename(columns={"index": "published"})
    table = table.merge(
        revised[["period", "index", "lower", "upper"]].rename(columns={"index": "revised"}),
        how="left",
    )
    table["revision"] = 100 * (table["revised"] / table["published"] - 1)
    return table[["period", "published", "revised", "lower", "upper", "revision", "provisional"]]
