"""The user's choices on how to read prices and dates."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bayesart.data.cells.dates import DATE_ORDERS, FIRST_YEAR
from bayesart.data.sales.calendar import months_per_period
from bayesart.description.groups import ReadingOptions, is_shipped
from bayesart.errors import BayesartError, check_count, unknown

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_BASES = ("hammer", "buyer")
_UNREADABLE = ("error", "drop")
_FOR_NEW_LOTS = "estimate reserve missing currency currency_column rate_column size artist merges"


@dataclass(frozen=True)
class Reading(ReadingOptions):
    def __post_init__(self) -> None:
        months_per_period(self.freq)
        if self.decimal not in (None, *_DECIMALS):
            raise unknown("decimal mark", self.decimal, ("point", "comma"))
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown("date order", self.date_order, DATE_ORDERS)
        if self.latest_year is not None:
            check_count("latest_year", self.latest_year, FIRST_YEAR + 99, 9999)
        if self.unreadable not in _UNREADABLE:
            raise unknown("rule for unreadable rows", self.unreadable, _UNREADABLE)
        if self.basis not in _BASES:
            raise unknown("basis of prices", self.basis, _BASES)
        if self.rate_column is not None and self.rates is not None:
            raise BayesartError("Give either --rate-column, or --rate or --rates, not both.")
        marks: Any = () if self.missing is None else self.missing
        if isinstance(marks, str) or not isinstance(marks, Iterable):
            marks = [marks]
        object.__setattr__(self, "missing", tuple(map(str, marks)))

    def saved(self) -> dict[str, Any]:
        """What a saved fit needs to read new lots, as JSON data that the constructor takes."""
        saved = {name: getattr(self, name) for name in ("price", "date", "freq", "latest_year")}
        for name in _FOR_NEW_LOTS.split():
            if value := getattr(self, name):
                saved[name] = list(value) if isinstance(value, tuple) else value
        # Cleaning puts plain mappings in place of the user's files and tables.
        saved |= {n: v for n in ("rates", "cpi") if isinstance(v := getattr(self, n), dict)}
        saved |= {"rates": self.rates} if is_shipped("rates", self.rates) else {}
        saved |= {"premium": self.premium, "basis": self.basis} if self.premium is not None else {}
        return saved | ({"unreadable": "drop"} if self.unreadable == "drop" else {})

    @property
    def needs_whole_table(self) -> bool:
        """Whether a large file cannot be read by it in chunks."""
        return any(given is not None for given in (self.size, self.artist, self.merges))

    @property
    def converts(self) -> bool:
        return self.rates is not None or self.rate_column is not None

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMALS[self.decimal] if self.decimal else None
