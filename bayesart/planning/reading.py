"""How to read a raw table, once its columns' roles are known."""

from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.cells.columns import find_column
from bayesart.data.cells.numbers import read_numbers
from bayesart.data.cells.outcome_words import plain
from bayesart.data.roles import words
from bayesart.data.roles.roles import Roles
from bayesart.data.sales.denominations import (
    codes_in,
    currency_in_name,
    filled,
    listed_currencies,
    uniform,
)
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.objections import is_constant_within
from bayesart.design.plain_columns import SoldLots
from bayesart.errors import listing
from bayesart.planning.choices import Choices, counted

_MOST_UNREADABLE, _MOST_UNCONVERTED = 0.05, 0.5  # of the rows


def read_by_roles(table: pd.DataFrame, roles: Roles, choices: Choices) -> Sales:
    arguments = choices.arguments
    for role in ("price", "date", "sold", "estimate", "reserve", "size", "artist"):
        choices.choose(role, roles.argument(role), rivals=roles.rivals.get(role, ""))
    if roles.missing:
        marks = Reading("", "", missing=arguments.pop("missing", ())).missing
        why = "no price can be negative, so it stands for none"
        choices.choose("missing", (*marks, roles.missing), why)
    if not currency_in_name(arguments["price"]):
        choices.choose("currency_column", roles["currency"])
    counts = _currencies(table, arguments)
    if len(counts) > 1 and not arguments.keys() & {"rates", "rate_column", "currency"}:
        why = f"the prices are in {listing(counts)}. The European Central Bank's daily rates convert them"
        choices.choose("rates", "ecb", why)
        choices.choose("currency", next(iter(counts)), "most lots are in it")
    sales = _read(table, arguments, {"unreadable": "drop"})

    def count(*reasons: str) -> int:
        return sum(len(rows) for rows, why in sales.dropped if why.startswith(reasons))

    bad, unconverted = count("unreadable", "negative"), count("no exchange rate")
    if bad > _MOST_UNREADABLE * len(table) or unconverted > _MOST_UNCONVERTED * len(table):
        _read(table, arguments, {})  # It names the cells, unless the user has said to drop them.
    if bad or (unconverted and arguments.get("rates") == "ecb"):
        why = f"{counted(bad + unconverted, 'row')} cannot be read{' or converted' * bool(unconverted)}"
        choices.choose("unreadable", "drop", f"{why}. dropped.csv lists them")
    return sales


def hidden_premium(lots: SoldLots, roles: Roles) -> str:
    """A column that says which prices include the premium is a feature, unless it only tells the date."""
    for column in (column for column in roles.free if 1 < column.levels <= 4):
        if column.says(words.PREMIUM) or column.share(
            lambda cell: words.PREMIUM.search(plain(cell))
        ):
            basis = lots.read(column.name, as_labels=True)
            if basis.levels > 1 and is_constant_within(basis, lots.period):
                return (
                    f"{column.name} seems to say that prices include the buyer's premium in some periods "
                    "and not in others. No period has enough of both kinds to measure it, so the index "
                    "takes it for a change in prices: give the dated rates with --premium FILE."
                )
    return ""


def _currencies(table: pd.DataFrame, arguments: dict[str, Any]) -> dict[str, int]:
    """Those of a column of them, or else those written with the prices; the commonest first."""
    every = np.ones(len(table), dtype=bool)
    if (column := arguments.get("currency_column")) is not None:
        currency = listed_currencies(table, column)
    else:
        prices = find_column(table, arguments["price"])
        written = read_numbers(prices, np.arange(len(table)), every, ".", money=True).currency
        currency = (
            uniform(None, len(table))
            if written is None
            else filled(written, uniform(None, len(table)))
        )
    return codes_in(currency, every)


def _read(table: pd.DataFrame, arguments: dict[str, Any], defaults: dict[str, Any]) -> Sales:
    known = {name: value for name, value in arguments.items() if name in Reading.options()}
    known.pop("freq", None)  # The dates say which periods they allow.
    return Sales.read(table, Reading.of(defaults | known))
