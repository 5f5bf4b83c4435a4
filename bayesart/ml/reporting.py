"""Putting a maximum into the form, and the words, that every route reports."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.design.moments import Moments
from bayesart.processes import Process
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal, Scalar

NOT_CONVERGED = (
    "The optimiser did not converge, so the maximum-likelihood estimates and their errors "
    "may be wrong. Try a simpler spec or a longer period, or use NUTS."
)
_AT_ZERO = {
    "sigma_eta": "the periods differ no more than chance allows. The index has no movement of "
    "its own, and only its band allows for some; NUTS gives a better estimate",
    "sigma_nu": "the data show no change in volatility, so this is the constant-variance model",
    "sigma": "the lots show no noise around the index",
}


def boundary_warning(name: str, value: float) -> str:
    if value == 0:
        is_curve = name.startswith(("sigma_s(", "sigma_cohort("))
        usual = (
            "the curve is straight" if is_curve else "its levels differ no more than chance allows"
        )
        meaning = _AT_ZERO.get(name, usual)
        return f"{name} is on its boundary, 0, and has no standard error: {meaning}."
    return f"{name} is on its boundary, {value:g}, and has no standard error."


def maximum_warnings(estimates: LikelihoodEstimates) -> list[str]:
    facts = estimates.facts
    values = {name: 0.0 if name == "sigma" else estimates.value(name) for name in facts["boundary"]}
    warnings = [boundary_warning(name, value) for name, value in values.items()]
    return warnings + [NOT_CONVERGED] * (not facts["converged"])


def volatility_scalars(point: Array, covariance: Array, free: Array) -> dict[str, Scalar]:
    """From (h_mean, sigma_nu, atanh of delta). Without shocks, delta means nothing."""
    (mean, sigma, atanh), se = point.tolist(), np.where(free, np.sqrt(np.diag(covariance)), np.nan)
    delta = float(np.tanh(atanh)) if sigma else np.nan
    gradient = np.array([1 - delta, 0.0, -mean * (1 - delta**2)])
    return {
        "alpha": Scalar(mean * (1 - delta), float(np.sqrt(gradient @ covariance @ gradient))),
        "delta": Scalar(delta, float((1 - delta**2) * se[2]), "correlation"),
        "sigma_nu": Scalar(sigma, float(se[1]), "positive"),
        "h_mean": Scalar(mean, float(se[0])),
    }


def likelihood_facts(
    loglik: float,
    n_parameters: int,
    size: int,
    *,
    reml: bool = False,
    converged: bool = True,
    boundary: Iterable[str] = (),
) -> dict[str, Any]:
    return {
        "loglik": float(loglik),
        "aic": float(2 * n_parameters - 2 * loglik),
        "bic": float(np.log(size) * n_parameters - 2 * loglik),
        "n_parameters": int(n_parameters),
        "reml": reml,
        "converged": bool(converged),
        "boundary": list(boundary),
    }


def stack(path: Normal, pull: Array, coefficients: Normal) -> Normal:
    """The joint law of a path and the coefficients, where the path moves by -pull @ their error."""
    cross = -pull @ coefficients.covariance
    return Normal(
        np.append(path.mean, coefficients.mean),
        np.block([[path.covariance - cross @ pull.T, cross], [cross.T, coefficients.covariance]]),
    )


def in_reported_terms(
    joint: Normal, process: Process, moments: Moments
) -> tuple[Normal, dict[str, slice]]:
    """From (v, trend, slopes, ...) about the moments' origin to (u, intercept, drift, slopes, ...).

    Under `fe` v is the whole level, and the first period's becomes the intercept.
    """
    periods = len(moments.counts)
    blocks = {"u": slice(0, periods)}
    for place, term in enumerate(process.trend_terms, start=periods):
        blocks[term] = slice(place, place + 1)
    first_slope = periods + len(process.trend_terms)
    blocks["slopes"] = slice(first_slope, first_slope + moments.width - 1)

    def convert(rows: Array) -> Array:
        rows = rows.copy()
        if not process.random:
            rows[periods] += rows[0]
            rows[:periods] -= rows[0].copy()
        if "drift" in blocks:
            rows[:periods] += np.multiply.outer(process.trend(periods)[:, 1], rows[periods + 1])
        rows[periods] -= moments.origin[:-1] @ rows[blocks["slopes"]]
        return rows

    mean = convert(joint.mean)
    mean[periods] += moments.origin[-1]
    if not process.random:
        mean[:periods][moments.counts == 0] = np.nan
    return Normal(mean, convert(convert(joint.covariance).T)), blocks
