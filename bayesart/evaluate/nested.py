"""The likelihood-ratio test of one ML fit within another."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from math import comb

import numpy as np
import pandas as pd
from scipy import stats

from bayesart import ml
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, listing, warn_all
from bayesart.evaluate.comparison import check_same_lots
from bayesart.evaluate.refits import require_prices
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.laws.bids import PRICED
from bayesart.models.hedonic import Hedonic
from bayesart.results.record import HedonicRecord
from bayesart.specification import Specification
from bayesart.unsold.censored import CensoredRecord
from bayesart.unsold.heckman import HeckmanRecord

_COLUMNS = ["smaller", "larger", "statistic", "df", "on_boundary", "p_value"]


@documented(
    smaller="An ML fit.", larger="An ML fit of the same lots, of which the first is a special case."
)
def likelihood_ratio(smaller: Fit, larger: Fit) -> pd.DataFrame:
    """Test whether the larger model's extra parameters are needed. The result has one row.

    Under the null an extra variance lies on its boundary, 0. Each such one, counted in
    `on_boundary`, halves the weight on the full degrees of freedom in a mixture of chi-squares.
    """
    records = {}
    for name, fit in {"the smaller": smaller, "the larger": larger}.items():
        records[name] = record = require_hedonic(fit, "likelihood_ratio")
        if "loglik" not in (facts := record.estimates.facts) or facts.get("reml"):
            raise BayesartError("A likelihood ratio needs two results of fit(), without REML.")
    check_same_lots(records)
    small, large = records.values()
    if missing := _lacking(small, large):
        raise BayesartError(
            f"{small.label} is not a special case of {large.label}, which "
            f"lacks {missing}. Give the smaller model first, or use compare, which needs no nesting."
        )
    added = _parts(large) - _parts(small)
    variances = sum(name.startswith(("sigma_", "bid_sigma_")) or name == "df" for name in added)
    return _test(small, large, variances)


def _test(small: HedonicRecord, large: HedonicRecord, variances: int) -> pd.DataFrame:
    df = large.estimates.facts["n_parameters"] - small.estimates.facts["n_parameters"]
    statistic = max(2 * (_natural_loglik(large) - _natural_loglik(small)), 0.0)
    p_value = 0.0
    for j in range(variances + 1):
        tail = stats.chi2.sf(statistic, df - j) if df > j else statistic < 1e-6
        p_value += comb(variances, j) / 2**variances * tail
    unsettled = [record.label for record in (small, large) if not record.converged]
    warn_all(f"The fit of {label} has not converged." for label in unsettled)
    row = small.label, large.label, statistic, df, variances, p_value
    return pd.DataFrame([row], columns=_COLUMNS)


@documented()
def period_test(fit: Fit) -> pd.DataFrame:
    """The likelihood-ratio test of no period effect at all, with normal errors, in one row.

    As in the papers, the other side is `re`; or `fe`, for a fit of that.
    """
    record = require_prices(fit, "period_test")
    market, spec = record.market, Specification.named("re" if record.process.random else "fe")
    timeless = replace(market, period=0 * market.period, calendar=market.calendar.between(0, 0))
    small, large = ml.fit(timeless, Specification.named("fe")), ml.fit(market, spec)
    return _test(small, large, int(spec.process.random)).assign(smaller="no period effect")


def likelihood_ratios(models: Iterable[Hedonic]) -> pd.DataFrame:
    """A test for each nested pair among the models that have an exact likelihood."""
    fits = []
    for model in models:
        spec, market = model.internals.spec, model.internals.market
        if spec.nearest_with_exact_ml(market.by_lot) == spec:
            with suppress(BayesartError):  # A comparison of the same models says why.
                fits.append(model.fit())
    records = {fit: require_hedonic(fit, "likelihood_ratio") for fit in fits}
    pairs = [(a, b) for a, b in permutations(fits, 2) if not _lacking(records[a], records[b])]
    tests = [likelihood_ratio(*pair) for pair in pairs]
    return pd.concat(tests) if tests else pd.DataFrame(columns=_COLUMNS)


def _natural_loglik(record: HedonicRecord) -> float:
    densities = record.size  # Each changes by a constant with the log base.
    if isinstance(record, CensoredRecord):
        densities += int((record.law.result == PRICED).sum())
    return record.estimates.facts["loglik"] - densities * np.log(np.log(record.log_base))


def _lacking(smaller: HedonicRecord, larger: HedonicRecord) -> str:
    """What keeps the first from being nested in the second, or nothing."""
    if type(smaller) is not type(larger):
        return "its treatment of unsold lots"
    if smaller.calendar != larger.calendar:
        return "its periods"
    if not np.array_equal(smaller.market.variance_weight, larger.market.variance_weight):
        return "its lots' spreads"
    if _parts(smaller) == _parts(larger):
        return "anything extra"
    return listing(sorted(_parts(smaller) - _parts(larger)))


def _parts(record: HedonicRecord) -> set[str]:
    parts = set(record.estimates.parameter_names) - {"sigma", "alpha", "h_mean", "delta"}
    kind = "a stationary" if record.process.stationary else f"a {record.process.name}"
    slopes = record.market.encoding.names
    if isinstance(record, HeckmanRecord):
        slopes = [*slopes, *(f"of selling, {name}" for name in record.law.names)]
    return parts | {f"{kind} index"} | {f"the slope {name}" for name in slopes}
