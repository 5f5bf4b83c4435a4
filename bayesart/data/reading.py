"""The user's choices on how to read prices and dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bayesart.data.calendar import months_per_period
from bayesart.data.dates import DATE_ORDERS, FIRST_YEAR
from bayesart.errors import check_count, unknown

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}


@dataclass(frozen=True, eq=False)
class Reading:
    price: str
    date: str | Sequence[str]
    freq: str = "year"
    decimal: str | None = None
    date_order: str | None = None
    latest_year: int | None = None
    currency: str | None = None
    currency_column: str | None = None
    rates: Any = None
    cpi: Any = None
    drop_duplicates: bool = False

    def __post_init__(self) -> None:
        months_per_period(self.freq)
        if self.decimal not in (None, *_DECIMALS):
            raise unknown("decimal mark", self.decimal, ("point", "comma"))
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown("date order", self.date_order, DATE_ORDERS)
        if self.latest_year is not None:
            check_count("latest_year", self.latest_year, FIRST_YEAR + 99, 9999)

    @classmethod
    def option_names(cls) -> list[str]:
        """The fields after price, date and freq."""
        return [field.name for field in fields(cls)][3:]

    @classmethod
    def given(
        cls, price: str, date: str | Sequence[str], freq: str, options: Mapping[str, Any]
    ) -> "Reading":
        known = cls.option_names()
        for name in options:
            if name not in known:
                raise unknown("reading option", name, known)
        return cls(price, date, freq, **options)

    def saved(self) -> dict[str, Any]:
        """What a saved fit needs to read new lots, as JSON data that the constructor takes."""
        return {name: getattr(self, name) for name in ("price", "date", "freq", "latest_year")}

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMALS[self.decimal] if self.decimal else None
