"""An artist as catalogues write one: a name, perhaps with life dates, and how sure the attribution is."""

import math
import re
from typing import NamedTuple

from bayesart.data.cells.labels import tidy

OWN_HAND = "own hand"
_KINDS = {
    "after": r"(?:a )?copy (?:after|of)|after|d['\u2019]apr[eè]s|(?:kopie )?nach|copia d[ae]|seg[uú]n|"
    r"wed[lł]ug|wg|naar",
    "attributed": r"attributed(?: to)?|attr(?:ib)?(?:\.? to)?|ascribed to|attribu[ée]e?(?: [àa])?|"
    r"zugeschr(?:ieben)?|attribuit[oa](?: a)?|atribu[ií]d[oa](?: a)?|przypisywan[ye]|toegeschreven(?: aan)?",
    "studio": r"(?:studio|workshop)(?: of)?|atelier(?: de)?|werkstatt(?: von| des)?|bottega(?: di)?|"
    r"taller(?: de)?|warsztat",
    "circle": r"circle(?: of)?|entourage(?: de)?|umkreis(?: von| des)?|cerchia(?: di)?|c[ií]rculo(?: de)?|"
    r"kr[aą]g|omgeving(?: van)?",
    "follower": r"follower(?: of)?|suiveur(?: de)?|nachfolger?(?: von| des)?|seguace(?: di)?|"
    r"seguidor(?: de)?|na[sś]ladowca|navolger(?: van)?|school of|[ée]cole de|scuola di|escuela de|"
    r"schule (?:von|des)",
    "manner": r"(?:in the )?(?:manner|style) of|manner|dans le go[uû]t de|(?:in der )?art (?:des|von)|"
    r"(?:alla )?maniera di|estilo de",
}
_BEFORE = {kind: re.compile(rf"(?i)^\(?(?:{words})[.:)]* ") for kind, words in _KINDS.items()}
_AFTER = {
    kind: re.compile(rf"(?i) ?[(\[](?:{words})\.?[)\]]|(?:,| -) (?:{words})\.?$")
    for kind, words in _KINDS.items()
}
_YEAR = r"(?<!\d)(?:1\d|20)\d\d(?!\d)"
_DIED = r"(?i)(?:\bd\.|\bdied|†|\bgest\.|\bzm\.)\D{0,4}$"
_LIFE = re.compile(
    rf"(?i) ?[(\[][^()\[\]]*{_YEAR}[^()\[\]]*[)\]]"
    rf"|[ ,]+(?:[-\u2013] )?(?:(?:(?:b\.|born|n[ée]e? en|geb\.|ur\.|\*) ?){_YEAR}"
    rf"|(?:ca?\. ?)?{_YEAR} ?[-\u2013\u2014/] ?(?:(?:ca?\. ?)?{_YEAR})?)$"
)
_NO_FIRST_NAME = re.compile(
    r"(?i)(?:[js]r|[ivx]+|the \w+|(?:le|il|der|de) (?:jeune|vieux|\w+ere)"
    r"|(?:\w\.){2,}|inc|ltd|co)\.?|.*[\d&(].*"
)
_MAY_BEGIN_A_FIRM = re.compile(r"(?i)(?:studio|workshop|atelier|circle|manner) ")
_LONGEST_CELL = 300


class Maker(NamedTuple):
    name: str
    attribution: str = OWN_HAND
    born: float = math.nan
    died: float = math.nan


def parse_maker(cell: object) -> Maker:
    text, kind, born, died = tidy(cell), OWN_HAND, math.nan, math.nan
    if len(text) > _LONGEST_CELL:
        return Maker(text)
    for _ in range(2):  # The dates may stand on either side of the attribution.
        if (life := _LIFE.search(text)) and life.start():
            first, *rest = re.finditer(_YEAR, life[0])
            if re.search(_DIED, life[0][: first.start()]):
                died = float(first[0])
            elif not re.search(r"(?i)\b(?:act|fl|tätig)", life[0]):
                born, died = float(first[0]), float(rest[-1][0]) if rest else math.nan
            text = f"{text[: life.start()]}{text[life.end() :]}".strip(" ,")
        for candidate in _KINDS if kind == OWN_HAND else ():
            found = _AFTER[candidate].search(text) or _BEFORE[candidate].search(text)
            if found and not _MAY_BEGIN_A_FIRM.fullmatch(found[0]):
                text = f"{text[: found.start()]}{text[found.end() :]}".strip(" ,") or text
                kind = candidate
                break
    surname, _, first_names = (part.strip() for part in text.partition(","))
    inverted = surname and first_names and "," not in first_names
    if inverted and not _NO_FIRST_NAME.fullmatch(first_names):
        text = f"{first_names} {surname}"
    return Maker(text, kind, born, died)
