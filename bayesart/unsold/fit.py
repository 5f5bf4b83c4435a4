"""What the models of unsold lots, and their fits, have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.design.market import Market
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError, warn_all
from bayesart.laws.outcome import LINEAR, Outcome
from bayesart.ml.unsold.outcomes import Maximum
from bayesart.results.estimates import Estimates, PosteriorEstimates
from bayesart.results.indexes import OFFERED
from bayesart.results.predictive import Predictor
from bayesart.results.terms_fit import TermsFit
from bayesart.results.uncertainty import Uncertain
from bayesart.results.valuation import Valued, value_lots
from bayesart.specification import Model, Specification

if TYPE_CHECKING:
    from bayesart.bayes.outcomes import OutcomeApproximation
    from bayesart.bayes.sampling.nuts import Settings

UNSOLD = ("ignore", "beside", "censored", "heckman")
SOLD = "sold lots only"  # among a fit's `imputed` markets
CHANCES = ("prob_sold", "expected_proceeds")


class UnsoldModel(ABC):
    main: Model  # with the market and the spec of the index

    @property
    @abstractmethod
    def priors(self) -> dict[str, str]: ...

    @abstractmethod
    def sample(self, settings: "Settings") -> "UnsoldFit": ...

    @abstractmethod
    def fit(self, two_step: bool) -> "UnsoldFit": ...

    @abstractmethod
    def to_pymc(self, likelihood: Callable[..., Any] | None) -> Any: ...


@dataclass(frozen=True)
class Equation:
    """A fitted model with an outcome law."""

    market: Market
    spec: Specification
    law: Outcome
    estimates: Estimates

    def log_densities(self) -> Iterator[Array]:
        """(lots, S) for every lot of the law, in chunks."""
        draws, size = self.estimates.draws(), self.market.size
        predictor = Predictor(self.market, self.spec, draws)
        scalars = {name: draws[name][:, None] for name in self.law.scalars if name in draws}
        for lots in predictor.chunks(self.law.size):
            law, fitted = self.law[lots], slice(min(lots.start, size), min(lots.stop, size))
            values = scalars | {LINEAR: (law.design @ draws[law.vector].T).T}
            yield law.log_density(predictor.means(self.market.design[fitted]).T, 0.0, values).T


class UnsoldFit(TermsFit):
    """The index and the premiums are those of all the lots offered."""

    kind: str

    def predict(
        self,
        lots: pd.DataFrame,
        *,
        date: object = None,
        reserve: float | str | None = None,
        below: float | str | None = None,
        level: float = 0.95,
        **reading: Any,
    ) -> pd.DataFrame:
        """The lots with each one's best bid, its chance of selling, and its expected proceeds.

        `reserve` is a sum of money or a column of them, in place of the lots' own reserves.
        """
        new = self._read_lots(lots, date, **reading)
        new, valued = self._valued(new, date, reserve)
        table, warnings = value_lots(new, valued, below, level, CHANCES)
        warn_all(warnings)
        return table

    @abstractmethod
    def demand(self, *, level: float = 0.95) -> pd.DataFrame:
        """Each period's sell-through and, if there are estimates, its prices over them."""

    def loo(self) -> pd.DataFrame:
        """The log density of what became of each lot, given all the others, with its Pareto k."""
        if self.method != "nuts":
            raise BayesartError("LOO needs draws. Use sample() in place of fit().")
        return self._loo.copy()

    @cached_property
    def _loo(self) -> pd.DataFrame:
        return self._left_out()

    def summary(self) -> dict[str, Any]:
        return super().summary() | {"unsold": self.kind}

    @abstractmethod
    def imputed(self) -> dict[str, tuple[Market, Array]]:
        """For this package's second opinions: markets with other prices, and the lots that have one."""

    @abstractmethod
    def _left_out(self) -> pd.DataFrame: ...

    @abstractmethod
    def _valued(
        self, new: NewLots, date: object, reserve: float | str | None
    ) -> tuple[NewLots, Iterator[Valued]]: ...

    def _beside(self, base: str | int | None, level: float) -> dict[str, pd.DataFrame]:
        return {OFFERED: self.index(base, level=level)}

    def _arithmetic_path(self, path: Uncertain) -> Uncertain:
        raise BayesartError("With unsold lots there is only the geometric index. Leave mean out.")


def approximation_from(maximum: Maximum, law: Outcome) -> "OutcomeApproximation":
    from bayesart.bayes.outcomes import OutcomeApproximation

    found = maximum.estimates
    scalars = {name: found.value(name) for name in law.scalars if name in found.scalars}
    # On a boundary the prior, and not the peak, says where the posterior lies.
    scalars = {
        n: v if n not in found.facts["boundary"] else np.sign(v) * min(max(abs(v), 0.01), 0.99)
        for n, v in scalars.items()
    }
    return OutcomeApproximation(*maximum.sites, scalars, found.centre(law.vector))


def loo_of(equation: Equation, rows: Array) -> pd.DataFrame:
    from bayesart.bayes.posterior import loo_table

    assert isinstance(equation.estimates, PosteriorEstimates)
    return loo_table(rows, equation.log_densities(), equation.estimates.chains["intercept"].size)
