"""Under the censored model: a lot's best bid, its chance of selling, and what it would fetch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import optimize
from scipy.special import log_ndtr, ndtr, ndtri

from bayesart.arrays import Array
from bayesart.data.cells.columns import matching_columns
from bayesart.data.sales.estimates import low_estimate_column
from bayesart.design.new_lots import NewLots
from bayesart.design.unsold import bids_design, scale_design
from bayesart.laws.bids import UNSOLD, Bids
from bayesart.laws.outcome import LINEAR
from bayesart.ml.unsold.outcomes import Maximum
from bayesart.results.equation import Equation
from bayesart.results.predictive import Mixture
from bayesart.results.record import HedonicRecord
from bayesart.results.valuation import Valued, predictor_for
from bayesart.unsold.record import draws_above

_LINE_PRIOR = 0.2  # the prior deviation of the calibration's line from the model's own
_SUREST = 1e-9
_LUCK = 23  # a stream of noise, apart from that of Student-t errors' variances


def calibration(law: Bids, maximum: Maximum, first: HedonicRecord) -> dict[str, float]:
    """Two corrections, from each lot's chance by the other lots alone.

    Real bids lean to the right, and a normal law then understates middling chances. A probit of
    selling on the model's own probit, with a `shift` and a `slope`, mends that. `pull` is how far
    the surprise goes with the estimate's error, as the two make up a bid without an estimate.
    """
    found, cavity = maximum.estimates, maximum.cavity
    values = {name: scalar.estimate for name, scalar in found.scalars.items()}
    values[LINEAR] = law.design @ found.centre(law.vector)
    floor, scatter, held = law.floor(values)
    scale = values["sigma"] * np.exp(values[LINEAR])
    spread = np.sqrt(scale**2 + maximum.cavity_variance + scatter)
    stated = _probits(1 - held * ndtr((floor - cavity) / spread))
    signs = 1 - 2 * (law.result == UNSOLD)

    def loss(moves: Array) -> float:
        line = moves[0] + (1 + moves[1]) * stated
        return float(moves @ moves / _LINE_PRIOR**2 / 2 - log_ndtr(signs * line).sum()) / law.size

    shift, slope = optimize.minimize(loss, np.zeros(2)).x
    market, centre, (precisions, sites) = first.market, first.estimates.centre, maximum.sites
    errors = market.log_price - centre("u")[market.period] - market.features @ centre("slopes")
    errors -= sum(term.design @ centre(term.effects) for term in market.pooled)
    errors -= errors.mean()
    weights = precisions / (1 + precisions * maximum.cavity_variance)
    pull = (weights * errors) @ (sites - cavity) / (weights @ errors**2)
    return {"shift": float(shift), "slope": float(1 + slope), "pull": float(np.clip(pull, -0.5, 1))}


class BidValuer:
    """All sums here are in natural logs. A lot's own estimate is used where it has one."""

    def __init__(
        self,
        first: HedonicRecord,
        bids: Equation,
        columns: Array,
        new: NewLots,
        reserve: float | str | None,
    ) -> None:
        assert isinstance(bids.outcome, Bids)
        self._first, self._bids, self._law = first, bids, bids.outcome
        self._columns, self._new = columns, new
        self._estimates = predictor_for(new, first.market, first.spec, first.estimates.draws())
        self._surprises = predictor_for(new, bids.market, bids.spec, bids.estimates.draws())
        reading, names = first.market.reading, bids.estimates.parameter_names
        scalars = (name for name in bids.outcome.scalars if name in names)
        self._values = {name: bids.estimates.parameter(name).estimate for name in scalars}
        self._anchors = self._log_sums(low_estimate_column(new.table, reading) or reading.reserve)
        self._reserves = self._log_sums(reading.reserve)
        if reserve is not None:
            self._reserves = np.log(new.amounts(reserve))[new.problem == ""]

    def _log_sums(self, name: str | None) -> Array:
        new, usable = self._new, self._new.problem == ""
        if name is None or not matching_columns(new.table, name):
            return np.full(usable.sum(), np.nan)
        values = new.money.read(name, lowest=True)[0][usable]
        return np.log(np.where(values > 0, values, np.nan))

    def __iter__(self) -> Iterator[Valued]:
        for lots in self._estimates.chunks(len(self._anchors)):
            yield self._value(lots)

    def _value(self, lots: slice) -> Valued:
        market, law, design = self._first.market, self._law, self._new.design[lots]
        lines, anchors = self._bids.estimates.facts["calibration"], self._anchors[lots]
        guessed, unknown = self._estimates.law(design, market.log_base), np.isnan(anchors)
        anchors = np.where(unknown, guessed.means.mean(axis=1), anchors)
        slopes = self._bids.estimates.centre(law.vector)
        weights = np.exp(2 * (scale_design(market, design.period, law.unit * anchors)[0] @ slopes))
        of_bids = replace(bids_design(market, self._columns, design), variance_weight=weights)
        surprise = self._surprises.law(of_bids, market.log_base)
        shared = 2 * lines["pull"] * self._estimates.squared_scales(design) / law.unit**2
        variances = guessed.deviations**2 + np.maximum(shared, -(guessed.deviations**2))
        means = np.where(unknown[:, None], guessed.means, anchors[:, None])
        variances = unknown[:, None] * variances
        bid = Mixture(means + surprise.means, np.sqrt(variances + surprise.deviations**2))

        # Without a reserve in money, all is reckoned over the estimate, which may be unknown.
        given = np.isfinite(self._reserves[lots])[:, None]
        gap = self._values.get("start_gap", 0.0) / law.unit
        floor, usual_scatter, usually_held = self._usual_reserve()
        reserves = np.where(given, self._reserves[lots, None], floor)
        scatter = np.where(given, 0.0, usual_scatter)
        gap, held = np.where(scatter > 0, 0.0, gap), np.where(given[:, 0], 1.0, usually_held)
        mean = np.where(given, bid.means, surprise.means)
        variance = np.where(given, bid.deviations, surprise.deviations) ** 2
        spread = np.sqrt(variance + scatter)
        reached, beyond = (ndtr((mean - reserves + more) / spread) for more in (gap, 0.0))
        with np.errstate(over="ignore", invalid="ignore"):
            proceeds = np.exp(mean + variance / 2) * ndtr((mean + variance - reserves) / spread)
            proceeds += np.exp(reserves) * (reached - beyond)
            proceeds = (proceeds * np.where(given, 1.0, np.exp(means + variances / 2))).mean(axis=1)
        stated = np.maximum(reached.mean(axis=1), 1e-300)
        chance = ndtr(lines["shift"] + lines["slope"] * _probits(1 - held * (1 - stated)))
        chance = np.where(stated < _SUREST, stated, chance)
        finite = self._first.spec.law.shape.has_mean_price | ~unknown
        proceeds = np.where(finite, proceeds * chance / stated, np.nan)

        in_money = given[:, 0] | (~unknown & (usual_scatter == 0))
        least = np.where(given[:, 0], self._reserves[lots], anchors + floor)[in_money]
        bounded = Mixture(bid.means[in_money], bid.deviations[in_money])
        rest = ~in_money
        paid = self._paid_over_usual_reserve(
            Mixture(means[rest], np.sqrt(variances[rest])),
            Mixture(surprise.means[rest], surprise.deviations[rest]),
            (unknown * shared.mean(axis=1) / 2)[rest],
        )

        def if_sold(probability: float) -> Array:
            found = np.empty(len(anchors))
            bids = bounded.quantile_above(least - gap[in_money, 0], probability)
            found[in_money] = np.maximum(bids, least)  # A lone bidder pays the reserve.
            found[rest] = paid.quantile(probability)
            return found

        return Valued(lots, bid, [chance, proceeds], if_sold)

    def _paid_over_usual_reserve(
        self, estimate: Mixture, surprise: Mixture, covariance: Array
    ) -> Mixture:
        """The estimate plus a surprise that sells the lot. The estimate's variance has both's covariance."""
        floor, scatter, _ = self._usual_reserve()
        gap = 0.0 if scatter else self._values.get("start_gap", 0.0) / self._law.unit
        mean = surprise.means.mean(axis=1, keepdims=True)
        variance = (surprise.deviations**2 + (surprise.means - mean) ** 2).mean(axis=1)[:, None]
        spread = np.sqrt(variance + scatter)
        luck = draws_above(((floor - gap - mean) / spread)[:, 0], surprise, _LUCK)
        carried = (variance + covariance[:, None]) / spread
        over = mean + carried * luck + np.maximum(floor - mean - spread * luck, 0.0)
        rest = np.maximum(estimate.deviations**2 + variance - carried**2, 1e-4 * variance)
        return Mixture(*np.broadcast_arrays(estimate.means + over, np.sqrt(rest)))

    def _usual_reserve(self) -> tuple[float, float, float]:
        """Over the estimate: the secret one or, if all were known, their mean."""
        law = self._law
        if "reserve_share" not in self._values:
            return float(law.reserve.mean() / law.unit), 0.0, 1.0
        floor, scatter, held = (a[np.isnan(law.reserve)][0] for a in law.floor(self._values))
        return floor / law.unit, scatter / law.unit**2, held


def _probits(chances: Array) -> Array:
    return ndtri(np.clip(chances, _SUREST, 1 - _SUREST))
