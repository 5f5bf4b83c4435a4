"""The three stages, from pairs to the estimates that a fit reports."""

import numpy as np

from bayesart.arrays import blas_threads
from bayesart.data.sales.pairs import Resales
from bayesart.errors import BayesartError, check_count, listing, unknown
from bayesart.repeat_sales.record import PairsRecord
from bayesart.repeat_sales.regression import regress
from bayesart.repeat_sales.second_stage import Variances, fitted_variances
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Scalar

METHODS = ("ols", "case-shiller", "ofheo", "flexible-gls", "arithmetic")
POOL = 30


def fit_classical(
    resales: Resales, method: str, cluster: bool = False, pool: int = POOL
) -> PairsRecord:
    if method not in METHODS:
        raise unknown("method", method, (*METHODS, "nuts"))
    check_count("pool", pool, 1, 10**9)
    if pool != POOL and method != "flexible-gls":
        raise BayesartError("Only flexible-gls pools holding periods. Leave --pool out.")
    pairs = resales.pairs
    # A user's weights need not be precisions, and prices in money never have one variance.
    robust = np.ptp(pairs.weight) or method == "arithmetic"
    errors = "cluster" if cluster else "robust" if robust else "model"
    with blas_threads(resales.calendar.length):
        variances = Variances.of(pairs.held, regress(resales, pairs.weight).residuals)
        fitted, notes, warnings = fitted_variances(variances, method, pool)
        relative = fitted / fitted.max() if fitted.max() else np.ones_like(fitted)
        weights = pairs.weight / relative[np.searchsorted(variances.held, pairs.held)]
        final = regress(resales, weights, errors, method == "arithmetic")
    if blank := np.flatnonzero(resales.chains != 0).tolist():
        warnings.append(
            f"No chain of pairs links {listing(map(resales.calendar.label, blank), 20)} to "
            f"{resales.calendar.label(0)}, so the index is blank there. Choose a longer --freq, "
            "another base, or the method nuts, which bridges them."
        )
    if not final.spare:
        warnings.append(
            "The index fits every pair exactly, which leaves nothing to measure its error by."
        )
    se = final.sigma / np.sqrt(2 * max(final.spare, 1))
    scalars = {"sigma": Scalar(final.sigma, se, "positive" if final.sigma else "real")}
    coefficients, standard_errors = variances.regress(("constant", "linear"))
    for i, name in enumerate(("variance_constant", "variance_slope")):
        scalars[name] = Scalar(float(coefficients[i]), float(standard_errors[i]))
    facts = {"method": method, "cluster": cluster, "pool": pool, "standard_errors": errors}
    blocks = {"u": slice(0, len(final.u.mean))}
    estimates = LikelihoodEstimates(final.u, blocks, scalars, facts | {"weighting": notes})
    return PairsRecord(resales, estimates, warnings)
