"""`tilt(g)`: one random walk, which each level follows in proportion to how dear it is.

A trend shrinks each level's walk alone, and so misses most of a gap that opens between the dear and
the cheap. A level's dearness is over its whole run of sales, and its path is 0 at their mean date, so
that neither says anything of the other.
"""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.statistics.multilateral import TimeDummies
from bayesart.terms.cohort import check_dates_differ, mean_periods
from bayesart.terms.pooled import Columns, Display, Inputs, Written, orthogonal_over_lots, register
from bayesart.terms.syntax import of_each_level
from bayesart.terms.trend import Moving

_KNOTS = 12


@register
class Tilt(Moving):
    kind, example, needs_prices = "tilt", "tilt(g, k=5)", True

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        return of_each_level(text, cls.kind)

    def check(self) -> None:
        check_dates_differ(self)

    @property
    def is_idle(self) -> bool:
        return not self.design.nnz

    def learn(self) -> dict[str, Array]:
        codes, period, price = self.inputs.codes, self.inputs.period, self.inputs.price
        rest = price - TimeDummies(period, codes, int(period.max()) + 1).index(price)[period]
        # Adding 1 to the count shrinks a level with few lots towards 0.
        dearness = np.bincount(codes, rest - rest.mean()) / (np.bincount(codes) + 1) * self.named
        dearness /= np.sqrt(np.mean(dearness[codes] ** 2)) or 1.0
        knots = np.unique(np.linspace(0, period.max(), self.written.size or _KNOTS).round())
        return {"dearness": dearness, "centre": mean_periods(codes, period), "knots": knots}

    @property
    def labels(self) -> list[str]:
        return [f"period {knot + 1:.0f}" for knot in self.learned["knots"]]

    def columns(self, inputs: Inputs) -> Columns:
        return self.moves(inputs.codes, inputs.period, self.learned["centre"][inputs.codes])

    def moves(self, codes: Array, later: Array, base: Array) -> Columns:
        """Straight between knots, and flat beyond them. A new level is of the usual price."""
        dearness, last = np.append(self.learned["dearness"], 0.0)[codes], self.learned["knots"][-1]
        design = sparse.csr_array((self._at(later) - self._at(base)) * dearness[:, None])
        design.eliminate_zeros()
        return Columns(design, dearness**2 * np.maximum(later - last, 0))

    @cached_property
    def root(self) -> sparse.csr_array:
        knots = self.learned["knots"]
        steps = np.tri(len(knots), len(knots) - 1, -1) * np.sqrt(np.diff(knots))
        gram = (self.design.T @ self.design).toarray()
        return sparse.csr_array(orthogonal_over_lots(steps, gram))

    def display(self, calendar: Calendar) -> Display:
        periods = np.arange(calendar.length)
        counts = np.bincount(self.inputs.period, minlength=calendar.length)
        weights = self._at(periods).toarray()
        return Display(
            pd.DataFrame({"level": "", "at": calendar.labels, "x": periods, "n": counts}),
            sparse.csr_array(weights - counts @ weights / counts.sum()),
            f"A {self.grouping} one standard deviation dearer than most, against the market",
        )

    def _at(self, periods: Array) -> sparse.csr_array:
        knots, rows = self.learned["knots"], np.arange(len(periods))
        place = np.interp(periods, knots, np.arange(len(knots)))
        before = place.astype(int).clip(max=len(knots) - 2)
        shares = np.append(1 - (place - before), place - before)
        cells = np.tile(rows, 2), np.append(before, before + 1)
        return sparse.csr_array((shares, cells), shape=(len(periods), len(knots)))
