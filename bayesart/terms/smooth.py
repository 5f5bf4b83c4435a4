"""`s(x)`: a cubic spline with a penalty on its curvature, straight beyond the data.

Its straight part is an ordinary slope. This term is the rest, and sigma is the prior root mean
square of that over the fitted lots.
"""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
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
from bayesart.terms.syntax import call, number, number_text

_BASIS, _DEGREE, _SHOWN = 12, 3, 50
FEWEST_VALUES = _DEGREE + 1


class Spline(Pooled):
    """The bends of a curve, on the knots that it has learned."""

    @staticmethod
    def knots_for(x: Array, size: int) -> Array:
        distinct = np.unique(x)
        size = max(min(size, len(distinct)), FEWEST_VALUES)
        return np.quantile(distinct, np.linspace(0, 1, size - _DEGREE + 1))

    def basis_at(self, values: Array) -> sparse.csr_array:
        x, basis = self._scaled(values), self._basis
        if not len(x):
            return sparse.csr_array((0, len(basis.c)))
        inside = x.clip(0, 1)
        design = sparse.csr_array(basis.design_matrix(inside, basis.t, _DEGREE))
        if (x != inside).any():
            beyond = sparse.csr_array(np.column_stack([np.minimum(x, 0), np.maximum(x - 1, 0)]))
            design += beyond @ sparse.csr_array(basis([0.0, 1.0], 1))
        return design

    @cached_property
    def root(self) -> sparse.csr_array:
        basis, knots = self._basis, self._scaled(self.learned["knots"])
        # Second derivatives are straight between knots, so their products integrate exactly.
        bends, widths = basis(knots, 2), np.diff(knots)
        overlaps = np.diag(np.append(widths, 0) + np.append(0, widths)) / 3
        overlaps += (np.diag(widths, 1) + np.diag(widths, -1)) / 6
        root = np.linalg.pinv(bends, rcond=0.0) @ np.linalg.inv(np.linalg.cholesky(overlaps)).T
        places = np.convolve(basis.t[1:-1], np.ones(_DEGREE) / _DEGREE, "valid")
        lines, gram = np.vander(places, 2), (self.design.T @ self.design).toarray()
        root -= lines @ np.linalg.solve(lines.T @ gram @ lines, lines.T @ gram @ root)
        root /= np.sqrt(np.trace(root.T @ gram @ root) / self.design.shape[0])
        return sparse.csr_array(orthogonal_over_lots(root, gram))

    def _scaled(self, x: Array) -> Array:
        knots = self.learned["knots"]
        return (x - knots[0]) / (knots[-1] - knots[0])

    @cached_property
    def _basis(self) -> Any:
        from scipy.interpolate import BSpline

        knots = np.pad(self._scaled(self.learned["knots"]), _DEGREE, mode="edge")
        return BSpline(knots, np.eye(len(knots) - _DEGREE - 1), _DEGREE)


@register
class Smooth(Spline):
    kind, example = "smooth", "s(x)"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if (found := call(text, "s")) is None:
            return []
        arguments, size = found
        if len(arguments) != 1:
            raise BayesartError(f"{text} needs one number, as in s(age) or s(log(area), k=20).")
        straight = number_text(number(arguments[0]))
        value, written = number(straight), f"s({straight}{f', k={size}' * bool(size)})"
        return [Written(cls.kind, written, f"s({value.text})", (), value, size, (straight,))]

    def check(self) -> None:
        if (distinct := len(np.unique(self.inputs.x))) < FEWEST_VALUES:
            raise BayesartError(
                f"{self.written.text} needs {FEWEST_VALUES} different values, and there are "
                f"{distinct}. Use the number as it is, or as a category."
            )

    def learn(self) -> dict[str, Array]:
        return {"knots": self.knots_for(self.inputs.x, self.written.size or _BASIS)}

    def priors(self, spread: float) -> dict[str, Prior]:
        # A sharp bend over a short range needs a sigma far above the curve's own size.
        return {self.parameter: Prior("HalfCauchy", (spread,))}

    def columns(self, inputs: Inputs) -> Columns:
        return Columns(self.basis_at(inputs.x), np.zeros(len(inputs.x)))

    def display(self, calendar: Calendar) -> Display:
        assert self.written.value
        x, text = self.inputs.x, self.written.value.text
        at = np.linspace(x.min(), x.max(), _SHOWN)
        counts = np.bincount(np.rint(self._scaled(x) * (_SHOWN - 1)).astype(int))
        weights = self.basis_at(at).toarray() - self.design.mean(axis=0)
        return Display(
            pd.DataFrame({"level": "", "at": at, "n": counts}),
            sparse.csr_array(weights),
            f"The price by {text}, against the average lot's",
            {text: at - x.mean()},
        )
