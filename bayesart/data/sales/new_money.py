"""New lots' estimates and reserves, in the money that a fit's prices are in."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column, matching_columns
from bayesart.data.cells.dates import Dates
from bayesart.data.sales.cleaning import Ledger
from bayesart.data.sales.denominations import (
    CURRENCY_HEADINGS,
    codes_in,
    currency_in_name,
    filled,
    listed_currencies,
    uniform,
)
from bayesart.data.sales.ecb import last_day, up_to_the_last_fixing
from bayesart.data.sales.estimates import Amounts, money_columns
from bayesart.data.sales.exchange import Exchange, Rates, column_names, read_row_rates
from bayesart.data.sales.money import read_cpi
from bayesart.data.sales.premium import Premium
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.series import month_text, values_at
from bayesart.errors import BayesartError


@dataclass(frozen=True)
class NewMoney:
    table: pd.DataFrame
    reading: Reading  # as the fit settled it: its CPI is 1 in the fit's money
    rows: Array
    dates: Dates
    decimal: str | None
    warnings: list[str]

    def covers(self, name: str) -> bool:
        return self._along(name) is not None

    def read(self, name: str, lowest: bool = False) -> tuple[Array, Array]:
        """The column's values, and why a row has none, or "". `lowest` takes a range's low end."""
        column, dated = find_column(self.table, name), self.dates.month >= 0
        # No row is kept, so that a bad rate leaves its lot without a value and refuses nothing.
        ledger = Ledger(self.table, self.reading, self.rows, dated & False, [], [], 1, self.decimal)
        amounts = Amounts.read(ledger, column, self._along(name) or 0.0, dated, self.decimal)
        why = np.full(len(column), "", dtype=object)
        for wrong, message in amounts.faults(self.rows, dated):
            if self.reading.unreadable == "error":
                raise BayesartError(message)
            why[wrong] = f"unreadable {name}"
        exchange, needed = self._exchange(ledger), dated & (amounts.values > 0)
        currency = exchange.currency
        if amounts.currency is not None:
            currency = filled(amounts.currency, currency)
        if exchange.row_rates is None and needed.any() and self.reading.converts:
            self._check_known(name, codes_in(currency, needed))
        dates = self.dates
        for code in codes_in(currency, needed):
            if code in exchange.rates and isinstance(rate := exchange.rates[code], pd.Series):
                dates = self._within(dates, rate, needed & np.asarray(currency == code))
        if exchange.rates.from_ecb:
            dates = up_to_the_last_fixing(dates, needed & np.asarray(currency != exchange.home))
            if dates is not self.dates:
                self._warn_of_the_end("The ECB's series of rates", last_day())
        values = amounts.converted(exchange, self.reading.converts, dates, needed)[0]
        why[needed & np.isnan(values)] = f"no exchange rate for {name}"
        if self.reading.premium is not None and self.reading.basis == "buyer":
            values = Premium.read(self.reading.premium).paid(values, self.dates)
        if self.reading.cpi is not None:
            cpi = read_cpi(self.reading.cpi)
            dates = self._within(self.dates, cpi, needed)
            values = values / values_at(cpi, dates.month, dates.months, needed)
        return values * (amounts.lowest if lowest else 1.0), why

    def _along(self, name: str) -> float | None:
        places = matching_columns(self.table, name)
        for column, along in money_columns(self.table, self.reading).items():
            if places and matching_columns(self.table, column) == places:
                return along
        return None

    def _exchange(self, ledger: Ledger) -> Exchange:
        reading, table = self.reading, self.table
        usual = currency_in_name(reading.price) if reading.converts else reading.currency
        by_row = reading.currency_column and reading.converts
        currency = uniform(None if by_row else usual, len(table))
        # Under price_usd, a currency column tells what the lot sold in, and not what its sums are in.
        guesses = () if currency_in_name(reading.price) else CURRENCY_HEADINGS
        for name in [reading.currency_column] if reading.currency_column else guesses:
            if matching_columns(table, name):
                currency = filled(listed_currencies(table, name), currency)
                break
        names = column_names(table, reading.rate_column)
        given = names and matching_columns(table, names[0])
        row_rates = read_row_rates(ledger, ledger.kept) if given else None
        return Exchange(reading.currency, currency, Rates(reading.rates), row_rates)

    def _check_known(self, name: str, codes: dict[str, int]) -> None:
        if not codes:
            reading = self.reading
            column = reading.rate_column or reading.currency_column or "currency"
            raise BayesartError(
                f"The fit converted {name} to one currency, but the lots do not say what theirs "
                f"is in. Add the column {column}, or write the currency in the cell, as in "
                f"'{reading.currency or 'USD'} 800'."
            )

    def _within(self, dates: Dates, series: pd.Series, lots: Array) -> Dates:
        """A sale still to come has no rate or CPI yet, so it takes the latest."""
        last = int(series.index.max())
        if not (late := lots & (dates.month + dates.months > last + 1)).any():
            return dates
        self._warn_of_the_end(str(series.name), month_text(last))
        month, months = np.where(late, last, dates.month), np.where(late, 1, dates.months)
        return replace(dates, month=month, months=months)

    def _warn_of_the_end(self, series: str, end: str) -> None:
        warning = (
            f"{series} ends in {end}, so its last value serves for the estimates and reserves of "
            "later lots."
        )
        self.warnings.extend({warning} - set(self.warnings))
