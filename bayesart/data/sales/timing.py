"""When the sales behind an index took place, more finely than their periods."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.dates import Dates, days_in_month


@dataclass(frozen=True)
class Timing:
    """One entry for each distinct date, in order."""

    month: Array  # 12 * year + (month - 1)
    day: Array  # 0 where unknown
    months: Array  # the length of the span that the date names
    count: Array
    row: Array  # the first that has the date

    @classmethod
    def of(cls, dates: Dates, rows: Array, used: Array) -> "Timing":
        """`used` marks the sales, or lists their places."""
        table = pd.Series(rows[used]).groupby(date_keys(dates, used)).agg(["size", "min"])
        keys = table.index.to_numpy()
        return cls(keys // 512, keys // 16 % 32, keys % 16, *table.to_numpy().T)

    @property
    def middle(self) -> Array:
        """In months from year 0: the middle of the day, or of the longer span, that is named."""
        days = days_in_month(self.month)
        return self.month + np.where(self.day > 0, (self.day - 0.5) / days, self.months / 2)

    def written(self, i: int) -> str:
        year, month = divmod(int(self.month[i]), 12)
        if self.months[i] == 12:
            return str(year)
        return f"{year}-{month + 1:02d}" + (f"-{self.day[i]:02d}" if self.day[i] else "")


def date_keys(dates: Dates, used: Array) -> Array:
    """A number for each date, in their order."""
    return (dates.month[used].astype(np.int64) * 32 + dates.day[used]) * 16 + dates.months[used]


def date_labels(dates: Dates, used: Array) -> pd.Categorical:
    """The dates as levels, each written in one way."""
    timing = Timing.of(dates, np.arange(len(dates.month)), used)
    codes, labels = pd.factorize(np.array([*map(timing.written, range(len(timing.row)))], object))
    place = pd.factorize(date_keys(dates, used), sort=True)[0]
    return pd.Categorical.from_codes(codes[place], pd.Index(labels, dtype=object))
