"""A Stata file, with its dates as precise as their formats say, and its value labels."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.cells.day_numbers import STATA_EPOCH
from bayesart.data.cells.source import Source
from bayesart.data.files.grid import check_width
from bayesart.errors import listing

_DATE_FORMAT = re.compile(r"%-?(?:t([cCdwmqhyb])|d)")
_MOST = {"c": 2.5e14, "d": 2.9e6, "w": 4.1e5, "m": 9.6e4, "q": 3.2e4, "h": 1.6e4}  # to about 9999


def stata_table(path: Path, source: Source) -> pd.DataFrame:
    """pandas misses left-aligned date formats, and refuses a label that two codes share."""
    reader: Any
    reader = pd.read_stata(path, iterator=True, convert_dates=False, convert_categoricals=False)
    with reader:
        check_width(len(reader.variable_labels()))
        table, labels = reader.read(), reader.value_labels()
        formats, label_names = reader._fmtlist, reader._lbllist  # pandas has no public way.
    for name, shown, label_name in zip(table.columns, formats, label_names, strict=True):
        if table[name].dtype.kind not in "iuf":
            continue
        if date := _DATE_FORMAT.match(shown):
            table[name] = _dates(table[name], (date[1] or "d").lower())
        elif label_name in labels:
            table[name] = _labelled(table[name], labels[label_name], source)
    source.epoch = STATA_EPOCH
    return table


def _dates(column: pd.Series, unit: str) -> Any:
    """Years, half-years and quarters do not become days, which any period would take in."""
    if unit == "y":
        return column
    if unit == "b":  # Only the calendar's own file says which days these are.
        return column.map("business day {:.0f}".format, na_action="ignore")
    values = np.floor(column.to_numpy(dtype=float))
    if (np.abs(values) > _MOST[unit]).any():  # Not what the format says, so read as bare numbers.
        return column
    missing = np.isnan(values)
    count = np.where(missing, 0, values).astype(np.int64)
    if unit == "h":
        halves = pd.Series(count).map(lambda n: f"{STATA_EPOCH + n // 2}-H{n % 2 + 1}")
        return halves.mask(missing)
    if unit == "q":
        quarters = pd.PeriodIndex.from_ordinals(count + 4 * (STATA_EPOCH - 1970), freq="Q")
        return pd.Series(quarters).mask(missing)
    start = np.datetime64(str(STATA_EPOCH), "Y")
    if unit == "w":  # Each year has 52, of which the last is longer.
        moments = start + (count // 52).astype("m8[Y]") + (count % 52 * 7).astype("m8[D]")
    else:
        moments = start + count.astype({"c": "m8[ms]", "d": "m8[D]", "m": "m8[M]"}[unit])
    return pd.Series(moments.astype("M8[ms]" if unit == "c" else "M8[s]")).mask(missing)


def _labelled(column: pd.Series, labels: dict[float, str], source: Source) -> pd.Categorical:
    codes, values = pd.factorize(column, sort=True)
    shown = pd.Index([labels.get(value, value) for value in values.tolist()])
    places, levels = pd.factorize(shown)
    if shown.has_duplicates:
        source.warnings.append(
            f"{column.name}: codes that share a label are read as one level: "
            f"{listing(map(repr, shown[shown.duplicated()].unique()))}. If they differ, give "
            "each its own label."
        )
    return pd.Categorical.from_codes(np.append(places, -1)[codes], levels, ordered=True)
