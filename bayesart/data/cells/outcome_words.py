"""The words for what became of a lot, in the main European languages."""

import re
from enum import IntEnum

from bayesart.data.cells.labels import UNCALCULATED, label_key, without_accents
from bayesart.data.cells.sentinels import is_spreadsheet_error


class Says(IntEnum):
    NOTHING = 0
    SOLD = 1
    UNSOLD = 2
    WITHDRAWN = 3
    YES = 4
    NO = 5
    ERROR = 6
    UNCALCULATED = 7
    OTHER = 8


# All are written as `plain` leaves them: in lower case, without accents or punctuation.
_BLANK = {"", "na", "n a", "nan", "none", "null", "unknown"}
_YES = re.compile(
    "1|1 0+|true|t|yes|y|x|✓|✔|oui|o|vrai|ja|j|wahr|waar|si|s|sim|vero|verdadero|verdadeiro|tak|"
    "prawda|sant|sann|sand|kylla|tosi|ano|pravda|igen|igaz|да|истина"
)
_NO = re.compile(
    "0|0 0+|false|f|no|n|✗|✘|non|faux|nein|falsch|nee|onwaar|falso|nao|nie|falsz|nej|nei|falskt|"
    "falsk|usann|ei|epatosi|ne|nepravda|nem|hamis|нет|ложь"
)
_SOLD = (
    "(?:sold|hammered|knocked down|vendue?s?|adjugee?s?|verkauft|zugeschlagen|zuschlag|versteigert|"
    "vendut[oaie]|aggiudicat[oaie]|vendid[oa]s?|adjudicad[oa]s?|a?r?rematad[oa]s?|verkocht|"
    "toegewezen|sal[dt]a?|solgt|myyty|sprzedan[oyae]|prodan[oay]?|eladva|eladott|продано?)"
)
_AFTERWARDS = (
    "(?:(?:after|post) ?(?:the )?(?:sale|auction)|private (?:sale|treaty)|(?:im )?nachverkauf|"
    "apres (?:la )?vente|(?:vente )?de gre a gre|dopo ?asta|post ?asta|post ?venta)"
)
_LOT = "(?:(?:lot|los|lotto|lote|kavel|item) )?"
_NOT = "(?:not|non|pas|nicht|kein|niet|no|nao|ej|inte|ikke|ei|nie|ne|nem|не|un|in|on|o|u)"
_SALE = re.compile(
    f"{_LOT}(?:{_SOLD}(?: (?:{_AFTERWARDS}|privately|prior|at auction|in (?:the )?room|online|"
    f"(?:above|below|within) estimate))?|{_AFTERWARDS})"
)
_NO_SALE = re.compile(
    rf"{_LOT}(?:{_NOT} ?{_SOLD}|bought ?in|buy ?in|b ?i|passed|pass|no sale|no bids?|did not sell|"
    "failed to sell|reserve not met|ravalee?|ruckgang|zuruckgegangen|opgehouden|desiert[oa]|"
    r"sin vender|aterrop|myymatta|myymaton)\b|(?:u|ns)$"
)
_WITHDRAWN = re.compile(
    r"(?<!not )\b(?:withdrawn|withdrew|wd|w d|cancell?ed|not offered|retiree?s?|annulee?|"
    "zuruckgezogen|zurueckgezogen|entfallt|storniert|ritirat[oaie]|annullat[oa]|retirad[oa]s?|"
    "anulad[oa]|cancelad[oa]|teruggetrokken|ingetrokken|vervallen|utgar|utgatt|aterkallad|"
    r"tillbakadragen|udgaet|udgar|trukket|poistettu|wycofan[oyae]|stazeno|visszavonva|снято?)\b"
)
_SECRET = re.compile(
    r"\b(?:undisclosed|(?:not|non) ?disclosed|withheld|confiden[tcz]i[ae]le?|unpublished|"
    "not published|on (?:request|application)|p ?o ?[ar]|(?:price not|prix non) communi\\w+|"
    "non divulgue|sur demande|vertraulich|auf anfrage|nicht (?:veroffentlicht|genannt|bekannt ?"
    "gegeben)|riservato|non divulgato|su richiesta|(?:no|nao) (?:revelado|divulgado)|vertrouwelijk|"
    r"op aanvraag|niet bekend ?gemaakt|nieujawnion[ay]|poufn[ay])\b"
    f"|^{_LOT}{_SOLD} (?:price|prix|preis|prezzo|precio|preco|prijs|pris|cena|no price|"
    "not communicated|non communique)"
)
_FILLER = re.compile(
    r"\b(?:is|was|has|been|lot|item|work|artwork|dummy|flag|ind|indicator|bool|binary|yn|y n|"
    r"or not|status|auction|sale|at|d|[01])\b"
)
_NEUTRAL = re.compile(
    r"\b(?:status|result|outcome|statut|resultat|ergebnis|stato|esito|estado|resultado|wynik)\b"
)


def plain(text: object) -> str:
    bare = without_accents(label_key(text).replace("ł", "l"))
    return " ".join(re.findall(r"[^\W_]+|[✓✔✗✘]", bare))


def name_words(name: object) -> str:
    """A column's name as plain words, whether it is written as_this or AsThis."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)))


def meaning(cell: object) -> Says:
    if is_spreadsheet_error(cell):
        return Says.UNCALCULATED if label_key(cell) == label_key(UNCALCULATED) else Says.ERROR
    text = plain(cell)
    if text in _BLANK:
        return Says.NOTHING
    if _WITHDRAWN.search(text):
        return Says.WITHDRAWN
    if _NO_SALE.match(text):
        return Says.UNSOLD
    if _SALE.fullmatch(text) or (_SECRET.search(text) and "estimat" not in text):
        return Says.SOLD
    if re.match(r"[-\u2212]\d", label_key(cell)):  # `plain` has dropped the sign.
        return Says.OTHER
    return Says.YES if _YES.fullmatch(text) else Says.NO if _NO.fullmatch(text) else Says.OTHER


def question(name: object) -> Says:
    """What a yes means in a column of this name: NOTHING for `status`, OTHER for most."""
    words = name_words(name)
    for text in (words, " ".join(_FILLER.sub(" ", words).split())):
        if len(text) > 1 and _NO_SALE.fullmatch(text):
            return Says.UNSOLD
        if _WITHDRAWN.fullmatch(text):
            return Says.WITHDRAWN
        if re.fullmatch(_SOLD, text):
            return Says.SOLD
    return Says.NOTHING if _NEUTRAL.search(words) else Says.OTHER
