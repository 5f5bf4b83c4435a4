"""The arithmetic that a formula may do, interpreted node by node and never run as Python."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.errors import BayesartError

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "I": np.positive,
}
_FOR_BLANKS = ("fill", "blank")  # The mean in place of a missing value, and 1 where it is missing.
_LEARNED = ("center", "scale", *_FOR_BLANKS)
_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_QUOTED = re.compile(r"""("(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')|`([^`]*)`""")
_MAX_NODES = 200

Constants = dict[str, list[float]]


def refusal(text: str) -> BayesartError:
    return BayesartError(
        f"The formula may not contain {text!r}. It can hold column names (in `backticks` if they "
        f"have spaces or signs), the functions {', '.join([*_FUNCTIONS, *_LEARNED])} with "
        "arithmetic inside them, C(column, baseline='level'), and as summands of their own the "
        "pooled terms (1|g), (x||g), trend(g), s(x), words(g), near(lat, lon) and season()."
    )


def unquote(text: str) -> tuple[str, dict[str, str]]:
    """The text with a plain name in place of each one in backticks, and what each stands for."""
    stand_ins: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        return match[1] or stand_ins.setdefault(match[2], f"__quoted_{len(stand_ins)}__")

    return _QUOTED.sub(stand_in, text), {plain: name for name, plain in stand_ins.items()}


def requote(text: str, names: dict[str, str]) -> str:
    return re.sub(r"\w+", lambda word: f"`{names[word[0]]}`" if word[0] in names else word[0], text)


def syntax_tree(text: str) -> ast.expr:
    source, quoted = unquote(text)
    try:
        tree = ast.parse(source.strip(), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refusal(text) from None
    nodes = list(ast.walk(tree))
    if len(nodes) > _MAX_NODES:
        raise refusal(text)
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = quoted.get(node.id, node.id)
    return tree


@dataclass(frozen=True)
class Factor:
    """One ingredient of a term: a bare column, `C(column)`, or arithmetic on columns."""

    text: str
    columns: tuple[str, ...]
    categorical: bool = False
    baseline: str | None = None
    tree: ast.expr | None = field(default=None, compare=False)

    @classmethod
    def parse(cls, text: str) -> "Factor":
        tree = syntax_tree(text)
        if isinstance(tree, ast.Call) and _called(tree) == "C":
            return cls._category(text, tree)
        columns = tuple(dict.fromkeys(columns_in(tree, text)))
        if not columns:
            raise refusal(text)
        return cls(text, columns, tree=tree)

    @classmethod
    def _category(cls, text: str, call: ast.Call) -> "Factor":
        match call.args, call.keywords:
            case [ast.Name(id=column)], []:
                return cls(text, (column,), categorical=True)
            case ([ast.Name(id=column), ast.Constant(value=level)], []) | (
                [ast.Name(id=column)],
                [ast.keyword(arg="baseline", value=ast.Constant(value=level))],
            ):
                return cls(text, (column,), categorical=True, baseline=str(level))
        raise refusal(text)

    def allows_blanks_in(self, column: str) -> bool:
        """Whether it has a value where the column has none, as under `fill`."""
        if self.tree is None:
            return column not in self.columns
        numbers = {name: np.array(np.nan if name == column else 1.0) for name in self.columns}
        return not np.isnan(_blanked(self.tree, 1.0, numbers))

    def evaluate(self, numbers: Mapping[str, Array], constants: Constants) -> Array:
        """One value a row. `center`, `scale` and `fill` use `constants`, and add to it what it lacks."""
        if self.tree is None:
            return numbers[self.columns[0]]
        with np.errstate(all="ignore"):
            values = _evaluate(self.tree, numbers, constants)
        return _blanked(self.tree, values, numbers)


def _blanked(node: ast.AST, values: Any, numbers: Mapping[str, Array]) -> Any:
    """NaN where a column that the node needs has no value, whatever the arithmetic made of that."""
    if isinstance(node, ast.Name):
        return np.where(np.isfinite(numbers[node.id]), values, np.nan)
    if isinstance(node, ast.Call):
        return values if _called(node) in _FOR_BLANKS else _blanked(node.args[0], values, numbers)
    for child in ast.iter_child_nodes(node):
        values = _blanked(child, values, numbers)
    return values


def _called(call: ast.Call) -> str | None:
    return call.func.id if isinstance(call.func, ast.Name) else None


def columns_in(node: ast.expr, text: str) -> list[str]:
    """The columns under a node; anything that is not on the lists is refused."""
    match node:
        case ast.Name():
            return [node.id]
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return []
        case ast.UnaryOp() if type(node.op) in _ARITHMETIC:
            children = [node.operand]
        case ast.BinOp() if type(node.op) in _ARITHMETIC:
            children = [node.left, node.right]
        case ast.Compare(ops=[comparison]) if type(comparison) in COMPARISONS:
            children = [node.left, *node.comparators]
        case ast.Call(args=[_], keywords=[]) if _called(node) in (*_FUNCTIONS, *_LEARNED):
            children = node.args
        case _:
            raise refusal(text)
    return [column for child in children for column in columns_in(child, text)]


def _evaluate(node: Any, numbers: Mapping[str, Array], constants: Constants) -> Any:
    def of(child: ast.expr) -> Any:
        return _evaluate(child, numbers, constants)

    match node:
        case ast.Name():
            return numbers[node.id]
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.UnaryOp():
            return _ARITHMETIC[type(node.op)](of(node.operand))
        case ast.BinOp():
            return _ARITHMETIC[type(node.op)](of(node.left), of(node.right))
        case ast.Compare():
            left, right = of(node.left), of(node.comparators[0])
            holds = COMPARISONS[type(node.ops[0])](left, right)
            return np.where(np.isnan(left) | np.isnan(right), np.nan, holds)
    name, argument = node.func.id, of(node.args[0])
    if name in _FUNCTIONS:
        return _FUNCTIONS[name](argument)
    key, argument = ast.unparse(node), _blanked(node.args[0], argument, numbers)
    if name == "blank":
        return 1.0 - np.isfinite(argument)
    if key not in constants:
        finite = np.atleast_1d(argument)[np.isfinite(np.atleast_1d(argument))]
        spread = finite.std(ddof=1) if name == "scale" and finite.size > 1 else 1.0
        constants[key] = [float(finite.mean()) if finite.size else 0.0, float(spread) or 1.0]
    mean, spread = constants[key]
    if name == "fill":
        return np.where(np.isfinite(argument), argument, mean)
    return (argument - mean) / spread


def in_backticks(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"
