"""`unsold="censored"`: log bid = the log estimate, which is hedonic, + a surprise, which is censored.

The estimate knows a lot's hidden quality, so a reserve that follows it is tied to the hedonic
error. It is not tied to the surprise. The two equations share no parameter, and are fitted apart.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesart import ml
from bayesart.arrays import Array, blas_threads
from bayesart.design.market import Market
from bayesart.design.new_lots import NewLots
from bayesart.design.unsold import bids_market
from bayesart.laws.bids import AT_START, PRICED, UNDISCLOSED, UNSOLD, Bids
from bayesart.ml.unsold.outcomes import Maximum, fit_outcomes
from bayesart.priors import Prior, Priors
from bayesart.results.archive import Archive
from bayesart.results.estimates import Estimates
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.packing import (
    pack_estimates,
    pack_hedonic,
    pack_matrix,
    unpack_estimates,
    unpack_hedonic,
    unpack_matrix,
)
from bayesart.results.record import HedonicRecord
from bayesart.results.valuation import Valued
from bayesart.specification import Model, Specification, default_priors
from bayesart.unsold.chances import BidValuer, calibration
from bayesart.unsold.demand import demand_table
from bayesart.unsold.fit import SOLD, Equation, UnsoldFit, UnsoldModel, approximation_from, loo_of
from bayesart.unsold.sums import prefixed, summed

if TYPE_CHECKING:
    from bayesart.bayes.sampling.nuts import Settings

_FEWEST_FOR_PERSISTENCE = 8  # periods
_USUAL_SURPRISE = 0.5  # in natural logs: the scale of the bids' default priors


class CensoredModel(UnsoldModel):
    def __init__(
        self, market: Market, spec: Specification, law: Bids, priors: Mapping[str, str] | None
    ) -> None:
        own, self._columns = bids_market(market, law)
        bids_spec = _bids_spec(spec, own, law)
        usual = default_priors(bids_spec, own, _USUAL_SURPRISE * law.unit)
        usual.parameters["intercept"] = Prior("Normal", (0.0, 2 * law.unit))
        usual = Priors(usual.parameters | law.priors(law.unit), usual.slopes)
        names = {prefixed(name): name for name in [*usual.written(), "slopes"]}
        given = dict(priors or {})
        theirs = {names[name]: given.pop(name) for name in list(given) if name in names}
        self.main = Model(market, spec, default_priors(spec, market).overridden(given))
        self.bids, self._law = Model(own, bids_spec, usual.overridden(theirs), law), law

    @property
    def priors(self) -> dict[str, str]:
        theirs = {prefixed(name): prior for name, prior in self.bids.priors.written().items()}
        return self.main.priors.written() | theirs

    def sample(self, settings: "Settings") -> "CensoredFit":
        from bayesart.bayes.hedonic import sample
        from bayesart.bayes.outcomes import sample_outcomes

        first = sample(self.main, settings)
        seed = int(
            np.random.default_rng([first.internals.estimates.facts["seed"], 1]).integers(2**31)
        )
        guide = approximation_from(self._maximum, self._law)
        return self._joined(first, *sample_outcomes(self.bids, guide, replace(settings, seed=seed)))

    def fit(self, two_step: bool) -> "CensoredFit":
        first = ml.fit(self.main.market, self.main.spec)
        return self._joined(first, self._maximum.estimates, self._maximum.warnings)

    def to_pymc(self, likelihood: Callable[..., Any] | None) -> Any:
        from bayesart.bayes.hedonic import to_pymc

        return to_pymc(self.main, likelihood, bid=self.bids)

    @cached_property
    def _maximum(self) -> Maximum:
        with blas_threads(self.bids.market.crossed_width):
            return fit_outcomes(self.bids)

    def _joined(
        self, first: HedonicFit, estimates: Estimates, warnings: list[str]
    ) -> "CensoredFit":
        lines = calibration(self._law, self._maximum, first.internals)
        estimates = replace(estimates, facts=estimates.facts | {"calibration": lines})
        bids = Equation(self.bids.market, self.bids.spec, self._law, estimates)
        own = [f"In the bids' equation: {message}" for message in warnings]
        return CensoredFit(first.internals, bids, self._columns, first.warnings + own)


def _bids_spec(spec: Specification, market: Market, law: Bids) -> Specification:
    """Surprises die away as estimates catch up. Under `fe` they are free, if every period has a price."""
    priced = np.bincount(market.period, law.result == PRICED)[market.counts > 0]
    if not spec.process.random and priced.all():
        return Specification.named("fe")
    return Specification.named("are" if len(priced) >= _FEWEST_FOR_PERSISTENCE else "re")


@dataclass(frozen=True, eq=False)
class CensoredRecord(HedonicRecord):
    """Its market's prices are the estimates, and so its residuals and checks are those of `first`."""

    first: HedonicRecord

    @cached_property
    def residuals(self) -> Any:
        return self.first.residuals

    def examine(self) -> dict[str, str]:
        return {code: text for code, text in self.first.examine().items() if code != "unsold"}


class CensoredFit(UnsoldFit):
    """`volatility`, `spread` and `diagnostics` are of the estimates' equation."""

    kind = Bids.kind
    internals: CensoredRecord

    def __init__(
        self, first: HedonicRecord, bids: Equation, columns: Array, warnings: Sequence[str]
    ) -> None:
        assert isinstance(bids.law, Bids)
        estimates = summed(first.estimates, bids.estimates, columns, first.process)
        super().__init__(first.market, first.spec, estimates, warnings)
        parts: dict[str, Any] = vars(self.internals) | {"label": f"{first.label}+censored"}
        self.internals = CensoredRecord(**parts, first=first)
        self._bids, self._law, self._columns = bids, bids.law, columns

    def demand(self, *, level: float = 0.95) -> pd.DataFrame:
        over = self._prices_over_estimates / self._law.unit
        return demand_table(self.internals.market, self._law.result != UNSOLD, over, level)

    def diagnostics(self) -> pd.DataFrame:
        """Tests of the estimates' equation, each with a one-line reading."""
        from bayesart.results.diagnostics import diagnose

        return diagnose(self.internals.residuals)

    def imputed(self) -> dict[str, tuple[Market, Array]]:
        market, law, over = self.internals.market, self._law, self._prices_over_estimates
        share = (
            self._bids.estimates.parameter("reserve_share").estimate
            if np.isnan(law.reserve).any()
            else 1
        )
        reserve = np.where(np.isnan(law.reserve), law.unit * np.log(share), law.reserve)
        cases = {SOLD: (np.isfinite(over), 0.0)}
        cases["unsold at the reserve"] = (law.result != UNDISCLOSED, 0.0)
        cases["unsold at half the reserve"] = (law.result != UNDISCLOSED, law.unit * np.log(0.5))
        return {
            name: (
                market.with_prices(
                    market.log_price + np.where(np.isnan(over), reserve + cut, over)
                ),
                kept,
            )
            for name, (kept, cut) in cases.items()
        }

    @property
    def _prices_over_estimates(self) -> Array:
        return np.where(self._law.result == AT_START, self._law.reserve, self._law.bid)

    def _left_out(self) -> pd.DataFrame:
        """The two posteriors are independent, so a lot's two scores add up."""
        from bayesart.bayes.posterior import Posterior

        first = self.internals.first
        ours = Posterior(first.market, first.spec, first.estimates, []).loo()
        theirs = loo_of(self._bids, first.market.rows)
        totals = {name: ours[name] + theirs[name] for name in ("elpd_loo", "p_loo")}
        return ours.assign(**totals, pareto_k=np.maximum(ours["pareto_k"], theirs["pareto_k"]))

    def _valued(
        self, new: NewLots, date: object, reserve: float | str | None
    ) -> tuple[NewLots, Iterator[Valued]]:
        return new, iter(BidValuer(self.internals.first, self._bids, self._columns, new, reserve))

    def _packed(self) -> Archive:
        first, law = self.internals.first, self._law
        archive, bids = pack_hedonic(first.market, first.spec), Archive()
        pack_estimates(archive, first.estimates)
        pack_estimates(bids, self._bids.estimates)
        bids.facts |= {"spec": self._bids.spec.options, "names": law.names, "unit": law.unit}
        arrays = {
            name: getattr(law, name)
            for name in ("deviations", "pooled", "result", "bid", "reserve")
        }
        bids.add("law", arrays)
        bids.add("design", pack_matrix(law.design))
        bids.add("features", {"columns": self._columns})
        archive.nest("bids", bids)
        archive.facts["kind"] = self.kind
        return archive

    @classmethod
    def unpacked(cls, archive: Archive) -> "CensoredFit":
        first = HedonicRecord.of(*unpack_hedonic(archive), unpack_estimates(archive))
        facts = (bids := archive.nested("bids")).facts
        design, columns = unpack_matrix(bids.group("design")), bids.group("features")["columns"]
        law = Bids(design, facts["names"], unit=facts["unit"], **bids.group("law"))
        spec = Specification.named(**facts["spec"])
        market = bids_market(first.market, law, columns)[0]
        return cls(
            first,
            Equation(market, spec, law, unpack_estimates(bids)),
            columns,
            archive.facts["warnings"],
        )
