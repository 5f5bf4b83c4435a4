"""The known maker whose name nearly matches another."""

import difflib
import re
from collections.abc import Iterable

import numpy as np

from bayesart.arrays import Array
from bayesart.data.cells.labels import names_nobody
from bayesart.data.cells.outcome_words import plain

NEARLY = 0.9  # of a name's letters
_TELLS_APART = re.compile(r"\d+|\b(?:[ivx]+|jr|sr|younger|elder|jeune|ancien|fils|pere)\b|\(.*\)")
_BINS = 32  # Letters that share one only make more names seem close enough to compare.


class Names:
    def __init__(self, known: Iterable[str]) -> None:
        """Of names that are loosely the same, the first stands for all."""
        self._known = {_loosely(name): name for name in reversed(list(known))}
        self._keys = np.array(list(self._known), dtype=object)
        self._letters = np.array(list(map(_letters, self._known))).reshape(-1, _BINS)
        self._lengths = self._letters.sum(axis=1)

    def nearest(self, name: str) -> str | None:
        """A father and a son, or an artist and a follower, have names that nearly match too."""
        if names_nobody(name) or not re.search(r"[^\W\d]{3}", name):
            return None
        marks, key = _TELLS_APART.findall(name.lower()), _loosely(name)
        # The letters that two names share, in any order, bound their likeness.
        shared = np.minimum(self._letters, _letters(key)).sum(axis=1)
        possible = self._keys[2 * shared / np.maximum(self._lengths + len(key), 1) >= NEARLY]
        close = (self._known[k] for k in difflib.get_close_matches(key, possible, 3, NEARLY))
        return next((near for near in close if _TELLS_APART.findall(near.lower()) == marks), None)


def _loosely(name: str) -> str:
    return " ".join(sorted(plain(name).split()))


def _letters(key: str) -> Array:
    return np.bincount(np.array(list(map(ord, key)), dtype=int) % _BINS, minlength=_BINS)
