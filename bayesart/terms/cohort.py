"""`cohort(g)`: a level's expected premium is a smooth function of when its lots came to market.

Pooling shrinks every level to one mean, so cheaper entrants would pass for a fall in prices. This is
Mundlak's correction: a spline in the mean period of the level's lots. Its straight part is an ordinary
slope, which is not shrunk, so the index's trend rests on comparisons within levels alone.
"""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, register
from bayesart.terms.smooth import FEWEST_VALUES, Spline
from bayesart.terms.syntax import of_each_level

_BASIS = 8


@register
class Cohort(Spline):
    kind, example = "cohort", "cohort(g)"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        return of_each_level(text, cls.kind)

    def check(self) -> None:
        check_dates_differ(self)

    @property
    def is_idle(self) -> bool:
        """Levels that all sell at much the same times have no cohorts."""
        return len(np.unique(self.learned["centre"])) < FEWEST_VALUES

    def learn(self) -> dict[str, Array]:
        centre = mean_periods(self.inputs.codes, self.inputs.period)
        return {"centre": centre, "knots": self.knots_for(centre, self.written.size or _BASIS)}

    @property
    def labels(self) -> list[str]:
        return [str(i + 1) for i in range(self.design.shape[1])]

    def described(self, levels: list[str], inputs: Inputs) -> Inputs:
        """A new level's cohort is the period of its own sale, even where it is valued in others."""
        return replace(inputs, x=inputs.period)

    def on(self, kept: Array, first_period: int) -> tuple[Self, Inputs]:
        term, inputs = super().on(kept, first_period)
        return term, term.described(self.levels, inputs)

    def columns(self, inputs: Inputs) -> Columns:
        centre = self.learned["centre"]
        x = centre[inputs.codes]
        if inputs.x is not None:
            # Nothing is known of cohorts beyond the fitted ones, so they count as the nearest.
            x = np.where(inputs.codes < 0, inputs.x.clip(centre.min(), centre.max()), x)
        return Columns(self.basis_at(x), np.zeros(len(x)), straight=x)

    def display(self, calendar: Calendar) -> Display:
        centre = self.learned["centre"]
        x = centre[self.inputs.codes]
        first, last = np.rint([centre.min(), centre.max()]).astype(int)
        periods = np.arange(first, last + 1)
        at = periods.clip(centre.min(), centre.max())
        rows = {"level": "", "at": calendar.labels[first : last + 1], "x": periods}
        return Display(
            pd.DataFrame(rows | {"n": np.bincount(np.rint(x).astype(int) - first)}),
            sparse.csr_array(self.basis_at(at).toarray() - self.design.mean(axis=0)),
            f"The usual premium of each {self.grouping}, by the mean date of its sales",
            {self.name: at - x.mean()},
        )


def check_dates_differ(term: Pooled) -> None:
    """For a term that sets levels apart by when they sell."""
    if not 1 < len(term.levels) < len(term.inputs.codes) or not np.ptp(term.inputs.period):
        raise BayesartError(
            f"{term.written.text} needs several levels, one with two lots, and two periods. Take it "
            "out of the formula, or choose a shorter period with --freq."
        )


def mean_periods(codes: Array, period: Array) -> Array:
    """Of each level's lots."""
    return np.bincount(codes, period) / np.bincount(codes)
