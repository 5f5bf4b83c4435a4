"""Deciding how a text file is encoded."""

import codecs
import re
import unicodedata

from bayesart.errors import BayesartError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# chardet tells scripts apart well, but not these, on the few accents of a list of names.
_LATIN_PAGES = ("cp1252", "mac_roman", "cp1250", "cp1254", "cp1257", "cp850")
_LETTERS_BY_LANGUAGE = """
àâçéèêëîïôùûüœæ äöüßé áéíóúñüºª áâãàçéêíóôõúºª àèéìòù åäöé æøåé áéíóúýþðæö ąćęłńóśźż
áčďéěíňóřšťúůýžľô áéíóöőúüű ăâîşţ čćđšž çğıöşüâ āčēģīķļņšūž ąčęėįšųūž
"""
_ALPHABETS = [set(letters) for letters in _LETTERS_BY_LANGUAGE.split()]
_SIGNS = "€£¥°\u00d7½¼¾²«»\u2018\u2019“”„\u2013—…\u00a0©®§·"
_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x82][\x80-\xbf]")
_MOST_WORDS = 3000


def choose_encoding(content: bytes, name: str) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4000]
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError as error:
        first_bad = error.start
    else:
        return "utf-8"
    nearby = content[max(first_bad - 1_000_000, 0) : first_bad + 4_000_000]
    sample = list(dict.fromkeys(_WORD.findall(nearby)))[:_MOST_WORDS]
    if any(_UTF8_LETTER.search(w) and len(w) > 3 and _decodes(w, "utf-8") for w in sample):
        line = content.count(b"\n", 0, first_bad) + 1
        raise BayesartError(
            f"{name} mixes UTF-8 with another encoding, first on line {line:,}. "
            "Save it all as UTF-8, or name one encoding with --encoding."
        )
    letters = b"".join(sample)
    mostly_non_ascii = sum(byte > 127 for byte in letters) > 0.6 * len(letters)
    if mostly_non_ascii and len(letters) > 3 * len(sample) / 2:
        import chardet

        guess = chardet.detect(b" ".join(_WORD.findall(nearby)[:_MOST_WORDS]))["encoding"]
        if guess and _decodes(content, guess):
            return guess
    pages = [page for page in _LATIN_PAGES if _decodes(content, page)]
    return min(pages, key=lambda page: sum(_oddness(word.decode(page)) for word in sample))


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def _oddness(word: str) -> int:
    """How unlike a word of one European language this is."""
    special = {letter.lower() for letter in word if letter.isalpha() and not letter.isascii()}
    score = 0 if any(special <= alphabet for alphabet in _ALPHABETS) else 2
    for i, character in enumerate(word):
        before, after = word[i - 1 : i] if i else "", word[i + 1 : i + 2]
        if character.isascii():
            continue
        if unicodedata.category(character) in ("Lu", "Ll"):
            inside_word = before.islower() or (before.isalpha() and after.islower())
            score += 2 * (character.isupper() and inside_word)
            score += len(word) == 1 and character not in "àé"
        elif character not in _SIGNS:
            score += 3
        elif before.isalpha() and after.isalpha() and character not in "\u2019\u00a0\u2013":
            score += 2
    return score
