"""Money columns beside the price: estimates and reserves, whose cells may hold a range."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells, find_column
from bayesart.data.cells.dates import Dates
from bayesart.data.cells.labels import is_sheet_error, tidy
from bayesart.data.cells.numbers import MULTIPLE, read_numbers
from bayesart.data.sales.cleaning import Ledger
from bayesart.data.sales.denominations import (
    as_written,
    codes_in,
    currency_in_name,
    filled,
    uniform,
)
from bayesart.data.sales.exchange import Exchange, column_names
from bayesart.data.sales.money import reject_without_ecb_rate
from bayesart.data.sales.prices import negative_money
from bayesart.data.sales.reading import Reading
from bayesart.errors import BayesartError, listing

_LABEL = re.compile(r"(?i)^(?:estimat\w+|est|sch[äa]tz\w+|stima|reserve)\b[.:\s]*")
_RANGE = re.compile(
    r"(?i)(\D*\d[\d.,'\u2019 ]*(?:(?<=[.,])-{1,2})?\D*?)(?<!\de)"
    r"(?:[-\u2010-\u2015\u2212~/]+|\s(?:to|à|a|bis|tot|till|til|do)\s)(\D*\d.*)"
)
_SUM = re.compile(r"(\D*)(\d(?:[\d., ]*\d)?)(\D*)")  # the digits, and what stands around them
_POINTS = {0.0: "low end", 0.5: "midpoint", 1.0: "high end"}
_MARKS = str.maketrans("", "", "., ")
_LONGEST_RANGE = 100
_WIDEST_RANGE = 50  # "10-15,000" is short for 10,000 to 15,000, and must not be read as it stands.


@dataclass(frozen=True)
class Amounts:
    column: pd.Series
    values: Array
    unreadable: Array
    currency: pd.Categorical | None  # as the cells, or the column's name, have it
    lowest: Array | float = 1.0  # a range's low end, over the value

    @classmethod
    def read(
        cls, ledger: Ledger, column: pd.Series, along: float, wanted: Array, usual: str | None
    ) -> "Amounts":
        """`along` is the point of a range that counts, from 0 at its low end to 1 at its high."""
        named = currency_in_name(column.name)
        by_name = uniform(named, len(column)) if named else None
        if column.dtype.kind in "iuf":
            numbers = read_numbers(column, ledger.rows, wanted)
            currency = by_name
            if numbers.currency is not None:  # from a workbook's format
                shown = numbers.currency.rename_categories(lambda code: as_written(code, ""))
                currency = shown if by_name is None else filled(shown, by_name)
            return cls(column, numbers.values, np.isinf(numbers.values), currency)
        codes, cells = distinct_cells(column, wanted)
        ends = pd.Series([end for cell in cells for end in _ends(cell)], dtype=object)
        ends.attrs = column.attrs
        rows = np.zeros(len(cells) + 1, dtype=int)
        rows[codes[::-1]] = ledger.rows[::-1]
        numbers = read_numbers(
            ends.rename(column.name),
            np.repeat(rows[:-1], 2),
            np.ones(len(ends), dtype=bool),
            ledger.reading.decimal_mark,
            money=True,
            usual=usual,
        )
        ledger.notes += [numbers.note] if numbers.note else []
        low, high = numbers.values.reshape(-1, 2).T
        wrong = (numbers.unreadable | np.isinf(numbers.values)).reshape(-1, 2).any(axis=1)
        wrong |= (high < low) | ((low > 0) & (high > _WIDEST_RANGE * low))
        currency = by_name
        if numbers.currency is not None:
            first, second = np.asarray(numbers.currency, dtype=object).reshape(-1, 2).T
            # In "HK$800 - $1,200" the second sign is short for the first.
            signs = zip(second, ends[1::2], strict=True)
            short = np.array([as_written(code, str(end)) != code for code, end in signs])
            wrong |= (first != second) & (first != "") & (second != "") & ~short
            ranges = zip(first, second, cells, strict=True)
            written = [as_written(start or end, str(cell)) for start, end, cell in ranges]
            currency = pd.Categorical([*written, ""])[codes]
            currency = currency if by_name is None else filled(currency, by_name)
        if (low < high).any():
            ledger.notes.append(f"{column.name}: a range is read as its {_POINTS[along]}.")
        with np.errstate(invalid="ignore"):
            values = np.where(wrong, np.nan, low + along * (high - low))
            lowest = np.append(low / values, 1.0)[codes]
        values, wrong = np.append(values, np.nan)[codes], np.append(wrong, False)[codes]
        return cls(column, values, wrong, currency, lowest)

    def faults(self, rows: Array, needed: Array) -> list[tuple[Array, str]]:
        """The needed rows that hold no sum of money, with what to say of them."""
        found = []
        if (wrong := needed & self.unreadable).any():
            message = (
                f"{self.column.name} holds {cells_at(self.column, rows, wrong)}, which cannot be "
                "read as money. Write one sum, or a range in full such as 800 - 1,200."
            )
            found.append((wrong, message))
        if (negative := needed & (self.values < 0)).any():
            found.append((negative, negative_money(self.column, rows, negative)))
        return found

    def converted(
        self, exchange: Exchange, converts: bool, dates: Dates, needed: Array
    ) -> tuple[Array, pd.Categorical]:
        """In the index's currency, or NaN; and the currency that each was in."""
        currency = exchange.currency
        if self.currency is not None:
            currency = filled(self.currency, currency)
        worth = exchange.worth(currency, dates, needed & (self.values > 0))
        if not converts and exchange.home is None and len(codes_in(currency, needed)) <= 1:
            worth[:] = 1
        return np.where(self.values >= 0, self.values * worth, np.nan), currency


def money_columns(table: pd.DataFrame, reading: Reading) -> dict[str, float]:
    """Their names, and the point of a range that each stands for."""
    names = column_names(table, reading.estimate)
    if len(names) > 2:
        raise BayesartError("Name one estimate column, or two as in --estimate low,high.")
    reserve = {} if reading.reserve is None else {reading.reserve: 0.0}
    return reserve | dict(zip(names, [0.0, 1.0] if len(names) == 2 else [0.5], strict=False))


def read_estimates(ledger: Ledger, offered: Array) -> list[Amounts]:
    """A fault matters only in a sale: an unsold lot's amount is then unknown."""
    wanted = (ledger.kept | offered) & ledger.described
    return [
        Amounts.read(ledger, find_column(ledger.table, name), along, wanted, ledger.decimal)
        for name, along in money_columns(ledger.table, ledger.reading).items()
    ]


def in_index_currency(ledger: Ledger, amounts: Amounts, exchange: Exchange, dates: Dates) -> Array:
    name = amounts.column.name
    for rows, message in amounts.faults(ledger.rows, ledger.kept & ledger.described):
        ledger.reject(rows, f"unreadable {name}", message)
    needed = ledger.kept & ledger.described
    values, currency = amounts.converted(exchange, ledger.reading.converts, dates, needed)
    lacking = needed & (amounts.values > 0) & np.isnan(values)
    if exchange.rates.from_ecb:
        reject_without_ecb_rate(ledger, dates, currency, exchange.home, lacking, name)
    elif lacking.any():
        codes = listing(codes_in(currency, lacking))
        raise BayesartError(
            f"{name} holds {cells_at(amounts.column, ledger.rows, lacking)}, and there is no rate "
            f"to bring {codes} to the currency of the prices. Say what the prices are in with "
            "--currency or --currency-column, and add --rates ecb, --rate CODE=VALUE or --rates FILE."
        )
    return values


def _ends(cell: object) -> tuple[object, object]:
    if not isinstance(cell, str):
        return cell, cell
    text = "" if is_sheet_error(cell) else _LABEL.sub("", tidy(cell))
    parts = _RANGE.fullmatch(text) if len(text) <= _LONGEST_RANGE else None
    if not parts:
        return text, text
    start, end = (part.strip() for part in parts.groups())
    low, high = _SUM.fullmatch(start), _SUM.fullmatch(end)
    if low and high and not low[3] and re.match(f"{MULTIPLE.pattern}|m$", high[3]):
        # In 1.2-1.5M the M is for both ends, but not in 800-1.2k.
        wholes = (re.split(r"[., ](?!\d{3}\b)", match[2])[0] for match in (low, high))
        first, second = (float(whole.translate(_MARKS)) for whole in wholes)
        return start + high[3] * (first <= second), low[1] * (not high[1]) + end
    return parts[1], parts[2]


def low_estimate_column(table: pd.DataFrame, reading: Reading) -> str | None:
    return next(iter(column_names(table, reading.estimate)), None)
