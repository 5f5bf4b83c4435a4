"""Lots to be valued, read and encoded as the fitted ones were. None is dropped."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, find_column, matching_columns
from bayesart.data.cells.dates import Dates, date_column, date_names, read_dates
from bayesart.data.cells.labels import BLANK, read_labels
from bayesart.data.cells.numbers import is_number, read_numbers
from bayesart.data.cells.quantities import check_one_currency
from bayesart.data.cells.sentinels import blank_missing, without_missing
from bayesart.data.cells.source import Source
from bayesart.data.files.tables import as_table
from bayesart.data.sales.catalogue import Catalogue
from bayesart.data.sales.new_money import NewMoney
from bayesart.data.sales.reading import Reading
from bayesart.design.derived import straight_parts_added
from bayesart.design.encoding import level_codes
from bayesart.design.features import FeatureColumns, unconverted_money
from bayesart.design.market import Design, Market
from bayesart.design.tiers import placed, sale_term
from bayesart.design.works import UNMATCHED
from bayesart.errors import BayesartError
from bayesart.terms.pooled import DATE, KINDS, Inputs, complaints


@dataclass(frozen=True)
class NewLots:
    table: pd.DataFrame
    market: Market
    reading: Reading
    rows: Array
    problem: Array  # why a row cannot be valued, or ""; the rest is for those that can
    design: Design
    unseen: dict[str, Array]  # by grouping: the lots whose level the fit has not seen
    warnings: list[str]
    money: NewMoney
    inputs: list[Inputs]  # for each pooled term
    groups: list[Array]  # for each, a number that is the same for lots of one level, seen or new

    @classmethod
    def read(cls, table: pd.DataFrame, market: Market, reading: Reading, date: object) -> "NewLots":
        table = as_table(table)
        source, encoding = Source.of(table), market.encoding
        rows, every = source.rows(table), np.ones(len(table), dtype=bool)
        formula, mark, usual = encoding.formula, reading.decimal_mark, market.cleaning.decimal
        blanked = without_missing(table, reading.missing)
        catalogued = Catalogue.read(blanked, reading, formula.columns)
        cells = catalogued.table
        dates = _dates(cells, market, reading, rows, date)
        period = market.calendar.locate(dates.month)
        if (early := (dates.month >= 0) & (period < 0)).any():
            raise BayesartError(
                f"{dates.column.name} holds {cells_at(dates.column, rows, early)}, and the index "
                f"starts in {market.calendar.label(0)}. Give a date from then on."
            )
        problem = np.where(dates.month < 0, "no date", "").astype(object)
        problem[dates.unreadable] = "unreadable date"
        warnings = source.warnings
        readings = zip(catalogued.notes, catalogued.readings, strict=True)
        warnings += [note for note, (*_, unread, _) in readings if unread]
        money = NewMoney(cells, reading, rows, dates, usual, warnings)
        cells = cells.copy(deep=False)
        lacking = [name for name in _optional(market) if not matching_columns(cells, name)]
        cells = cells.assign(**dict.fromkeys(lacking))
        in_a_sale = _in_a_sale(cells, market, dates, lacking, date is None)
        for name in formula.columns:
            if money.covers(name):
                values, why = money.read(name)
                cells.isetitem(matching_columns(cells, name)[0], values)
                problem = np.where(problem == "", why, problem)
        columns = FeatureColumns.read(cells, formula, rows, every, mark, usual, encoding.levels)
        for name, wrong in columns.unreadable.items():
            if reading.unreadable == "error":
                raise BayesartError(columns.refusal(name, rows))
            problem[wrong & (problem == "")] = f"unreadable {name}"
        for text, unusable in columns.unusable_rows(encoding.constants).items():
            problem[unusable & (problem == "")] = f"{text} is blank or not finite"
        usable = problem == ""
        constants, parts, unseen = dict(encoding.constants), [], {}
        catalogue, each = np.full(usable.sum(), -1), np.arange(usable.sum())
        read, groups = [], []
        for term in market.pooled:
            levels, inputs = columns.inputs(term.written, usable, dates, period[usable], constants)
            groups.append(term.sharing(inputs))
            if term.levels:
                labels = pd.Categorical.from_codes(inputs.codes, pd.Index(levels, dtype=object))
                codes = level_codes(labels, term.levels)
                if term is sale_term(market):
                    catalogue, codes = np.where(in_a_sale[usable], [inputs.codes, codes], -1)
                    groups[-1] = np.where(catalogue < 0, len(levels) + each, catalogue)
                if term.of_one_work:
                    codes[labels.categories.str.startswith(UNMATCHED)[labels.codes]] = -1
                inputs = replace(term.described(levels, inputs), codes=codes)
                unseen[term.name if term.kind == "group" else term.grouping] = codes < 0
            parts.append(term.columns(inputs))
            read.append(inputs)
        warnings += complaints(market.pooled, read, rows[usable])
        features = encoding.matrix(columns.values(usable, constants), int(usable.sum()))
        converted = [column.name for name, column in columns.cells.items() if money.covers(name)]
        warnings += unconverted_money(reading, columns, converted)
        warnings += [
            f"{name} is in {code} and the fit's prices are in {reading.currency}, but it was not "
            f"converted. Give it in the currency that the fitted lots' {name} was in."
            for name, code in columns.currencies.items()
            if reading.currency not in (None, code) and not money.covers(name)
        ]
        if source.ragged:
            warnings.append(f"{len(source.ragged):,} ragged rows were left out on reading.")
        design = straight_parts_added(market, Design(features, period[usable], parts))
        design = market.with_variance_weights(placed(market, design, catalogue))
        return cls(
            table, market, reading, rows, problem, design, unseen, warnings, money, read, groups
        )

    def amounts(self, given: float | str) -> Array:
        """One sum of money for every row, or a column of them, in which a blank is NaN."""
        is_column = isinstance(given, str) and not is_number(given)
        if is_column and self.money.covers(str(given)):
            values = self.money.read(str(given))[0]
            return np.where(values > 0, values, np.nan)
        if is_column:
            column = blank_missing(find_column(self.table, given), self.reading.missing)
        else:
            column = pd.Series([given] * len(self.table), name="below")
        mark, usual = self.reading.decimal_mark, self.market.cleaning.decimal
        numbers = read_numbers(column, self.rows, self.rows > 0, mark, money=True, usual=usual)
        if (wrong := numbers.not_positive).any():
            raise BayesartError(
                f"{column.name} holds {cells_at(column, self.rows, wrong)}. Give a price above 0."
            )
        check_one_currency(column, numbers)
        return numbers.values


def _optional(market: Market) -> list[str]:
    """The columns that only say which sale or which work a lot is. It can be valued without them."""
    formula = market.encoding.formula
    terms = tuple(t for t in formula.pooled if t.kind != "sale" and not KINDS[t.kind].of_one_work)
    needed = replace(formula, pooled=terms).columns
    return [name for name in formula.columns if name not in needed]


def _in_a_sale(
    cells: pd.DataFrame, market: Market, dates: Dates, lacking: list[str], from_table: bool
) -> Array:
    """The lots that say which auction they are in."""
    known = np.ones(len(cells), dtype=bool)
    if (sale := sale_term(market)) is None:
        return known
    known &= not set(lacking) & set(sale.written.columns)
    if DATE not in sale.written.keys:
        labels = [read_labels(find_column(cells, name)) for name in sale.written.columns]
        return known & np.any([column != BLANK for column in labels], axis=0)
    # A day of valuation is no auction, and nor is a year among sales that are known by their days.
    timing = market.cleaning.timing
    assert timing
    exact = (dates.day > 0) if timing.day.any() else (dates.months <= timing.months.min())
    return known & exact & from_table


def _dates(
    table: pd.DataFrame, market: Market, reading: Reading, rows: Array, date: object
) -> Dates:
    if date is not None:
        column = pd.Series([date] * len(table), name="The date")
    elif all(matching_columns(table, name) for name in date_names(table, reading.date)):
        column = date_column(table, reading.date)
    else:
        raise BayesartError(
            f"The lots have no column {reading.date!r} to say when they sell. Add it, or value "
            f"them all at one date, as in --date {market.calendar.label(market.calendar.length)}."
        )
    every, months = rows > 0, market.calendar.months
    end = (market.calendar.start + months * market.calendar.length) // 12
    latest = reading.latest_year or market.reading.latest_year or end + 20
    resolution = 1 if market.encoding.formula.needs_months else min(months, 12)
    order, usual_order = reading.date_order, market.cleaning.date_order
    dates = read_dates(column, rows, every, order, latest, resolution, usual_order)
    lenient = reading.unreadable == "drop" and date is None
    dates.check(rows, ~dates.unreadable if lenient else every, months)
    return dates
