"""A term that the package does not have: `steps(x)`, a random walk over the quartiles of x."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.terms.pooled import Display, Pooled, Written, one_per_lot, register
from bayesart.terms.syntax import call, number


@register
class Steps(Pooled):
    kind, example = "steps", "steps(x)"

    @classmethod
    def parse(cls, text):
        found = call(text, "steps")
        return [Written(cls.kind, text, text, value=number(found[0][0]))] if found else []

    def learn(self):
        return {"edges": np.quantile(self.inputs.x, [0.25, 0.5, 0.75])}

    def columns(self, inputs):
        return one_per_lot(np.searchsorted(self.learned["edges"], inputs.x), 4)

    @cached_property
    def root(self):
        return sparse.csr_array(np.tri(4, 3, -1))

    def display(self, calendar):
        rows = pd.DataFrame({"level": self.labels, "n": self.design.sum(axis=0).astype(int)})
        return Display(rows, sparse.eye_array(4, format="csr"), "Each quartile against the first")
