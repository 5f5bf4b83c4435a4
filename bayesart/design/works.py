"""Which lots are one work, sold again."""

import re

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.date_forms import plain_text
from bayesart.data.cells.labels import factorise, joint_codes, label_key, names_nobody, tidy
from bayesart.data.cells.outcome_words import name_words

_ID = re.compile(
    r"(?:(?:art)?work|item|object|property|parcel|home|instrument) (?:id|no|number|ref)|pinx?|parcel"
)
_ARTIST = re.compile(r"(?:artist|author|maker|painter|artiste|kunstler|artista|autor)(?: name)?")
_TITLE = re.compile(r"(?:(?:art)?work |lot )?(?:title|titre|titel|titolo|titulo|tytu\w)")
_SIZE = re.compile(r"(?:height|width|size|dimensions?|measurements?)(?: (?:cm|mm|in|inches))?")
_MEDIUM = re.compile(r"medium|technique|technik|category|object type")
_EDITION = re.compile(r"edition(?: (?:no|number|size))?")
_UNTITLED = re.compile(
    r"^\W*(?:untitled|no title|sans titre|ohne titel|o t|senza titolo|sin titulo|sem titulo"
    r"|bez tytu\w+|zonder titel|utan titel|uden titel|無題|无题)\W*$"
)
_PRINTED = re.compile(
    r"\b(?:\w*prints?|multiples?|editions?|photo(?:graph\w*)?|fotograf\w*|lith?ogra\w+|etching|"
    r"engraving|aquatint\w*|woodcut|linocut|s[ei]rigra\w+|silkscreen|drypoint|offset|poster|gravure|"
    r"estampe|eau forte|radierung|holzschnitt|siebdruck|akwaforta|akwatinta|\w+ryt|sucha ig\w+)\b"
)
UNMATCHED = "(unmatched) "
_COMMON = 5  # artists who share a title, from which it names a subject and not a work


def columns_of_works(table: pd.DataFrame) -> tuple[list[int], list[int]]:
    """The places of the columns that seem to identify a work, and of those that mark prints."""
    found = {pattern: _named(table, pattern) for pattern in (_ID, _ARTIST, _TITLE, _SIZE)}
    if found[_ID] or not (found[_ARTIST] and found[_TITLE]):
        return found[_ID][:1], []
    return [found[_ARTIST][0], found[_TITLE][0], *found[_SIZE]], marks_of_prints(table)


def marks_of_prints(table: pd.DataFrame) -> list[int]:
    return _named(table, _MEDIUM) + _named(table, _EDITION)


def match_works(keys: pd.DataFrame, others: pd.DataFrame, day: Array | None) -> Array:
    """A number for each work that sold more than once, and -1 for the other lots."""
    work, usable = _identify(keys, others, day)
    resold = usable & (np.bincount(work, usable)[work] > 1)
    numbers = np.full(len(work), -1)
    numbers[resold] = np.unique(work[resold], return_inverse=True)[1]
    return numbers


def work_labels(keys: pd.DataFrame, others: pd.DataFrame, day: Array | None) -> pd.Categorical:
    """A level for each work. A lot that nothing could match has one of its own."""
    work, usable = _identify(keys, others, day)
    _, firsts, codes = np.unique(work[usable], True, True)
    cells = (keys.iloc[np.flatnonzero(usable)[firsts], i] for i in range(keys.shape[1]))
    rows = zip(*cells, strict=True)
    named = [" | ".join(tidy(cell).replace("|", "||") for cell in row) for row in rows]
    work[usable], work[~usable] = codes, len(named) + np.arange((~usable).sum())
    labels = named + [f"{UNMATCHED}{i + 1}" for i in range((~usable).sum())]
    return pd.Categorical.from_codes(work, pd.Index(labels, dtype=object))


def _identify(keys: pd.DataFrame, others: pd.DataFrame, day: Array | None) -> tuple[Array, Array]:
    """A number for each combination of keys, and the lots for which it names one work.

    A blank key, a title that names no one work, a print, and two lots on one `day` do not.
    """
    parts = [_codes(keys.iloc[:, place]) for place in range(keys.shape[1])]
    usable = np.all([codes >= 0 for codes, _ in parts], axis=0)
    for place in _named(keys, _TITLE):
        codes, titles = parts[place]
        usable &= ~_editions(others)  # An id tells the copies apart, as a title does not.
        usable &= ~_marked(codes, [bool(_UNTITLED.match(_words(title))) for title in titles])
        if not _named(keys, _SIZE) and (artist := _named(keys, _ARTIST)):
            usable &= pd.Series(parts[artist[0]][0]).groupby(codes).transform("nunique") < _COMMON
    work = joint_codes([codes for codes, _ in parts])
    if day is not None and _named(keys, _TITLE):
        twice = pd.DataFrame({"work": work, "day": day}).duplicated().to_numpy() & (day >= 0)
        usable &= ~np.isin(work, work[twice])
    return work, np.asarray(usable)


def _named(table: pd.DataFrame, pattern: re.Pattern[str]) -> list[int]:
    return [i for i, name in enumerate(table.columns) if pattern.fullmatch(name_words(name))]


def _codes(column: pd.Series) -> tuple[Array, list[str]]:
    """Case and blanks do not count. A cell that says nothing gets -1."""
    codes, cells = factorise(column)
    keys = [
        None if names_nobody(key.replace(":", " ")) else key
        for key in map(label_key, cells.tolist())
    ]
    merged, labels = pd.factorize(np.array([*keys, None], dtype=object), sort=True)
    return merged[codes], list(labels)


def _editions(others: pd.DataFrame) -> Array:
    printed = np.zeros(len(others), dtype=bool)
    for place in _named(others, _EDITION):
        printed |= _codes(others.iloc[:, place])[0] >= 0
    for place in _named(others, _MEDIUM):
        codes, media = _codes(others.iloc[:, place])
        printed |= _marked(codes, [bool(_PRINTED.search(_words(medium))) for medium in media])
    return printed


def _marked(codes: Array, marks: list[bool]) -> Array:
    return np.array([*marks, False])[codes]


def _words(text: str) -> str:
    return " ".join(re.findall(r"\w+", plain_text(text)))
