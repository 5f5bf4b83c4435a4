"""The second stage: squared residuals against the holding period, and safe weights from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import stdtr

from bayesart.arrays import Array
from bayesart.errors import listing

_TERMS: dict[str, Callable[[Array], Array]] = {
    "constant": np.ones_like,
    "linear": lambda held: held,
    "quadratic": lambda held: held**2,
    "cubic": lambda held: held**3,
    "log": np.log,
}
_FORMS = {
    "linear": ("linear",),
    "quadratic": ("linear", "quadratic"),
    "cubic": ("linear", "quadratic", "cubic"),
    "log": ("log",),
}
_WEIGHTING_TERMS = {"case-shiller": ("constant", "linear"), "ofheo": ("linear", "quadratic")}
_FLOOR = 0.1  # of the variance that a constant, or a line through 0, would give
_FEW = 5


@dataclass(frozen=True)
class Variances:
    """The squared residuals, summed up for each holding period that occurs."""

    held: Array
    counts: Array
    means: Array
    within: float

    @classmethod
    def of(cls, held: Array, residuals: Array) -> "Variances":
        counts, squares = np.bincount(held), residuals**2
        means = np.bincount(held, squares) / np.maximum(counts, 1)
        seen = np.flatnonzero(counts)
        return cls(seen, counts[seen], means[seen], float(((squares - means[held]) ** 2).sum()))

    @property
    def overall(self) -> float:
        return float(np.average(self.means, weights=self.counts))

    def columns(self, terms: tuple[str, ...]) -> Array:
        return np.column_stack([_TERMS[term](self.held.astype(float)) for term in terms])

    def regress(self, terms: tuple[str, ...]) -> tuple[Array, Array]:
        """Least-squares coefficients and their errors; NaN if there are too few holding periods."""
        if len(self.held) < len(terms):
            return np.full(len(terms), np.nan), np.full(len(terms), np.nan)
        columns, root = self.columns(terms), np.sqrt(self.counts)
        sizes = np.maximum(abs(columns).max(axis=0), 1.0)
        solver = np.linalg.pinv(root[:, None] * columns / sizes) / sizes[:, None]
        coefficients = solver @ (root * self.means)
        spare = max(self.counts.sum() - len(terms), 1)
        variance = self.squares(columns @ coefficients) / spare
        return coefficients, np.sqrt(variance * (solver**2).sum(axis=1))

    def squares(self, fitted: Array | float) -> float:
        return float(self.within + self.counts @ (self.means - fitted) ** 2)

    def table(self) -> pd.DataFrame:
        """The paper's Tables 2 and 3. Every R-squared is about the mean, so that all compare."""
        rows = []
        for constant in (("constant",), ()):
            for form, terms in _FORMS.items():
                coefficients, errors = self.regress(terms := constant + terms)
                row: dict[str, Any] = {"form": form if constant else f"{form}, no constant"}
                row |= dict(zip(terms, coefficients, strict=True))
                row |= {f"{term}_se": error for term, error in zip(terms, errors, strict=True)}
                rows.append(row | self._criteria(self.columns(terms) @ coefficients, len(terms)))
        rows.append({"form": "dummies"} | self._criteria(self.means, len(self.held)))
        order = [name for term in _TERMS for name in (term, f"{term}_se")]
        return pd.DataFrame(rows)[["form", *order, "parameters", "r2", "adjusted_r2", "aic", "bic"]]

    def _criteria(self, fitted: Array, width: int) -> dict[str, float]:
        size, squares = self.counts.sum(), np.float64(self.squares(fitted))
        with np.errstate(divide="ignore", invalid="ignore"):
            unexplained = squares / self.squares(self.overall)
            deviance = size * (np.log(2 * np.pi * squares / size) + 1)
            return {
                "parameters": width,
                "r2": 1 - unexplained,
                "adjusted_r2": 1 - unexplained * (size - 1) / (size - width),
                "aic": deviance + 2 * width,
                "bic": deviance + np.log(size) * width,
            }


def fitted_variances(
    variances: Variances, method: str, pool: int
) -> tuple[Array, list[str], list[str]]:
    """The variance to weight each holding period by, with notes and warnings on how it was made."""
    held, overall = variances.held, variances.overall
    equal = np.full(len(held), overall)
    if method not in (*_WEIGHTING_TERMS, "flexible-gls"):
        return equal, [], []
    if len(held) < 2:
        return equal, [], ["All pairs are held equally long, so the weights are equal."]
    if overall < 1e-20:
        return equal, [], ["The index fits every pair exactly, so the weights are equal."]
    floor = _FLOOR * overall * np.minimum(held / np.average(held, weights=variances.counts), 1.0)
    if method == "flexible-gls":
        return _by_dummies(variances, pool, floor)
    terms = _WEIGHTING_TERMS[method]
    columns, coefficients = variances.columns(terms), variances.regress(terms)[0]
    fitted, warnings = columns @ coefficients, []
    if method == "case-shiller" and coefficients[1] < 0:
        warnings.append(
            f"The second stage has a negative slope, {_written(terms, coefficients)}: pairs held "
            "longer vary less, against the Case-Shiller model. Try flexible-gls, or "
            "--min-holding to leave out quick resales."
        )
    if (unsafe := fitted < floor).any():
        root = np.sqrt(variances.counts)
        safe = optimize.nnls(root[:, None] * columns, root * variances.means)[0]
        warnings.append(
            f"The fitted variance is zero or negative for {variances.counts[fitted <= 0].sum():,} "
            f"pairs, and near zero for {variances.counts[unsafe & (fitted > 0)].sum():,} more. So "
            "that every pair keeps a sound weight, it was refitted with no negative coefficient: "
            f"{_written(terms, safe)}."
        )
        fitted, coefficients = columns @ safe, safe
    note = f"Pairs are weighted by a variance of {_written(terms, coefficients)}."
    return fitted, [note], warnings


def koenker_bassett(fitted: Array, residuals: Array) -> dict[str, float]:
    """The t test of squared residuals on squared fitted values."""
    x, y = (values**2 - np.mean(values**2) for values in (fitted, residuals))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = x @ y / (x @ x)
        statistic = slope / np.sqrt(((y - slope * x) ** 2).sum() / (len(x) - 2) / (x @ x))
    return {"statistic": statistic, "p_value": 2 * stdtr(len(x) - 2, -abs(statistic))}


def _by_dummies(
    variances: Variances, pool: int, floor: Array
) -> tuple[Array, list[str], list[str]]:
    counts, band, size = variances.counts, [0], 0
    for i, count in enumerate(counts[:-1].tolist()):
        size += count
        full = size >= pool and counts[i + 1 :].sum() >= pool
        band.append(band[-1] + full)
        size *= not full
    fitted = (np.bincount(band, counts * variances.means) / np.bincount(band, counts))[band]
    notes, warnings = [], []
    if band[-1] + 1 < len(counts):
        notes.append(
            f"The {len(counts):,} holding periods are pooled into {band[-1] + 1:,} bands of "
            f"{pool:,} pairs or more."
        )
    if (few := np.bincount(band, counts)[band] < _FEW).any():
        warnings.append(
            f"Holding periods {listing(variances.held[few])} have under {_FEW} pairs, so their "
            "weights can be wild and the bands too narrow. Raise --pool."
        )
    # Unpooled is the paper's form, which is left alone wherever it has a weight at all.
    if (low := fitted < (floor if pool > 1 else 1e-12 * floor)).any():
        fitted = np.where(low, floor, fitted)
        warnings.append(
            f"The variance at holding periods {listing(variances.held[low])} is near zero, and "
            "was raised to a floor."
        )
    return fitted, notes, warnings


def _written(terms: tuple[str, ...], coefficients: Array) -> str:
    names = {"constant": "", "linear": " * held", "quadratic": " * held^2"}
    parts = (f"{value:.3g}{names[term]}" for term, value in zip(terms, coefficients, strict=True))
    return " + ".join(parts).replace("+ -", "- ")
