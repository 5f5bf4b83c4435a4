"""Making pairs, and accounting for each sale that is in none."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, find_column, split_names
from bayesart.data.cells.dates import date_column
from bayesart.data.cells.labels import factorise, is_placeholder, label_key
from bayesart.data.cells.quantities import read_feature
from bayesart.data.cells.source import Source
from bayesart.data.cells.times_of_day import instants
from bayesart.data.sales.cleaning import dropped_table, reasons
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import Timing
from bayesart.description.groups import PairOptions
from bayesart.errors import BayesartError, check_count, unknown

KEEP = ("all", "dearest")


@dataclass(frozen=True)
class Pairing(PairOptions):
    def __post_init__(self) -> None:
        check_count("min_holding", self.min_holding, 1, 5000)
        if self.keep not in KEEP:
            raise unknown("rule for sales within a period", self.keep, KEEP)
        if (self.first_price is None) != (self.first_date is None):
            raise BayesartError("A table in pairs needs both --first-price and --first-date.")
        if self.first_price is None and not self.id:
            raise BayesartError(
                "Name the column that identifies an item with --id or, if each row is a pair, "
                "those of its purchase with --first-price and --first-date."
            )
        if self.first_price is not None and self.keep != "all":
            raise BayesartError("A table in pairs leaves no choice of sale. Leave --keep out.")

    def sales_in(self, table: pd.DataFrame) -> Sales:
        reading = Reading(**self.part(Reading))
        if self.first_price is None:
            return Sales.read(table, reading, exact_dates=True)
        return self._both_sides(table, reading)

    def paired(self, sales: Sales) -> Resales:
        if listed := self.first_price is None:
            item = self._items(sales)
            sales.drop(item < 0, "no id")
        else:
            size = len(sales.rows) // 2
            item = self._items(sales)[:size] if self.id else np.full(size, -1)
            item = np.tile(np.where(item < 0, max(size, item.max() + 1) + np.arange(size), item), 2)
        weight = self._weights(sales)
        calendar, period, cleaning = sales.finish()
        kept = sales.kept
        rows, price, item = sales.rows[kept], np.log(sales.price[kept]), item[kept]
        time = 32 * sales.dates.month[kept] + sales.dates.day[kept]
        left_out: dict[str, Array] = {}
        if listed:
            when = instants(date_column(sales.table, self.date), sales.dates, item, kept)
            first, second = self._consecutive(item, period, when, price, rows, left_out)
            if ties := int(((when[first] == when[second]) & (price[first] != price[second])).sum()):
                cleaning.notes.append(
                    f"In {ties:,} cases an item has two prices on one date. They are taken in the "
                    "table's order; --keep dearest does not depend on it."
                )
        else:
            half = len(rows) // 2
            first = np.lexsort((price[half:], price[:half], time[half:], time[:half], item[:half]))
            second = first + half
        follows = np.zeros(len(first), dtype=bool)
        same = [key[first[1:]] == key[second[:-1]] for key in (item, time, price)]
        follows[1:] = np.all(same, axis=0)
        sides = (values[side] for values in (period, price, rows) for side in (first, second))
        pairs = Pairs(item[first], *sides, weight[kept][second], follows)  # type: ignore[call-arg]
        first_row, second_row = pairs.first_row, pairs.second_row
        usable = pairs.held >= self.min_holding
        left_out["resold within one period"] = second_row[pairs.held == 0]
        left_out[f"held under {self.min_holding} periods"] = second_row[(pairs.held > 0) & ~usable]
        if listed:
            left_out["bought for a resale that is left out"] = first_row[~usable & ~follows]
        dropped = dropped_table([*sales.dropped, *((part, why) for why, part in left_out.items())])
        if not listed:
            dropped = dropped.drop_duplicates("row", ignore_index=True)
        if not usable.any():
            raise BayesartError(
                f"No pair of sales is left: {reasons(dropped)}. Check --id, or choose a shorter "
                "period with --freq."
            )
        paired = np.zeros(len(rows), dtype=bool)
        paired[first[usable]] = paired[second[usable]] = True
        timing = Timing.of(sales.dates, sales.rows, np.flatnonzero(kept)[paired])
        cleaning = replace(cleaning, dropped=dropped, timing=timing)
        resales = Resales.trimmed(pairs[usable], calendar, cleaning, sales.reading.cpi)
        if resales.calendar != calendar:
            start, end = resales.calendar.labels[0], resales.calendar.labels[-1]
            cleaning.notes.append(f"The paired sales, and so the index, run from {start} to {end}.")
        return resales

    def _consecutive(
        self,
        item: Array,
        period: Array,
        time: Array,
        price: Array,
        rows: Array,
        left_out: dict[str, Array],
    ) -> tuple[Array, Array]:
        """Sales at one time keep the table's order: going by price would bias the gains."""
        # The period comes first, since across zones a later local day may be the earlier instant.
        cell = item.astype(np.int64) * (period.max() + 1) + period
        order = np.lexsort((price if self.keep == "dearest" else time, cell))
        if self.keep == "dearest":
            last = np.append(np.diff(cell[order]) != 0, True)
            left_out["not the item's dearest sale in the period"] = rows[order[~last]]
            order = order[last]
        same = np.diff(item[order]) == 0
        left_out["sold only once"] = rows[order[~np.append(same, False) & ~np.append(False, same)]]
        return order[:-1][same], order[1:][same]

    def _both_sides(self, table: pd.DataFrame, reading: Reading) -> Sales:
        """The purchases and then the resales as one list, so that both get one reading."""
        assert self.first_price and self.first_date
        size, source = len(table), Source.of(table)
        prices = [find_column(table, name) for name in (self.first_price, reading.price)]
        dates = [date_column(table, name) for name in (self.first_date, reading.date)]
        stacked = pd.concat([table, table], ignore_index=True)
        names = [" and ".join(str(column.name) for column in both) for both in (prices, dates)]
        codes = [source.currencies.get(str(column.name), "") for column in prices]
        if len(set(codes)) > 1:
            prices = list(map(_with_currency, prices, codes))
        for name, both in zip(names, (prices, dates), strict=True):
            stacked[name] = pd.concat(both, ignore_index=True)
        shared = {names[0]: codes[0]} if len(set(codes)) == 1 else {}
        replace(source, currencies=source.currencies | shared).attach(stacked)
        rows = source.rows(table)
        reading = replace(reading, price=names[0], date=names[1])
        sales = Sales.read(stacked, reading, True, source, rows)
        whole = sales.kept[:size] & sales.kept[size:]
        sales.drop(np.tile(~whole, 2), "paired with a sale that is left out")
        month = sales.dates.month
        if (backwards := whole & (month[size:] + sales.dates.months[size:] <= month[:size])).any():
            raise BayesartError(
                f"A resale is dated before its purchase: {cells_at(dates[1], rows, backwards)}. "
                "Correct the dates, or swap --date and --first-date."
            )
        return sales

    def _items(self, sales: Sales) -> Array:
        """A number for each id, or -1. An id is text: 007 is not 7, but case and blanks do not count."""
        table, names = sales.table, self.id or []
        if isinstance(names, str):
            names = split_names(table, names)
        item, named = np.zeros(len(table), dtype=np.int64), np.zeros(len(table), dtype=bool)
        for name in names:
            codes, cells = factorise(find_column(table, name))
            if cells.dtype.kind not in "iu":
                keys = [None if is_placeholder(key) else key for key in map(label_key, cells)]
                codes = pd.factorize(np.array([*keys, None], dtype=object))[0][codes]
            named |= codes >= 0
            item = pd.factorize(item * (len(cells) + 1) + codes + 1)[0] if item.any() else codes + 1
        return np.where(named, item, -1)

    def _weights(self, sales: Sales) -> Array:
        """A pair takes the weight on the row of its resale."""
        if self.weights is None:
            return np.ones(len(sales.rows))
        column, rows, kept = find_column(sales.table, self.weights), sales.rows, sales.kept
        weight = read_feature(column, rows, kept, sales.reading.decimal_mark, sales.decimal)[0]
        if (wrong := kept & ~((weight > 0) & np.isfinite(weight))).any():
            raise BayesartError(
                f"{column.name} holds {cells_at(column, rows, wrong)}. A weight is a number above "
                "0; to leave a sale out, blank its price."
            )
        return weight


def _with_currency(prices: pd.Series, code: str) -> pd.Series:
    """The currency of a column's format, written into its numbers."""
    if not code:
        return prices
    return prices.map(lambda p: p if isinstance(p, str) else f"{code} {p:.8f}", na_action="ignore")
