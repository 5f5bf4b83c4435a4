"""The cleaning path that every model shares: prices, dates, and an account of dropped rows."""

import datetime
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, find_column, matching_columns
from bayesart.data.cells.conditions import Condition, Dating
from bayesart.data.cells.dates import Dates, date_column, date_names, read_dates
from bayesart.data.cells.sentinels import without_missing
from bayesart.data.cells.source import Source
from bayesart.data.files.tables import as_table
from bayesart.data.sales.calendar import Calendar, months_per_period
from bayesart.data.sales.catalogue import Catalogue
from bayesart.data.sales.cleaning import Cleaning, Ledger, dropped_table
from bayesart.data.sales.clutter import find_clutter
from bayesart.data.sales.denominations import codes_in, filled, iso_code
from bayesart.data.sales.duplicates import count_duplicates
from bayesart.data.sales.estimates import in_index_currency, low_estimate_column, read_estimates
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.money import price_level, to_one_currency
from bayesart.data.sales.premium import Premium, is_flat, unstated_premium
from bayesart.data.sales.prices import Prices
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.series import as_mapping, values_at
from bayesart.data.sales.timing import Timing
from bayesart.errors import BayesartError


@dataclass
class Sales(Ledger):
    """`table` has the unknown cells blank, and its estimates and reserve in the prices' money."""

    price: Array = field(init=False)
    dates: Dates = field(init=False)
    offered: Array = field(init=False)  # the dated lots that the index covers, sold or not
    sold: Array = field(init=False)  # with a price or without
    duplicates: int = 0
    currency: str | None = None
    money_date: str | None = None
    money_columns: tuple[object, ...] = ()
    low: Array | None = None  # each row's low estimate, and its reserve, if the user names them
    reserve: Array | None = None

    @classmethod
    def read(
        cls,
        table: pd.DataFrame,
        reading: Reading,
        exact_dates: bool = False,
        source: Source | None = None,
        rows: Array | None = None,
        more_columns: Iterable[pd.Series] = (),
    ) -> "Sales":
        """`exact_dates` asks for the order of day and month even where no period depends on it.

        A table of pairs comes with its two sides stacked, and gives the `source` and `rows` of the
        original. One that holds only some of a file's columns gives the others, to find duplicates.
        """
        table = as_table(table)
        source = source or Source.of(table)
        sides = 1 if rows is None else 2
        rows = source.rows(table) if rows is None else np.tile(rows, sides)
        table, everything = without_missing(table, reading.missing), np.ones(len(table), dtype=bool)
        catalogue = Catalogue.read(table, reading)
        table, reading = catalogue.table, replace(reading, merges=catalogue.merges or None)
        notes = source.notes + catalogue.notes
        sales = cls(table, reading, rows, everything, notes, source.warnings, sides)
        sales.dropped.append((np.array(source.ragged, dtype=int), "wrong number of cells"))
        price, date = find_column(table, reading.price), date_column(table, reading.date)
        for reason, marked in find_clutter(table, price, date).items():
            sales.drop(marked, reason)
        if reading.where is not None:
            sales.keep_where(Condition.parse(reading.where))
        lots = sales.kept
        prices = Prices.read(sales, price)
        sales.price, sales.sold = prices.values, prices.sold
        placed = sales.place_in_time(date, lots, exact_dates)
        readable = sales.kept
        sales.duplicates = count_duplicates(sales, sales.price, more_columns)
        # A lot whose price is unreadable still counts, if a flag says that it sold.
        sales.offered = (sales.kept | (~readable & sales.sold)) & lots & placed & prices.offered
        for reason, marked in prices.unpriced.items():
            sales.drop(marked, reason)
        sales.drop(sales.dates.month < 0, "no date")
        sales.bring_to_one_money(prices.currency)
        return sales

    def part(self, places: Array) -> "Sales":
        """Some of the rows, as they were read among all."""
        part = copy(self)
        part.table, part.dates = self.table.iloc[places], self.dates.part(places)
        part.notes, part.warnings = list(self.notes), list(self.warnings)
        for name in ("rows", "kept", "price", "offered", "sold", "low", "reserve"):
            if (values := getattr(self, name)) is not None:
                setattr(part, name, values[places])
        part.dropped = [(rows[np.isin(rows, part.rows)], reason) for rows, reason in self.dropped]
        return part

    def finish(self) -> tuple[Calendar, Array, Cleaning]:
        """The calendar of the kept sales, their periods, and the account of the rest."""
        self.check_some_left()
        months = self.dates.month[self.kept]
        calendar = Calendar.spanning(months, self.reading.freq, self.rows[self.kept])
        today = datetime.date.today()
        if (future := self.kept & (self.dates.month >= 12 * today.year + today.month)).any():
            cells = cells_at(self.dates.column, self.rows, future)
            self.warnings.append(f"Some sales are dated in the future: {cells}.")
        cleaning = Cleaning(
            dropped_table(self.dropped),
            self._sell_through(calendar),
            self.notes,
            self.warnings,
            self.duplicates,
            self.decimal,
            self.dates.order,
            Timing.of(self.dates, self.rows, self.kept),
            self.currency,
            self.money_date,
            self.concerns(),
        )
        return calendar, calendar.locate(months), cleaning

    def keep_where(self, condition: Condition) -> None:
        """In a table of pairs, the condition speaks of the resale."""
        reading = self.reading
        dating = Dating(
            reading.date_order, reading.latest_year, date_names(self.table, reading.date)
        )
        holds = condition.holds(self.table, self.rows, reading.decimal_mark, dating)
        holds = np.tile(holds[self.described], self.sides)
        if not holds.any():
            raise BayesartError(
                f"No row matches --where {condition.text!r}. Check its labels and its limits."
            )
        if holds.all():
            self.warnings.append(
                f"Every row matches --where {condition.text!r}, so it leaves nothing out."
            )
        self.drop(~holds, "not matched by where")

    def place_in_time(self, column: pd.Series, lots: Array, exact: bool) -> Array:
        """Gives the rows that can be placed in a period."""
        reading, months = self.reading, months_per_period(self.reading.freq)
        exact = exact or reading.cpi is not None or reading.rates is not None
        exact = exact or not (reading.premium is None or is_flat(reading.premium))
        order, resolution = reading.date_order, 1 if exact else min(months, 12)
        self.dates = read_dates(column, self.rows, lots, order, reading.latest_year, resolution)
        self.notes += self.dates.notes
        priced = self.kept & (self.price > 0)
        try:
            self.dates.check(self.rows, priced & self.dates.unreadable)
        except BayesartError as error:
            self.reject(priced & self.dates.unreadable, "unreadable date", str(error))
        self.dates.check(self.rows, priced & self.kept, months)
        return (self.dates.month >= 0) & (self.dates.months <= months)

    def bring_to_one_money(self, written: pd.Categorical | None) -> None:
        reading, dates = self.reading, self.dates
        estimates = read_estimates(self, self.offered)
        hinted = next((a.currency for a in estimates[::-1] if a.currency is not None), None)
        exchange, self.offered = to_one_currency(self, dates, self.offered, written, hinted)
        self.check_some_left()
        self.currency, home = iso_code(exchange.home), exchange.home
        if reading.converts:
            self.price = self.price * exchange.worth(exchange.currency, dates, self.kept)
        elif home is None and hinted is not None:
            # Bare prices do not say what they are in, but new lots must match these estimates.
            codes = codes_in(filled(hinted, exchange.currency), self.kept)
            home = next(iter(codes)) if len(codes) == 1 else None
        money = {a.column.name: in_index_currency(self, a, exchange, dates) for a in estimates}
        self.check_some_left()
        premium = None if reading.premium is None else Premium.read(reading.premium)
        if premium:
            money = self._on_one_basis(premium, money)
        cpi, level = None, np.ones(1)
        if reading.cpi is not None:
            cpi, self.money_date = price_level(self, dates, self.currency)
            level = values_at(cpi, dates.month, dates.months, self.kept)
            self.price = self.price / level
        if money:
            self.table, self.money_columns = self.table.copy(deep=False), tuple(money)
        for name, values in money.items():
            self.table.isetitem(matching_columns(self.table, name)[0], values / level)
        lowest = {a.column.name: money[a.column.name] * a.lowest / level for a in estimates}
        self.low, self.reserve = (
            None if name is None else lowest[find_column(self.table, name).name]
            for name in (low_estimate_column(self.table, reading), reading.reserve)
        )
        # New lots are read by what was settled here, when the user's files may be gone.
        self.reading = replace(
            reading,
            currency=home,
            estimate=column_names(self.table, reading.estimate) or None,
            rates=None if reading.rates is None else exchange.rates.plain(bool(money)),
            cpi=None if cpi is None else as_mapping(cpi),
            premium=premium.rows.tolist() if premium else None,
        )

    def _on_one_basis(self, premium: Premium, money: dict[Any, Array]) -> dict[Any, Array]:
        """Take the premium off the prices, or add it to the estimates, which never include it."""
        premium.check_covers(self.dates, self.kept)
        if self.reading.basis == "hammer":
            self.price = premium.hammer(self.price, self.dates)
            self.notes.append("The buyer's premium is taken off, so the index is of hammer prices.")
            return money
        added = ", and it is added to the estimates and reserves" * bool(money)
        self.notes.append(f"The index is of prices with the buyer's premium{added}.")
        return {name: premium.paid(values, self.dates) for name, values in money.items()}

    def concerns(self) -> dict[str, str]:
        anchor = self.reserve if self.low is None else self.low
        if anchor is None or self.reading.premium is not None:
            return {}
        lots = self.kept & self.described & (anchor > 0)
        if self.reserve is not None and self.low is not None:
            lots &= ~np.isclose(self.price, self.reserve)  # A spike at the reserve is no premium.
        sentence = unstated_premium(self.price[lots] / anchor[lots])
        return {"premium": sentence} if sentence else {}

    def _sell_through(self, calendar: Calendar) -> pd.DataFrame:
        """Unsold lots from before the first sale or after the last add their own periods."""
        period = calendar.locate(self.dates.month[self.offered])
        first = int(period.min())
        offered = np.bincount(period - first)
        sold = np.bincount(period - first, self.sold[self.offered]).astype(int)
        places = np.arange(len(offered)) + first
        shown = (offered > 0) | ((places >= 0) & (places < calendar.length))
        table = pd.DataFrame({"offered": offered[shown], "sold": sold[shown]})
        table.insert(0, "period", [calendar.label(place) for place in places[shown].tolist()])
        return table.assign(rate=table["sold"] / table["offered"])
