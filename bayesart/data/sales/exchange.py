"""Exchange rates: fixed, by date, the ECB's, or one in each row."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells, find_column, split_names
from bayesart.data.cells.dates import Dates
from bayesart.data.cells.numbers import read_numbers
from bayesart.data.sales.cleaning import Ledger
from bayesart.data.sales.denominations import code_of, differ
from bayesart.data.sales.ecb import ecb_worth
from bayesart.data.sales.series import as_mapping, by_month, dated_table, values_at
from bayesart.description.groups import SHIPPED, is_shipped
from bayesart.errors import BayesartError


class Rates:
    """The user's rates by currency. Each is read, and checked, when it is first needed."""

    def __init__(self, given: Any) -> None:
        self._table = None
        self.from_ecb = is_shipped("rates", given)
        given = None if self.from_ecb else given
        if given is not None and not isinstance(given, Mapping):
            self._table = dated_table(given, "the exchange rates")
            given = dict(self._table.iloc[:, 1:].items())
        self._given = {code_of(name): rate for name, rate in (given or {}).items()}
        self._read: dict[str, float | pd.Series] = {}

    def __contains__(self, code: object) -> bool:
        return code in self._given

    def __getitem__(self, code: str) -> float | pd.Series:
        if code not in self._read:
            given, what = self._given[code], f"The exchange rate for {code}"
            if self._table is not None:
                self._read[code] = by_month(self._table, given, what)
            elif isinstance(given, Mapping):
                table = dated_table(given, what)
                self._read[code] = by_month(table, table.iloc[:, 1], what)
            else:
                self._read[code] = _fixed_rate(code, given)
        return self._read[code]

    def plain(self, unused_too: bool) -> dict[str, Any] | str:
        """As JSON data that the constructor takes."""
        if self.from_ecb:
            return SHIPPED["rates"]
        for code in self._given if unused_too else ():
            with suppress(BayesartError):  # No lot has needed it.
                self[code]
        return {c: as_mapping(r) if isinstance(r, pd.Series) else r for c, r in self._read.items()}


@dataclass(frozen=True)
class Exchange:
    home: str | None  # the index's currency
    currency: pd.Categorical  # of each row's price; "" where that is not known
    rates: Rates
    row_rates: Array | None = None  # from a column of rates

    def worth(self, currency: pd.Categorical, dates: Dates, needed: Array) -> Array:
        """Of one unit of each row's `currency`, in the index's; NaN where there is no rate."""
        worth = np.full(len(currency), np.nan)
        if self.row_rates is not None:
            worth = np.where(differ(currency, self.currency), np.nan, self.row_rates)
        for place, code in enumerate(currency.categories):
            lots = currency.codes == place
            if code == self.home:
                worth[lots] = 1
            elif self.rates.from_ecb:
                worth[lots] = ecb_worth(code, self.home, dates, lots)
            elif code in self.rates and lots.any():
                try:
                    worth[lots] = self.rate(code, dates, lots, needed)
                except BayesartError:
                    if needed[lots].any():
                        raise
        return worth

    def rate(self, code: str, dates: Dates, lots: Array, needed: Array) -> Array | float:
        rate = self.rates[code]
        if isinstance(rate, pd.Series):
            return values_at(rate, dates.month[lots], dates.months[lots], needed[lots])
        return rate


def column_names(table: pd.DataFrame, given: Any) -> list[str]:
    """The names in a list, or in a text that commas divide."""
    if isinstance(given, list | tuple):
        return list(given)
    return [] if given is None else split_names(table, given)


def read_row_rates(ledger: Ledger, at_home: Array) -> Array:
    """The rate column, NaN where it is blank. Only a sale in a foreign currency needs a rate."""
    names = column_names(ledger.table, ledger.reading.rate_column)
    if not 1 <= len(names) <= ledger.sides:
        raise BayesartError(
            "Name one --rate-column or, for a table in pairs, the purchase's and the resale's."
        )
    columns = [find_column(ledger.table, name) for name in names]
    column = columns[0]
    if len(columns) == 2:
        both = np.where(ledger.described, *(c.to_numpy(dtype=object) for c in columns[::-1]))
        column = pd.Series(both, name=" and ".join(map(str, names)))
    elif ledger.sides == 2:
        ledger.warnings.append(
            f"Both sales of a pair are converted at {column.name}, so a change in the rate between "
            "them is missed. Name a column for each, as in --rate-column first_rate,rate."
        )
    # A rate is seldom in the thousands, so a lone mark in 1.250 or 1,250 is a decimal one.
    cells = [] if column.dtype.kind in "iuf" else distinct_cells(column)[1]
    usual = "," if any("," in str(cell) for cell in cells) else "."
    mark, every = ledger.reading.decimal_mark, np.ones(len(column), dtype=bool)
    numbers = read_numbers(column, ledger.rows, every, mark, usual=ledger.decimal or usual)
    bad = numbers.not_positive
    if (wrong := bad & ledger.kept & ~at_home).any():
        ledger.reject(
            wrong,
            f"unreadable {column.name}",
            f"{column.name} holds {cells_at(column, ledger.rows, wrong)}, and an exchange rate is "
            "a number above 0. Correct it or, if it stands for none, name it with --missing.",
        )
    return np.where(bad, np.nan, numbers.values)


def _fixed_rate(code: str, given: str | float) -> float:
    try:
        rate = float(given)
    except (TypeError, ValueError):
        rate = np.nan
    if not 0 < rate < np.inf:
        raise BayesartError(f"The rate for {code} must be a number above 0, not {given!r}.")
    return rate
