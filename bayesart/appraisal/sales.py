"""Reading the sales as `auto` does, and keeping every column that may foretell a price."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesart.appraisal.layout import Layout, last_days, timed
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.dates import Dates
from bayesart.data.roles.kinship import Kinship
from bayesart.data.roles.roles import Roles
from bayesart.data.sales.calendar import months_per_period
from bayesart.data.sales.catalogue import ATTRIBUTION, SIZE_COLUMNS
from bayesart.data.sales.cleaning import Cleaning
from bayesart.data.sales.sales import Sales
from bayesart.design.formula import Formula
from bayesart.design.plain_columns import PlainColumn, SoldLots
from bayesart.design.suspects import drop_suspects
from bayesart.errors import BayesartError
from bayesart.planning.choices import Choices
from bayesart.planning.formula import leading_group
from bayesart.planning.occasions import choose_freq, find_sales, sale_codes
from bayesart.planning.reading import read_by_roles
from bayesart.planning.screening import Screen
from bayesart.statistics.groups import between

FEWEST_SALES = 30
_MOST_NUMBERS, _MOST_FURTHER_GROUPS, _FEW_LEVELS = 40, 3, 200
_FAR_FROM_THE_GUIDE = np.log(200)  # Such a figure is mistyped, or in another currency.


def read_sales(
    table: pd.DataFrame, given: Mapping[str, Any], until: Dates | None
) -> tuple[Layout, pd.DataFrame, Cleaning]:
    """The lots offered, none of them later than `until`. One that did not sell has no price."""
    roles, choices = Roles(table, given), Choices(dict(given))
    _adopt_a_guide(roles)
    sales = read_by_roles(table, roles, choices)
    if until is not None:
        later = last_days(sales.dates) > last_days(until)[0]
        sales.drop(later, "after the date of the valuation")
        sales.offered = sales.offered & ~later
    if sales.kept.sum() < FEWEST_SALES:
        remedy = "Add sales" + ", or give a later --date" * (until is not None)
        count = sales.kept.sum()
        raise BayesartError(
            f"An appraisal needs {FEWEST_SALES} sales, and has {count:,}. {remedy}."
        )
    if given.get("suspect") != "keep":
        drop_suspects(sales, Formula.parse(None))
    names = find_sales(sales, roles)
    sale = sale_codes(sales, names) if names else None
    freq = given.get("freq") or choose_freq(sales, sale)[0]
    screen = Screen(SoldLots(sales, sales.dates.month // months_per_period(freq)), sale)
    layout = _layout(screen, roles, names, freq)
    lots = layout.features(sales.table, sales.rows, sales.reading.decimal_mark)
    lots = lots.assign(**timed(sales.dates), **_guides(sales, roles))
    lots["price"] = np.where(sales.kept, sales.price, np.nan)
    lots["guide"] = lots["guide"].mask(
        abs(np.log(lots["price"]) - lots["guide"]) > _FAR_FROM_THE_GUIDE
    )
    found = "; ".join(f"{roles[role]} is the {role}" for role in roles.found)
    sales.notes.insert(0, f"Of the sales' columns, {found}.")
    lots = lots[sales.kept | (sales.offered & ~sales.sold)].sort_values(
        ["time", "row"], ignore_index=True
    )
    return layout, lots, sales.finish()[2]


def _adopt_a_guide(roles: Roles) -> None:
    """Money that goes loosely with the price is someone's valuation, whatever its name."""
    if roles.having("estimate", "reserve"):
        return
    prices = roles.columns[roles.found["price"][0]].logs
    for column in roles.free:
        kin = Kinship.of(column.logs, prices, np.zeros(len(prices), dtype=int)).is_money(True)
        # What follows from the price, such as the price with its premium, keeps close to it.
        if kin and np.nanstd(column.logs - prices) > 0.1 and np.isfinite(column.logs).mean() > 0.5:
            roles.found["estimate"] = [column.name]
            return


def _guides(sales: Sales, roles: Roles) -> dict[str, Any]:
    low = sales.reserve if sales.low is None else sales.low
    if low is None:
        return {"guide": np.nan, "range": np.nan}
    ends = roles.having("estimate")
    high = find_column(sales.table, ends[-1]).to_numpy(dtype=float) if ends else low
    low, high = (np.log(np.where(sums > 0, sums, np.nan)) for sums in (low, high))
    return {"guide": low, "range": high - low}


def _layout(screen: Screen, roles: Roles, sale: list[str], freq: str) -> Layout:
    lots, sales = screen.lots, screen.lots.sales
    artist, medium = roles["artist"], roles["medium"]
    sizes = [
        lots.read(name) for name in SIZE_COLUMNS[::-1] if roles["size"] and name != "size_depth"
    ]
    sizes = [column for column in sizes if column.numbers is not None and column.levels > 1]
    named = [name for name in (artist, medium, artist and ATTRIBUTION) if name]
    sure = [column for name in named if (column := lots.read(name, as_labels=True)).levels > 1]
    names = [column.name for column in roles.free] + roles.having("house", "title")
    columns = [lots.read(name) for name in names if name not in sale or len(sale) > 1]
    others = screen.eligible(columns, sizes[:1] + sure)
    if sure and sure[0].name == artist and not sure[0].is_pooled:
        others = screen.without_repeats(others, sure[0])
    screen.add_plain(
        sizes[:1] + [c for c in sure if not c.is_pooled], [c for c in others if not c.is_pooled]
    )
    used, groups = list(screen.used), [column for column in sure if column.is_pooled]
    for column in groups:
        screen.take_out(column)
    groups += screen.pooled([c for c in others if c.is_pooled and c.name != roles["title"]])
    # A group such as the artist's country adds nothing to a known artist, but helps with a new one.
    further = (c for c in others if c.is_pooled and c not in groups and c.levels <= _FEW_LEVELS)
    groups += [c for c in further if between(lots.rest, c.codes)[0] > 0.02][:_MOST_FURTHER_GROUPS]
    place = [lots.read(name) for name in roles.having("coordinates")]
    numbers = [column for column in [*place, *used, *sizes, *others] if column.numbers is not None]
    keys = {
        column: f"x{i}" for i, column in enumerate(list(dict.fromkeys(numbers))[:_MOST_NUMBERS])
    }
    plain = [column for column in used if column.labels is not None]
    keys |= {column: f"g{i}" for i, column in enumerate(plain + groups)}
    leader = sure[0] if sure and sure[0].name == artist else leading_group(groups, lots.rest)
    key_of = {column.name: key for column, key in keys.items()}
    texts = {
        "title": _title(screen, roles, columns, groups),
        "id": roles["id"],
        "house": roles["house"],
    }
    cleaning = sales.finish()[2]
    return Layout(
        sales.reading.saved() | {"freq": freq},
        {key: column.name for column, key in keys.items()} | {k: n for k, n in texts.items() if n},
        [key for column, key in keys.items() if column.logged],
        [keys[column] for column in used if column.numbers is not None],
        [keys[column] for column in groups],
        [keys[column] for column in plain],
        {},
        cleaning.decimal,
        cleaning.date_order,
        " of ".join(
            filter(
                None,
                [cleaning.currency or "money" * bool(cleaning.money_date), cleaning.money_date],
            )
        )
        or None,
    ).with_roles(
        leader=key_of.get(leader.name) if leader else None,
        medium=key_of.get(medium or ""),
        size=key_of.get(SIZE_COLUMNS[-1]),
        **{axis: keys.get(column) for axis, column in zip(("north", "east"), place, strict=False)},
    )


def _title(
    screen: Screen, roles: Roles, columns: list[PlainColumn], groups: list[PlainColumn]
) -> str | None:
    """The title; or else the text, be it a description with the size in it, whose words tell most."""
    if roles["title"]:
        return roles["title"]
    texts = [column for column in screen.free_texts(columns) if column not in groups]
    texts += [
        screen.lots.read(name, True) for name in roles.having("size") if name == roles["size"]
    ]
    return next((column.name for column in screen.worded(texts, 0.01)), None)
