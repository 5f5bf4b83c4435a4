"""The account of what was done to a table, while it is cleaned and afterwards."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.timing import Timing
from bayesart.errors import BayesartError

_DROP_REMEDY = "--unreadable drop leaves such rows out, and lists them."


@dataclass(frozen=True)
class Cleaning:
    """What was done to the data."""

    dropped: pd.DataFrame  # row, reason
    sell_through: pd.DataFrame  # period, offered, sold, rate
    notes: list[str]
    cautions: list[str]
    duplicates: int
    # As settled for this table, and assumed of new lots that give no clue of their own.
    decimal: str | None
    date_order: str | None
    # A fit saved in format 1 has none of these.
    timing: Timing | None = None
    currency: str | None = None  # of the prices as fitted, if the table or the user names it
    money_date: str | None = None  # such as "2021-03", if the prices were deflated
    concerns: dict[str, str] = field(default_factory=dict)  # A saved fit has them in its findings.

    @property
    def warnings(self) -> list[str]:
        if self.dropped.empty:
            return list(self.cautions)
        left_out = f"Left out {len(self.dropped):,} of the rows: {reasons(self.dropped)}."
        return [left_out, *self.cautions]

    @property
    def dropped_counts(self) -> dict[str, int]:
        return {str(k): int(v) for k, v in self.dropped["reason"].value_counts().items()}


@dataclass
class Ledger:
    """A table that is being cleaned: the rows that are left, and why the others went."""

    table: pd.DataFrame
    reading: Reading
    rows: Array
    kept: Array
    notes: list[str]
    warnings: list[str]
    sides: int = 1  # 2 for a table of pairs, whose purchases are stacked on its resales
    decimal: str | None = None
    dropped: list[tuple[Array, str]] = field(default_factory=list)

    @property
    def described(self) -> Array:
        """The sales that the other columns speak of: in a table of pairs, the resales."""
        size = len(self.rows)
        return np.arange(size) >= size - size // self.sides

    def drop(self, unusable: Array, reason: str) -> None:
        self.dropped.append((self.rows[unusable & self.kept], reason))
        self.kept = self.kept & ~unusable

    def reject(self, unreadable: Array, reason: str, message: str) -> None:
        """Refuse the table for these rows or, if the user asked for that, drop them."""
        if self.reading.unreadable == "error":
            raise BayesartError(f"{message} {_DROP_REMEDY}") from None
        self.drop(unreadable, reason)

    def check_some_left(self) -> None:
        if not self.kept.any():
            raise BayesartError(
                f"No row is left to use: {reasons(dropped_table(self.dropped))}. "
                "Check the columns that you named; `bayesart describe` shows how each is read."
            )


def dropped_table(parts: list[tuple[Array, str]]) -> pd.DataFrame:
    rows, why = zip(*parts, strict=True)
    reason = np.repeat(np.array(why, dtype=object), [len(part) for part in rows])
    table = pd.DataFrame({"row": np.concatenate(rows), "reason": reason})
    return table.sort_values("row", kind="stable", ignore_index=True)


def reasons(dropped: pd.DataFrame) -> str:
    counts = dropped["reason"].value_counts()
    return ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
