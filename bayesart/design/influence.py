"""What each column of the table does to the index: adding it if it is unused, or else dropping it."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column, matching_columns
from bayesart.data.cells.dates import date_names
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.cells.labels import joint_codes
from bayesart.data.sales.catalogue import SIZE_COLUMNS
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.sales import Sales
from bayesart.design.market import Market
from bayesart.design.objections import is_constant_within, objections
from bayesart.design.plain_columns import PlainColumn, SoldLots
from bayesart.statistics.time_dummies import Block, Regression

_DERIVED = (*SIZE_COLUMNS[:-1], "artist_born", "artist_died", "file_row")
_MOSTLY = 0.5  # of the time dummies' variance
_LEAST_MOVEMENT = 0.03  # their standard deviation, in natural logs
_MOST_LEVELS = 150  # The rarer levels of any label but the finest count as one.


@dataclass(frozen=True)
class Influence:
    used: bool
    shift: Array  # of the log index in each period
    noise: Array  # what a chance mix of lots gives that shift
    absorbed: float = 0.0  # the share of the market's movement that it swallows, if that is most
    plausible: bool = True  # whether it could be a feature at all

    def between(self, first: int, last: int) -> tuple[float, float]:
        noise = np.hypot(self.noise[first], self.noise[last])
        return float(self.shift[last] - self.shift[first]), float(noise)


class Trials:
    """Of one column at a time, against a regression on the `used` ones."""

    def __init__(self, lots: SoldLots, used: Collection[PlainColumn]) -> None:
        self._lots, self._used = lots, {column.name for column in used}
        self._first, self._finest = (
            lots.period.min(),
            max((c.levels for c in used if c.is_pooled), default=0),
        )
        self._counts = np.bincount(lots.period - self._first)
        blocks = {column.name: self._block(column) for column in used}
        self._regression = Regression(lots.prices, lots.period - self._first, blocks)

    def of(self, column: PlainColumn, plausible: bool = True) -> Influence:
        regression, used = self._regression, column.name in self._used
        other, added = (
            regression.without(column.name) if used else regression.with_block(self._block(column))
        )
        with_it, without = (regression.path, other) if used else (other, regression.path)
        before, after = (np.cov(path, fweights=self._counts, ddof=0) for path in (without, with_it))
        share = 1 - after / before if before > _LEAST_MOVEMENT**2 else 0.0
        absorbed = float(share) if share > _MOSTLY and self._lots.may_absorb(column) else 0.0
        noise = np.std(added) / np.sqrt(np.maximum(self._counts, 1))
        shift = np.where(self._counts > 0, other - regression.path, np.nan)
        before_the_first = np.full(self._first, np.nan)
        shift, noise = np.append(before_the_first, shift), np.append(before_the_first, noise)
        return Influence(used, shift, noise, absorbed, plausible)

    def _block(self, column: PlainColumn) -> Block:
        if column.labels is None:
            return Block.of_numbers(column.design())
        if not column.is_pooled:
            return Block.of_labels(column.codes, 1e-3)
        codes = column.codes
        if _MOST_LEVELS < column.levels < self._finest:
            ranks = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
            codes = np.minimum(ranks, _MOST_LEVELS)[codes]
        return Block.of_labels(codes, 0.5)


def influences(sales: Sales, market: Market) -> dict[str, Influence]:
    """By the column's name, for those that can be tried."""
    table, reading, formula = sales.table, sales.reading, market.encoding.formula
    lots = SoldLots(sales, market.calendar.locate(sales.dates.month))
    if np.ptp(lots.period) == 0:
        return {}
    keys = {key for term in formula.pooled for key in term.keys}
    keys |= {
        formula.factors[text].columns[0]
        for text in market.encoding.levels
        if text in formula.factors
    }
    used = {}
    for name in filter(lambda name: matching_columns(table, name), formula.columns):
        if name not in formula.sale_columns or name in formula.factors:
            column = lots.read(actual := str(find_column(table, name).name), name in keys)
            used[actual] = _as_written(column, name, formula.text)
    read_as = [reading.price, *date_names(table, reading.date), reading.sold, *formula.sale_columns]
    read_as += [reading.currency_column, *column_names(table, reading.rate_column), *_DERIVED]
    read_as += column_names(table, reading.size) if reading.size and "size_area" in used else []
    taken = {place for name in read_as if name for place in matching_columns(table, name)}
    names = [str(name) for place, name in enumerate(table.columns) if place not in taken]
    unused = [lots.read(name) for name in names if name not in used and names.count(name) == 1]
    unused = [column for column in unused if not column.is_free_text]
    faults, trials = objections(lots, unused), Trials(lots, used.values())
    found = {name: trials.of(column) for name, column in used.items()}
    keys_of_sales = [lots.day, *(lots.read(name, True).codes for name in formula.sale_columns)]
    sale = joint_codes(keys_of_sales)
    for column in unused:
        if column.name not in faults:
            of_a_sale = is_constant_within(column, sale) and column.levels > 12
            found[column.name] = trials.of(
                column, not of_a_sale and column.name not in sales.money_columns
            )
        elif column.numbers is not None and lots.may_absorb(column):
            found[column.name] = trials.of(column, plausible=False)
    return found


def _as_written(column: PlainColumn, name: str, formula: str) -> PlainColumn:
    """In logs if the formula has it so."""
    logged = re.search(rf"log\w*\((?:fill\()?{re.escape(in_backticks(name))}\W", formula)
    if column.numbers is None or column.logged or not logged:
        return column
    return PlainColumn(
        column.name, np.log(np.where(column.numbers > 0, column.numbers, np.nan)), None, True
    )
