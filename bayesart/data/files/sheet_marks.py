"""What openpyxl's quick reader leaves out of a sheet: merges, hidden rows and bare formulas."""

import posixpath
import re
import zipfile
from dataclasses import dataclass, field
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

_CHUNK, _OVERLAP = 2**22, 2**10
_MERGE = re.compile(rb"mergeCell\s[^>]*?ref=[\"']([$\w]+):([$\w]+)[\"']")
_HIDDEN_ROW = re.compile(rb"hidden=[\"'][1t]")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_TRUE = ("1", "true")

Range = tuple[int, int, int, int]  # top, bottom, left and right; from 0, and the ends left out


@dataclass(frozen=True)
class Marks:
    merged: set[Range]
    hidden_rows: list[int] = field(default_factory=list)
    uncalculated: list[tuple[int, int]] = field(default_factory=list)  # row and column


def xlsx_marks(archive: zipfile.ZipFile, name: str) -> Marks:
    """A search of the bytes is far quicker than a parse, and is all that most sheets need."""
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    part = _part(archive, book, name)
    marks, parse, text = Marks(set()), False, b""
    with archive.open(part) as stream:
        while chunk := stream.read(_CHUNK):
            text = text[-_OVERLAP:] + chunk
            parse = parse or bool(_HIDDEN_ROW.search(text) or _FORMULA.search(text))
            for first, last in _MERGE.findall(text):
                rows, columns = zip(_place(first.decode()), _place(last.decode()), strict=True)
                marks.merged.add((min(rows), max(rows) + 1, min(columns), max(columns) + 1))
    if parse:
        stale = any(tag.get("fullCalcOnLoad") in _TRUE for tag in book.findall("{*}calcPr"))
        with archive.open(part) as stream:
            _Walk(marks, stale).through(stream)
    return marks


def _part(archive: zipfile.ZipFile, book: ElementTree.Element, name: str) -> str:
    sheet = next(tag for tag in book.findall(".//{*}sheet") if tag.get("name") == name)
    key = next(value for attribute, value in sheet.items() if attribute.endswith("}id"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")


def _place(address: str) -> tuple[int, int]:
    from openpyxl.utils.cell import coordinate_to_tuple

    row, column = coordinate_to_tuple(address.replace("$", ""))
    return row - 1, column - 1


class _Walk:
    """Through a sheet's XML. `stale` says that the workbook asks to be calculated on opening."""

    def __init__(self, marks: Marks, stale: bool) -> None:
        self._marks, self._stale = marks, stale
        self._parser = expat.ParserCreate()
        self._row, self._address, self._offset = -1, "", -1
        self._is_text = False
        self._value: list[str] | None = None
        self._zeros: list[tuple[int, int]] = []

    def through(self, stream: IO[bytes]) -> None:
        self._parser.StartElementHandler = self._start
        self._parser.ParseFile(stream)
        # XlsxWriter stores 0 for every formula. One other value shows that they were calculated.
        self._marks.uncalculated.extend(self._zeros if self._stale else [])

    def _start(self, tag: str, facts: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._is_text = facts.get("t") == "str"
            self._address = facts.get("r", self._address)
            self._offset = 0 if "r" in facts else self._offset + 1
        elif tag == "row":
            self._row = int(float(facts["r"])) - 1 if "r" in facts else self._row + 1
            self._address, self._offset = "", -1
            if facts.get("hidden") in _TRUE:
                self._marks.hidden_rows.append(self._row)
        elif tag == "f" and (self._address or self._offset >= 0):
            self._value, self._parser.EndElementHandler = None, self._end
        elif tag in ("v", "is") and self._parser.EndElementHandler:
            self._value = []
            self._parser.CharacterDataHandler = self._value.append

    def _end(self, tag: str) -> None:
        """Called only within a formula's cell."""
        tag = tag.rpartition(":")[2]
        if tag == "f":
            return
        self._parser.CharacterDataHandler = self._parser.EndElementHandler = None
        value = "".join(self._value or []).strip()
        if tag not in ("c", "v") or value not in ("", "0"):
            self._stale = self._stale and not value
            return
        place = self._row, self._offset + (_place(self._address)[1] if self._address else 0)
        if value:
            self._zeros.append(place)
        elif self._value is None or not self._is_text:  # An empty text is a result.
            self._marks.uncalculated.append(place)
