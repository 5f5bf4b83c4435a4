"""Sizes as catalogues write them, in centimetres."""

import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells
from bayesart.data.cells.labels import is_placeholder, is_sheet_error, label_key, without_accents
from bayesart.data.cells.outcome_words import name_words

_UNITS = {
    "mm": (0.1, r"mm|мм|mill?imet\w+"),
    "cm": (1.0, r"cms?|см|[cz]ent[iy]met\w+"),
    "m": (100.0, r"m|met(?:er|re|ro)s?"),
    "in": (2.54, r"inch(?:es)?|ins?|\"|''|pouces?|zoll|pollici|pulgadas?"),
    "ft": (30.48, r"ft|feet|foot|'"),
}
_UNIT = rf"(?:{'|'.join(words for _, words in _UNITS.values())})(?![a-wyzа-фц-я])\.?"  # noqa: RUF001
_NUMBER = r"(?<![\d.,/])(?:\d{1,5}[ -]+\d{1,2}/\d{1,2}|\d{1,2}/\d{1,2}|\d{1,5}(?:[.,]\d{1,8}){0,2})(?![\d/])"
_SIDES = {
    "height": r"h|ht|height|high|haut(?:eur)?|hohe|alt(?:ezza|ura|o)?|wys(?:okosc)?",
    "width": r"w|l|b|width|wide|length|long|larg(?:eur|hezza)?|breite|anch(?:o|ura)|szer(?:okosc)?",
    "depth": r"d|p|t|depth|deep|prof\w*|tiefe",
    "diameter": r"[ø⌀]|dia(?:m\w*)?|durchm\w*|srednica",
}
_SIDE = rf"(?<![a-z])(?:{'|'.join(_SIDES.values())})(?![a-z])"
_LENGTH = rf"({_NUMBER}) ?({_UNIT})?"
_TAGGED = rf"(?:{_SIDE}[.: ]*)?{_LENGTH}(?: ?\(?{_SIDE}\.?\)?)?"
_BY = r" ?(?:[x×х*]|by|par|por|su|на) ?"  # noqa: RUF001
_RUN = re.compile(rf"{_TAGGED}{_BY}{_TAGGED}(?:{_BY}{_TAGGED})?")
_NAMED = re.compile(rf"({_SIDE})[.: =]*{_LENGTH}|{_LENGTH} ?\(?(?:in )?({_SIDE})")
# One length in two units, as in 6 ft. 2 in. or 1 m 20. The second may go unsaid where the length ends.
_ENDS = rf"(?![.,]\d)(?= ?(?:$|[^\w\s]|{_BY}(?![a-z])|{_SIDE}))"
_FEET = re.compile(
    rf"(?<![\d.,/])(\d{{1,3}}) ?(?:{_UNITS['ft'][1]})[.,]?[ -]*(?:and )?({_NUMBER}|\d\d?)"
    rf"(?: ?(?:{_UNITS['in'][1]})(?![a-wyz])\.?|{_ENDS})"
)
_METRES = re.compile(
    rf"(?<![\d.,/])(\d\d?) ?(?:{_UNITS['m'][1]})\.? ?(\d\d?(?:[.,]\d)?)"
    rf"(?:( ?(?:{_UNITS['cm'][1]})(?![a-wyz])\.?)|{_ENDS})"
)
_SMALL_BARE_SIDE = re.compile(rf"(?<![\d.,/])\d{_BY}$")
_ANY_SIZE = re.compile(rf"{_RUN.pattern}|(?:{_SIDE}[.: =]*)?{_NUMBER} ?{_UNIT}|\b(?:cms?|mm)\b")
_ALONE = re.compile(rf"(?:ca?\.? ?)?{_LENGTH}")
# Of several sizes the lowest rank counts: the image's, an unnamed one (1), the sheet's, the frame's.
_PARTS = {
    0: r"\b(?:image|sight|plate|block|unframed|sujet|darstellung|platte|lastra|swiet\w+)\b",
    2: r"\b(?:sheet|paper|feuille|blatt\w*|foglio|hoja|arkusz\w*)\b",
    3: r"\b(?:framed?|overall|mount|cadre|encadre\w*|rahmen\w*|cornice|marco|ram\w)\b",
}
_LONGEST_CELL = 400
_STRAIGHT = {"\u2033": '"', "\u201d": '"', "\u2032": "'", "\u2019": "'"}
_SIGN = re.compile(f"[\u00bc-\u00be\u2150-\u215e{''.join(_STRAIGHT)}]")  # fractions too
_MAY_HOLD_A_SIZE = re.compile(r"\d\D|[cm]m")


class Size(NamedTuple):
    """In its own `unit`, which may be unsaid."""

    height: float = math.nan
    width: float = math.nan
    depth: float = math.nan
    round: bool = False
    unit: str | None = None


class Sizes(NamedTuple):
    """Each row's, in centimetres."""

    height: Array
    width: Array
    depth: Array
    area: Array
    unread: Array  # filled, but with no size in it
    assumed: str  # a note on the unit assumed for cells that give none


def read_sizes(column: pd.Series) -> Sizes:
    codes, cells = distinct_cells(column)
    found = [parse_size(cell) for cell in cells]
    usual, assumed = _usual_unit(column.name, [size.unit for size in found if size])
    rows, unread = np.full((len(cells) + 1, 4), np.nan), np.zeros(len(cells) + 1, dtype=bool)
    for i, size in enumerate(found):
        if size:
            rows[i] = *np.multiply(size[:3], _UNITS[size.unit or usual][0]), size.round
        else:
            unread[i] = _is_filled(cells[i])
    height, width, depth, is_round = rows[codes].T
    area = height * width * np.where(is_round == 1, np.pi / 4, 1.0)
    return Sizes(height, width, depth, area, unread[codes], assumed)


def read_lengths(column: pd.Series, units: pd.Series | None) -> tuple[Array, Array, str]:
    """One side in each cell: centimetres, the unread rows, and a note on any assumed unit."""
    codes, cells = distinct_cells(column)
    found = [_one_length(cell) for cell in cells]
    values = np.array([*(length[0] if length else np.nan for length in found), np.nan])[codes]
    unit_of = np.array([*(length and length[1] for length in found), None], dtype=object)[codes]
    if units is not None:
        places, names = distinct_cells(units)
        listed = np.array([*map(unit_named, names), None], dtype=object)[places]
        unit_of = np.where(pd.isna(unit_of), listed, unit_of)
        values[pd.isna(unit_of) & np.array([*map(_is_filled, names), False])[places]] = np.nan
    usual, assumed = _usual_unit(column.name, list(unit_of[np.isfinite(values)]))
    factors = pd.Series(unit_of).fillna(usual).map({name: unit[0] for name, unit in _UNITS.items()})
    filled = np.array([*(_is_filled(cell) and cell != 0 for cell in cells), False])[codes]
    return values * factors.to_numpy(dtype=float), filled & np.isnan(values), assumed


def holds_sizes(column: pd.Series) -> bool:
    """Whether most of its filled cells give a height and a width."""
    if column.dtype.kind in "iufbM":
        return False
    cells = list(filter(_is_filled, distinct_cells(column.dropna().iloc[:3000])[1][:200]))
    return 2 * sum(bool(size and size.width > 0) for size in map(parse_size, cells)) > len(cells)


def unit_named(text: object) -> str | None:
    word = _plain(text).strip(" .")
    return next((name for name, (_, words) in _UNITS.items() if re.fullmatch(words, word)), None)


def parse_size(cell: object) -> Size | None:
    if not isinstance(cell, str) or len(cell) > _LONGEST_CELL:
        return None
    lines = [_single_units(_plain(line)) for line in re.split(r"[\n\r;|]", cell)]
    ranked = [run for line in lines for run in _runs(line)]
    if ranked:
        return min(ranked, key=lambda run: (run[0], run[1].unit is None))[1]
    return _named_sides(" ; ".join(lines))


def without_sizes(text: str) -> str:
    """The other words of a description, in lower case and without accents."""
    line = _plain(text)
    return _ANY_SIZE.sub(" ", _single_units(line)) if _MAY_HOLD_A_SIZE.search(line) else line


def _single_units(line: str) -> str:
    """With 6 ft 2 in as 74 in, and 1 m 20 as 120 cm."""

    def written(match: re.Match[str], large: str, small: str) -> str:
        ratio, rest = round(_UNITS[large][0] / _UNITS[small][0]), _value(match[2], small)
        if not rest < ratio:
            return match[0] if match[0].endswith(match[2]) else " ? "
        total = int(match[1]) * ratio + rest
        if _SMALL_BARE_SIDE.search(match.string[: match.start()]):  # as in 5 x 6 ft 2 in
            return f"{total / ratio:.6f} {large}"
        return f"{total:g} {small}"

    def metres(match: re.Match[str]) -> str:
        unsure = len(match[2]) == 1 and not match[3]  # 1 m 5 may be 105 or 150 cm.
        return " ? " if unsure else written(match, "m", "cm")

    return _METRES.sub(metres, _FEET.sub(lambda match: written(match, "ft", "in"), line))


def _runs(line: str) -> list[tuple[int, Size]]:
    """Each `a x b` of a line, with the rank of the part that it measures."""
    runs = list(_RUN.finditer(line))
    edges = [0, *(edge for run in runs for edge in run.span()), len(line)]
    ranks = [_rank(line[start:end]) for start, end in zip(edges[::2], edges[1::2], strict=True)]
    trailing = ranks[0] is None and ranks[-1] is not None
    found, rank = [], 1
    for i in reversed(range(len(runs))) if trailing else range(len(runs)):
        rank = rank if (stated := ranks[i + trailing]) is None else stated
        parts = runs[i].groups()
        pairs = zip(parts[::2], parts[1::2], strict=True)
        lengths = [(number, unit and unit_named(unit)) for number, unit in pairs if number]
        before = re.search(rf"(?<![a-z])({_UNIT}) ?$", line[: runs[i].start()])  # as in cm 30 x 40
        if size := _in_one_unit(lengths, before and unit_named(before[1])):
            found.append((rank, size))
    return found[::-1] if trailing else found


def _rank(words: str) -> int | None:
    return next((rank for rank, part in _PARTS.items() if re.search(part, words)), None)


def _named_sides(text: str) -> Size | None:
    sides: dict[str, tuple[str, str | None]] = {}
    for before, number, unit, other_number, other_unit, after in _NAMED.findall(text):
        word, length = before or after, (number or other_number, unit_named(unit or other_unit))
        if length[1] or len(word) > 1 or word in "ø⌀":  # A bare "b. 1950" is no breadth.
            side = next(name for name, pattern in _SIDES.items() if re.fullmatch(pattern, word))
            sides.setdefault(side, length)
    if "diameter" in sides and "width" not in sides:
        size = _in_one_unit([sides.get("height", sides["diameter"]), sides["diameter"]], None)
        return size and size._replace(round="height" not in sides)
    names = ("height", "width", "depth") if "width" in sides else ("height",)
    lengths = [sides[name] for name in names if name in sides]
    return _in_one_unit(lengths, None) if "height" in sides else None


def _in_one_unit(lengths: list[tuple[str, str | None]], given: str | None) -> Size | None:
    unit = next((stated for _, stated in reversed(lengths) if stated), given)
    values = [
        _value(number, stated or unit)
        * (_UNITS[stated][0] / _UNITS[unit][0] if stated and unit else 1)
        for number, stated in lengths
    ]
    height, width, depth = [*values, math.nan, math.nan][:3]
    return Size(height, width, depth, unit=unit) if all(value > 0 for value in values) else None


def _one_length(cell: object) -> tuple[float, str | None] | None:
    if isinstance(cell, int | float | np.number):
        return (float(cell), None) if 0 < cell < math.inf else None
    if len(text := str(cell)) > _LONGEST_CELL:
        return None
    if not (parts := _ALONE.fullmatch(_single_units(_plain(text)))):
        return None
    unit = unit_named(parts[2]) if parts[2] else None
    return (value, unit) if (value := _value(parts[1], unit)) > 0 else None


def _value(number: str, unit: str | None) -> float:
    if "/" in number:
        *whole, top, bottom = map(int, re.findall(r"\d+", number))
        return sum(whole) + top / bottom if bottom else math.nan
    if unit == "mm" or len(re.findall("[.,]", number)) > 1:
        number = re.sub(r"[.,](?=\d{3}(?!\d))", "", number, count=1)  # thousands
    return float(number.replace(",", ".")) if len(re.findall("[.,]", number)) < 2 else math.nan


def _usual_unit(name: object, units: list[str | None]) -> tuple[str, str]:
    if named := next(filter(None, map(unit_named, name_words(name).split()[1:])), None):
        return named, ""
    common = Counter(filter(None, units)).most_common(1)
    unit = common[0][0] if common else "cm"
    return unit, f"one with no unit is taken to be in {unit}" * (None in units)


def _is_filled(cell: object) -> bool:
    return not (is_placeholder(label_key(cell)) or is_sheet_error(cell))


def _plain(text: object) -> str:
    if not (letters := str(text)).isascii():
        letters = _SIGN.sub(lambda sign: _STRAIGHT.get(sign[0], f" {sign[0]}"), letters)
        letters = without_accents(letters, "NFKD").replace("\u2044", "/")
    return " ".join(letters.casefold().split())
