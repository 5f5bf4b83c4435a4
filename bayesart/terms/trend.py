"""`trend(g)`: each level's own random walk about the market's index.

A walk is centred on the level's own sales, so the level's premium keeps its meaning and a late
entrant starts no more uncertain than the rest. Its effects are its values at knots. Those are the
periods in which the level sold or, if they are too many, an even spread of them.
"""

from abc import abstractmethod
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.labels import names_nobody
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.priors import Prior
from bayesart.terms.pooled import (
    Columns,
    Display,
    Inputs,
    Pooled,
    Written,
    orthogonal_over_lots,
    register,
)
from bayesart.terms.syntax import of_each_level

_KNOTS = 20
STRIDE = 2**20  # More than any period, so that level * STRIDE + period sorts by both.


class Moving(Pooled):
    """A random walk by which levels part from the market, and so a part of their own indexes."""

    @abstractmethod
    def moves(self, codes: Array, later: Array, base: Array) -> Columns:
        """Each of those levels' change from its base period to its later one."""

    def priors(self, spread: float) -> dict[str, Prior]:
        """Over the whole calendar, a level may drift about as far as prices differ."""
        return super().priors(spread / float(np.sqrt(self.inputs.period.max())))

    @cached_property
    def named(self) -> Array:
        """For each level. The lots under a label such as Unknown are no one's, and have no walk."""
        return ~np.array([names_nobody(level) for level in self.levels])


@register
class Trend(Moving):
    kind, example = "trend", "trend(g, k=5)"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        return of_each_level(text, cls.kind)

    def check(self) -> None:
        if len(self.levels) < 2 or len(self._cells) == len(self.levels):
            raise BayesartError(
                f"{self.written.text} needs several levels, and one that sells in two periods. "
                "Take it out of the formula, or choose a shorter period with --freq."
            )

    def learn(self) -> dict[str, Array]:
        cells, most = self._cells, self.written.size or _KNOTS
        edges = np.searchsorted(cells, STRIDE * np.arange(len(self.levels) + 1))
        busy = np.diff(edges) > most
        wanted = np.linspace(cells[edges[:-1][busy]], cells[edges[1:][busy] - 1], most).ravel()
        nearest = cells[np.searchsorted((cells[1:] + cells[:-1]) / 2, wanted)]
        level, period = np.divmod(np.union1d(cells[~busy[cells // STRIDE]], nearest), STRIDE)
        return {"level": level, "period": period}

    @property
    def labels(self) -> list[str]:
        level, period = (self.learned[key][self._with_effects] for key in ("level", "period"))
        return [f"{self.levels[i]}, period {t + 1}" for i, t in zip(level, period, strict=True)]

    def columns(self, inputs: Inputs) -> Columns:
        whole = self._between_knots(inputs)
        return Columns(whole.design[:, self._with_effects], whole.unseen)

    def moves(self, codes: Array, later: Array, base: Array) -> Columns:
        ends = [base, later]
        first, second = (self.columns(Inputs(period, codes)) for period in ends)
        # Where no knot lies between two periods, the walk's deviations at them are correlated.
        level, knots = self.learned["level"], self.learned["period"]
        low, high = np.minimum(*ends), np.maximum(*ends)
        cells = level * STRIDE + knots
        after, beyond = (np.searchsorted(cells, codes * STRIDE + p) for p in (low, high))
        start, stop = np.searchsorted(level, codes), np.searchsorted(level, codes, "right")
        inside = (after > start) & (after < stop)
        gap = np.where(inside, knots[after.clip(max=len(knots) - 1)] - knots[after - 1], np.inf)
        alone = (high - low) * (1 - (high - low) / gap) * self.named[codes]
        unseen = np.where(after == beyond, alone, first.unseen + second.unseen)
        return Columns(second.design - first.design, unseen)

    @cached_property
    def _with_effects(self) -> Array:
        """The knots whose values are kept."""
        return np.arange(len(self.learned["level"]))

    def _between_knots(self, inputs: Inputs) -> Columns:
        """Straight between knots and flat beyond them; `unseen` is the walk's variance about that.

        A new level's one sale is the centre of its walk, where that is 0.
        """
        level, knots = self.learned["level"], self.learned["period"]
        lots = np.flatnonzero(inputs.codes >= 0)
        codes, period = inputs.codes[lots].astype(np.int64), inputs.period[lots]
        first, last = np.searchsorted(level, codes), np.searchsorted(level, codes, "right") - 1
        after = np.searchsorted(level * STRIDE + knots, codes * STRIDE + period)
        before, after = (after - 1).clip(first, last), after.clip(first, last)
        gap, since = knots[after] - knots[before], period - knots[before]
        share = np.where(gap > 0, since / np.maximum(gap, 1), 0.0)
        entries = np.append(1 - share, share), (np.tile(lots, 2), np.append(before, after))
        design = sparse.csr_array(entries, shape=(len(inputs.codes), len(knots)))
        design.eliminate_zeros()
        unseen = np.zeros(len(inputs.codes))
        unseen[lots] = np.where(gap > 0, gap * share * (1 - share), abs(since)) * self.named[codes]
        return Columns(design, unseen)

    @cached_property
    def root(self) -> sparse.csr_array:
        level, period = self.learned["level"], self.learned["period"]
        design = self._between_knots(self.inputs).design
        gram, sizes = design.T @ design, np.bincount(level)
        diagonal, beside, starts = gram.diagonal(), gram.diagonal(1), np.cumsum(sizes) - sizes
        rows, columns, values = [], [], []
        for size in np.unique(sizes[sizes > 1]):
            levels, steps = np.flatnonzero(sizes == size), np.arange(size - 1)
            knots = starts[levels, None] + np.arange(size)
            grams = np.zeros((len(levels), size, size))
            grams[:, np.arange(size), np.arange(size)] = diagonal[knots]
            grams[:, steps, steps + 1] = grams[:, steps + 1, steps] = beside[knots[:, :-1]]
            roots = np.tri(size, size - 1, -1) * np.sqrt(np.diff(period[knots]))[:, None]
            sales = grams.sum(axis=1, keepdims=True)
            roots -= sales @ roots / sales.sum(axis=2, keepdims=True)
            values.append(orthogonal_over_lots(roots, grams).ravel())
            rows.append(np.repeat(knots, size - 1))
            columns.append(np.tile(knots[:, :-1] - levels[:, None], size).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        root = sparse.csr_array(entries, shape=(len(level), len(level) - len(sizes)))
        return root[self._with_effects]

    def display(self, calendar: Calendar) -> Display:
        level, period = (self.learned[key][self._with_effects] for key in ("level", "period"))
        names = np.array(self.levels, dtype=object)[level]
        at = np.array(calendar.labels, dtype=object)[period]
        lots = np.bincount(self.inputs.codes)[level]
        rows = pd.DataFrame({"level": names, "at": at, "x": period, "n": lots})
        moving = np.bincount(level)[level] > 1
        caption = f"Each {self.grouping} against the market and its own average"
        return Display(rows[moving], sparse.eye_array(len(level), format="csr")[moving], caption)

    @cached_property
    def _cells(self) -> Array:
        codes = self.inputs.codes.astype(np.int64)
        return np.unique(codes * STRIDE + self.inputs.period * self.named[codes])
