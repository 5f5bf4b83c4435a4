"""The written forms of one date. What only the whole column can settle is left open."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesart.data.cells.decimal_years import are_twelfths, are_years, twelfth
from bayesart.data.cells.labels import is_sheet_error, tidy, without_accents

# English, French, German, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTHS = (
    "january janvier januar janner enero gennaio januari janeiro",
    "february fevrier februar febrero febbraio februari fevereiro",
    "march mars marz maerz mrz marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro",
)
_WEEKDAY = re.compile(r"\b(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b[.,]*")
TIME = re.compile(
    r"(?:(?<=\d)t|,? (?:at )?|^)"
    r"(?P<clock>\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?|\d{1,2}(?= ?[ap]\.?m\b))"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?!oct|sept|okt|out|set|mrt|sat)(?P<zone>z|[a-z]{1,3}t|utc)\b)?"
    r"(?: ?(?P<offset>[-+]\d\d(?::?\d\d)?)(?![\d./:-]))?(?: ?\[[\w/]+\])?"
)
# With one of these beside it, a date is not that of a sale, or is not sure.
_QUALIFIER = re.compile(
    r"[?<>~]|\b(?:c|ca|circa|about|around|approx\w*|before|after|since|until|till|by|between|or"
    r"|not|pre|post|prior|probably|possibly|perhaps|bc|bce|ah|avant|apres|vers|vor|nach|um|seit"
    r"|antes|despues|hacia|prima|dopo|born|died|\w*totals?|totaal|totale|sum|summe|somme|gesamt"
    r"|average|mean)\b"
)
_TOKEN = re.compile(r"\b[hsq][1-4]\b|[^\W_]+")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_PART_OF_YEAR = re.compile(r"(\d{4})[-/ ]?([hsq])([1-4])|([hsq])([1-4])[-/ ]?(\d{4})")
_RANGE = re.compile(r" ?(?:-|/|&|\bto\b|\band\b) ?")
_DASHES = str.maketrans("\u2013\u2014\u2212", "---")
_LONGEST_CELL = 120


class Written(NamedTuple):
    """Day 0 is an unknown day. A year under 100 was written with two digits."""

    year: int
    month: int = 1
    day: int = 0
    months: int = 1  # the length of the span that the date names
    open_order: bool = False  # month and day are as written, and may be the other way round


def month_number(word: str) -> int | None:
    word = plain_text(word).rstrip(".")
    found = [
        number
        for number, names in enumerate(_MONTHS, start=1)
        if len(word) >= 3 and any(name.startswith(word) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def parse_date(cell: object, among_words: bool = True) -> Written | float | None:
    """A date; a bare number, for the column to interpret; NaN for a blank; None if unreadable.

    `among_words` allows words around the date, as in 'closed: 5 May 2020'.
    """
    date = date_or_number(cell, among_words)
    if isinstance(date, float) and date != round(date, 2):  # With two decimals it may be money.
        number = np.array(date)
        return Written(*twelfth(date)) if are_years(number) and are_twelfths(number) else date
    return date


def date_or_number(cell: object, among_words: bool = True) -> Written | float | None:
    """As `parse_date`, but every bare number is left to the column."""
    if isinstance(cell, np.datetime64):
        cell = pd.Timestamp(cell)
    if isinstance(cell, datetime.date):
        return Written(cell.year, cell.month, cell.day)
    if isinstance(cell, pd.Period) and cell.freqstr.startswith("Q"):
        start = cell.asfreq("M", "start")  # A fiscal quarter is not the calendar's of that name.
        return Written(start.year, start.month, 0, 3)
    text = plain_text(cell)
    if not any(map(str.isdigit, text)) or is_sheet_error(cell):
        return np.nan
    if len(text) > _LONGEST_CELL:
        return None
    if re.fullmatch(r"-?\d+(?:[.,]\d+)?", text) and not re.fullmatch(r"\d\d?\.\d{4}", text):
        return float(text.replace(",", "."))
    text = _ORDINAL.sub("", TIME.sub("", _WEEKDAY.sub("", text))).strip()
    return _single(text) or _first_of_range(text) or (_among_words(text) if among_words else None)


def plain_text(cell: object) -> str:
    return without_accents(tidy(cell).casefold(), "NFKD").translate(_DASHES)


def _among_words(text: str) -> Written | None:
    """All the figures and months must belong to the date, which must be more than a number."""
    parts = [t for t in _TOKEN.finditer(text) if not t[0].isalpha() or month_number(t[0])]
    if not parts:
        return None
    start, end = parts[0].start(), parts[-1].end()
    if _QUALIFIER.search(f"{text[:start]} {text[end:]}"):
        return None
    core = text[start:end]
    date = _single(core) or _first_of_range(core)
    worded = any(character.isalpha() for character in core)
    return date if date and (date.day or worded) else None


def _single(text: str) -> Written | None:
    if part := _PART_OF_YEAR.fullmatch(text):
        months = 3 if (part[2] or part[4]) == "q" else 6
        year, number = int(part[1] or part[6]), int(part[3] or part[5])
        return Written(year, (number - 1) * months + 1, 0, months)
    tokens = re.findall(r"\d+|[^\d\s.,/'年月日-]+", text)
    digits = [token for token in tokens if token.isdecimal()]
    words = [token for token in tokens if not token.isdecimal()]
    numbers = [int(token) for token in digits]
    shape = "".join("y" if len(t) == 4 else "n" if len(t) <= 2 else "?" for t in digits)
    if any(len(token) == 4 and int(token) < 100 for token in digits):
        return None
    if words:
        month = month_number(words[0]) if len(words) == 1 else None
        if month is None or shape not in ("y", "ny", "yn", "nn"):
            return None
        ends_in_range = " " in text and re.search(r"\d ?[-/&] ?\d+$", text)
        if shape == "nn" and tokens[0] in words and ends_in_range:
            return None  # 'March 28-29' has no year.
        year, day = (numbers[0], [*numbers, 0][1]) if shape[0] == "y" else numbers[::-1]
        return Written(year, month, day)
    if shape in ("ynn", "yn"):
        return Written(numbers[0], numbers[1], [*numbers, 0][2])
    if shape == "ny":
        return Written(numbers[1], numbers[0])
    if shape in ("nny", "nnn"):
        return Written(numbers[2], numbers[0], numbers[1], open_order=True)
    return Written(numbers[0], months=12) if shape == "y" else None


def _first_of_range(text: str) -> Written | None:
    """A sale of several days is dated by its first; the start may borrow from the end."""
    for mark in _RANGE.finditer(text):
        start, end = text[: mark.start()], text[mark.end() :]
        first, last = _single(start), _single(end)
        if first and last and (first.months, first.open_order) == (last.months, last.open_order):
            one_year = first.months == 12 and first.year != last.year
            if abs(last.year - first.year) in (0, 1, 99) and not one_year:
                return first
        if last and last.day and not last.open_order:
            if re.fullmatch(r"\d\d?\.?", start) and int(start.rstrip(".")) < last.day:
                return last._replace(day=int(start.rstrip(".")))
            borrowed = _single(f"{start} {last.year}")
            if borrowed and borrowed.day and not borrowed.open_order:
                return borrowed._replace(year=last.year - (borrowed.month > last.month))
        rest = re.fullmatch(r"\d\d?,? (\d{4})", end)  # 'March 28-29, 2018'
        if rest and re.fullmatch(r"[a-z]+\.? \d\d?", start):
            return _single(f"{start} {rest[1]}")
    return None
