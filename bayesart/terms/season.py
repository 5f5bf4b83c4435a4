"""`season()`: a premium for each month of the year."""

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, one_per_lot, register
from bayesart.terms.syntax import call

_MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


@register
class Season(Pooled):
    kind, example, needs_months = "season", "season()", True

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if (found := call(text, "season")) is None:
            return []
        if any(found):
            raise BayesartError(f"{text} takes nothing in its brackets. Write season().")
        return [Written(cls.kind, "season()", "season()")]

    def check(self) -> None:
        if unknown := int((self.inputs.month < 0).sum()):
            raise BayesartError(
                f"season() needs each sale's month, and {unknown:,} of the dates name none. Give "
                "fuller dates, or take it out of the formula."
            )
        if not np.ptp(self.inputs.month):
            raise BayesartError(
                "Every sale is in the same month. Take season() out of the formula."
            )

    @property
    def labels(self) -> list[str]:
        return _MONTHS

    def columns(self, inputs: Inputs) -> Columns:
        return one_per_lot(inputs.month, len(_MONTHS))

    def display(self, calendar: Calendar) -> Display:
        counts = np.bincount(self.inputs.month, minlength=len(_MONTHS))
        rows = pd.DataFrame({"level": "", "at": _MONTHS, "x": np.arange(len(_MONTHS)), "n": counts})
        # Centred, since the intercept absorbs the uncertainty common to all months.
        weights = sparse.csr_array(np.eye(12) - 1 / 12)
        return Display(rows, weights, "Each month against the year's average")
