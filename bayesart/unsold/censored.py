"""`unsold="censored"`: log bid = the log estimate, which is hedonic, + a surprise, which is censored.

The estimate knows a lot's hidden quality, so a reserve that follows it is tied to the hedonic
error. It is not tied to the surprise. The two equations share no parameter, and are fitted apart.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array, blas_threads
from bayesart.bayes.hedonic import to_pymc
from bayesart.bayes.outcomes import sample_outcomes
from bayesart.bayes.plain.imported import BIDS_PREFIX, hedonic_draws
from bayesart.bayes.sampling.nuts import Settings
from bayesart.design.market import Design, Market
from bayesart.design.new_lots import NewLots
from bayesart.design.unsold import bids_design, bids_law, bids_market, scale_design
from bayesart.estimator import Estimator, GivenPriors
from bayesart.laws.bids import AT_START, PRICED, UNDISCLOSED, UNSOLD, Bids
from bayesart.ml.unsold.outcomes import Maximum, fit_outcomes
from bayesart.priors import Prior, Priors
from bayesart.results.archive import Archive
from bayesart.results.equation import Equation
from bayesart.results.estimates import Estimates
from bayesart.results.packing import pack_estimates, pack_matrix, unpack_estimates, unpack_matrix
from bayesart.results.predictive import Mixture, Predictor
from bayesart.results.record import HedonicRecord
from bayesart.results.residuals import Residuals
from bayesart.results.valuation import Valued
from bayesart.specification import Model, Specification, default_priors
from bayesart.unsold.chances import BidValuer, calibration
from bayesart.unsold.demand import demand_table
from bayesart.unsold.record import (
    UnsoldRecord,
    approximation_from,
    draws_above,
    fitted_values,
    mean_above,
)
from bayesart.unsold.sums import prefixed, summed

_FEWEST_FOR_PERSISTENCE = 8  # periods
_USUAL_SURPRISE = 0.5  # in natural logs: the scale of the bids' default priors


class CensoredEstimator(Estimator):
    def __init__(self, market: Market, spec: Specification, law: Bids, priors: GivenPriors) -> None:
        bids, self._columns = bids_market(market, law)
        bids_spec = _bids_spec(spec, bids, law)
        usual = default_priors(bids_spec, bids, _USUAL_SURPRISE * law.unit)
        usual.parameters["intercept"] = Prior("Normal", (0.0, 2 * law.unit))
        usual = Priors(usual.parameters | law.priors(law.unit), usual.slopes)
        names = {prefixed(name): name for name in [*usual.written(), "slopes"]}
        given = dict(priors or {})
        of_bids = {names[name]: given.pop(name) for name in list(given) if name in names}
        if not spec.law.shape.is_normal:
            market = replace(market, rounded=True)
        super().__init__(market, spec, given)
        self.bids, self._law = Model(bids, bids_spec, usual.overridden(of_bids), law), law

    @property
    def priors(self) -> dict[str, str]:
        of_bids = self.bids.priors.written()
        return super().priors | {prefixed(name): prior for name, prior in of_bids.items()}

    def sample(self, settings: Settings) -> HedonicRecord:
        first = super().sample(settings)
        seed = int(np.random.default_rng([first.estimates.facts["seed"], 1]).integers(2**31))
        start = approximation_from(self._maximum, self._law)
        settings, kept = replace(settings, seed=seed), first.estimates.facts["draws"]
        return self._joined(first, *sample_outcomes(self.bids, start, settings, kept))

    def fit(self, **options: Any) -> HedonicRecord:
        return self._joined(super().fit(), self._maximum.estimates, self._maximum.warnings)

    def to_pymc(self, likelihood: Callable[..., Any] | None) -> Any:
        return to_pymc(self.main, likelihood, bid=self.bids)

    def from_pymc(self, idata: Any) -> HedonicRecord:
        return self._joined(super().from_pymc(idata), *hedonic_draws(self.bids, idata, BIDS_PREFIX))

    @cached_property
    def _maximum(self) -> Maximum:
        with blas_threads(self.bids.market.crossed_width):
            return fit_outcomes(self.bids)

    def _joined(self, first: HedonicRecord, bids: Estimates, said: list[str]) -> HedonicRecord:
        lines = calibration(self._law, self._maximum, first)
        bids = replace(bids, facts=bids.facts | {"calibration": lines})
        equation = Equation(self.bids.market, self.bids.spec, bids, self._law, BIDS_PREFIX)
        warnings = first.warnings + [f"In the bids' equation: {message}" for message in said]
        return CensoredRecord(first, equation, self._columns, warnings)


def _bids_spec(spec: Specification, market: Market, law: Bids) -> Specification:
    """Surprises die away as estimates catch up. Under `fe` they are free, if every period has a price."""
    priced = np.bincount(market.period, law.result == PRICED)[market.counts > 0]
    if not spec.process.random and priced.all():
        return Specification.named("fe")
    return Specification.named("are" if len(priced) >= _FEWEST_FOR_PERSISTENCE else "re")


class CensoredRecord(UnsoldRecord):
    """Its market's prices are the estimates, so its residuals and checks are those of `first`."""

    kind = Bids.kind

    def __init__(
        self, first: HedonicRecord, bids: Equation, columns: Array, warnings: Iterable[str]
    ) -> None:
        assert isinstance(bids.outcome, Bids)
        estimates = summed(first.estimates, bids.estimates, columns, first.process)
        super().__init__(first.market, first.spec, estimates, warnings)
        self.label += "+censored"
        self.first, self.bids, self.law, self._columns = first, bids, bids.outcome, columns

    @property
    def equations(self) -> list[Equation]:
        return [*self.first.equations, self.bids]

    @property
    def paid(self) -> Array:
        return self.market.log_price + self._prices_over_estimates

    @cached_property
    def residuals(self) -> Residuals:
        return self.first.residuals

    def examine(self) -> dict[str, str]:
        return {code: text for code, text in self.first.examine().items() if code != "unsold"}

    def demand(self, level: float) -> pd.DataFrame:
        over = self._prices_over_estimates / self.law.unit
        return demand_table(self.market, self.law.result != UNSOLD, over, level)

    def imputed(self) -> dict[str, tuple[Market, Array]]:
        law, share = self.law, self._scalars.get("reserve_share", 1)
        reserve = np.where(np.isnan(law.reserve), law.unit * np.log(share), law.reserve)
        found = super().imputed()
        for name, part in (("the reserve", 1), ("half the reserve", 0.5)):
            guess = self.market.log_price + reserve + law.unit * np.log(part)
            market = self.market.with_prices(np.where(np.isnan(self.paid), guess, self.paid))
            found[f"unsold at {name}"] = market, law.result != UNDISCLOSED
        return found

    def corrected_prices(self) -> Array:
        """The best bid where it was seen, and otherwise its mean, given what became of the lot."""
        law, market = self.law, self.market
        floor, scatter, _ = law.floor(self._scalars)
        mean = fitted_values(self.bids.market, self.bids.estimates)
        variance = self.bid_scales(market.period, market.log_price) ** 2
        spread, sign = np.sqrt(variance + scatter), np.where(law.result == UNSOLD, -1, 1)
        unseen = mean + sign * variance / spread * mean_above(sign * (floor - mean) / spread)
        results = [law.result == PRICED, law.result == AT_START]
        return market.log_price + np.select(results, [law.bid, (floor + law.reserve) / 2], unseen)

    def bid_scales(self, period: Array, log_price: Array) -> Array:
        design = scale_design(self.market, period, log_price)[0]
        return self._scalars["sigma"] * np.exp(design @ self.bids.estimates.centre(Bids.vector))

    def valued(self, new: NewLots, date: object, reserve: float | str | None) -> Iterator[Valued]:
        return iter(BidValuer(self.first, self.bids, self._columns, new, reserve))

    def estimator_for(self, part: Market, lots: Array, priors: GivenPriors) -> Estimator:
        law = self.law[lots]
        law = bids_law(part, law.result, law.bid, law.reserve)
        return CensoredEstimator(part, self.spec, law, priors)

    def if_sold(self, law: Mixture, design: Design, whole: Any, lots: Array) -> Mixture:
        """As for any hold-out, a lot's estimate is not used; its reserve's share of it is."""
        bids, unit = self.bids, self.law.unit
        ahead = int(design.period.max()) + 1 - self.calendar.length
        predictor = Predictor(bids.market, bids.spec, bids.estimates.draws(), ahead)
        scales = self.bid_scales(design.period, unit * law.means.mean(axis=1))
        design = bids_design(self.market, self._columns, design)
        design = replace(design, variance_weight=(scales / self._scalars["sigma"]) ** 2)
        surprise = predictor.law(design, self.log_base)
        mean = surprise.means.mean(axis=1)
        spread = np.sqrt(surprise.means.var(axis=1) + (surprise.deviations**2).mean(axis=1))
        held_out = whole.law[lots]
        floor = held_out.floor({"reserve_share": 0.75} | self._scalars)[0] / unit
        over = mean[:, None] + spread[:, None] * draws_above((floor - mean) / spread, law)
        over = np.fmax(over, held_out.reserve[:, None] / unit)  # A lone bidder pays the reserve.
        return Mixture(*np.broadcast_arrays(law.means + over, law.deviations))

    @cached_property
    def _scalars(self) -> dict[str, float]:
        found = self.bids.estimates
        return {n: found.parameter(n).estimate for n in Bids.scalars if n in found.parameter_names}

    @property
    def _prices_over_estimates(self) -> Array:
        return np.where(self.law.result == AT_START, self.law.reserve, self.law.bid)

    def packed(self) -> Archive:
        archive, bids, law = self.first.packed(), Archive(), self.law
        pack_estimates(bids, self.bids.estimates)
        bids.facts |= {"spec": self.bids.spec.options, "names": law.names, "unit": law.unit}
        arrays = ("deviations", "pooled", "result", "bid", "reserve")
        bids.add("law", {name: getattr(law, name) for name in arrays})
        bids.add("design", pack_matrix(law.design))
        bids.add("features", {"columns": self._columns})
        archive.nest("bids", bids)
        archive.facts["kind"] = self.kind
        return archive

    @classmethod
    def unpacked(cls, first: HedonicRecord, archive: Archive) -> HedonicRecord:
        facts = (bids := archive.nested("bids")).facts
        design, columns = unpack_matrix(bids.group("design")), bids.group("features")["columns"]
        law = Bids(design, facts["names"], unit=facts["unit"], **bids.group("law"))
        market = bids_market(first.market, law, columns)[0]
        spec = Specification.named(**facts["spec"])
        equation = Equation(market, spec, unpack_estimates(bids), law, BIDS_PREFIX)
        return cls(first, equation, columns, first.warnings)
