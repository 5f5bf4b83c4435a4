"""`where=`: a condition on the rows, interpreted node by node and never run as Python."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells, find_column, matching_columns
from bayesart.data.cells.date_forms import Written, parse_date
from bayesart.data.cells.dates import Dates, holds_decimal_years, read_dates
from bayesart.data.cells.expressions import COMPARISONS, Factor, columns_in, syntax_tree
from bayesart.data.cells.labels import is_filled, label_key
from bayesart.data.cells.quantities import numbers_and_text
from bayesart.errors import BayesartError

_MAX_CHARACTERS = 5000
_CELLS_JUDGED = 200


@dataclass(frozen=True)
class Dating:
    """What the user has said of the table's dates."""

    order: str | None
    latest_year: int | None
    columns: Sequence[str]  # of the sale's date

    def read(self, column: pd.Series, rows: Array, resolution: int = 1) -> Dates:
        every = np.ones(len(column), dtype=bool)
        return read_dates(column, rows, every, self.order, self.latest_year, resolution)

    def limit(self, text: str) -> Dates:
        return self.read(pd.Series([text], name="--where"), np.ones(1, dtype=int))

    def are_dates(self, table: pd.DataFrame, name: str, label: object) -> bool:
        """Whether both the column and the label are. Lot 42005 is no day in 2015."""
        if not isinstance(label, str):
            return False
        date = parse_date(label, among_words=False)
        if not (isinstance(date, Written) or (len(label) == 4 and label.isdecimal())):
            return False
        column = find_column(table, name)
        of_the_sale = [matching_columns(table, name)] == [
            matching_columns(table, other) for other in self.columns
        ]
        if not (of_the_sale or column.dtype.kind == "M" or holds_decimal_years(column)):
            cells = list(filter(is_filled, distinct_cells(column)[1][:_CELLS_JUDGED]))
            if 2 * sum(isinstance(parse_date(c, False), Written) for c in cells) <= len(cells):
                return False
        return bool(self.limit(label).month[0] >= 0)


@dataclass(frozen=True)
class Condition:
    text: str
    tree: ast.expr

    @classmethod
    def parse(cls, text: object) -> "Condition":
        try:
            if isinstance(text, str) and len(text) <= _MAX_CHARACTERS:
                return cls(text, syntax_tree(text))
        except BayesartError:
            pass
        raise _refusal(text)

    @property
    def columns(self) -> list[str]:
        called = {id(node.func) for node in ast.walk(self.tree) if isinstance(node, ast.Call)}
        names = (node for node in ast.walk(self.tree) if isinstance(node, ast.Name))
        return [node.id for node in names if id(node) not in called]

    def holds(self, table: pd.DataFrame, rows: Array, decimal: str | None, dating: Dating) -> Array:
        """A comparison with a blank number or date does not hold."""

        def of(node: ast.expr) -> Array:
            match node:
                case ast.BoolOp():
                    join = np.logical_and if isinstance(node.op, ast.And) else np.logical_or
                    return reduce(join, map(of, node.values))
                case ast.UnaryOp(op=ast.Not()):
                    return ~of(node.operand)
                case ast.Compare():
                    lefts = [node.left, *node.comparators]
                    return reduce(np.logical_and, map(compared, lefts, node.ops, node.comparators))
            raise _refusal(self.text)

        def compared(left: ast.expr, how: ast.cmpop, right: ast.expr) -> Array:
            match left, how, right:
                case ast.Name(), ast.In() | ast.NotIn(), ast.List() | ast.Tuple():
                    found = [compared(left, ast.Eq(), item) for item in right.elts]
                    listed = np.any([np.zeros(len(rows)), *found], axis=0)
                    return listed != isinstance(how, ast.NotIn)
                case ast.Name(), ast.Eq() | ast.NotEq(), ast.Constant(value=str() | bool()):
                    column = find_column(table, left.id)
                    if dating.are_dates(table, left.id, right.value):
                        return _dated(column, rows, how, str(right.value), dating)
                    return _is(column, right.value) == isinstance(how, ast.Eq)
                case ast.Name(), _, ast.Constant(value=str(date)) if type(how) in COMPARISONS:
                    return _dated(find_column(table, left.id), rows, how, date, dating)
                case ast.Constant(value=str()), _, ast.Name() if type(how) in _MIRRORED:
                    return compared(right, _MIRRORED[type(how)](), left)
            tree = ast.Compare(left, [how], [right])
            try:
                names = tuple(columns_in(tree, self.text))
            except BayesartError:
                raise _refusal(self.text) from None
            if not names:
                raise _refusal(self.text)
            numbers = {name: _numbers(find_column(table, name), rows, decimal) for name in names}
            return Factor(self.text, names, tree=tree).evaluate(numbers, {}) == 1

        return of(self.tree)


_MIRRORED = {
    ast.Lt: ast.Gt,
    ast.LtE: ast.GtE,
    ast.Gt: ast.Lt,
    ast.GtE: ast.LtE,
    ast.Eq: ast.Eq,
    ast.NotEq: ast.NotEq,
}


def _is(column: pd.Series, label: object) -> Array:
    codes, cells = distinct_cells(column)
    keys = [label_key(cell).removesuffix(" 00:00:00") for cell in cells]
    return (np.array([*keys, ""], dtype=object) == label_key(label))[codes]


def _numbers(column: pd.Series, rows: Array, decimal: str | None) -> Array:
    numbers, text = numbers_and_text(column, rows, np.ones(len(rows), dtype=bool), decimal, None)
    if text.any() and np.isnan(numbers.values).all():
        raise BayesartError(
            f"--where compares {column.name} with a number, but it holds text. Put quotes around a "
            "label or a date, as in date >= '2010'."
        )
    return numbers.values


def _dated(column: pd.Series, rows: Array, how: ast.cmpop, limit: str, dating: Dating) -> Array:
    """A year or a month is all its days: `date <= '2010'` holds through December."""
    edge = dating.limit(limit)
    dates = dating.read(column, rows, int(edge.months[0]))
    if edge.month[0] < 0 or (dates.month < 0).all():
        raise BayesartError(
            f"--where orders {column.name} against {limit!r}, and only dates in quotes have an order. "
            "Write a date like '2019-03-31', or a number without quotes."
        )
    month, day = int(edge.month[0]), int(edge.day[0])
    last = 32 * (month + int(edge.months[0]) - 1) + (day or 31)
    first = 32 * month + max(day, 1)
    days = 32 * dates.month.astype(np.int64) + np.maximum(dates.day, 1)
    if isinstance(how, ast.Eq | ast.NotEq):
        ends = days + 32 * (dates.months.astype(np.int64) - 1) + 30 * (dates.day == 0)
        within = (days >= first) & (ends <= last)  # A bare 2015 is not known to be in its January.
        return (dates.month >= 0) & (within == isinstance(how, ast.Eq))
    bound = last if isinstance(how, ast.Gt | ast.LtE) else first
    return (dates.month >= 0) & COMPARISONS[type(how)](days, bound)


def _refusal(text: object) -> BayesartError:
    return BayesartError(
        f"--where cannot be {str(text)[:80]!r}. Compare columns with ==, !=, <, >, <=, >= or in, and "
        "join the comparisons with and, or and not, as in \"medium != 'letter' and area > 100\"."
    )
