"""Reading a column of numbers as people write them, under one convention for the column."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import cell_at, distinct_cells
from bayesart.data.cells.currencies import currency_code
from bayesart.data.cells.labels import tidy
from bayesart.data.cells.outcome_words import sum_paid
from bayesart.data.cells.source import Source
from bayesart.errors import BayesartError

_CELL = re.compile(
    r"(?P<before>[^\d]*?)(?P<body>[.,]?\d(?:[\d.,' ]*\d)?)(?P<exponent>[eE][-+]?\d{1,3})?"
    r"(?:[.,]-{0,2})?(?P<after>[^\d]*)",
    re.ASCII,
)
_PUNCTUATION = str.maketrans("\u2019\u02bc\u2212\u2013\u2014", "''---")
_LONGEST_CELL = 400
# A small m alone may be metres, and a capital K after a blank a currency.
MULTIPLE = re.compile(
    r"(?:(?P<e3>[kK]| k| ?(?i:thousand|tsd|tys))|(?P<e6> ?M| ?(?i:mn|mio|mln|mill?ion[es]?|millionen))"
    r"|(?P<e9> ?(?i:bn|billion|mrd)))\.?(?![^\W\d_])"
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    groups = rf"[1-9]\d{{0,2}}([{thousands}' ])\d{{3}}(?:\1\d{{3}})*"
    lakhs = rf"[1-9]\d?(?:[{thousands}]\d\d)+[{thousands}]\d{{3}}"
    return re.compile(rf"(?:\d*|{groups}|{lakhs})(?:[{decimal}]\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_NAMES = {".": "point", ",": "comma"}


class _Cell(NamedTuple):
    """A cell's value under a decimal point and under a decimal comma; NaN where it has none."""

    point: float = np.nan
    comma: float = np.nan
    currency: str = ""
    digits: str = ""  # as written
    unreadable: bool = False
    scaled: bool = False  # as 1.250M is, whose point marks no thousands


@dataclass(frozen=True)
class Numbers:
    values: Array  # NaN for a blank, a word or an unreadable cell
    unreadable: Array  # has digits, but is not a number
    currency: pd.Categorical | None = None  # "" where a cell names none
    decimal: str | None = None  # the mark, if any cell's value depends on it
    note: str | None = None

    @property
    def not_positive(self) -> Array:
        """The cells that are neither blank nor a finite number above 0."""
        return self.unreadable | (self.values <= 0) | np.isinf(self.values)


def read_numbers(
    column: pd.Series,
    rows: Array,
    wanted: Array,
    decimal: str | None = None,
    *,
    money: bool = False,
    usual: str | None = None,
) -> Numbers:
    """Read the `wanted` rows. `usual` is the table's decimal mark, for a column with no clue."""
    shown_in = Source.of(column).currencies.get(str(column.name), "")
    if pd.api.types.is_numeric_dtype(column) and column.dtype.kind != "c":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        values, none = np.where(wanted, values, np.nan), np.zeros(len(values), dtype=bool)
        if not shown_in:
            return Numbers(values, none)
        known = (~np.isnan(values)).astype(np.int8)
        return Numbers(values, none, pd.Categorical.from_codes(known, pd.Index(["", shown_in])))
    codes, distinct = distinct_cells(column, wanted)
    cells = [_read_cell(cell) for cell in distinct] + [_Cell()]
    point, comma = np.array([cell[:2] for cell in cells]).T
    depends = (point != comma) & ~(np.isnan(point) & np.isnan(comma))
    note = None
    if depends.any():
        decimal = decimal or _decide(column, rows, codes, cells, money, usual)
    values = comma if decimal == "," else point
    unreadable = np.array([cell.unreadable for cell in cells]) | (depends & np.isnan(values))
    if (shown := np.flatnonzero(depends & ~unreadable)).size:
        grouped = [i for i in shown if _NAMES.keys() - {decimal} & set(cells[i].digits)]
        example = (grouped or shown)[0]
        note = (
            f"{column.name}: the decimal mark is a {_NAMES[str(decimal)]}, so "
            f"{tidy(distinct[example])!r} is {values[example]:.12g}. --decimal overrides that."
        )
    defaults = ["" if blank else shown_in for blank in np.isnan(values)]
    currency = pd.Categorical([c.currency or code for c, code in zip(cells, defaults, strict=True)])
    named = currency[codes] if len(currency.categories) > 1 else None
    return Numbers(values[codes], unreadable[codes], named, decimal if note else None, note)


def is_number(cell: object) -> bool:
    return not all(map(math.isnan, _read_cell(cell)[:2]))


def written_currency(cell: object) -> str:
    return _read_cell(cell).currency


def _read_cell(cell: object) -> _Cell:
    read = _read_figures(cell)
    if read.unreadable and len(text := tidy(cell)) <= _LONGEST_CELL and (paid := sum_paid(text)):
        return _read_figures(paid)
    return read


def _read_figures(cell: object) -> _Cell:
    if isinstance(cell, Real | Decimal | np.bool_):
        value = float(Decimal(cell)) if isinstance(cell, int) else float(cell)
        return _Cell(value, value)
    text = tidy(unicodedata.normalize("NFKD", str(cell))).translate(_PUNCTUATION)
    if not any(map(str.isdigit, text)):
        return _Cell()
    parts = _CELL.fullmatch(text) if len(text) <= _LONGEST_CELL else None
    # NFKD would turn a footnote mark or a fraction into ordinary digits.
    if not parts or any(unicodedata.category(character) == "No" for character in str(cell)):
        return _Cell(unreadable=True)
    before, body, after = parts["before"], parts["body"], parts["after"]
    if body[0] == "." and before[-1:].isalpha():  # 'Fr.500' is not half a franc.
        body = body[1:]
    negative = "-" in before or after.strip() == "-" or ("(" in before and ")" in after)
    scaled, factor = MULTIPLE.match(after), 1.0
    if not scaled and before.strip("-+( "):  # After a currency, it is millions.
        scaled = MULTIPLE.match(re.sub("^ ?m$", "M", after))
    if scaled:
        after = after[scaled.end() :].removeprefix("m" if after == " m" else "")
        factor = 10.0 ** int(str(scaled.lastgroup)[1:])
    words = re.sub(r"[-+()']", " ", f"{before} {after}").strip()
    currency = currency_code(words) if words else ""
    values = [
        float(re.sub(rf"[^\d{mark}]", "", body).replace(",", ".") + (parts["exponent"] or ""))
        if grammar.fullmatch(body)
        else np.nan
        for mark, grammar in _GRAMMARS.items()
    ]
    if currency is None or np.isnan(values).all():
        return _Cell(unreadable=True)
    sign = -factor if negative else factor
    return _Cell(sign * values[0], sign * values[1], currency, body, scaled=bool(scaled))


def _decide(
    column: pd.Series, rows: Array, codes: Array, cells: list[_Cell], money: bool, usual: str | None
) -> str:
    point, comma = np.isnan([cell[:2] for cell in cells]).T
    needs = {".": (comma & ~point)[codes], ",": (point & ~comma)[codes]}
    if needs["."].any() and needs[","].any():
        raise BayesartError(
            f"{column.name} mixes two conventions: {cell_at(column, rows, needs['.'])} needs a "
            f"decimal point, and {cell_at(column, rows, needs[','])} a decimal comma. "
            "Correct the cells that differ from the rest."
        )
    for mark, needed in needs.items():
        if needed.any():
            return mark
    # Every mark now stands before exactly three digits, as in 1,050 or 1.050.
    written = [cell.digits for cell in cells if cell.digits]
    dotted = [digits for digits in written if "." in digits]
    bare = [digits for digits in written if digits.isdigit()]
    if usual:
        return usual
    if not dotted or any(cell.scaled for cell in cells if "." in cell.digits):
        return "."
    if not any("," in digits for digits in written):
        if not bare and not money:
            return "."
        # Whoever writes 1.050 for 1.05 would not write a plain 950 beside it.
        padded = any(digits.endswith("0") for digits in dotted)
        if (money or padded) and all(len(digits) < 4 for digits in bare):
            return ","
    ambiguous = np.array(["." in cell.digits for cell in cells])[codes]
    raise BayesartError(
        f"In {column.name}, the point in {cell_at(column, rows, ambiguous)} could mark decimals "
        "or thousands. Settle it with --decimal point or --decimal comma."
    )
