"""Guessing which column holds a sale's date."""

import re

import pandas as pd

from bayesart.data.cells.columns import distinct_cells
from bayesart.data.cells.date_forms import Written, parse_date, plain_text
from bayesart.data.cells.labels import is_filled

_DATE = re.compile(r"\b(?:\w*dat(?:e|um)|fecha|data)\b")
_YEAR = re.compile(r"\b(?:\w*year|\w*jahr|annee|anno|ano|jaar|rok)\b")
_OF_A_SALE = re.compile(
    r"\b(?:sale|sold|auction|auktion|end|clos|vente|verkauf|venta|vendita|asta|subasta|sprzeda|aukcj|veiling|transact)"
)
_OF_ANOTHER_EVENT = re.compile(
    r"birth|death|geburt|naissance|\b(?:born|died|dob|made|creat|execut|paint|produc|complet|built"
    r"|entsteh|(?:art)?work|artist|vintage|scrap|crawl|updat|modif|export|prev|prior|first|acqui)"
)
_CELLS_JUDGED = 50


def date_candidates(table: pd.DataFrame) -> list[list[str]]:
    """By rank. Full dates come before bare years, which are as often those in which works were made."""
    ranked: dict[tuple[bool, ...], list[str]] = {}
    for label, column in table.items():
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", str(label))
        name = plain_text(words)
        of_a_sale, says_date = bool(_OF_A_SALE.search(name)), bool(_DATE.search(name))
        if _OF_ANOTHER_EVENT.search(name):
            continue
        full = holds_full_dates(column, says_date or of_a_sale)
        if full or says_date or _YEAR.search(name):
            rank = full, full and name == "date", of_a_sale, says_date, name in ("date", "year")
            ranked.setdefault(rank, []).append(label)
    return [ranked[rank] for rank in sorted(ranked, reverse=True)]


def holds_full_dates(column: pd.Series, likely: bool) -> bool:
    """A lot number such as 3/2019 or 12-4-1 is a date too, so only a `likely` name allows them."""
    if column.dtype.kind == "M":
        return True
    cells = distinct_cells(column.dropna().iloc[: 100 * _CELLS_JUDGED])[1]
    dates = [parse_date(cell, likely) for cell in cells[:_CELLS_JUDGED] if is_filled(cell)]
    says_date = _DATE.search(plain_text(str(column.name).replace("_", " ")))
    if says_date and all(isinstance(date, float) and date > 10_000 for date in dates):
        return bool(dates)  # Counts of days or seconds.
    full = [
        date
        for date in dates
        if isinstance(date, Written) and date.months < 12 and date.month <= 31
        if likely or (date.day and date.year > 100)
    ]
    return 2 * len(full) > len(dates)
