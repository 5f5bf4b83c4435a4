"""`unsold="heckman"`: the sold lots' prices, and a probit of selling whose error goes with theirs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bayesart.arrays import Array, blas_threads
from bayesart.design.market import Market
from bayesart.design.new_lots import NewLots
from bayesart.design.unsold import selection_design, selection_law
from bayesart.errors import BayesartError
from bayesart.laws.selection import RHO, Selection
from bayesart.ml.unsold.outcomes import Maximum, fit_outcomes
from bayesart.ml.unsold.two_step import fit_two_steps
from bayesart.priors import Priors
from bayesart.results.archive import Archive
from bayesart.results.estimates import Estimates
from bayesart.results.packing import pack_estimates, pack_hedonic, unpack_estimates, unpack_hedonic
from bayesart.results.record import HedonicRecord
from bayesart.results.valuation import Valued, predictor_for
from bayesart.specification import Model, Specification, default_priors
from bayesart.unsold.demand import demand_table
from bayesart.unsold.fit import SOLD, Equation, UnsoldFit, UnsoldModel, approximation_from, loo_of

if TYPE_CHECKING:
    from bayesart.bayes.sampling.nuts import Settings

_CLEAR = 0.01  # the p-value under which the features of selling alone count as telling


class HeckmanModel(UnsoldModel):
    def __init__(
        self, market: Market, spec: Specification, selling: Market, priors: Mapping[str, str] | None
    ) -> None:
        self._selling, self._law = selling, selection_law(market, selling)[0]
        usual = default_priors(spec, market)
        own = self._law.priors(float(market.log_price.std()))
        self.main = Model(
            market, spec, Priors(usual.parameters | own, usual.slopes).overridden(priors), self._law
        )

    @property
    def priors(self) -> dict[str, str]:
        return self.main.priors.written()

    def sample(self, settings: "Settings") -> "HeckmanFit":
        from bayesart.bayes.outcomes import sample_outcomes

        estimates, warnings = sample_outcomes(
            self.main, approximation_from(self._maximum, self._law), settings
        )
        peaks = [message for message in self._maximum.warnings if "two peaks" in message]
        return self._result(estimates, peaks + warnings)

    def fit(self, two_step: bool) -> "HeckmanFit":
        if not two_step:
            return self._result(self._maximum.estimates, self._maximum.warnings)
        with blas_threads(self.main.market.width):
            return self._result(*fit_two_steps(self.main))

    def to_pymc(self, likelihood: Callable[..., Any] | None) -> Any:
        from bayesart.bayes.hedonic import to_pymc

        if likelihood is not None:
            raise BayesartError("Heckman's model has a likelihood of its own. Leave yours out.")
        return to_pymc(self.main)

    @cached_property
    def _maximum(self) -> Maximum:
        with blas_threads(self.main.market.width):
            return fit_outcomes(self.main)

    def _result(self, estimates: Estimates, warnings: list[str]) -> "HeckmanFit":
        return HeckmanFit(self.main.market, self.main.spec, estimates, warnings, self._selling)


def heckman_spec(spec: Specification) -> tuple[Specification, list[str]]:
    """The nearest whose errors are normal, of one size; and what to say if that is another."""
    plain = Specification(spec.process)
    said = f"Heckman's model has normal errors of one size, so this is {plain.label}, and not {spec.label}."
    return plain, [said] * (plain != spec)


@dataclass(frozen=True, eq=False)
class HeckmanRecord(HedonicRecord):
    selling: Market

    @cached_property
    def residuals(self) -> Any:
        raise BayesartError(
            "The sold lots' errors are a selection, so the usual tests do not apply."
        )

    def examine(self) -> dict[str, str]:
        found = {code: text for code, text in super().examine().items() if code != "unsold"}
        formula, encoding = self.market.encoding.formula, self.selling.encoding
        own = np.flatnonzero(
            [
                any(set(encoding.formula.factors[f].columns) - set(formula.columns) for f in term)
                for term in encoding.term_of_column
            ]
        )
        why = "every feature of selling is in the price's formula too"
        if len(own):
            draws = self.estimates.draws()[Selection.vector][:, 1 + own]
            mean, covariance = draws.mean(axis=0), np.atleast_2d(np.cov(draws.T))
            if chdtrc(len(own), mean @ np.linalg.solve(covariance, mean)) < _CLEAR:
                return found
            why = "the features that only selling has say little about it"
        return found | {
            "weak-selection": f"Nothing but the normal shape of the errors tells selection from skewed "
            f"prices, as {why}: add to --selection a feature that changes whether a lot sells and "
            "not what it is worth, or use --unsold censored."
        }


class HeckmanFit(UnsoldFit):
    kind = Selection.kind
    internals: HeckmanRecord

    def __init__(
        self,
        market: Market,
        spec: Specification,
        estimates: Estimates,
        warnings: Sequence[str],
        selling: Market,
    ) -> None:
        super().__init__(market, spec, estimates, warnings)
        parts: dict[str, Any] = vars(self.internals) | {"label": f"{spec.label}+heckman"}
        self.internals = HeckmanRecord(**parts, selling=selling)
        self._law, self._order = selection_law(market, selling)

    def selection(self, *, level: float = 0.95) -> pd.DataFrame:
        """The probit of selling: its intercept, its slopes, and each period's effect."""
        summary = self.internals.estimates.summary(self._law.vector, level)
        return pd.DataFrame({"term": self._law.names, **summary._asdict()})

    def demand(self, *, level: float = 0.95) -> pd.DataFrame:
        selling = self.internals.selling
        return demand_table(selling, selling.log_price > 0.5, None, level)

    def diagnostics(self) -> pd.DataFrame:
        """The one test of this model: whether selling goes with the price's error."""
        rho = self.internals.estimates.parameter(RHO)
        p_value = float(2 * ndtr(-abs(rho.estimate / rho.se)))
        side = "dearer" if rho.estimate > 0 else "cheaper"
        reading = (
            f"the lots that sold are {side} than they look"
            if p_value < 0.05
            else "selling does not clearly go with the price"
        )
        row = {
            "test": "selection",
            "statistic": rho.estimate / rho.se,
            "p_value": p_value,
            "reading": reading,
        }
        return pd.DataFrame([row])

    def imputed(self) -> dict[str, tuple[Market, Array]]:
        market = self.internals.market
        return {SOLD: (market, np.ones(market.size, dtype=bool))}

    def _left_out(self) -> pd.DataFrame:
        record = self.internals
        equation = Equation(record.market, record.spec, self._law, record.estimates)
        table = loo_of(equation, record.selling.rows[self._order])
        return table.sort_values("row", ignore_index=True)

    def _valued(
        self, new: NewLots, date: object, reserve: float | str | None
    ) -> tuple[NewLots, Iterator[Valued]]:
        if reserve is not None:
            raise BayesartError("Heckman's model knows no reserve. Fit with --unsold censored.")
        record, draws = self.internals, self.internals.estimates.draws()
        other = NewLots.read(new.table, record.selling, new.reading, date)
        predictor, usable = predictor_for(new, record.market, record.spec, draws), new.problem == ""
        design = selection_design(record.selling, other.design)
        known = (other.problem == "")[usable]
        places = (np.cumsum(other.problem == "") - 1)[usable]
        tilt = draws[RHO] * draws["sigma"] * np.log(record.log_base)

        def valued(lots: slice) -> Valued:
            law = predictor.law(new.design[lots], record.log_base)
            index = np.full(law.means.shape, np.nan)
            index[known[lots]] = design[places[lots][known[lots]]] @ draws[self._law.vector].T
            proceeds = np.exp(law.means + law.deviations**2 / 2) * ndtr(index + tilt)
            return Valued(lots, law, [ndtr(index).mean(axis=1), proceeds.mean(axis=1)])

        lacking = f"{(~known).sum():,} of the lots lack a feature of selling, and so have no chance of it."
        new = replace(new, warnings=new.warnings + [lacking] * (not known.all()))
        return new, map(valued, predictor.chunks(len(places)))

    def _packed(self) -> Archive:
        record = self.internals
        archive = pack_hedonic(record.market, record.spec)
        pack_estimates(archive, record.estimates)
        archive.nest("selling", pack_hedonic(record.selling, record.spec))
        archive.facts["kind"] = self.kind
        return archive

    @classmethod
    def unpacked(cls, archive: Archive) -> "HeckmanFit":
        market, spec = unpack_hedonic(archive)
        selling = unpack_hedonic(archive.nested("selling"), market)[0]
        return cls(market, spec, unpack_estimates(archive), archive.facts["warnings"], selling)
