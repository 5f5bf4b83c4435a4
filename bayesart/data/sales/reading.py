"""The user's choices on how to read prices and dates."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from bayesart.data.cells.dates import DATE_ORDERS, FIRST_YEAR
from bayesart.data.sales.calendar import months_per_period
from bayesart.errors import BayesartError, check_count, unknown

_DECIMALS = {"point": ".", ".": ".", "comma": ",", ",": ","}
_BASES = ("hammer", "buyer")
_UNREADABLE = ("error", "drop")
_FOR_NEW_LOTS: tuple[str, ...] = (
    "estimate",
    "reserve",
    "missing",
    "currency",
    "currency_column",
    "rate_column",
)
_FOR_NEW_LOTS += ("size", "artist", "merges")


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
    sold: str | None = None
    estimate: str | Sequence[str] | None = None
    reserve: str | None = None
    missing: Sequence[str] = ()
    rate_column: str | Sequence[str] | None = None
    unreadable: str = "error"
    premium: Any = None
    basis: str = "hammer"
    size: str | Sequence[str] | None = None
    artist: str | None = None
    merges: Any = None
    where: str | None = None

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
        saved = {name: getattr(self, name) for name in ("price", "date", "freq", "latest_year")}
        for name in _FOR_NEW_LOTS:
            if value := getattr(self, name):
                saved[name] = list(value) if isinstance(value, tuple) else value
        # Cleaning puts plain mappings in place of the user's files and tables.
        saved |= {n: v for n in ("rates", "cpi") if isinstance(v := getattr(self, n), dict)}
        saved |= {"premium": self.premium, "basis": self.basis} if self.premium is not None else {}
        return saved | ({"unreadable": "drop"} if self.unreadable == "drop" else {})

    @property
    def needs_whole_table(self) -> bool:
        """Whether a large file cannot be read by it in chunks."""
        return any(own is not None for own in (self.size, self.artist, self.merges))

    @property
    def converts(self) -> bool:
        return self.rates is not None or self.rate_column is not None

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMALS[self.decimal] if self.decimal else None
