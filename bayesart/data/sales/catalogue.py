"""What `size=`, `artist=` and `merges=` make of a catalogue's columns, for fitted and new lots alike."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import distinct_cells, find_column, matching_columns
from bayesart.data.cells.labels import label_key, names_nobody, read_labels, tidy
from bayesart.data.cells.makers import OWN_HAND, Maker, parse_maker
from bayesart.data.cells.sizes import Sizes, read_lengths, read_sizes, unit_named
from bayesart.data.files.tables import read_table
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.reading import Reading
from bayesart.errors import BayesartError

SIZE_COLUMNS = ("size_height", "size_width", "size_depth", "size_area")
ATTRIBUTION = "artist_attribution"
READINGS = ["column", "read_as", "cells", "unread", "example"]
_ONE_LIFE = 10  # years between the birth dates that catalogues give one person
_UNDECOMPOSED = str.maketrans(
    {"ł": "l", "ø": "o", "đ": "d", "ß": "ss", "æ": "ae", "œ": "oe", "\u0131": "i"}
)


@dataclass
class Catalogue:
    table: pd.DataFrame
    merges: list[list[str]]  # column (or "" for any), from, to
    readings: list[tuple[str, str, int, int, str]] = field(default_factory=list)

    @classmethod
    def read(
        cls, table: pd.DataFrame, reading: Reading, needed: Collection[str] | None = None
    ) -> "Catalogue":
        """New lots may lack a column, unless it gives one of the `needed`."""
        (found := cls(table, _merges(reading.merges))).rewrite(reading, needed)
        return found

    def rewrite(self, reading: Reading, needed: Collection[str] | None) -> None:
        table = self.table
        if reading.size is not None and (needed is None or set(SIZE_COLUMNS) & set(needed)):
            names = column_names(table, reading.size)
            self._add_sizes([find_column(table, name) for name in names])
        self._merge()
        artist = reading.artist
        if artist is not None and (needed is None or matching_columns(table, artist)):
            self._read_makers(find_column(self.table, artist))
            self._merge(report=False)  # A merge may name a spelling, or the name that it gives.

    @property
    def notes(self) -> list[str]:
        return [
            f"{column}: {what} ({cells:,} cells{f', {unread:,} of them unread' * bool(unread)})"
            + f", as in {example}" * bool(example)
            + "."
            for column, what, cells, unread, example in self.readings
        ]

    def _set(self, name: object, values: Any, new: bool) -> None:
        self.table, places = self.table.copy(deep=False), matching_columns(self.table, name)
        if new and places:
            raise BayesartError(
                f"The table has a column {name}, which --size or --artist would add. Rename it."
            )
        if new:
            self.table[name] = values
        else:
            self.table.isetitem(places[0], values)

    def _add_sizes(self, columns: list[pd.Series]) -> None:
        sizes = read_sizes(columns[0]) if len(columns) == 1 else _from_sides(columns)
        for name, values in zip(SIZE_COLUMNS, sizes, strict=False):
            self._set(name, values, new=True)
        known, example = np.isfinite(sizes.height), ""
        if (whole := np.isfinite(sizes.area)).any():
            row = int(whole.argmax())
            written = " ".join(tidy(column.iloc[row]) for column in columns)
            example = f"{written!r}, which is {sizes.height[row]:.4g} by {sizes.width[row]:.4g}"
        if sizes.unread.any():
            first = tidy(columns[0].iloc[int(sizes.unread.argmax())])[:60]
            example += f"{'; ' * bool(example)}unread: {first!r}"
        what = "sizes in centimetres" + f"; {sizes.assumed}" * bool(sizes.assumed)
        name = ",".join(str(column.name) for column in columns)
        count, unread = int((known | sizes.unread).sum()), int(sizes.unread.sum())
        self.readings.append((name, what, count, unread, example))

    def _read_makers(self, column: pd.Series) -> None:
        codes, cells = distinct_cells(column)
        makers = [Maker(tidy(c)) if names_nobody(tidy(c)) else parse_maker(c) for c in cells]
        names = self._told_apart(makers, str(column.name))
        # A copy is not by the artist, so it gets a separate label as well as the feature.
        labels = [
            name if maker.attribution == OWN_HAND else f"{name} ({maker.attribution})"
            for name, maker in zip(names, makers, strict=True)
        ]
        self._set(column.name, np.array([*labels, None], dtype=object)[codes], new=False)
        _, *parts = zip(*makers, Maker(""), strict=True)
        for name, values in zip((ATTRIBUTION, "artist_born", "artist_died"), parts, strict=True):
            self._set(name, np.array(values)[codes], new=True)
        kinds = [OWN_HAND, *sorted(set(parts[0]) - {OWN_HAND})]  # The first is the baseline.
        self._set(ATTRIBUTION, pd.Categorical(self.table[ATTRIBUTION], kinds), new=False)
        changed = [i for i, cell in enumerate(cells) if labels[i] != tidy(cell)]
        others = int((self.table[ATTRIBUTION] != OWN_HAND).sum())
        what = f"names, of which {np.isin(codes, changed).sum():,} are rewritten"
        what += f" and {others:,} are not of the artist's own hand"
        example = f"{tidy(cells[changed[0]])!r}, which is {labels[changed[0]]!r}" if changed else ""
        self.readings.append((str(column.name), what, int((codes >= 0).sum()), 0, example))

    def _told_apart(self, makers: list[Maker], column: str) -> list[str]:
        """Namesakes keep their years of birth. Each joins the merges, by which new lots find it."""
        births: dict[str, set[float]] = defaultdict(set)
        known = {label_key(old) for _, old, _ in self.merges}
        for maker in makers:
            births[label_key(maker.name)] |= {int(maker.born)} if maker.born > 0 else set()
        names = []
        for name, _, born, _ in makers:
            years, dated = births[label_key(name)], f"{name} (b. {born:.0f})"
            if born > 0 and max(years) - min(years) > _ONE_LIFE and label_key(dated) not in known:
                first = min(year for year in years if abs(year - born) <= _ONE_LIFE)
                self.merges.append([column, dated, f"{name} (b. {first})"])
                known.add(label_key(dated))
            names.append(dated if label_key(dated) in known else name)
        return names

    def _merge(self, report: bool = True) -> None:
        for name, column in list(self.table.items()) if self.merges else ():
            renames = {
                label_key(old): new
                for where, old, new in self.merges
                if label_key(where) in ("", label_key(name))
            }
            if renames and column.dtype.kind not in "iufbM":
                codes, cells = distinct_cells(column)
                if changed := [i for i, cell in enumerate(cells) if label_key(cell) in renames]:
                    merged = [*(renames.get(label_key(cell), cell) for cell in cells), None]
                    self._set(name, np.array(merged, dtype=object)[codes], new=False)
                    count = int(np.isin(codes, changed).sum())
                    self.readings += [(str(name), "merged labels", count, 0, "")] * report


def _from_sides(columns: list[pd.Series]) -> Sizes:
    last = distinct_cells(columns[-1])[1][:20] if len(columns) > 2 else []
    units = columns[-1] if any(isinstance(c, str) and unit_named(c) for c in last) else None
    sides = [read_lengths(side, units) for side in (columns if units is None else columns[:-1])]
    if len(sides) not in (2, 3):
        raise BayesartError(
            "--size takes one column of text, or the height, the width and perhaps the depth, "
            "and last any column of units."
        )
    height, width, depth = [*(side[0] for side in sides), np.full(len(columns[0]), np.nan)][:3]
    return Sizes(height, width, depth, height * width, sides[0][1] | sides[1][1], sides[0][2])


def _merges(given: Any) -> list[list[str]]:
    if given is None:
        return []
    if isinstance(given, str | Path):
        given = read_table(given, header_row=1)
    if isinstance(given, pd.DataFrame) and given.shape[1] >= 2:
        table = given.iloc[:, : 3 if label_key(given.columns[0]) == "column" else 2]
        given = table.astype(object).where(table.notna(), "").to_numpy().tolist()
    pairs = given.items() if isinstance(given, Mapping) else given
    rows = [[tidy(cell) for cell in row] for row in pairs]
    if not all(len(row) in (2, 3) and all(row[-2:]) for row in rows):
        raise BayesartError(
            "Give the merges as a table with the columns from and to, or column, from and to."
        )
    return [["", *row][-3:] for row in rows]


def _is_significant(sign: str) -> bool:
    """Only Latin accents are ignored: in other scripts a mark makes another letter."""
    return sign.isalnum() or (unicodedata.category(sign)[0] == "M" and sign > "\u036f")


def likely_twins(column: pd.Series, wanted: Array) -> list[tuple[str, str, str, int]]:
    """Labels that differ from a commoner one only by punctuation, accents or the letters' width."""
    counts, groups = read_labels(column[wanted]).value_counts(), defaultdict(list)
    for label, count in counts.sort_values(ascending=False, kind="stable").items():
        letters = unicodedata.normalize("NFKD", label_key(label)).casefold()
        key = "".join(filter(_is_significant, letters.translate(_UNDECOMPOSED)))
        if any(map(str.isalpha, key)) and not any(map(str.isdigit, key)):
            groups[key].append((str(label), int(count)))
    name = str(column.name)
    return [(name, label, twins[0][0], n) for twins in groups.values() for label, n in twins[1:]]
