"""The price column: each lot's price and, where it has none, what became of the lot."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells
from bayesart.data.cells.labels import tidy
from bayesart.data.cells.numbers import Numbers, read_numbers
from bayesart.data.cells.outcome_words import Says
from bayesart.data.sales.cleaning import Ledger
from bayesart.data.sales.outcomes import among, meanings, read_flag, warn_of_a_flag
from bayesart.errors import BayesartError, listing

_BROKEN = {
    Says.ERROR: (
        "spreadsheet error in the price",
        "a spreadsheet's error. Mend the formula or, if it stands for an unsold lot, name it "
        "with --missing",
    ),
    Says.UNCALCULATED: (
        "uncalculated formula in the price",
        "a formula whose value was not saved. Open the workbook in a spreadsheet program, and "
        "save it again",
    ),
}


@dataclass(frozen=True)
class Prices:
    values: Array  # NaN unless the lot sold at a known price
    currency: pd.Categorical | None  # as written in the cells
    sold: Array
    offered: Array  # known to have been offered, and known to have sold or not
    unpriced: dict[str, Array]  # by reason; a row takes the first that marks it

    @classmethod
    def read(cls, ledger: Ledger, column: pd.Series) -> "Prices":
        name, size = ledger.reading.sold, len(column)
        flag = np.zeros(size, dtype=np.int8) if name is None else read_flag(ledger, name)
        no_sale = among(flag, Says.UNSOLD, Says.WITHDRAWN)
        numbers = _numbers(ledger, column, no_sale)
        ledger.decimal = numbers.decimal
        ledger.notes += [numbers.note] if numbers.note else []
        wordy = ledger.kept & np.isnan(numbers.values)
        says = meanings(column, wordy)
        broken = {kind: (says == kind) & ~no_sale for kind in _BROKEN}
        explained = no_sale | among(says, Says.UNSOLD, Says.WITHDRAWN, *_BROKEN)
        unknown = _faults(ledger, column, numbers, explained) | np.any([*broken.values()], axis=0)
        priced = (numbers.values > 0) & ~no_sale & ~unknown
        withdrawn = (flag == Says.WITHDRAWN) | ((says == Says.WITHDRAWN) & (flag != Says.SOLD))
        sold = priced | (flag == Says.SOLD) | ((says == Says.SOLD) & ~no_sale & ~unknown)
        offered = ~withdrawn & (sold | ~unknown)
        for kind, rows in broken.items():
            if rows.any():
                message = (
                    f"{column.name} holds {cells_at(column, ledger.rows, rows)}: that is no "
                    f"unsold lot, but {_BROKEN[kind][1]}."
                )
                if not priced.any():
                    raise BayesartError(message)
                ledger.warnings.append(message)
        plain = distinct_cells(column[wordy & offered & ~sold & ~no_sale])[1]
        if words := sorted({tidy(cell) for cell in plain} - {""}):
            ledger.notes.append(f"{column.name}: read as no price: {listing(map(repr, words))}.")
        guessed = priced & ledger.kept & ledger.described & (flag == Says.NOTHING)
        if name is None:
            warn_of_a_flag(ledger, priced, offered & ~sold, says == Says.OTHER)
        elif (flag == Says.SOLD).any() and guessed.any():
            ledger.warnings.append(
                f"{name} is blank for {guessed.sum():,} of the lots with a price (the first is "
                f"row {ledger.rows[guessed.argmax()]}), and they count as sales. Fill it in."
            )
        unpriced = {
            "withdrawn": withdrawn,
            "unsold": no_sale,
            **{_BROKEN[kind][0]: rows for kind, rows in broken.items()},
            "price undisclosed": sold & ~priced,
            "no price": ~priced,
        }
        values = np.where(priced, numbers.values, np.nan)
        return cls(values, numbers.currency, sold, offered, unpriced)


def _numbers(ledger: Ledger, column: pd.Series, no_sale: Array) -> Numbers:
    """An unsold lot's cell may show its currency, but cannot spoil the reading of the others."""
    mark = ledger.reading.decimal_mark
    try:
        return read_numbers(column, ledger.rows, ledger.kept, mark, money=True)
    except BayesartError:
        if not no_sale.any():
            raise
    return read_numbers(column, ledger.rows, ledger.kept & ~no_sale, mark, money=True)


def _faults(ledger: Ledger, column: pd.Series, numbers: Numbers, explained: Array) -> Array:
    """Reject the cells that hold digits but no price."""
    if (wrong := (numbers.unreadable | np.isposinf(numbers.values)) & ~explained).any():
        ledger.reject(
            wrong,
            "unreadable price",
            f"{column.name} holds {cells_at(column, ledger.rows, wrong)}, which cannot be read "
            "as a price. Write one number in the cell, or blank it if the lot did not sell.",
        )
    if (negative := (numbers.values < 0) & ~explained).any():
        ledger.reject(negative, "negative price", negative_money(column, ledger.rows, negative))
    return wrong | negative


def negative_money(column: pd.Series, rows: Array, negative: Array) -> str:
    mark = tidy(column.iloc[int(negative.argmax())])
    return (
        f"{column.name} holds {cells_at(column, rows, negative)}, and a price cannot be negative. "
        f"Correct it or, if it stands for none, add --missing {mark if ' ' not in mark else repr(mark)}."
    )
