"""`resold(...)`: what a work's second sale, its third and so on each add to its price.

Works that have gained come back more often. Under `work=` their gains would pass for the market's.
"""

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, register
from bayesart.terms.syntax import call, groupings, keys_text
from bayesart.terms.trend import STRIDE

_MOST_STEPS = 5


@register
class Resold(Pooled):
    kind, example, of_one_work = "resold", "x + work(id) + resold(id)", True

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if (found := call(text, "resold")) is None:
            return []
        if not found[0]:
            raise BayesartError(f"{text} needs the columns of one work, as in resold(id).")
        keys = groupings(":".join(found[0]), text)[-1]
        return [Written(cls.kind, resold_text(keys), "resold(work)", keys)]

    @property
    def is_idle(self) -> bool:
        return not self.labels

    def learn(self) -> dict[str, Array]:
        cells = self.inputs.codes.astype(np.int64) * STRIDE + self.inputs.period
        return {"sales": np.unique(cells)}

    @property
    def labels(self) -> list[str]:
        steps = min(int(np.bincount(self.learned["sales"] // STRIDE).max()) - 1, _MOST_STEPS)
        return [f"sale {i + 2}" for i in range(steps)]

    def columns(self, inputs: Inputs) -> Columns:
        sales, start = self.learned["sales"], inputs.codes.astype(np.int64) * STRIDE
        first = np.searchsorted(sales, start)
        earlier = np.searchsorted(sales, start + inputs.period.clip(0)) - first
        steps = earlier[:, None] > np.arange(len(self.labels))
        return Columns(sparse.csr_array(steps * 1.0), np.zeros(len(earlier)))

    def display(self, calendar: Calendar) -> Display:
        rows = pd.DataFrame({"level": self.labels, "n": self.design.sum(axis=0).astype(int)})
        return Display(rows, self.root, "What each further sale of a work adds")


def resold_text(keys: tuple[str, ...]) -> str:
    return f"resold({', '.join(keys_text((key,)) for key in keys)})"
