"""The written forms that pooled terms share: `(a + b | g)` and `name(a, k=5)`."""

import ast
import re
from typing import NamedTuple

from bayesart.data.cells.expressions import Factor, in_backticks, requote, unquote
from bayesart.errors import BayesartError, check_count
from bayesart.terms.pooled import Written

_TOKEN = re.compile(r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|.""", re.DOTALL)
_NAME = re.compile(r"`([^`]+)`|([^\W\d][\w.]*)")
_MOST_KEYS = 6
_MOST_KNOTS = 200


class Bars(NamedTuple):
    intercept: bool
    values: list[Factor]
    groupings: list[tuple[str, ...]]  # a/b is a, and a:b


def split(text: str, marks: str) -> list[str]:
    """The parts between marks that stand outside all brackets and quotes, and those marks."""
    parts, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if depth == 0 and token in marks:
            parts += [token, ""]
        else:
            parts[-1] += token
    return [part.strip() for part in parts]


def bars(text: str) -> Bars | None:
    sides = split(text[1:-1], "|")[::2] if _in_brackets(text) else []
    if len(sides) < 2:
        return None
    if sides[1:-1] not in ([], [""]):
        raise BayesartError(
            f"{text} has too many bars. Write it like (1|artist) or (size||artist)."
        )
    left, minus_one = re.subn(r"(?:^|(?<=\s)|(?<=\w))-\s*1\s*(?=\+|$)", "", sides[0])
    parts = [part for part in split(left, "+")[::2] if part]
    intercept = "0" not in parts and not minus_one
    values = [number(part) for part in parts if part not in ("0", "1")]
    if not parts or not intercept + len(values):
        raise BayesartError(f"{text} pools nothing. Write it like (1|artist).")
    if len(sides) == 2 and intercept + len(values) > 1:
        raise BayesartError(
            f"{text} asks for correlated effects, which bayesart does not fit. Write "
            f"({sides[0]}||{sides[-1]}) for independent ones, with each number centred."
        )
    return Bars(intercept, values, groupings(sides[-1], text))


def call(
    text: str, function: str, least: int = 4, most: int = _MOST_KNOTS
) -> tuple[list[str], int] | None:
    """The arguments of `function(...)`, and its `k`, which is 0 if left out."""
    rest = text.removeprefix(function).strip()
    if not text.startswith(function) or not _in_brackets(rest):
        return None
    arguments, size = [part for part in split(rest[1:-1], ",")[::2] if part], 0
    if arguments and (given := re.fullmatch(r"k\s*=\s*(\d{1,9})", arguments[-1])):
        check_count(f"In {text}, k", size := int(given[1]), least, most)
        arguments.pop()
    return arguments, size


def of_each_level(text: str, kind: str) -> list[Written]:
    """`kind(g, k=5)`, which brings `(1|g)` with it."""
    if (found := call(text, kind)) is None:
        return []
    arguments, size = found
    if len(arguments) != 1:
        raise BayesartError(f"{text} needs one grouping, as in {kind}(artist).")
    terms = []
    for keys in groupings(arguments[0], text):
        group, name = keys_text(keys), f"{kind}({':'.join(keys)})"
        written = f"{kind}({group}{f', k={size}' * bool(size)})"
        terms.append(Written(kind, written, name, keys, size=size, implies=(f"(1|{group})",)))
    return terms


def groupings(text: str, whole: str) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = [()]
    for nested in split(text, "/")[::2]:
        names = [_NAME.fullmatch(part) for part in split(nested, ":")[::2]]
        keys = (*found[-1], *(name[1] or name[2] for name in names if name))
        if not all(names) or len(keys) > _MOST_KEYS:
            raise BayesartError(
                f"In {whole}, the levels come from a column, or from up to {_MOST_KEYS} as in a:b "
                "or a/b. Put `backticks` around a name that has spaces or signs."
            )
        found.append(tuple(dict.fromkeys(keys)))
    return found[1:]


def column_name(text: str) -> str:
    """Without its backticks, or "" if the text is no bare name."""
    return (name[1] or name[2]) if (name := _NAME.fullmatch(text)) else ""


def number(text: str) -> Factor:
    if name := _NAME.fullmatch(text):
        return Factor(name[1] or name[2], (name[1] or name[2],))
    Factor.parse(text)  # Refuses what is not arithmetic.
    source, names = unquote(text)
    spaced = ast.unparse(ast.parse(source.strip()))  # As a slope of the same text is named.
    text = requote(spaced, names)
    if (factor := Factor.parse(text)).categorical:
        raise BayesartError(f"{text} is a category, and a number is needed here. Use (1|a:b).")
    return factor


def number_text(factor: Factor) -> str:
    """As a term of a formula."""
    if factor.tree is None:
        return in_backticks(factor.text)
    return factor.text if isinstance(factor.tree, ast.Call) else f"I({factor.text})"


def keys_text(keys: tuple[str, ...]) -> str:
    return ":".join(map(in_backticks, keys))


def _in_brackets(text: str) -> bool:
    """Whether the first character's bracket closes at the last."""
    return text[:1] + text[-1:] == "()" and len(split(text, ")")) == 3 and not split(text, ")")[2]
