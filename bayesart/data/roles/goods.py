"""Which columns say what each lot is: its size, its maker, its medium and its identity."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.labels import tidy
from bayesart.data.cells.outcome_words import plain
from bayesart.data.cells.sizes import holds_sizes, unit_named
from bayesart.data.roles import words
from bayesart.data.roles.columns import Column
from bayesart.data.roles.dates import holds_dates
from bayesart.data.roles.kinship import rank_correlation
from bayesart.statistics.groups import predicted_share, recurrences, roughness, within

_NAME = re.compile(r"[^\W\d_][^\W\d]*[.,]? .*[^\W\d_]")
_PARTICLES = re.compile("v[ao]n|de[rnl]?|d[iau]|l[ae]|of|the|after|and|y|te[nr]")
_LENGTH = re.compile(r"\s*\d[\d.,/ ]*(?:cm|mm|m|in|inch(?:es)?|\")\.?\s*", re.IGNORECASE)
_NEARLY = 0.8  # of the best
_FEWEST_RESALES, _MOST_COMPARED = 20, 12


@dataclass(frozen=True)
class Goods:
    columns: list[Column]  # those that have no role yet
    prices: Array  # in logs
    period: Array
    day: Array

    def size(self) -> list[Column]:
        """A height and a width, with any column of their units; or else one column of text."""
        if sides := self._sides():
            texts = (column for column in self.columns if column.is_text and column.levels <= 12)
            return sides + [column for column in texts if column.share(unit_named) > 0.9][:1]
        written = [
            column for column in self.columns if column.is_text and holds_sizes(column.cells)
        ]
        return sorted(written, key=lambda c: (not c.says(words.SIZE), -c.filled))[:1]

    def coordinates(self) -> list[Column]:
        """North and then east. With no names to go by, they are degrees within one region."""
        many = [c for c in self.columns if c.levels >= 50 and len(c.known) > len(c.codes) / 2]
        fine = [c for c in many if c.figures > 4.5]
        for north, east in permutations(fine[:_MOST_COMPARED], 2):
            if north.says(words.NORTH) and east.says(words.EAST) and _are_coordinates(north, east):
                return [north, east]
        local = [
            c for c in fine if not c.is_whole and _reach(c) < min(1.5, abs(np.median(c.known)) / 50)
        ]
        pairs = [
            pair for pair in permutations(local[:_MOST_COMPARED], 2) if _are_coordinates(*pair)
        ]
        fitting = [
            pair
            for pair in pairs
            if abs(np.median(pair[0].known)) < 72 and abs(np.median(pair[1].known)) < 180
        ]
        return list(fitting[0]) if fitting else []

    def artist(self) -> list[Column]:
        """Of the columns of names that predict prices well, the tidiest. Buyers predict worse."""
        labels = [column for column in self._labels if column.levels > 2 and not _materials(column)]
        named = [c for c in labels if c.says(words.ARTIST) and not c.says(words.OF_THE_ARTIST)]
        found = [c for c in labels if self._holds_makers(c, c in named)]
        if not found:  # Names such as A17 leave only the column's own name to go by.
            rivals = (c for c in labels if c.levels < len(c.codes) / 5)
            least = max(map(self._predicts, rivals), default=0) / 2
            found = [c for c in named if least < 0.02 or self._predicts(c) >= least]
        best = max(map(self._predicts, found), default=0)
        near = [c for c in found if self._predicts(c) >= min(best, _NEARLY * best)]
        return sorted(near, key=lambda column: (column.levels, column not in named))[:1]

    def parties(self, artist: Column) -> list[Column]:
        """People other than the maker, such as buyers, and the columns that describe them."""
        many = (
            c
            for c in self._labels
            if 30 <= c.levels < (c.codes >= 0).sum() / 2.5 and not _materials(c)
        )
        people = [c for c in many if c.share(_is_a_name) > 0.5 and not c.says(words.PLACE)]
        found = []
        for person in (c for c in people if _foretold(c, artist.codes) < 0.2):
            if _foretold(person, self.day) < 0.5:  # Or it names the houses.
                few = (
                    c for c in self.columns if 1 < c.levels <= 30 and _foretold(c, self.day) < 0.5
                )
                found += [person, *(c for c in few if _foretold(c, person.codes) > 0.3)]
        return list(dict.fromkeys(found))

    def medium(self) -> list[Column]:
        """One that names materials; or failing that, one whose name says so."""
        short = [c for c in self._labels if 1 < c.levels < 0.6 * len(c.codes)]
        found = list(filter(_materials, short)) or [c for c in short if c.says(words.MEDIUM)]
        most = max(map(_materials, found), default=0)
        plainest = [column for column in found if _materials(column) >= _NEARLY * most]
        return sorted(plainest, key=lambda column: -self._predicts(column))[:1]

    def id(self) -> list[Column]:
        """A code that recurs now and then, with like features and at like prices."""
        found = [column for column in self.columns if self._identifies(column)]
        return sorted(found, key=lambda column: not column.says(words.ITEM))[:1]

    def title(self) -> list[Column]:
        many = [c for c in self._labels if c.says(words.TITLE) and c.levels > len(c.codes) / 10]
        return sorted(many, key=lambda column: column.levels)[:1]

    def house(self) -> list[Column]:
        named = [c for c in self._labels if c.says(words.HOUSE) and not c.says(words.KIND)]
        # A house outlasts a period, as a sale's number does not.
        named = [c for c in named if _foretold(Column(pd.Series(self.period)), c.codes) < 0.8]
        return sorted(named, key=lambda column: not words.HOUSE.fullmatch(column.words))[:1]

    @cached_property
    def _rest(self) -> Array:
        return within(self.prices, self.period)

    @cached_property
    def _labels(self) -> list[Column]:
        return [column for column in self.columns if column.is_text and not holds_dates(column)]

    def _predicts(self, column: Column) -> float:
        return predicted_share(self._rest, column.codes)

    def _identifies(self, column: Column) -> bool:
        named, (first, second) = column.says(words.ITEM), recurrences(column.codes)
        if len(first) < _FEWEST_RESALES or column.levels < len(column.codes) / (30 if named else 6):
            return False
        coded = column.is_whole or (column.is_text and column.share(_is_a_code) > 0.9)
        if not coded or holds_dates(column) or column.numbers_the_lots(self.day):
            return False
        if np.bincount(column.codes + 1)[1:].max() > max(50, len(column.codes) / 50):
            return False  # No item sells as often as a standard size does.
        # The rows of one deed or one sale share a period, and an item's sales seldom do.
        if np.mean(self.period[first] != self.period[second]) < 0.3:
            return False
        varied = (c for c in self.columns if c is not column and c.levels > 20 and c.filled > 0.5)
        agreement = [np.mean(c.codes[first] == c.codes[second]) for c in varied]
        if not named and len(agreement) > 1 and max(agreement) < 0.9:
            return False
        alike = max(
            pd.Series(v[first]).corr(pd.Series(v[second])) for v in (self.prices, self._rest)
        )
        if (
            not named and column.is_whole
        ):  # A quantity recurs at like prices too, as its neighbours do.
            itself, neighbours = roughness(self._rest, column.numbers, self.period % 2 == 0)
            alike = min(alike, itself - 2 * neighbours)
        return bool(alike > max(0.1, (2 if named else 4) / np.sqrt(len(first))))

    def _holds_makers(self, column: Column, named: bool) -> bool:
        names = column.share(_is_a_name)
        if named and names > 0.85:
            return True
        # Titles, houses and streets are written like names too, but recur less or say less.
        recurs = (column.codes >= 0).sum() > 2.5 * column.levels
        if names < 0.6 or not recurs or self._predicts(column) < 0.03:
            return False
        other_role = any(map(column.says, (words.PLACE, words.HOUSE, words.TITLE)))
        return not other_role or (column.levels > 200 and self._predicts(column) > 0.25)

    def _sides(self) -> list[Column]:
        """Two lengths are of one size, rise together, and either may be the longer."""
        lengths = [c for c in self.columns if c.is_amount or c.share(_is_a_length) > 0.5]
        named = [[c for c in lengths if c.says(side)][:1] for side in (words.HEIGHT, words.WIDTH)]
        if all(named) and named[0] != named[1]:
            (height,), (width,) = named
            if height.is_text or width.is_text or _are_sides(height, width, 0.02):
                return [height, width]
        some = [c for c in lengths if c.is_amount and c.levels >= 20 and np.median(c.known) < 1500]
        some = [column for column in some if np.nanstd(column.logs) > 0.2]
        logs = pd.DataFrame({place: column.logs for place, column in enumerate(some)})
        pairs = np.argwhere(np.triu(logs.corr(min_periods=30).to_numpy() > 0.6, 1))
        fitting = [[some[a], some[b]] for a, b in pairs if _are_sides(some[a], some[b], 0.15)]
        return max(
            fitting, key=lambda pair: np.isfinite(pair[0].logs + pair[1].logs).sum(), default=[]
        )


def _foretold(column: Column, by: Array) -> float:
    """How much oftener than by chance its cells agree within those groups, from 0 to 1."""
    shuffled = np.random.default_rng(0).permutation(len(by))  # Neighbouring rows are often alike.
    first, second = (shuffled[places] for places in recurrences(by[shuffled]))
    chance = ((np.bincount(column.codes + 1) / len(by)) ** 2).sum()
    agree = (column.codes[first] == column.codes[second]).sum() / max(len(first), 1)
    return float((agree - chance) / max(1 - chance, 0.2))


def _materials(column: Column) -> float:
    """The share of its cells that name one, if that is many."""
    share = column.share(_names_a_material)
    return share * (share > 0.3)


def _names_a_material(cell: object) -> bool:
    return bool(words.MATERIALS.search(plain(cell)))


def _reach(column: Column) -> float:
    return float(np.ptp(np.quantile(column.known, [0.1, 0.9])))


def _are_coordinates(north: Column, east: Column) -> bool:
    """A region is about as wide as it is long, and is no line."""
    ranks = rank_correlation(north.numbers, east.numbers)
    return bool(_reach(north) / 8 < _reach(east) < 8 * _reach(north) and abs(ranks) < 0.9)


def _are_sides(height: Column, width: Column, least_of_each: float) -> bool:
    shapes = (height.logs - width.logs)[np.isfinite(height.logs - width.logs)]
    known = np.isfinite(height.logs) | np.isfinite(width.logs)
    if len(shapes) < 0.7 * known.sum() or min(height.levels, width.levels) < min(
        15, known.sum() / 8
    ):
        return False
    either = min(np.mean(shapes > 0), np.mean(shapes < 0)) >= least_of_each
    return bool(either and abs(np.median(shapes)) < 0.7 and shapes.std() < 0.8)


def _is_a_name(cell: object) -> bool:
    text = re.sub(r"\(.*|[-\u2013 ]*\d{4}.*", "", tidy(cell)).strip()
    parts = [part for part in text.split() if not _PARTICLES.fullmatch(part.lower())]
    capitals = sum(part[0].isupper() for part in parts)
    return bool(_NAME.match(text)) and len(parts) <= 6 and capitals >= max(2, len(parts) - 1)


def _is_a_code(cell: object) -> bool:
    return bool(re.search(r"\d", text := tidy(cell))) and " " not in text


def _is_a_length(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LENGTH.fullmatch(cell))
