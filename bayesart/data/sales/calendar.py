"""Period lengths, and the unbroken run of periods from the first sale to the last."""

import re
from dataclasses import dataclass, replace

import numpy as np

from bayesart.arrays import Array
from bayesart.errors import BayesartError, listing

MAX_PERIODS = 5000
_NAMED_LENGTHS = {"year": 12, "half-year": 6, "quarter": 3, "month": 1}


def months_per_period(freq: str) -> int:
    name = str(freq).strip().lower()
    if name in _NAMED_LENGTHS:
        return _NAMED_LENGTHS[name]
    if years := re.fullmatch(r"([1-9]\d{0,2})y", name):
        return 12 * int(years[1])
    raise BayesartError(
        f"Unknown period length {freq!r}. Use year, half-year, quarter, month, "
        "or a run of years such as 2y."
    )


@dataclass(frozen=True)
class Calendar:
    """`length` periods of `months` months. A month is numbered 12 * year + (month - 1)."""

    months: int
    start: int
    length: int

    @classmethod
    def spanning(cls, sale_months: Array, freq: str, rows: Array) -> "Calendar":
        months = months_per_period(freq)
        first = int(sale_months.min())
        start = first - first % min(months, 12)
        calendar = cls(months, start, (int(sale_months.max()) - start) // months + 1)
        if calendar.length > MAX_PERIODS:
            raise BayesartError(
                f"The dates span {calendar.length:,} periods, and the limit is {MAX_PERIODS:,}. "
                f"Furthest from the rest: {_outlying(sale_months, rows)}. "
                "Correct those dates, or choose a longer period with --freq."
            )
        return calendar

    @property
    def periods_per_year(self) -> float:
        return 12 / self.months

    @property
    def labels(self) -> list[str]:
        return [self.label(position) for position in range(self.length)]

    def label(self, position: int) -> str:
        year, month = divmod(self.start + position * self.months, 12)
        suffix = {6: f"-H{month // 6 + 1}", 3: f"-Q{month // 3 + 1}", 1: f"-{month + 1:02d}"}
        return f"{year}{suffix.get(self.months, '')}"

    def locate(self, sale_months: Array) -> Array:
        """Each month's period, counted from 0; it may fall outside the calendar."""
        return (sale_months - self.start) // self.months

    def position(self, label: object) -> int:
        labels = self.labels
        wanted = str(label).strip().upper()
        if wanted not in labels:
            raise BayesartError(
                f"There is no period {label!r}. Periods run from {labels[0]} to {labels[-1]}: "
                "name one in that form."
            )
        return labels.index(wanted)

    def between(self, first: int, last: int) -> "Calendar":
        return replace(self, start=self.start + first * self.months, length=last - first + 1)

    def following(self, count: int) -> "Calendar":
        return self.between(self.length, self.length + count - 1)


def _outlying(sale_months: Array, rows: Array) -> str:
    distance = np.abs(sale_months - np.median(sale_months))
    furthest = np.argsort(-distance, kind="stable")[:5]
    return listing(
        f"{sale_months[i] // 12}-{sale_months[i] % 12 + 1:02d} (row {rows[i]})"
        for i in furthest
        if distance[i] >= distance.max() / 2
    )
