"""The words for what became of a lot, in the main European languages."""

import re
from enum import IntEnum

from bayesart.data.cells.labels import UNCALCULATED, is_sheet_error, label_key, without_accents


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
# Beside a sum, these say that it is only a bid. As a column's name they say nothing of a sale.
_ONLY_BID = re.compile(
    r"^(?:(?:high(?:est)?|top|last|best) bid|bid(?:ding)? (?:up )?to|rnm|hochstgebot)\b.*\d|"
    rf"\d.* (?:high(?:est)? bid|reserve not met|rnm|bought in|passed|{_NOT} ?{_SOLD})$"
)
_ON_A_DAY = r"(?: on (?:\d+[-/.]\d+[-/.]\d+|[a-z]+\.? \d\d?,? \d{4}|\d\d? [a-z]+ \d{4}))?"
_SOLD_FOR = re.compile(
    rf"{_LOT}(?:{_SOLD}(?: {_AFTERWARDS})?|winning bid|hammer(?: price)?|(?:price )?reali[sz]ed)"
    rf"{_ON_A_DAY}(?P<link>:| -(?= )| (?:at|for|a|pour|fur|zu|per|por|voor|za)\b:?|\b) ?"
    rf"(?P<sum>\D{{0,5}}\d.*?){_ON_A_DAY}|(?P<first>\D{{0,5}}\d.*?)(?: -|,)? \(?{_SOLD}\)?",
    re.IGNORECASE,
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


def sum_paid(text: str) -> str | None:
    """The $10,707 of 'Sold at $10,707'. 'Sold 2019' has none, for nothing shows that to be money."""
    if not (parts := _SOLD_FOR.fullmatch(without_accents(text))):
        return None
    paid = parts["sum"] or parts["first"]
    return paid if parts["link"] or re.search(r"[^\d\s.,'/-]", paid) else None


def meaning(cell: object) -> Says:
    if is_sheet_error(cell):
        return Says.UNCALCULATED if label_key(cell) == label_key(UNCALCULATED) else Says.ERROR
    text = plain(cell)
    if text in _BLANK:
        return Says.NOTHING
    if _WITHDRAWN.search(text):
        return Says.WITHDRAWN
    if _NO_SALE.match(text):
        return Says.UNSOLD
    if any(map(str.isdigit, text)):
        if _ONLY_BID.search(text):
            return Says.UNSOLD
        if sum_paid(label_key(cell)):
            return Says.SOLD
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
