"""`(0 + x|g)` and `(x||g)`: a slope that varies by level."""

from itertools import product

import numpy as np
import pandas as pd

from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.priors import Prior
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, one_per_lot, register
from bayesart.terms.syntax import bars, keys_text, number_text


@register
class Slope(Pooled):
    kind, example = "slope", "x + (x||g)"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if not (found := bars(text)):
            return []
        terms = []
        for keys, value in product(found.groupings, found.values):
            written = f"(0 + {number_text(value)}|{keys_text(keys)})"
            terms.append(Written(cls.kind, written, f"{value.text}|{':'.join(keys)}", keys, value))
        return terms

    def check(self) -> None:
        if len(self.levels) < 2 or not np.ptp(self.inputs.x):
            raise BayesartError(
                f"{self.written.text} needs several levels and a number that varies. Take it out "
                "of the formula."
            )

    def priors(self, spread: float) -> dict[str, Prior]:
        return super().priors(spread / float(self.inputs.x.std()))

    def columns(self, inputs: Inputs) -> Columns:
        return one_per_lot(inputs.codes, len(self.levels), inputs.x)

    def display(self, calendar: Calendar) -> Display:
        rows = pd.DataFrame({"level": self.levels, "n": np.bincount(self.inputs.codes)})
        value, _, group = self.name.rpartition("|")
        caption = f"What one more unit of {value} adds, over a typical {group}"
        return Display(rows, self.root, caption)
