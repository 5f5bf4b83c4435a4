"""`unsold="heckman"`: the sold lots' prices, and a probit of selling whose error goes with theirs."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from bayesart.arrays import SIMULATION_SEED, Array, blas_threads
from bayesart.bayes.outcomes import sample_outcomes
from bayesart.bayes.plain.imported import hedonic_draws
from bayesart.bayes.sampling.nuts import Settings
from bayesart.design.market import Design, Market
from bayesart.design.new_lots import NewLots
from bayesart.design.subsets import Subset
from bayesart.design.unsold import selection_design, selection_law
from bayesart.errors import BayesartError
from bayesart.estimator import Estimator, GivenPriors
from bayesart.laws.selection import RHO, Selection
from bayesart.ml.unsold.outcomes import Maximum, fit_outcomes
from bayesart.ml.unsold.two_step import fit_two_steps
from bayesart.priors import Priors
from bayesart.results.archive import Archive
from bayesart.results.equation import Equation
from bayesart.results.estimates import Estimates
from bayesart.results.packing import pack_hedonic, unpack_hedonic
from bayesart.results.predictive import Mixture
from bayesart.results.record import HedonicRecord
from bayesart.results.residuals import Residuals
from bayesart.results.valuation import Valued, predictor_for
from bayesart.specification import Model, Specification, default_priors
from bayesart.unsold.demand import demand_table
from bayesart.unsold.record import UnsoldRecord, approximation_from, draws_above, mean_above

_CLEAR = 0.01  # the p-value under which the features of selling alone count as telling


class HeckmanEstimator(Estimator):
    def __init__(
        self, market: Market, spec: Specification, selling: Market, priors: GivenPriors
    ) -> None:
        self._selling, self._law = selling, selection_law(market, selling)[0]
        usual = default_priors(spec, market)
        of_selection = self._law.priors(float(market.log_price.std()))
        usual = Priors(usual.parameters | of_selection, usual.slopes)
        self.main = Model(market, spec, usual.overridden(priors), self._law)

    def sample(self, settings: Settings) -> HedonicRecord:
        start = approximation_from(self._maximum, self._law)
        estimates, warnings = sample_outcomes(self.main, start, settings)
        peaks = [message for message in self._maximum.warnings if "two peaks" in message]
        return self._record(estimates, peaks + warnings)

    def fit(self, **options: Any) -> HedonicRecord:
        if not options.get("two_step"):
            return self._record(self._maximum.estimates, self._maximum.warnings)
        with blas_threads(self.main.market.width):
            return self._record(*fit_two_steps(self.main))

    def to_pymc(self, likelihood: Callable[..., Any] | None) -> Any:
        if likelihood is not None:
            raise BayesartError("Heckman's model has a likelihood of its own. Leave yours out.")
        return super().to_pymc(None)

    def from_pymc(self, idata: Any) -> HedonicRecord:
        return self._record(*hedonic_draws(self.main, idata))

    @cached_property
    def _maximum(self) -> Maximum:
        with blas_threads(self.main.market.width):
            return fit_outcomes(self.main)

    def _record(self, estimates: Estimates, warnings: list[str]) -> HedonicRecord:
        return HeckmanRecord(self.main.market, self.main.spec, estimates, warnings, self._selling)


def heckman_spec(spec: Specification) -> tuple[Specification, list[str]]:
    """The nearest whose errors are normal, of one size; and what to say if that is another."""
    plain = Specification(spec.process)
    said = f"Heckman's model has normal errors of one size, so this is {plain.label}, and not {spec.label}."
    return plain, [said] * (plain != spec)


class HeckmanRecord(UnsoldRecord):
    kind = Selection.kind

    def __init__(
        self,
        market: Market,
        spec: Specification,
        estimates: Estimates,
        warnings: Iterable[str],
        selling: Market,
    ) -> None:
        super().__init__(market, spec, estimates, warnings)
        self.label += "+heckman"
        self.selling, (self.law, order) = selling, selection_law(market, selling)
        self._rows = selling.rows[order]

    @property
    def equations(self) -> list[Equation]:
        return [Equation(self.market, self.spec, self.estimates, self.law, rows=self._rows)]

    @cached_property
    def residuals(self) -> Residuals:
        market = self.market.with_prices(self.corrected_prices())
        return Residuals(market, self.spec, self.estimates)

    def corrected_prices(self) -> Array:
        """Each error, less its mean among lots that sell, and with the variance that selling took."""
        rho, sigma = (self.estimates.parameter(name).estimate for name in (RHO, "sigma"))
        index = self.law.design[: self.size] @ self.estimates.centre(Selection.vector)
        mills = mean_above(-index)
        errors = self.paid - self.fitted - rho * sigma * mills
        return self.fitted + errors / np.sqrt(1 - min(rho**2, 1) * mills * (mills + index))

    def estimator_for(self, part: Market, lots: Array, priors: GivenPriors) -> Estimator:
        """Each period loses as large a share of its unsold lots, or selling would seem rarer."""
        selling, first = self.selling, int(self.periods[lots].min())
        shares = (np.bincount(self.periods, lots) + 1e-9) / (self.counts + 1e-9)
        drawn = np.random.default_rng(SIMULATION_SEED).random(selling.size) < shares[selling.period]
        drawn &= (selling.period >= first) & (selling.period < first + part.calendar.length)
        priced = np.isin(selling.rows, self.market.rows)
        kept = np.where(priced, np.isin(selling.rows, part.rows), drawn)
        selling = Subset.of(selling, kept).market
        if not np.isin(part.rows, selling.rows).all():
            raise BayesartError("The lots that are left cannot tell the features of selling apart.")
        return HeckmanEstimator(part, self.spec, selling, priors)

    def if_sold(self, law: Mixture, design: Design, whole: Any, lots: Array) -> Mixture:
        places = pd.Index(whole.selling.encoding.names).get_indexer(self.selling.encoding.names)
        features = whole.law.design[lots][:, 1 + places]
        probit = selection_design(self.selling, Design(features, design.period, []))
        return self._paid(law, probit @ self.estimates.centre(Selection.vector))

    def _paid(self, law: Mixture, index: Array) -> Mixture:
        """Given that lots with this index of the probit sell."""
        rho, sigma = (self.estimates.parameter(name).estimate for name in (RHO, "sigma"))
        shared = np.clip(rho, -0.999, 0.999) * sigma * np.log(self.log_base)
        luck = draws_above(-index, law)
        rest = np.sqrt(np.maximum(law.deviations**2 - shared**2, 1e-4 * shared**2))
        return Mixture(*np.broadcast_arrays(law.means + shared * luck, rest))

    def examine(self) -> dict[str, str]:
        found = {code: text for code, text in super().examine().items() if code != "unsold"}
        priced, encoding = set(self.market.encoding.formula.columns), self.selling.encoding
        factors, terms = encoding.formula.factors, encoding.term_of_column
        only = np.flatnonzero([any(set(factors[f].columns) - priced for f in t) for t in terms])
        why = "every feature of selling is in the price's formula too"
        if len(only):
            draws = self.estimates.draws()[Selection.vector][:, 1 + only]
            mean, covariance = draws.mean(axis=0), np.atleast_2d(np.cov(draws.T))
            if chdtrc(len(only), mean @ np.linalg.solve(covariance, mean)) < _CLEAR:
                return found
            why = "the features that only selling has say little about it"
        return found | {
            "weak-selection": f"Nothing but the normal shape of the errors tells selection from skewed "
            f"prices, as {why}: add to --selection a feature that changes whether a lot sells and "
            "not what it is worth, or use --unsold censored."
        }

    def demand(self, level: float) -> pd.DataFrame:
        return demand_table(self.selling, self.selling.log_price > 0.5, None, level)

    def diagnostics(self) -> pd.DataFrame:
        """The one test of this model: whether selling goes with the price's error."""
        rho = self.estimates.parameter(RHO)
        p_value = float(2 * ndtr(-abs(rho.estimate / rho.se)))
        side = "dearer" if rho.estimate > 0 else "cheaper"
        reading = "selling does not clearly go with the price"
        if p_value < 0.05:
            reading = f"the lots that sold are {side} than they look"
        row = "selection", rho.estimate / rho.se, p_value, reading
        return pd.DataFrame([row], columns=["test", "statistic", "p_value", "reading"])

    def valued(self, new: NewLots, date: object, reserve: float | str | None) -> Iterator[Valued]:
        if reserve is not None:
            raise BayesartError("Heckman's model knows no reserve. Fit with --unsold censored.")
        draws = self.estimates.draws()
        other = NewLots.read(new.table, self.selling, new.reading, date)
        predictor, usable = predictor_for(new, self.market, self.spec, draws), new.problem == ""
        design = selection_design(self.selling, other.design)
        known = (other.problem == "")[usable]
        places = (np.cumsum(other.problem == "") - 1)[usable]
        tilt = draws[RHO] * draws["sigma"] * np.log(self.log_base)

        def valued(lots: slice) -> Valued:
            law = predictor.law(new.design[lots], self.log_base)
            index = np.full(law.means.shape, np.nan)
            index[known[lots]] = design[places[lots][known[lots]]] @ draws[self.law.vector].T
            proceeds = np.exp(law.means + law.deviations**2 / 2) * ndtr(index + tilt)
            paid = self._paid(law, np.nan_to_num(index.mean(axis=1)))

            def if_sold(probability: float) -> Array:
                return np.where(known[lots], paid.quantile(probability), np.nan)

            return Valued(lots, law, [ndtr(index).mean(axis=1), proceeds.mean(axis=1)], if_sold)

        lacking = f"{(~known).sum():,} of the lots lack a feature of selling, and so have no chance of it."
        new.warnings.extend([lacking] * (not known.all()))
        return map(valued, predictor.chunks(len(places)))

    def packed(self) -> Archive:
        (archive := super().packed()).nest("selling", pack_hedonic(self.selling, self.spec))
        archive.facts["kind"] = self.kind
        return archive

    @classmethod
    def unpacked(cls, first: HedonicRecord, archive: Archive) -> HedonicRecord:
        selling = unpack_hedonic(archive.nested("selling"), first.market)[0]
        return cls(first.market, first.spec, first.estimates, first.warnings, selling)
