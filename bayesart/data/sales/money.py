"""Bringing prices to one currency, and to constant money."""

import re

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import matching_columns
from bayesart.data.cells.currencies import currency_code
from bayesart.data.cells.dates import Dates
from bayesart.data.cells.labels import BLANK, read_labels
from bayesart.data.sales.cleaning import Ledger
from bayesart.data.sales.denominations import (
    CURRENCY_HEADINGS,
    code_of,
    codes_in,
    currency_in_name,
    filled,
    listed_currencies,
    reconciled,
    uniform,
)
from bayesart.data.sales.ecb import what_is_lacking
from bayesart.data.sales.exchange import Exchange, Rates, read_row_rates
from bayesart.data.sales.series import by_month, dated_table, month_text, values_at
from bayesart.data.sales.us_cpi import US_CPI_NOTE, us_cpi
from bayesart.description.groups import is_shipped
from bayesart.errors import BayesartError, listing


def to_one_currency(
    ledger: Ledger,
    dates: Dates,
    offered: Array,
    written: pd.Categorical | None,
    hinted: pd.Categorical | None,
) -> tuple[Exchange, Array]:
    """How to convert each row, and which of the lots offered the index covers.

    `written` is the currency in each price cell, and `hinted` that in the lot's estimate.
    """
    reading, size = ledger.reading, len(ledger.rows)
    target = code_of(reading.currency) if reading.currency else None
    named, rates = currency_in_name(reading.price), Rates(reading.rates)
    currency = _currencies(ledger, written, named)
    if currency is None:
        usable = named and (named in rates or rates.from_ecb or hinted is not None)
        if reading.rates is not None and not usable:
            raise BayesartError(
                "There are exchange rates, but the prices name no currency. "
                "Name the column that does with --currency-column."
            )
        if not reading.converts:
            home = _unconverted(ledger, named, target)
            return Exchange(home, uniform(home, size), rates), offered
        currency = uniform(named, size)
    if hinted is not None:  # An unsold lot has no price to write a currency in.
        hints = filled(hinted, uniform(next(iter(codes_in(currency, ledger.kept)), ""), size))
        hints = hints.set_categories(hints.categories.union([""]))
        hints[ledger.kept | np.asarray(hinted == "")] = ""
        currency = filled(currency, hints)
    counts = codes_in(currency, ledger.kept)
    if named and reading.converts and len(counts) > 1:
        ledger.warnings.append(
            f"The name {reading.price} says that the prices are in {named} already, but they were "
            f"converted from {listing(counts)}. If the name is right, leave the rates out."
        )
    if reading.rate_column is not None:
        return _at_row_rates(ledger, currency, target), offered
    found = listing((f"{code} ({count:,})" for code, count in counts.items()), 20)
    if len(counts) > 1:
        if target is None and reading.rates is None:
            raise BayesartError(
                f"The prices are in several currencies: {found}. Keep one with --currency "
                f"{next(iter(counts))}, and convert the others with --rates ecb, --rate "
                "CODE=VALUE, --rates FILE or --rate-column COL."
            )
        unknown = np.asarray(currency == "")
        offered = offered & ~(unknown & (ledger.kept | (reading.currency_column is not None)))
        ledger.drop(unknown, "no currency")
    elif len(counts) == 1:
        ledger.notes.append(f"The prices are written in {next(iter(counts))}.")
        currency = filled(currency, uniform(next(iter(counts)), size))
    if reading.rates is not None and not counts and ledger.kept.any():
        raise BayesartError(
            "There are exchange rates, but no sale names its currency. Check --currency-column."
        )
    if rates.from_ecb:
        exchange = Exchange(target or next(iter(counts), None), currency, rates)
        return exchange, offered & ~_without_ecb_rates(ledger, dates, exchange)
    if reading.rates is not None:
        return _at_given_rates(ledger, dates, currency, rates, target), offered
    if not counts:
        return Exchange(target or named, uniform(target or named, size), rates), offered
    home = target or next(iter(counts))
    if home not in counts:
        raise BayesartError(f"No price is in {home}. Choose --currency from: {found}.")
    unknown = np.asarray(currency == "")
    foreign = np.asarray(currency != home) & ~unknown
    ledger.drop(foreign, f"not in {home}")
    if unnamed := int((offered & unknown).sum()):
        ledger.warnings.append(
            f"{unnamed:,} of the lots without a price name no currency. They count in the "
            f"sell-through of the {home} lots, which may be off. --currency-column settles that."
        )
    return Exchange(home, currency, rates), offered & ~foreign


def price_level(ledger: Ledger, dates: Dates, currency: str | None) -> tuple[pd.Series, str]:
    """The CPI by month, as 1 at the last sale, and that sale's date."""
    cpi, kept = read_cpi(ledger.reading.cpi), np.flatnonzero(ledger.kept)
    last = int(dates.month[kept].argmax())
    month, months = int(dates.month[kept[last]]), int(dates.months[kept[last]])
    level = values_at(cpi, dates.month[kept], dates.months[kept], ledger.kept[kept])
    ledger.notes.append(
        f"Prices are deflated by the CPI to the money of {month // 12}, at the last sale."
    )
    if is_shipped("cpi", ledger.reading.cpi):
        ledger.notes.append(US_CPI_NOTE)
        if currency not in (None, "USD"):
            ledger.warnings.append(
                f"The prices are in {currency}, but are deflated by the US CPI. Convert them with "
                "--currency USD --rates ecb, or give their own country's index with --cpi FILE."
            )
    return cpi / level[last], month_text(month, months)


def read_cpi(given: object) -> pd.Series:
    if is_shipped("cpi", given):
        return us_cpi()
    table = dated_table(given, "the CPI")
    if table.shape[1] != 2:
        raise BayesartError("The CPI table must have two columns: the date and the index.")
    return by_month(table, table.iloc[:, 1], "The CPI")


def _currencies(
    ledger: Ledger, written: pd.Categorical | None, named: str | None
) -> pd.Categorical | None:
    """Each row's currency, or "" where it has none."""
    if ledger.reading.currency_column is not None:
        listed = listed_currencies(ledger.table, ledger.reading.currency_column)
        return listed if written is None else reconciled(written, listed, ledger.rows, ledger.kept)
    if written is not None and named and len(codes_in(written, ledger.kept)) == 1:
        try:  # Under price_hkd, $ is a Hong Kong dollar.
            return reconciled(written, uniform(named, len(written)), ledger.rows, ledger.kept)
        except BayesartError:
            return written
    return written


def _at_given_rates(
    ledger: Ledger, dates: Dates, currency: pd.Categorical, rates: Rates, target: str | None
) -> Exchange:
    counts = codes_in(currency, ledger.kept)
    missing = [code for code in counts if code not in rates and code != target]
    if missing and (target is not None or len(missing) > 1):
        raise BayesartError(
            f"There is no exchange rate for {listing(missing)}. Add --rate {missing[-1]}=VALUE, "
            "the worth of one unit in the currency of the index, which --currency names."
        )
    home = target or next(iter(missing), None)
    for code in filter(rates.__contains__, counts):
        lots = ledger.kept & np.asarray(currency == code)
        at_par = np.all(Exchange(home, currency, rates).rate(code, dates, lots, lots) == 1)
        if code == target and not at_par:
            raise BayesartError(f"The index is in {code}, so its own rate must be 1. Leave it out.")
        home = home or (code if at_par else None)
        ledger.notes.append(f"{lots.sum():,} prices in {code} are converted at the given rate.")
    return Exchange(home, currency, rates)


def _without_ecb_rates(ledger: Ledger, dates: Dates, exchange: Exchange) -> Array:
    """Reject the sales that have no rate. Their like among the unsold lots are marked too."""
    currency, home = exchange.currency, exchange.home
    unknown = np.isnan(exchange.worth(currency, dates, ledger.kept)) & np.asarray(currency != "")
    reject_without_ecb_rate(ledger, dates, currency, home, unknown & ledger.kept)
    foreign = codes_in(currency, ledger.kept & np.asarray(currency != home))
    if foreign:
        chosen = "" if ledger.reading.currency else ", the commonest currency,"
        ledger.notes.append(
            f"Prices in {listing((f'{code} ({n:,})' for code, n in foreign.items()), 20)} are "
            f"converted to {home}{chosen} at the ECB's rates of their dates."
        )
    return unknown


def reject_without_ecb_rate(
    ledger: Ledger,
    dates: Dates,
    currency: pd.Categorical,
    home: str | None,
    lacking: Array,
    column: object = None,
) -> None:
    """`column` names the sums, if they are not the prices."""
    if not lacking.any():
        return
    what = what_is_lacking(currency, home, dates, ledger.rows, lacking)
    what = what if column is None else f"{column}: {what}"
    reason = "no exchange rate" if column is None else f"no exchange rate for {column}"
    remedy = "Give your own rates with --rates FILE or --rate-column COL."
    ledger.reject(lacking, reason, f"{what} {remedy}")
    ledger.warnings.append(f"{what} Those sales are left out. {remedy}")


def _at_row_rates(ledger: Ledger, currency: pd.Categorical, home: str | None) -> Exchange:
    counts, name = codes_in(currency, ledger.kept), ledger.reading.rate_column
    rates = read_row_rates(ledger, np.asarray(currency == home))
    given = ledger.kept & ~np.isnan(rates)
    if home is None:
        quoted, off_par = codes_in(currency, given), codes_in(currency, given & (rates != 1))
        at_par = [code for code in quoted if code not in off_par]
        unquoted = [code for code in counts if code not in quoted]
        if len(at_par) == 1:
            home = at_par[0]
        elif len(unquoted) == 1 and quoted and not (given & (rates == 1)).any():
            home = unquoted[0]
            ledger.warnings.append(
                f"{name} gives no rate for {home}, so the index is taken to be in {home}. "
                "Confirm or correct that with --currency."
            )
    at_home = np.asarray(currency == home)
    if (wrong := given & at_home & ~np.isclose(rates, 1)).any():
        i = int(wrong.argmax())
        raise BayesartError(
            f"The index is in {home}, so its own rate must be 1, but {name} is {rates[i]:g} in row "
            f"{ledger.rows[i]}. Give --currency the one that the rates convert to."
        )
    if (lacking := ledger.kept & np.isnan(rates) & ~at_home).any():
        ledger.drop(lacking, "no exchange rate")
        ledger.warnings.append(
            f"{name} gives no rate for {lacking.sum():,} of the sales (the first is row "
            f"{ledger.rows[lacking.argmax()]}). If they are in the index's currency, write 1, or "
            "say so with --currency and --currency-column."
        )
    ledger.notes.append(f"{(given & (rates != 1)).sum():,} prices are multiplied by {name}.")
    return Exchange(home, currency, Rates(None), rates)


def _unconverted(ledger: Ledger, named: str | None, target: str | None) -> str | None:
    """The currency of bare prices, with a warning if the table suggests another."""
    if named and target and named != target:
        ledger.warnings.append(
            f"The name {ledger.reading.price} says that the prices are in {named}, and they were "
            f"not converted. For an index in {target}, add --rate {named}=VALUE."
        )
    words = re.findall(r"[^\W_]+|[$€£]", str(ledger.reading.price))
    if named or any(map(currency_code, words)):
        return named or target  # A name such as price_usd says that they are converted already.
    found: set[str] = set()
    for heading in CURRENCY_HEADINGS:
        for place in matching_columns(ledger.table, heading):
            column = ledger.table.iloc[:, place]
            labels = read_labels(column[ledger.kept]).categories
            codes = sorted({code_of(label) for label in labels if label != BLANK})
            found.update(codes)
            if target and set(codes) - {target}:
                raise BayesartError(
                    f"To keep the prices in {ledger.reading.currency}, add --currency-column "
                    f"{column.name}."
                )
            if len(codes) > 1:
                ledger.warnings.append(
                    f"The column {column.name} names several currencies ({listing(codes)}), but "
                    "the prices were taken to be in one. If not, add --currency-column "
                    f"{column.name}."
                )
    return target or (currency_code(found.pop()) if len(found) == 1 else None)
