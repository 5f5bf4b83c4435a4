"""The market's mean return and volatility, by each estimator of Bocart and Hafner and by NUTS."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bayesart import ml
from bayesart.arrays import Array
from bayesart.description.docstrings import documented
from bayesart.design.market import Market
from bayesart.errors import BayesartError, warn_all
from bayesart.evaluate.averaging import UNDATED, Averaging
from bayesart.evaluate.refits import constant_variance_estimates, require_prices
from bayesart.evaluate.walks import NoisyWalk
from bayesart.fits.base import require_fit
from bayesart.fits.fit import Fit
from bayesart.repeat_sales.record import PairsRecord
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.record import HedonicRecord, Record
from bayesart.results.uncertainty import Draws, Normal, Summary, tail_probability
from bayesart.specification import Specification

RISK_CAPTIONS = {  # of the tables that follow the first
    "future_returns": "Future returns and drawdowns, in percent",
    "drawdown": "The largest past drawdown, in percent",
    "tests": "Tests",
    "benchmark": "Against the benchmark, a year",
}
# By quantity: its summary for one period and, where it has one, for a year.
Rows = dict[str, tuple[Summary, Summary | None]]
Methods = dict[str, Rows]


@documented()
def market_risk(fit: Fit, *, level: float = 0.95) -> pd.DataFrame:
    """The mean log return, the market's volatility and a lot's, in natural logs.

    A hedonic `fit` must be a random walk with drift. The `naive` and `corrected` rows come from the
    fixed-effects or the classical repeat-sales index, and the `nuts` rows appear for a posterior.
    All but `naive` allow for the index's being an average over each period's dates.
    """
    record = require_fit(fit, "market_risk")
    averaging = Averaging(record)
    warnings = [] if averaging.dated else [UNDATED]
    if isinstance(record, PairsRecord):
        methods = _of_pairs(record, averaging, level, warnings)
    else:
        methods = _of_lots(require_prices(fit, "market_risk"), averaging, level, warnings)
    warn_all(warnings)
    rows = []
    for method, quantities in methods.items():
        for quantity, (period, year) in quantities.items():
            annual = year.band(float) if year else {}
            values = period._asdict() | {f"annual_{key}": value for key, value in annual.items()}
            scaled = {key: np.log(record.log_base) * float(value) for key, value in values.items()}
            rows.append({"quantity": quantity, "method": method, **scaled})
    table = pd.DataFrame(rows)
    order = np.argsort(pd.factorize(table["quantity"])[0], kind="stable")
    return table.iloc[order].reset_index(drop=True)


def _of_pairs(
    record: PairsRecord, averaging: Averaging, level: float, warnings: list[str]
) -> Methods:
    walk = NoisyWalk.of(record)
    moments = MomentEstimates.of_levels(walk.levels, walk.periods, None)
    methods = _from_moments(record, moments, averaging, level, warnings)
    draws = {"ml": walk.draws(np.zeros((len(walk.periods), 0)))}
    draws |= {"nuts": record.estimates.draws()} if record.method == "nuts" else {}
    shown = averaging.shown_by_likelihood(np.median(draws["ml"]["sigma_eta"] / walk.sigma) ** 2)
    for name, values in draws.items():
        methods[name] = _from_draws(record, values, None, shown, averaging.widening, level)
    return methods


def _of_lots(
    record: HedonicRecord, averaging: Averaging, level: float, warnings: list[str]
) -> Methods:
    if record.process.stationary or "drift" not in record.process.trend_terms:
        raise BayesartError(
            "Market risk needs a random walk with drift. Fit spec='rw', drift=True."
        )
    by_ml, refit_warnings = constant_variance_estimates(record)
    try:
        moments = MomentEstimates.of(record.index_market)
        methods = _from_moments(record, moments, averaging, level, warnings)
    except BayesartError as error:
        warnings.append(f"There are no moment estimates, which need a fixed-effects index. {error}")
        methods = {}
    shown, wider = averaging.shown_by_moments(), averaging.widening
    if not record.process.correlation:
        ratio = (by_ml.value("sigma_eta") / by_ml.value("sigma")) ** 2
        shown = averaging.shown_by_likelihood(ratio)
    methods["ml"] = _from_likelihood(record, by_ml, shown, wider, level)
    warnings += [f"In the ML fit: {message}" for message in refit_warnings]
    if record.method == "nuts":
        draws = record.index.draws()  # A lot's volatility, if it changes, is averaged over lots.
        lot = np.sqrt(record.spec.law.spread.variances(draws) @ record.counts / record.size)
        methods["nuts"] = _from_draws(record, draws, Draws(lot).summary(level), shown, wider, level)
    return methods


def yearly_factor(correlation: Array | float, periods: float) -> Array:
    """The deviation of a year's return over that of one period's, for AR(1) returns."""
    lags = np.arange(1, max(int(periods), 1))
    return np.sqrt(periods + 2 * np.power.outer(correlation, lags) @ (periods - lags))


def _volatilities(
    record: Record, sigma_eta: Any, correlation: Any, shown: float
) -> tuple[Any, Any]:
    """The market's, for a period and for a year, where the index shows that share of its variance."""
    periods = record.calendar.periods_per_year
    variance = sigma_eta**2 / (1 - correlation**2) / shown
    yearly = variance * yearly_factor(correlation, periods) ** 2
    if record.process.correlation and periods > 1:
        # The correlation has taken up what averaging adds, and only the year's two ends are hidden.
        yearly = shown * yearly + (1 - shown) * variance
    return np.sqrt(variance), np.sqrt(yearly)


def _rows(
    record: Record,
    mean: Summary,
    volatility: Summary,
    lot: Summary | None,
    yearly: Summary | None = None,
) -> Rows:
    """Pairs have no `lot`, as their errors mix those of two sales with the item's own walk."""
    periods = record.calendar.periods_per_year
    rows: Rows = {
        "mean_return": (mean, _times(mean, periods)),
        "market_volatility": (volatility, yearly or _times(volatility, np.sqrt(periods))),
    }
    return rows | ({"lot_volatility": (lot, None)} if lot else {})


def _times(summary: Summary, factor: float) -> Summary:
    return Summary(*(factor * value for value in summary))


@dataclass(frozen=True)
class MomentEstimates:
    """Variances of the market's return, and what goes with them, from an unsmoothed index.

    A return over a gap counts by its length. The noise removed is the index's exact covariance.
    """

    naive: float
    corrected: float
    corrected_se: float
    degrees: int
    levels: Normal
    fixed: LikelihoodEstimates | None  # the fit that gave them, if they are hedonic

    @classmethod
    def of(cls, market: Market) -> "MomentEstimates":
        (spec := Specification.named("fe")).check(market)
        fixed, sold = ml.fit(market, spec, reml=True).likelihood, np.flatnonzero(market.counts)
        return cls.of_levels(fixed.vector("u")[sold], sold, fixed)

    @classmethod
    def of_levels(
        cls, levels: Normal, sold: Array, fixed: LikelihoodEstimates | None
    ) -> "MomentEstimates":
        gaps, degrees = np.diff(sold), len(sold) - 2

        def contrasts(values: Array) -> Array:
            """Returns about their mean, each with variance sigma_eta^2 but for the noise."""
            changes = np.diff(values, axis=0) - np.outer(gaps, values[-1] - values[0]) / gaps.sum()
            return changes / np.sqrt(gaps)[:, None]

        noise = contrasts(contrasts(levels.covariance).T)
        naive = (contrasts(levels.mean[:, None]) ** 2).sum() / degrees
        excess = np.trace(noise) / degrees
        signal = max(naive - excess, 0.0)
        variance = 2 * (signal**2 + 2 * signal * excess + (noise**2).sum() / degrees) / degrees
        if fixed:
            variance += (2 * excess * fixed.parameter("sigma").se / fixed.value("sigma")) ** 2
        return cls(naive, naive - excess, np.sqrt(variance), degrees, levels, fixed)


def _from_moments(
    record: Record, found: MomentEstimates, averaging: Averaging, level: float, warnings: list[str]
) -> Methods:
    shown = averaging.shown_by_moments()
    naive, corrected, span = found.naive, found.corrected / shown, record.calendar.length - 1
    if not corrected > 0:
        warnings.append(
            "The corrected variance comes out negative: the index moves no more than the noise in "
            "its estimates explains. It has only an upper limit; use the ML or NUTS estimate."
        )
    change = found.levels.summary(level)
    sigma = found.fixed.parameter("sigma", level) if found.fixed else None
    mean, tail = change.estimate[-1] / span, tail_probability(level)
    limits = np.sqrt(naive * found.degrees / stats.chi2.ppf([1 - tail, tail], found.degrees))
    # The mean square, of which a known part is noise, is about a chi-square with this many degrees.
    degrees = 2 * (naive / found.corrected_se / averaging.widening) ** 2
    band = (naive * degrees / stats.chi2.ppf([1 - tail, tail], degrees) - naive) / shown + corrected
    estimate = np.sqrt(corrected) if corrected > 0 else np.nan
    naive_mean = Summary.normal(mean, naive / span, level)
    naive_volatility = Summary(np.sqrt(naive), np.sqrt(naive / (2 * found.degrees)), *limits)
    mean_variance = max(corrected, 0) / span + (change.se[-1] / span) ** 2
    mean_return = Summary.normal(mean, mean_variance, level)
    se = found.corrected_se / shown / (2 * estimate)
    volatility = Summary(estimate, se, *np.sqrt(band.clip(0)))
    return {
        "naive": _rows(record, naive_mean, naive_volatility, sigma),
        "corrected": _rows(record, mean_return, volatility, sigma),
    }


def _from_likelihood(
    record: HedonicRecord, estimates: LikelihoodEstimates, shown: float, wider: float, level: float
) -> Rows:
    """The volatility's band is from the restricted likelihood, unless its peak is sharp."""
    sigma_eta, correlation = estimates.parameter("sigma_eta", level), estimates.value("rho_returns")
    found = [_times(sigma_eta, factor) for factor in _volatilities(record, 1.0, correlation, shown)]
    if cases := estimates.variance_uncertainty:
        volatilities = _volatilities(record, cases.sigma_eta, cases.correlation, shown)
        for i, values in enumerate(volatilities):
            band, estimate = _widened(values, wider).summary(level), found[i].estimate
            ends = {"lower": min(band.lower, estimate), "upper": max(band.upper, estimate)}
            found[i] = found[i]._replace(**ends)
    drift, sigma = (estimates.parameter(name, level) for name in ("drift", "sigma"))
    return _rows(record, drift, found[0], sigma, found[1])


def _from_draws(
    record: Record,
    draws: dict[str, Array],
    lot: Summary | None,
    shown: float,
    wider: float,
    level: float,
) -> Rows:
    """A market volatility that changes is averaged over the periods."""
    sigma_eta = draws["sigma_eta"]
    if "h_market" in draws:
        sigma_eta = sigma_eta * np.sqrt(np.exp(draws["h_market"]).mean(axis=1))
    period, year = _volatilities(record, sigma_eta, draws.get("rho_returns", 0.0), shown)
    period, year = (_widened(values, wider).summary(level) for values in (period, year))
    return _rows(record, Draws(draws["drift"]).summary(level), period, lot, year)


def _widened(volatilities: Array, factor: float) -> Draws:
    """About their median, in logs."""
    median = np.median(volatilities)
    return Draws(median * (volatilities / median) ** factor)
