"""The works to value, read as the sales were. They need only the columns that their owner has."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.appraisal.layout import Layout, is_blank, timed
from bayesart.appraisal.names import Names
from bayesart.arrays import Array
from bayesart.data.cells.columns import matching_columns
from bayesart.data.cells.dates import Dates, date_column, date_names, read_dates
from bayesart.data.cells.labels import BLANK, label_key
from bayesart.data.cells.numbers import read_numbers
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.cells.sentinels import without_missing
from bayesart.data.cells.source import Source
from bayesart.data.sales.catalogue import Catalogue
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.new_money import NewMoney
from bayesart.data.sales.reading import Reading
from bayesart.errors import BayesartError, listing

MAX_WORKS = 100_000
_PURCHASE = re.compile(r"\b(?:purchased?|bought|acqui\w+|cost)\b")
_WHEN = re.compile(r"\b(?:date|year|on|in)\b")


@dataclass
class Works:
    lots: pd.DataFrame  # in the layout's form, with None or NaN for what is not known
    lacking: pd.DataFrame  # by feature: whether to take it from like sales
    doubts: list[list[str]]
    warnings: list[str]

    @classmethod
    def read(
        cls, table: pd.DataFrame, layout: Layout, sales: pd.DataFrame, date: Dates | None
    ) -> "Works":
        if not 0 < len(table) <= MAX_WORKS:
            raise BayesartError(f"Give from 1 to {MAX_WORKS:,} works to value, not {len(table):,}.")
        source, reading = Source.of(table), _as_far_as_given(layout.reading, table)
        rows, warnings = source.rows(table), list(source.warnings)
        catalogue = Catalogue.read(
            without_missing(table, reading.missing), reading, layout.columns.values()
        )
        warnings += [
            n
            for n, (*_, unread, _) in zip(catalogue.notes, catalogue.readings, strict=True)
            if unread
        ]
        cells, dates = catalogue.table, _dates(catalogue.table, layout, sales, rows, date)
        lots = layout.features(cells, rows)
        if (
            layout.columns
            and len(lots.columns) == 1
            and not reading.estimate
            and not reading.reserve
        ):
            raise BayesartError(
                "The works have none of the sales' columns. Give them any of "
                f"{listing(layout.columns.values())}."
            )
        absent = [key for key in layout.columns if key not in lots]
        lots = lots.assign(
            **{key: np.nan if key in layout.numbers else BLANK for key in absent}, **timed(dates)
        )
        lots = lots.assign(**_guides(cells, reading, rows, dates, layout.decimal, warnings))
        lots = lots.assign(**_purchases(cells, layout, rows))
        works = cls(lots, pd.DataFrame(index=lots.index), [[] for _ in rows], warnings)
        for key in layout.labels:
            works.match(key, layout, sales[key])
        for key in layout.numbers + layout.labels:
            # Where the sales are often blank too, a blank says something of its own.
            telling = key not in absent and is_blank(sales[key]).mean() > 0.01
            works.lacking[key] = (is_blank(works.lots[key]) & (not telling)) | works.lots[
                key
            ].isna() * (key in layout.labels)
        return works

    def match(self, key: str, layout: Layout, known: pd.Series) -> None:
        """Give each label the sales' spelling. A plain category that they lack counts as not known."""
        levels = known.value_counts().index
        exact = {label_key(level): level for level in levels[::-1]}
        name = layout.columns[key]
        makers = Names(levels) if key == layout.roles.get("leader") else None
        found: dict[str, str | None] = {}
        for label, places in self.lots.groupby(key).indices.items():
            doubt, found[label] = "", exact.get(label_key(label), label)
            if label_key(label) in exact or label == BLANK:
                continue
            if makers and (near := makers.nearest(label)):
                found[label], doubt = (
                    near,
                    f"No sale is under {label!r}, so it is valued as {near!r}. Check that.",
                )
            elif key in layout.plain:
                found[label], doubt = (
                    None,
                    f"No sale has the {name} {label!r}, so that counts as not known.",
                )
            for place in places if doubt else ():
                self.doubts[place].append(doubt)
            self.warnings += [f"Row {self.lots['row'][places[0]]}: {doubt}"] * bool(doubt)
        self.lots[key] = pd.Series([found[label] for label in self.lots[key]], dtype=object)


def one_date(date: object, order: str | None = None) -> Dates:
    rows, every = np.ones(1, dtype=int), np.ones(1, dtype=bool)
    (dates := read_dates(pd.Series([date], name="The date"), rows, every, order)).check(rows, every)
    if dates.month[0] < 0:
        raise BayesartError(f"{date!r} is no date. Write it like 2019 or 2019-03-31.")
    return dates


def _as_far_as_given(reading: Reading, table: pd.DataFrame) -> Reading:
    def given(names: object) -> list[str]:
        return [name for name in column_names(table, names) if matching_columns(table, name)]

    sides, estimate = column_names(table, reading.size), column_names(table, reading.estimate)
    size = given(sides) if given(sides[:2]) == sides[:2] else None
    estimate = given(estimate) if given(estimate[:1]) else []
    reserve = next(iter(given(reading.reserve)), None)
    return replace(reading, size=size or None, estimate=estimate or None, reserve=reserve)


def _dates(
    table: pd.DataFrame, layout: Layout, sales: pd.DataFrame, rows: Array, date: Dates | None
) -> Dates:
    """The date given; or else each work's own, or the last sale's."""
    last, reading = sales.iloc[-1], layout.reading
    usual = (date or one_date(str(last["date"])[: last["dated"]])).part(
        np.zeros(len(rows), dtype=int)
    )
    if date or not all(matching_columns(table, name) for name in date_names(table, reading.date)):
        return usual
    latest, every = reading.latest_year or last["date"].year + 20, rows > 0
    own = read_dates(
        date_column(table, reading.date), rows, every, None, latest, 12, layout.date_order
    )
    own.check(rows, every)
    parts = {
        n: np.where(own.month >= 0, getattr(own, n), getattr(usual, n))
        for n in ("month", "day", "months")
    }
    return replace(own, **parts)


def _guides(
    table: pd.DataFrame,
    reading: Reading,
    rows: Array,
    dates: Dates,
    decimal: str | None,
    warnings: list[str],
) -> dict[str, Array | float]:
    names = column_names(table, reading.estimate) or column_names(table, reading.reserve)
    if not names:
        return {"guide": np.nan, "range": np.nan}
    if reading.currency_column and not matching_columns(table, reading.currency_column):
        table = table.assign(**{reading.currency_column: reading.currency})
        warnings.append(
            f"The works name no currency, so a bare {names[0]} is taken to be in {reading.currency}."
        )
    money = NewMoney(table, reading, rows, dates, decimal, warnings)
    low, high = money.read(names[0], lowest=True)[0], money.read(names[-1])[0]
    low, high = (np.log(np.where(sums > 0, sums, np.nan)) for sums in (low, high))
    return {"guide": low, "range": high - low}


def _purchases(table: pd.DataFrame, layout: Layout, rows: Array) -> dict[str, Any]:
    """From columns such as purchase_price and purchase_date. The price is in the sales' money."""
    named = [name for name in table if _PURCHASE.search(name_words(name))]
    when = [name for name in named if _WHEN.search(name_words(name))]
    paid, every = [name for name in named if name not in when], rows > 0
    if not (paid and when):
        return {"paid": np.nan, "paid_time": np.nan}
    (
        dates := read_dates(
            table[when[0]], rows, every, resolution=12, usual_order=layout.date_order
        )
    ).check(rows, every)
    numbers = read_numbers(table[paid[0]], rows, every, money=True, usual=layout.decimal)
    foreign = set(numbers.currency.categories if numbers.currency is not None else ()) - {
        "",
        layout.reading.currency,
    }
    if layout.reading.currency and {code.removeprefix("bare ") for code in foreign} - {
        layout.reading.currency
    }:
        raise BayesartError(
            f"{paid[0]} is not all in {layout.reading.currency}, as the sales are. Convert it."
        )
    times = timed(dates)
    return {
        "paid": np.where(numbers.values > 0, numbers.values, np.nan),
        "paid_time": times["time"],
        "paid_date": times["date"],
    }
