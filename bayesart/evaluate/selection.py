"""Choosing a formula's terms, a whole term at a time."""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesart.arrays import blas_threads
from bayesart.description.docstrings import documented
from bayesart.design.formula import Term
from bayesart.errors import BayesartError, unknown
from bayesart.evaluate.refits import require_prices
from bayesart.fits.fit import Fit
from bayesart.ml.gaussian.profile import Profile
from bayesart.results.record import HedonicRecord

SEARCHES = ("backward", "forward", "general-to-specific")
CRITERIA = ("test", "aic", "bic")

Terms = frozenset[Term]
Path = list[Terms]


@dataclass(frozen=True)
class Selection:
    formula: str
    steps: pd.DataFrame  # action, term, df, statistic, p_value, aic, bic


@documented(
    search="backward, forward or general-to-specific.",
    criterion="bic, aic, or test for F tests.",
    alpha="The level of the F tests.",
)
def select_features(
    fit: Fit, *, search: str = "backward", criterion: str = "bic", alpha: float = 0.05
) -> Selection:
    """The formula that a stepwise search keeps of the fit's own, and the steps to it.

    An interaction is kept only with the terms inside it. Pooled terms stay, and the variance ratios
    keep the full model's values.
    """
    for kind, given, allowed in (("search", search, SEARCHES), ("criterion", criterion, CRITERIA)):
        if given not in allowed:
            raise unknown(kind, given, allowed)
    if not 0 < alpha < 1:
        raise BayesartError(f"alpha lies between 0 and 1, such as 0.05, not {alpha!r}.")
    record = require_prices(fit, "select_features")
    formula = record.market.encoding.formula
    if not formula.terms:
        raise BayesartError(
            "There are no terms to choose from. Give a formula with all candidates."
        )
    with blas_threads(record.market.width):
        models = Submodels(record, criterion, alpha)
        if search == "general-to-specific":
            path = models.general_to_specific()
        else:
            start = frozenset(formula.needed_terms) if search == "forward" else models.full
            path = models.stepwise([start], search)
        steps = [models.step(before, after) for before, after in pairwise(path)]
    columns = ["action", "term", "df", "statistic", "p_value", "aic", "bic"]
    return Selection(formula.with_terms(path[-1]), pd.DataFrame(steps, columns=columns))


class Submodels:
    """Every subset of terms, from one matrix of cross-products with the period effects taken out."""

    def __init__(self, record: HedonicRecord, criterion: str, alpha: float) -> None:
        market, self.criterion, self.alpha = record.market, criterion, alpha
        self._order, self._columns = market.encoding.formula.terms, market.encoding.term_of_column
        self.full, self.size, width = frozenset(self._order), market.size, len(self._columns) + 1
        self._products, self._others = market.moments.within, int(np.count_nonzero(market.counts))
        if record.process.random or market.by_lot:
            factor = Profile.of(market, record.process).maximise().regression.factor
            self._products = factor[-width:, -width:] @ factor[-width:, -width:].T
            self._others = len(factor) - width
        needed = market.encoding.formula.needed_terms
        self._order = tuple(term for term in self._order if term not in needed)
        self._fit = cache(self._least_squares)

    def stepwise(self, path: Path, direction: str, encompassing: bool = False) -> Path:
        while moves := self._moves(path[-1], direction, encompassing):
            path = [*path, moves[0]]
        return path

    def general_to_specific(self) -> Path:
        """A backward path from each term that could go, none rejected against the full model.

        Of the ends, that with the least BIC (or AIC, if that is the criterion) is kept.
        """
        starts = self._moves(self.full, "backward", encompassing=True)
        paths = [self.stepwise([self.full, start], "backward", True) for start in starts]
        kind = "aic" if self.criterion == "aic" else "bic"
        return min(paths, key=lambda path: self._criteria(path[-1])[kind], default=[self.full])

    def step(self, before: Terms, after: Terms) -> dict[str, Any]:
        df, statistic, p_value = self._test(before & after, before | after)
        (term,), start = before ^ after, self._criteria(before)
        changes = {kind: value - start[kind] for kind, value in self._criteria(after).items()}
        action = "add" if term in after else "drop"
        test = {"df": df, "statistic": statistic, "p_value": p_value}
        return {"action": action, "term": ":".join(term), **test, **changes}

    def _moves(self, terms: Terms, direction: str, encompassing: bool) -> list[Terms]:
        """The allowed neighbours that improve on these terms, best first."""
        if direction == "forward":
            rest = self.full - terms
            free = [t for t in self._order if t in rest and not any(set(o) < set(t) for o in rest)]
        else:
            present = (t for t in self._order if t in terms)
            free = [t for t in present if not any(set(t) < set(o) for o in terms)]
        losses = {terms ^ {term}: self._loss(terms, terms ^ {term}) for term in free}
        moves = sorted((move for move in losses if losses[move][0] < 0), key=losses.__getitem__)
        return [m for m in moves if not encompassing or self._test(m, self.full)[2] >= self.alpha]

    def _loss(self, before: Terms, after: Terms) -> tuple[float, float]:
        """Below 0 for a gain. The second number orders p-values that have underflowed."""
        if (kind := self.criterion) != "test":
            return self._criteria(after)[kind] - self._criteria(before)[kind], 0.0
        p_value = self._test(before & after, before | after)[2]
        return (p_value - self.alpha) * (1 if after > before else -1), self._criteria(after)["aic"]

    def _test(self, smaller: Terms, larger: Terms) -> tuple[int, float, float]:
        (few, loose), (many, tight) = self._fit(smaller), self._fit(larger)
        df, spare = many - few, self.size - self._others - many
        statistic = (loose - tight) / df / (tight / spare) if df else 0.0
        return df, statistic, stats.f.sf(statistic, df, spare) if df else 1.0

    def _criteria(self, terms: Terms) -> dict[str, float]:
        width, squares = self._fit(terms)
        deviance = self.size * np.log(squares)
        return {"aic": deviance + 2 * width, "bic": deviance + np.log(self.size) * width}

    def _least_squares(self, terms: Terms) -> tuple[int, float]:
        left_out = self.full - terms
        columns = [i for i, term in enumerate(self._columns) if term not in left_out] + [-1]
        factor = np.linalg.cholesky(self._products[np.ix_(columns, columns)])
        return len(columns) - 1, factor[-1, -1] ** 2
