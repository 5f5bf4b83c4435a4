"""A first look at a table: how each column is read, and prices by period and by category."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells, find_column
from bayesart.data.cells.dates import date_names
from bayesart.data.cells.labels import BLANK, label_key, read_labels, tidy
from bayesart.data.cells.quantities import holds_numbers, read_feature
from bayesart.data.cells.sentinels import blank_missing, without_missing
from bayesart.data.cells.source import Source
from bayesart.data.files.tables import as_table
from bayesart.data.roles.roles import Roles
from bayesart.data.sales.catalogue import READINGS, Catalogue, likely_twins
from bayesart.data.sales.estimates import Amounts
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.description.docstrings import documented
from bayesart.design.formula import Formula
from bayesart.errors import BayesartError, listing

_MOST_LEVELS, _MOST_CATEGORIES = 60, 40


@documented(Reading, formula="Describe only its categories.")
def describe(
    lots: pd.DataFrame,
    *,
    price: str | None = None,
    date: str | Sequence[str] | None = None,
    freq: str = "year",
    formula: str | None = None,
    **reading: Any,
) -> dict[str, pd.DataFrame]:
    """Tables: `columns`, `periods`, `categories`, `cramers_v`, `readings`, `twins`, `dropped` and `notes`.

    `readings` shows what `size=`, `artist=` and `estimate=` make of their columns, or would.

    `price` and `date` are guessed from the columns if left out; where that fails there are
    only `columns` and `notes`. The categories are those in `formula`, or else all columns of
    labels with at most 60 levels.
    """
    lots = as_table(lots)
    named = price is not None and date is not None
    date_named = date is not None
    guessed = Roles(lots, reading | {"price": price, "date": date}, strict=False)
    price, date = price or guessed["price"], date or guessed["date"]
    if price is None or date is None:
        return _columns_only(lots, "Name --price and --date to see prices by period and category.")
    try:
        sales = Sales.read(lots, Reading.of(reading | {"price": price, "date": date, "freq": freq}))
    except BayesartError as error:
        if named:
            raise
        return _columns_only(lots, f"With {price} as the price and {date} as the date: {error}")
    if not date_named and label_key(date) != "date":
        sales.notes.append(f"{date} is taken as the date of the sale. --date overrides that.")
    calendar, _, cleaning = sales.finish()
    roles = {find_column(lots, name).name: "date" for name in date_names(lots, date)}
    roles[find_column(lots, price).name] = "price"
    offered, mark = sales.offered, sales.reading.decimal_mark
    columns = _columns(sales.table, sales.rows, sales.kept | offered, roles, mark, sales.decimal)
    paid = np.where(sales.kept, sales.price, np.nan)
    prices = pd.DataFrame({"sold": sales.sold[offered], "price": paid[offered]})
    periods = _by_level(prices, calendar.locate(sales.dates.month[offered]), "period")
    periods["period"] = [calendar.label(place) for place in periods["period"]]
    chosen = _categories(sales.table, columns, formula)
    labels = {name: read_labels(cells[offered]) for name, cells in chosen.items()}
    parts = [_by_level(prices, labels[name], "level").assign(category=name) for name in labels]
    order = ["category", "level", *periods.columns[1:]]
    categories = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=order)
    pairs = itertools.combinations(labels, 2)
    strengths = [(a, b, cramers_v(labels[a].codes, labels[b].codes)) for a, b in pairs]
    associations = pd.DataFrame(strengths, columns=["first", "second", "cramers_v"])
    return {
        "columns": columns,
        "periods": periods,
        "categories": categories[order],
        "cramers_v": associations.sort_values("cramers_v", ascending=False, ignore_index=True),
        "readings": _readings(lots, sales, guessed),
        "twins": _twins(sales, columns),
        "dropped": cleaning.dropped,
        "notes": pd.DataFrame({"note": cleaning.notes + cleaning.warnings}),
    }


def _readings(lots: pd.DataFrame, sales: Sales, roles: Roles) -> pd.DataFrame:
    reading = replace(sales.reading, size=roles.argument("size"), artist=roles["artist"])
    try:
        rows = Catalogue.read(without_missing(lots, reading.missing), reading).readings
        for name in roles.found.get("estimate", []) + roles.found.get("reserve", []):
            column = blank_missing(find_column(lots, name), reading.missing)
            every_lot = sales.part(np.arange(len(lots)))
            found = Amounts.read(every_lot, column, 0.0, sales.offered, sales.decimal)
            unread = found.unreadable & sales.offered
            filled = int(((np.isfinite(found.values) & sales.offered) | unread).sum())
            example = f"unread: {cells_at(column, sales.rows, unread)}" if unread.any() else ""
            rows.append((name, "sums of money, or ranges", filled, int(unread.sum()), example))
    except BayesartError as error:  # A guess must not stop the description.
        rows = [("", str(error), 0, 0, "")]
    return pd.DataFrame(rows, columns=READINGS)


def _twins(sales: Sales, columns: pd.DataFrame) -> pd.DataFrame:
    repeats = 2 * columns["distinct"] < len(sales.table) + 20
    places = np.flatnonzero((columns["read_as"] == "category") & repeats)
    found = [twin for i in places for twin in likely_twins(sales.table.iloc[:, i], sales.offered)]
    return pd.DataFrame(found, columns=["column", "from", "to", "n"])


def cramers_v(first: Array, second: Array) -> float:
    """From the filled cells alone, since two long lists of names would make a huge table."""
    table = sparse.coo_array((np.ones(len(first)), (first, second)))
    table.sum_duplicates()
    if min(table.shape) < 2:
        return np.nan
    expected = np.bincount(first)[table.row] * np.bincount(second)[table.col].astype(float)
    return float(np.sqrt(max((table.data**2 / expected).sum() - 1, 0) / (min(table.shape) - 1)))


def _columns_only(lots: pd.DataFrame, reason: str) -> dict[str, pd.DataFrame]:
    source = Source.of(lots)
    columns = _columns(lots, source.rows(lots), np.ones(len(lots), dtype=bool), {}, None, None)
    notes = pd.DataFrame({"note": [*source.notes, *source.warnings, reason]})
    return {"columns": columns, "notes": notes}


def _columns(
    table: pd.DataFrame,
    rows: Array,
    wanted: Array,
    roles: dict[Any, str],
    decimal: str | None,
    usual: str | None,
) -> pd.DataFrame:
    described = []
    for name, column in table.items():
        labels = read_labels(column[wanted])
        blank = int((labels == BLANK).sum())
        kind, detail = roles.get(name, "category"), listing(labels.value_counts().nlargest(3).index)
        if name in roles:
            detail = listing([tidy(cell) for cell in distinct_cells(column, wanted)[1][:3]])
        elif holds_numbers(column, wanted):
            try:
                values = read_feature(column, rows, wanted, decimal, usual)[0][wanted]
            except BayesartError as error:
                kind, detail = "unreadable", str(error)
            else:
                finite = values[np.isfinite(values)]
                kind, blank = "number", len(values) - len(finite)
                detail = f"{finite.min():,.6g} to {finite.max():,.6g}" if len(finite) else ""
        described.append((str(name), kind, blank, len(labels.categories), detail))
    return pd.DataFrame(described, columns=["column", "read_as", "blank", "distinct", "values"])


def _categories(
    table: pd.DataFrame, columns: pd.DataFrame, formula: str | None
) -> dict[str, pd.Series]:
    if formula is None:
        chosen = (columns["read_as"] == "category") & columns["distinct"].between(2, _MOST_LEVELS)
        places = np.flatnonzero(chosen)[:_MOST_CATEGORIES]
        return {columns["column"][i]: table.iloc[:, i] for i in places}
    parsed, every = Formula.parse(formula), np.ones(len(table), dtype=bool)
    cells = {name: find_column(table, name) for name in parsed.columns}
    forced = {key for written in parsed.pooled for key in written.keys}
    forced |= {factor.columns[0] for factor in parsed.factors.values() if factor.categorical}
    return {name: c for name, c in cells.items() if name in forced or not holds_numbers(c, every)}


def _by_level(prices: pd.DataFrame, levels: Array | pd.Categorical, name: str) -> pd.DataFrame:
    table = prices.groupby(levels, observed=True).agg(
        count=("sold", "size"),
        share_sold=("sold", "mean"),
        mean=("price", "mean"),
        median=("price", "median"),
        cv=("price", "std"),
    )
    table["cv"] /= table["mean"]
    return table.set_axis(table.index.astype(object)).rename_axis(name).reset_index()
