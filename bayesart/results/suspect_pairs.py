"""Resales far from what their purchase and the other pairs imply. Either price may be wrong."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.pairs import Resales
from bayesart.design.least_squares import LeastSquares
from bayesart.design.suspects import robustly
from bayesart.results.concerns import Span
from bayesart.results.suspect_rows import (
    Effect,
    is_far,
    least_moves,
    named_rows,
    suspects_sentence,
    suspects_table,
)
from bayesart.results.uncertainty import Summary

_FAR = "far from the purchase price"
_PASSES, _SMALL_ERROR = 8, 0.02


@dataclass(frozen=True, eq=False)
class SuspectPairs:
    resales: Resales

    def table(self) -> pd.DataFrame:
        pairs, far = self.resales.pairs, self.far
        why = np.array([f"{_FAR} in row {row}" for row in pairs.first_row[far]], dtype=object)
        columns = pairs.second_row, pairs.sold, pairs.second_price, self._errors
        return suspects_table(self.resales.calendar, *(column[far] for column in columns), why)

    def concern(self, span: Span, change: Summary) -> str:
        """`change` is that of the reported index, from the span's first period to every period."""
        pairs, far = self.resales.pairs, self.far
        (with_them, wide), (without, narrow) = map(
            self._levels, (pairs.weight, pairs.weight * ~far)
        )
        chains = replace(self.resales, pairs=pairs[~far]).chains
        cleared = np.where(chains == chains[span.first], without - without[span.first], np.nan)
        shift = with_them - with_them[span.first] - cleared
        moves = np.minimum(abs(shift), abs(change.estimate - cleared))
        excess = moves / least_moves(span, change.se * narrow / wide)
        if not (
            effect := Effect(change.estimate, cleared, excess).told(self.resales.calendar, span)
        ):
            return ""
        rows = named_rows(pairs.second_row[far], self._errors[far])
        return suspects_sentence(f"{_FAR} in {rows}", effect, ["use nuts with --errors student-t"])

    @cached_property
    def far(self) -> Array:
        held = self.resales.pairs.held
        return is_far(self._errors, robustly(self._errors, held, held > 0)[1])

    @cached_property
    def _regression(self) -> LeastSquares:
        periods = self.resales.calendar.length
        return LeastSquares(self.resales.pairs.design(periods), np.zeros(periods))

    @cached_property
    def _errors(self) -> Array:
        """Nearly by least absolute deviations, which a few far pairs cannot bend."""
        gain = self.resales.pairs.gain
        errors = np.ones(len(gain))
        for _ in range(_PASSES):
            errors = self._regression.residuals(gain, 1 / np.maximum(abs(errors), _SMALL_ERROR))
        return errors

    def _levels(self, weights: Array) -> tuple[Array, float]:
        """Each period's, and the errors' deviation."""
        levels = self._regression.solve(gain := self.resales.pairs.gain, weights)
        errors = gain - self._regression.design @ levels
        return levels, max(float(np.sqrt(np.average(errors**2, weights=weights))), 1e-9)
