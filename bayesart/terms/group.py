"""`(1|g)`, `(1|a:b)` and `(1|a/b)`: a premium for each level."""

import numpy as np
import pandas as pd

from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, one_per_lot, register
from bayesart.terms.syntax import bars, keys_text


@register
class Group(Pooled):
    kind, example, table = "group", "(1|g/h)", "groups"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if not (found := bars(text)) or not found.intercept:
            return []
        return [Written(cls.kind, f"(1|{keys_text(k)})", ":".join(k), k) for k in found.groupings]

    @property
    def is_idle(self) -> bool:
        return self.written.dispensable and len(self.levels) == len(self.inputs.codes)

    def check(self) -> None:
        if not self.is_idle and len(self.levels) in (0, 1, len(self.inputs.codes)):
            same = "the same" if len(self.levels) < 2 else "its own"
            raise BayesartError(
                f"Every lot has {same} {self.name}, so {self.written.text} cannot be told from the "
                "rest of the model. Take it out of the formula."
            )

    def columns(self, inputs: Inputs) -> Columns:
        return one_per_lot(inputs.codes, len(self.levels))

    def display(self, calendar: Calendar) -> Display:
        rows = pd.DataFrame({"level": self.levels, "n": np.bincount(self.inputs.codes)})
        return Display(rows, self.root, f"Premiums over a typical {self.name}")
