"""Bringing prices to one currency, and to constant money."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.columns import find_column, matching_columns
from bayesart.data.currencies import currency_code
from bayesart.data.labels import BLANK, read_labels, tidy
from bayesart.data.series import dated_table, values_at
from bayesart.errors import BayesartError, listing

if TYPE_CHECKING:
    from bayesart.data.sales import Sales

CURRENCY_HEADINGS = ("currency", "ccy", "devise", "wahrung", "valuta", "moneda", "price currency")


def to_one_currency(sales: "Sales", written: pd.Categorical | None) -> None:
    reading = sales.reading
    currency = _currencies(sales, written)
    if currency is None:
        if reading.rates is not None:
            raise BayesartError(
                "There are exchange rates, but the prices name no currency. "
                "Name the column that does with --currency-column."
            )
        _warn_of_a_currency_column(sales)
        return
    counts = pd.Series(currency[sales.kept]).value_counts().drop("", errors="ignore")
    counts = counts[counts > 0]
    found = listing((f"{code} ({count:,})" for code, count in counts.items()), 20)
    target = _code(reading.currency) if reading.currency else None
    if len(counts) > 1:
        if target is None and reading.rates is None:
            raise BayesartError(
                f"The prices are in several currencies: {found}. Keep one with --currency "
                f"{counts.index[0]}, and convert the others with --rate CODE=VALUE or --rates FILE."
            )
        sales.drop(np.asarray(currency == ""), "no currency")
    elif len(counts) == 1:
        sales.notes.append(f"The prices are written in {counts.index[0]}.")
        currency = pd.Categorical.from_codes(
            np.zeros(len(currency), dtype=int), counts.index[:1].tolist()
        )
    if reading.rates is not None:
        _convert(sales, currency, list(counts.index), target)
    elif target is not None and len(counts):
        if target not in counts:
            raise BayesartError(f"No price is in {target}. Choose --currency from: {found}.")
        sales.drop(np.asarray(currency != target), f"not in {target}")


def deflate(sales: "Sales") -> None:
    table, kept = dated_table(sales.reading.cpi, "the CPI"), sales.kept
    if table.shape[1] != 2:
        raise BayesartError("The CPI table must have two columns: the date and the index.")
    month = sales.dates.month[kept]
    cpi = values_at(table, table.iloc[:, 1], month, sales.dates.months[kept], "The CPI")
    last = int(month.argmax())
    sales.price[kept] *= cpi[last] / cpi
    sales.notes.append(
        f"Prices are deflated by the CPI to the money of {month[last] // 12}, at the last sale."
    )


def _code(text: object) -> str:
    return currency_code(tidy(text)) or tidy(text).upper()


def _currencies(sales: "Sales", written: pd.Categorical | None) -> pd.Categorical | None:
    """Each row's currency, or "" where it has none."""
    if sales.reading.currency_column is None:
        return written
    labels = read_labels(find_column(sales.table, sales.reading.currency_column))
    listed = pd.Categorical(["" if c == BLANK else _code(c) for c in labels.categories])[
        labels.codes
    ]
    if written is None:
        return listed
    own, beside = np.asarray(written, dtype=object), np.asarray(listed, dtype=object)
    # A bare $ or ¥ is read as USD or JPY, but the column knows better.
    vague = np.isin(own, ["", "FRANCS", "KRONER"]) | ((own == "JPY") & (beside == "CNY"))
    vague |= (own == "USD") & np.isin(beside, ["AUD", "CAD", "HKD", "MXN", "NZD", "SGD", "TWD"])
    if (clash := sales.kept & ~vague & (beside != "") & (own != beside)).any():
        i = int(clash.argmax())
        raise BayesartError(
            f"Row {sales.rows[i]} has a price in {own[i]} and the currency {beside[i]}. Correct "
            "one."
        )
    return pd.Categorical(np.where(beside == "", own, beside))


def _convert(
    sales: "Sales", currency: pd.Categorical, codes: list[str], target: str | None
) -> None:
    given = sales.reading.rates
    table = None if isinstance(given, Mapping) else dated_table(given, "the exchange rates")
    rates = {_code(k): v for k, v in (given if table is None else table.iloc[:, 1:]).items()}
    missing = [code for code in codes if code not in rates and code != target]
    if missing and (target is not None or len(missing) > 1):
        raise BayesartError(
            f"There is no exchange rate for {listing(missing)}. Add --rate {missing[-1]}=VALUE, "
            "the worth of one unit in the currency of the index, which --currency names."
        )
    for code in codes:
        if code not in rates:
            continue
        lots = sales.kept & np.asarray(currency == code)
        rate: Array | float
        if table is None:
            rate = _fixed_rate(code, rates[code])
        else:
            dates = sales.dates.month[lots], sales.dates.months[lots]
            rate = values_at(table, rates[code], *dates, f"The exchange rate for {code}")
        if code == target and np.any(rate != 1):
            raise BayesartError(f"The index is in {code}, so its own rate must be 1. Leave it out.")
        sales.price[lots] *= rate
        sales.notes.append(f"{lots.sum():,} prices in {code} are converted at the given rate.")


def _fixed_rate(code: str, given: str | float) -> float:
    try:
        rate = float(given)
    except (TypeError, ValueError):
        rate = np.nan
    if not 0 < rate < np.inf:
        raise BayesartError(f"The rate for {code} must be a number above 0, not {given!r}.")
    return rate


def _warn_of_a_currency_column(sales: "Sales") -> None:
    if any(map(currency_code, re.findall(r"[^\W_]+|[$€£]", str(sales.reading.price)))):
        return  # A name such as price_usd says that they are converted already.
    for heading in CURRENCY_HEADINGS:
        for place in matching_columns(sales.table, heading):
            column = sales.table.iloc[:, place]
            codes = sorted(
                {_code(c) for c in read_labels(column[sales.kept]).categories if c != BLANK}
            )
            if sales.reading.currency and set(codes) - {_code(sales.reading.currency)}:
                raise BayesartError(
                    f"To keep the prices in {sales.reading.currency}, add --currency-column "
                    f"{column.name}."
                )
            if len(codes) > 1:
                sales.warnings.append(
                    f"The column {column.name} names several currencies ({listing(codes)}), but "
                    "the prices were taken to be in one. If not, add --currency-column "
                    f"{column.name}."
                )
