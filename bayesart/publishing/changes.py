"""What differs between the sales behind two fits."""

import re

import numpy as np
import pandas as pd

from bayesart.data.cells.labels import label_key
from bayesart.data.sales.money import read_cpi
from bayesart.design.lot_spread import traits
from bayesart.fits.fit import Fit
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.record import HedonicRecord

_LEARNED = re.compile(r"\b(?:center|scale|fill)\(")  # Their values move with the other lots.
_DIGITS = 6


def changed_sales(old: Fit, new: Fit, closed: list[str]) -> pd.DataFrame:
    """In the `closed` periods. Rows have no ids, so two that differ in one respect are one sale, changed."""
    first, second = _lots(old), _lots(new)
    names = [name for name in first if name in second and name not in ("row", "period", "price")]
    for table in (first, second):
        table["lot"] = pd.util.hash_pandas_object(table[names], index=False) if names else 0
    found = []
    for keys, change in (
        (["period", "price", "lot"], ""),
        (["period", "price"], "features changed"),
        (["price", "lot"], "date changed"),
        (["period", "lot"], "price changed"),
    ):
        sides = (t.assign(copy=t.groupby(keys, dropna=False).cumcount()) for t in (first, second))
        ours, theirs = (side.reset_index() for side in sides)
        pairs = ours.merge(theirs, on=[*keys, "copy"], suffixes=("_old", ""))
        first, second = first.drop(pairs["index_old"]), second.drop(pairs["index"])
        moved = pairs.get("period_old", pairs["period"])
        if change:
            period = pairs["period"].where(pairs["period"].isin(closed), moved)
            found.append(pairs.assign(change=change, period=period))
    found.append(first.rename(columns={"row": "row_old"}).assign(change="removed"))
    found.append(second.assign(change="added"))
    table = pd.concat([t.reindex(columns=["change", "period", "row", "row_old"]) for t in found])
    table = table[table["period"].isin(closed)].astype({"row": "Int64", "row_old": "Int64"})
    return table.sort_values(["period", "change"], kind="stable", ignore_index=True)


def new_labels(old: Fit, new: Fit) -> pd.DataFrame:
    known, rows = _labels(old), []
    for name, labels in _labels(new).items():
        seen = set(map(label_key, known[name].unique())) if name in known else set()
        rows += [
            (name, label, n)
            for label, n in labels.value_counts().items()
            if label_key(label) not in seen
        ]
    return pd.DataFrame(rows, columns=["term", "label", "n"])


def _labels(fit: Fit) -> dict[str, pd.Series]:
    if not isinstance(record := fit.internals, HedonicRecord):
        return {}
    market = record.market
    codes = {
        t.grouping: (t.levels, t.inputs.codes) for t in market.pooled if t.levels and t.of_the_work
    }
    plain = traits(list(market.encoding.levels), market, market.design, market.log_price)
    codes |= {trait.name: (trait.levels, trait.values) for trait in plain if trait.levels}
    return {name: pd.Series(np.array(levels, object)[at]) for name, (levels, at) in codes.items()}


def _lots(fit: Fit) -> pd.DataFrame:
    record = fit.internals
    labels = np.array(record.calendar.labels, dtype=object)
    if isinstance(record, PairsRecord):
        pairs = record.resales.pairs
        table = pd.DataFrame({"period": labels[pairs.sold], "row": pairs.second_row})
        return table.assign(price=pairs.gain.round(_DIGITS), bought=labels[pairs.bought])
    assert isinstance(record, HedonicRecord)
    market, prices = record.market, record.paid * np.log(record.log_base)
    if market.reading.cpi is not None:  # Each fit is in the money of its own last sale.
        prices = prices + np.log(read_cpi(market.reading.cpi).iloc[0])
    table = pd.DataFrame(
        {"row": market.rows, "period": labels[market.period], "price": prices.round(_DIGITS)}
    )
    encoding = market.encoding
    for i, parts in enumerate(encoding.parts_of_columns):
        if len(parts) == 1 and parts[0][1] is None and not _LEARNED.search(text := parts[0][0]):
            table[f"number {text}"] = market.features[:, [i]].toarray()[:, 0].round(_DIGITS)
    return table.assign(
        **{f"label {name}": cells.map(label_key) for name, cells in _labels(fit).items()}
    )
