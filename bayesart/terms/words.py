"""`words(g)`: a premium for each word of a free-text label, so that like spellings share them."""

import re
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.labels import BLANK
from bayesart.data.cells.outcome_words import plain
from bayesart.data.cells.sizes import without_sizes
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, register
from bayesart.terms.syntax import call, groupings, keys_text

_UNSPACED = re.compile("[\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff]+")  # Thai, Japanese and Chinese
_FEWEST_LOTS, _MOST_WORDS, _MOST_IN_A_LABEL = 3, 300, 30
# A fit that was saved without this mark has effects for words such as cm, and must still find them.
_WITHOUT_SIZES = "without_sizes"


def words_of(label: str, with_sizes: bool = False) -> list[str]:
    """Without case or accents. In a script without blanks, each two neighbouring signs are one."""
    text = "" if label == BLANK else label
    pairs = [run[i : i + 2] for run in _UNSPACED.findall(text) for i in range(max(len(run) - 1, 1))]
    rest = _UNSPACED.sub(" ", text)
    rest = rest if with_sizes else without_sizes(rest)
    spaced = [word for word in plain(rest).split() if not word.isdigit()]
    return list(dict.fromkeys(spaced + pairs))[:_MOST_IN_A_LABEL]


@register
class Words(Pooled):
    """Other lots than the fitted ones carry their words' places in `x`, with -1 for none."""

    kind, example = "words", "words(medium)"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if (found := call(text, "words")) is None:
            return []
        if len(found[0]) != 1:
            raise BayesartError(f"{text} needs one column, as in words(medium).")
        keys = groupings(found[0][0], text)[-1]
        text, name = f"words({keys_text(keys)})", f"words({':'.join(keys)})"
        return [Written(cls.kind, text, name, keys, implies=(f"(1|{keys_text(keys)})",))]

    @classmethod
    def of(cls, written: Written, levels: list[str], inputs: Inputs) -> Self:
        (term := cls(written, levels, inputs, {_WITHOUT_SIZES: np.ones(1)})).check()
        return term

    def check(self) -> None:
        if len(self.labels) < 2:
            raise BayesartError(
                f"{self.written.text} finds no words that some lots have and others lack. Take it out."
            )

    @cached_property
    def labels(self) -> list[str]:
        """The commonest words. One that every lot has says nothing."""
        lots: dict[str, int] = {}
        counts = np.bincount(self.inputs.codes).tolist()
        for words, count in zip(self._words_of_levels, counts, strict=True):
            for word in words:
                lots[word] = lots.get(word, 0) + count
        kept = [word for word, n in lots.items() if _FEWEST_LOTS <= n < len(self.inputs.codes)]
        return sorted(kept, key=lambda word: (-lots[word], word))[:_MOST_WORDS]

    def described(self, levels: list[str], inputs: Inputs) -> Inputs:
        return replace(inputs, x=self._places(self._words(levels))[inputs.codes])

    def on(self, kept: Array, first_period: int) -> tuple[Self, Inputs]:
        term, inputs = super().on(kept, first_period)
        return term, replace(inputs, x=term.described(self.levels, self.inputs).x)

    def columns(self, inputs: Inputs) -> Columns:
        places = self._places(self._words_of_levels)[inputs.codes] if inputs.x is None else inputs.x
        starts, words = np.append(0, np.cumsum((places >= 0).sum(axis=1))), places[places >= 0]
        shape = len(places), len(self.labels)
        design = sparse.csr_array((np.ones(len(words)), words, starts), shape)
        return Columns(design, np.zeros(len(places)))

    def display(self, calendar: Calendar) -> Display:
        rows = pd.DataFrame({"level": self.labels, "n": self.design.sum(axis=0).astype(int)})
        return Display(rows, self.root, f"What each word of the {self.grouping} adds")

    @cached_property
    def _words_of_levels(self) -> list[list[str]]:
        return self._words(self.levels)

    def _words(self, levels: list[str]) -> list[list[str]]:
        return [words_of(level, with_sizes=_WITHOUT_SIZES not in self.learned) for level in levels]

    def _places(self, levels: list[list[str]]) -> Array:
        place = {word: i for i, word in enumerate(self.labels)}
        found = [sorted(place[w] for w in words if w in place) for words in levels]
        lengths = np.array(list(map(len, found)), dtype=int)
        table = np.full((len(levels), lengths.max(initial=0)), -1, dtype=np.int16)
        table[np.arange(table.shape[1]) < lengths[:, None]] = list(chain.from_iterable(found))
        return table
