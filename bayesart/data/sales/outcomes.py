"""A column that says whether each lot sold."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cells_at, distinct_cells, find_column
from bayesart.data.cells.outcome_words import Says, meaning, question
from bayesart.data.sales.cleaning import Ledger

_WORDS = (Says.SOLD, Says.UNSOLD, Says.WITHDRAWN)
_NOT_FLAGS = (Says.OTHER, Says.ERROR, Says.UNCALCULATED)
_MOST_SPELLINGS = 40
_ROWS_TRIED = 30


def among(says: Array, *kinds: Says) -> Array:
    return np.isin(np.arange(len(Says)), kinds)[says]


def meanings(column: pd.Series, wanted: Array) -> Array:
    says = np.full(len(column), Says.NOTHING, dtype=np.int8)
    codes, cells = distinct_cells(column[wanted])
    says[wanted] = _meanings_of(cells)[codes]
    return says


def read_flag(ledger: Ledger, name: str) -> Array:
    """SOLD, UNSOLD or WITHDRAWN for each row, or NOTHING where the price must decide."""
    column, wanted = find_column(ledger.table, name), ledger.kept & ledger.described
    says, asks = meanings(column, wanted), question(column.name)
    if (wrong := among(says, *_NOT_FLAGS)).any():
        ledger.reject(
            wrong,
            f"unreadable {column.name}",
            f"{column.name} holds {cells_at(column, ledger.rows, wrong)}, which does not say "
            "whether the lot sold. Write sold, unsold or withdrawn, true or false, or 1 or 0; "
            "or name it with --missing, and the price decides.",
        )
    if asks in (Says.UNSOLD, Says.WITHDRAWN) and (says == Says.YES).any():
        ledger.notes.append(f"{column.name}: a yes is read as {asks.name.lower()}.")
    says = _answers(says, asks)
    blank = wanted & (says == Says.NOTHING)
    if blank.any() and (says == Says.SOLD).any() and not (says == Says.UNSOLD).any():
        says[blank] = Says.UNSOLD
        ledger.warnings.append(
            f"{column.name} marks lots as sold and none as unsold, so its {blank.sum():,} blank "
            "cells are read as unsold. Fill in those that sold."
        )
    return np.where(wrong, Says.NOTHING, says)


def may_be_flag(name: object) -> bool:
    return question(name) != Says.OTHER


def warn_of_a_flag(ledger: Ledger, priced: Array, unsold: Array, vague: Array) -> None:
    """Point out a column that says which lots sold, if the prices alone say otherwise.

    A `vague` price cell, such as "not communicated", contradicts nothing, and earns only a note.
    """
    wanted = ledger.kept & ledger.described
    tried = np.flatnonzero(wanted)[:_ROWS_TRIED]
    for name, column in ledger.table.items():
        asks = question(name)
        if name == ledger.reading.price or (asks == Says.OTHER and not _in_words(column, tried)):
            continue
        codes, cells = distinct_cells(column, wanted)
        if len(cells) > _MOST_SPELLINGS:
            continue
        says = _meanings_of(cells)[codes]
        if asks in (Says.NOTHING, Says.OTHER) and not among(says, *_WORDS).any():
            # Bare ones and zeros under `status` could mean anything, unless the prices mostly agree.
            answered = among(says, Says.YES, Says.NO)
            if (says == Says.NO)[answered & ~priced].sum() <= 0.9 * (answered & ~priced).sum():
                continue
        if 2 * among(says, *_NOT_FLAGS).sum() > (says != Says.NOTHING).sum():
            continue
        says = _answers(says, asks)
        if asks == Says.SOLD and (says == Says.SOLD).any() and not (says == Says.UNSOLD).any():
            says[wanted & (says == Says.NOTHING)] = Says.UNSOLD
        clashes = {
            "did not sell, but have a price and count as sales": priced
            & among(says, Says.UNSOLD, Says.WITHDRAWN),
            "sold, but have no price and count as unsold": unsold & ~vague & (says == Says.SOLD),
            "were withdrawn, but count as unsold": unsold & (says == Says.WITHDRAWN),
        }
        found = [
            f"{rows.sum():,} of the lots {what} (the first is row {ledger.rows[rows.argmax()]})"
            for what, rows in clashes.items()
            if rows.any()
        ]
        if found:
            ledger.warnings.append(
                f"The column {name} says that {', and that '.join(found)}. To go by it, add "
                f"--sold {name}."
            )
        elif count := int((unsold & (says == Says.SOLD)).sum()):
            ledger.notes.append(
                f"{name} says that {count:,} of the lots without a price sold. --sold {name} "
                "counts them in the sell-through."
            )


def _meanings_of(cells: list[object]) -> Array:
    """Each cell's meaning, and last a blank's, which the code -1 selects."""
    return np.array([*map(meaning, cells), Says.NOTHING], dtype=np.int8)


def _answers(says: Array, asks: Says) -> Array:
    """Yes and no as outcomes. A lot that was not withdrawn may or may not have sold."""
    yes, no = {
        Says.UNSOLD: (Says.UNSOLD, Says.SOLD),
        Says.WITHDRAWN: (Says.WITHDRAWN, Says.NOTHING),
    }.get(asks, (Says.SOLD, Says.UNSOLD))
    outcome = np.arange(len(Says), dtype=np.int8)
    outcome[[Says.YES, Says.NO]] = yes, no
    return outcome[says]


def _in_words(column: pd.Series, tried: Array) -> bool:
    if column.dtype.kind not in "OU":
        return False
    says = set()
    for cell in map(column.array.__getitem__, tried.tolist()):
        says.add(Says.NOTHING if pd.isna(cell) is True else meaning(cell))
        if not says <= {*_WORDS, Says.NOTHING}:
            return False  # Most columns show it in their first cell.
    return Says.SOLD in says
