"""Category labels: spellings that differ only in case, blanks or curly quotes are one level."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import filterfalse
from typing import Literal

import numpy as np
import pandas as pd

from bayesart.arrays import Array

BLANK = "(blank)"
UNCALCULATED = "#UNCALCULATED!"  # a workbook's formula that was saved without its value
_ERRORS = """#NULL! #DIV/0! #VALUE! #REF! #NAME? #NUM! #N/A #SPILL! #CALC! #FIELD! #BLOCKED!
#CONNECT! #BUSY! #UNKNOWN! #GETTING_DATA #ERROR! #BEZUG! #WERT! #NV #VALEUR! #¡REF! #RIF! #N/D
#YOK #HIÁNYZIK #NENÍ_K_DISPOZICI #NEDOSTUPNÝ"""
_ERROR_WORDS = frozenset(error.casefold().rstrip("!?") for error in _ERRORS.split())
# Other languages' are like #¡VALOR! or #N/B, and Err:502 is Calc's. #A12 is an id, and #blue a tag.
_ERROR = re.compile(
    r"#{2,}|#[¡¿]?[^\W\d_][\w/. ]*[!?]|#[^\W\d_]/[^\W\d_]\b.*|(?:err|fehler|erreur) ?: ?\d{3}"
)
_PLACEHOLDERS = frozenset(["", "n/a", "na", "nan", "none", "null", "unknown", "?", "-"])
_NOBODY = re.compile(
    r"\W*|\(blank\)|n\.? ?n\.?|(?:(?:artist|artiste|autor|künstler) )?(?:anon(?:\.|ym\w*|im\w*)?|unknown"
    r"|non[- ]?unique|various"
    r"|unidentified|unattributed|unbekannt\w*|inconnu|desconocido|ignoto|nieznany)"
    r"(?: (?:artist|künstler))?"
)
# The Getty's records put a school in brackets, as in [DUTCH - 17TH C.], where no name is known.
_SCHOOLS = """anonymous unknown unidentified american austrian belgian bohemian british byzantine
chinese danish dutch egyptian english european flemish french german greek hungarian indian irish
italian japanese mexican netherlandish norwegian persian polish portuguese roman russian scottish
spanish swedish swiss"""
_ONLY_A_SCHOOL = re.compile(rf"\[(?:{'|'.join(_SCHOOLS.split())})(?: (?:-|or|school)[^\]]*)?\]")
# They write NEW for a name still to be entered. In other letters it is a label, such as a condition.
_NOT_YET_NAMED = re.compile(r"NEW(?: \[.*\])?")
_TYPOGRAPHY = tuple(zip("\u2018\u2019\u201c\u201d\u2013\u2014", "''\"\"--", strict=True))
# A label's own colon is marked, or two combinations could read alike.
_ESCAPES = str.maketrans({"\\": "\\\\", ":": "\\:"})


def tidy(cell: object) -> str:
    """A cell as text, with single blanks between words and none around them."""
    if type(cell) is not str and isinstance(cell, float | np.floating) and float(cell).is_integer():
        cell = int(cell)
    if not (text := str(cell)).isascii():
        text = unicodedata.normalize("NFC", text).replace("\u200b", "").replace("\ufeff", "")
    # No blank but the plain one is printable, so most texts need no splitting.
    return text.strip() if "  " not in text and text.isprintable() else " ".join(text.split())


def without_accents(text: str, form: Literal["NFD", "NFKD"] = "NFD") -> str:
    if text.isascii():
        return text
    return "".join(filterfalse(unicodedata.combining, unicodedata.normalize(form, text)))


def is_filled(cell: object) -> bool:
    return bool(cell.strip()) if isinstance(cell, str) else cell is not None


def is_sheet_error(cell: object) -> bool:
    return isinstance(cell, str) and ("#" in cell or ":" in cell) and _is_error(label_key(cell))


def _is_error(key: str) -> bool:
    return key in _ERROR_WORDS or bool(_ERROR.fullmatch(key))


def label_key(label: object) -> str:
    return _key(tidy(label))


def _key(tidied: str) -> str:
    if tidied.isascii():
        return tidied.lower()
    key = tidied.casefold()
    for curly, straight in _TYPOGRAPHY:  # `translate` takes many times as long.
        key = key.replace(curly, straight)
    return key


def is_placeholder(key: str) -> bool:
    """Whether a label's key stands in for a name or an id that is not known."""
    return key in _PLACEHOLDERS or (("#" in key or ":" in key) and _is_error(key))


def names_nobody(label: str) -> bool:
    """Whether a level, or a part of one such as a:b, is a way to say that the maker is not known."""
    if is_sheet_error(label):  # Err:502 has a colon of its own.
        return True
    if ":" not in label:
        return _is_nobody(tidy(label))
    return any(_is_nobody(tidy(part).replace("\\:", ":")) for part in re.split(r"(?<!\\):", label))


def _is_nobody(name: str) -> bool:
    key = _key(name)
    found = _NOT_YET_NAMED.fullmatch(name) or _NOBODY.fullmatch(key)
    return bool(found or is_placeholder(key) or _ONLY_A_SCHOOL.fullmatch(key))


def factorise(column: pd.Series) -> tuple[Array, pd.Index]:
    try:
        return pd.factorize(column)
    except (TypeError, NotImplementedError):
        return pd.factorize(column.astype(str))  # Lists and dicts cannot be hashed.


def read_labels(column: pd.Series) -> pd.Categorical:
    """Levels are sorted and shown in their commonest spelling; a Categorical keeps its order."""
    codes, cells = factorise(column)
    spellings = [tidy(cell) or BLANK for cell in cells.tolist()] + [BLANK]
    counts = np.bincount(codes % len(spellings), minlength=len(spellings))
    cell_keys, shown = list(map(_key, spellings)), dict[str, str]()
    most: dict[str, int] = {}
    for count, spelling, key in zip(counts.tolist(), spellings, cell_keys, strict=True):
        if count and (key not in shown or (-count, spelling) < (-most[key], shown[key])):
            shown[key], most[key] = spelling, count
    keys = _in_natural_order(shown)
    if isinstance(column.dtype, pd.CategoricalDtype):
        given = [label_key(level) for level in column.cat.categories]
        keys = [key for key in dict.fromkeys([*given, *keys]) if key in shown]
    place = {key: code for code, key in enumerate(keys)}
    recode = np.array([place.get(key, -1) for key in cell_keys])
    levels = pd.Index([shown[key] for key in keys], dtype=object)
    return pd.Categorical.from_codes(recode[codes], levels)


def blank_labels(column: pd.Series) -> Array:
    """The rows that `read_labels` would give the blank level."""
    if column.dtype.kind in "iufbM":
        return column.isna().to_numpy()
    codes, cells = factorise(column)
    return np.array([tidy(cell) in ("", BLANK) for cell in cells.tolist()] + [True])[codes]


def joint_codes(parts: Sequence[Array]) -> Array:
    """A number from 0 for each combination of whole numbers, in their sorted order."""
    codes = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        own, values = pd.factorize(part, sort=True)
        codes = pd.factorize(codes * len(values) + own, sort=True)[0]
    return codes


def joint_labels(parts: list[pd.Categorical]) -> pd.Categorical:
    """A level, written a:b, for each combination that occurs."""
    if len(parts) == 1:
        return parts[0]
    codes = joint_codes([part.codes for part in parts])
    examples = np.zeros(codes.max(initial=-1) + 1, dtype=int)
    examples[codes] = np.arange(len(codes))
    escaped = (
        np.array([label.translate(_ESCAPES) for label in part.categories], dtype=object)[
            part.codes[examples]
        ]
        for part in parts
    )
    levels = list(map(":".join, zip(*escaped, strict=True)))
    return pd.Categorical.from_codes(codes, pd.Index(levels, dtype=object))


def _in_natural_order(keys: Iterable[str]) -> list[str]:
    """Whole numbers by value, then words, and the blank level last, so never as the baseline."""
    ordered = sorted(keys)
    numbers = sorted(filter(str.isdecimal, ordered), key=float)
    words = [key for key in ordered if not key.isdecimal() and key != BLANK]
    return numbers + words + [BLANK] * (BLANK in ordered)
