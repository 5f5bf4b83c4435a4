"""Why a column may be no feature of an index, however well it predicts the price."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.labels import blank_labels
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.roles import words
from bayesart.data.roles.columns import Column
from bayesart.data.roles.dates import holds_dates
from bayesart.data.roles.kinship import rank_correlation
from bayesart.design.plain_columns import FEWEST_IN_A_LEVEL, PlainColumn, SoldLots
from bayesart.statistics.groups import predicted_share, recurrences

FREE_TEXT = "it is an id, or free text"
_AFTER_THE_SALE, _FROM_THE_PRICE = "it is known only after the sale", "it follows from the price"


def objections(lots: SoldLots, columns: list[PlainColumn]) -> dict[str, str]:
    """By name, for those that have one."""
    found = {column.name: why for column in columns if (why := _objection(lots, column))}
    return dict.fromkeys(_prices_per_unit(lots, columns, found), _FROM_THE_PRICE) | found


def is_constant_within(column: PlainColumn, groups: Array) -> bool:
    """In nearly all of the groups, which must be large enough to tell."""
    first, second = recurrences(groups)
    varying = np.isin(groups, groups[first[column.codes[first] != column.codes[second]]])
    return bool(varying.mean() < 0.1 and 1.5 * len(first) > len(groups))


def _objection(lots: SoldLots, column: PlainColumn) -> str:
    size, said = len(column.codes), name_words(column.name)
    if column.levels < 2 or np.bincount(column.codes + 1).max() > size - FEWEST_IN_A_LEVEL:
        return "it hardly varies"
    cells = find_column(lots.sales.table, column.name)
    if holds_dates(as_written := Column(cells.iloc[lots.places])):
        return "it is a date"
    of_the_day = (
        column.labels is None and column.levels > 2 and is_constant_within(column, lots.day)
    )
    if of_the_day or is_constant_within(column, lots.period) or lots.follows_the_date(column):
        return "it describes the date, and not the lot"
    if not column.is_free_text and _is_tied_to_the_price(lots, column):
        return _FROM_THE_PRICE
    if lots.is_money(column):
        return "it is money of the price's size, and would swallow the market's movement"
    if _is_blank_if_unsold(lots, cells) or (
        words.AFTER_THE_SALE.search(said) and _is_minor(lots, column)
    ):
        return _AFTER_THE_SALE
    if as_written.numbers_the_lots(lots.day):
        return "it numbers the lots"
    return FREE_TEXT if column.is_free_text else ""


def _is_blank_if_unsold(lots: SoldLots, cells: pd.Series) -> bool:
    sales = lots.sales
    if (unsold := sales.offered & ~sales.sold).sum() < FEWEST_IN_A_LEVEL:
        return False
    return bool(
        blank_labels(cells[unsold]).mean() > 0.95 and blank_labels(cells[sales.kept]).mean() < 0.5
    )


def _is_minor(lots: SoldLots, column: PlainColumn) -> bool:
    """A count of bids is small, and a buyer says less of a price than a maker does."""
    if column.numbers is None:
        return predicted_share(lots.rest, column.codes) < 0.25
    values = np.exp(column.numbers) if column.logged else column.numbers
    return bool(np.nanmedian(values) < 50 and np.nanmin(values) < 3)


def _is_tied_to_the_price(lots: SoldLots, column: PlainColumn) -> bool:
    if column.numbers is not None:
        tie = abs(rank_correlation(lots.prices, column.numbers))
        return bool(tie > 0.999 or (tie > 0.97 and lots.may_absorb(column)))
    prices = pd.Series(lots.prices).groupby(column.codes)
    bands = prices.agg(["min", "max"]).sort_values("min").to_numpy()
    if not (bands[1:, 0] >= bands[:-1, 1]).all():
        return False
    # Two bands of price meet where prices are dense, and two kinds of goods where they are sparse.
    ordered = np.sort(lots.prices)
    cut = np.searchsorted(ordered, bands[0, 1], "right")
    around = ordered[max(cut - FEWEST_IN_A_LEVEL // 2, 0) : cut + FEWEST_IN_A_LEVEL // 2]
    return bool(len(bands) > 2 or np.ptp(around) < np.ptp(ordered) * len(around) / len(ordered))


def _prices_per_unit(
    lots: SoldLots, columns: list[PlainColumn], out: Collection[str]
) -> Iterator[str]:
    """Of two columns whose product or ratio is the price, the finer; or the one that is not `out`."""
    if "size_area" in lots.sales.table:
        columns = [*columns, lots.read("size_area")]
    columns = [c for c in columns if c.numbers is not None and c.levels > 20]
    if len(columns) < 2:
        return
    values = np.column_stack([column.numbers for column in columns if column.numbers is not None])
    logged = np.array([column.logged for column in columns])
    logs = np.where(logged, values, np.log(np.where(values > 0, values, np.nan)))
    usable = np.isfinite(logs).sum(axis=0) > 20
    columns, logs = [c for c, kept in zip(columns, usable, strict=True) if kept], logs[:, usable]
    # The spread of log price - x ± y over the lots that have both, for all pairs at once.
    known = np.isfinite(logs).astype(float)
    x, rest = np.nan_to_num(logs), np.nan_to_num(lots.prices[:, None] - logs)
    counts = np.maximum(known.T @ known, 1)
    for sign in (-1, 1):
        mean = (rest.T @ known + sign * known.T @ x) / counts
        square = ((rest**2).T @ known + 2 * sign * rest.T @ x + known.T @ x**2) / counts
        alone = np.nanvar(lots.prices[:, None] - logs, axis=0)
        for a, b in np.argwhere(
            (square - mean**2 < np.minimum.outer(alone, alone) / 2) & (counts > 20)
        ):
            gaps = lots.prices - logs[:, a] + sign * logs[:, b]
            first, second = columns[a], columns[b]
            finer = second.name in ("size_area", *out) or first.levels >= second.levels
            exact = (
                np.nanquantile(abs(gaps - np.nanmedian(gaps)), 0.8) < 0.02 < np.nanstd(logs[:, a])
            )
            if a != b and finer and exact and first.name != "size_area":
                yield first.name
