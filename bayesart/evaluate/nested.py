"""The likelihood-ratio test of one ML fit within another."""

from math import comb

import numpy as np
import pandas as pd
from scipy import stats

from bayesart.errors import BayesartError, listing, warn_all
from bayesart.evaluate.comparison import check_same_lots
from bayesart.evaluate.refits import hedonic
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.likelihood_fit import LikelihoodFit


def likelihood_ratio(smaller: LikelihoodFit, larger: LikelihoodFit) -> pd.DataFrame:
    """Test whether the larger model's extra parameters are needed. The result has one row.

    Under the null an extra variance lies on its boundary, 0. Each such one, counted in
    `on_boundary`, halves the weight on the full degrees of freedom in a mixture of chi-squares.
    """
    fits = {"the smaller": smaller, "the larger": larger}
    for fit in fits.values():
        if hedonic(fit, "likelihood_ratio").method != "ml" or fit.internals.estimates.facts["reml"]:
            raise BayesartError("A likelihood ratio needs two results of fit(), without REML.")
    check_same_lots(fits)
    if missing := lacking(smaller, larger):
        raise BayesartError(
            f"{smaller.internals.label} is not a special case of {larger.internals.label}, which "
            f"lacks {missing}. Give the smaller model first, or use compare, which needs no nesting."
        )
    df = (
        larger.internals.estimates.facts["n_parameters"]
        - smaller.internals.estimates.facts["n_parameters"]
    )
    logliks = [fit.loglik - fit.n * np.log(np.log(fit.internals.log_base)) for fit in fits.values()]
    statistic = max(2 * (logliks[1] - logliks[0]), 0.0)
    variances = sum(name.startswith("sigma_") for name in _parts(larger) - _parts(smaller))
    p_value = sum(
        comb(variances, j)
        / 2**variances
        * (stats.chi2.sf(statistic, df - j) if df > j else statistic < 1e-6)
        for j in range(variances + 1)
    )
    warn_all(
        f"The fit of {fit.internals.label} has not converged."
        for fit in fits.values()
        if not fit.converged
    )
    names = {"smaller": smaller.internals.label, "larger": larger.internals.label}
    return pd.DataFrame(
        [names | {"statistic": statistic, "df": df, "on_boundary": variances, "p_value": p_value}]
    )


def lacking(smaller: HedonicFit, larger: HedonicFit) -> str:
    """What keeps the first from being nested in the second, or nothing."""
    if smaller.internals.calendar != larger.internals.calendar:
        return "its periods"
    if _parts(smaller) == _parts(larger):
        return "anything extra"
    return listing(sorted(_parts(smaller) - _parts(larger)))


def _parts(fit: HedonicFit) -> set[str]:
    parts = set(fit.internals.estimates.parameter_names) - {"sigma", "alpha", "h_mean", "delta"}
    kind = "a stationary" if fit.internals.process.stationary else f"a {fit.internals.process.name}"
    return (
        parts
        | {f"{kind} index"}
        | {f"the slope {name}" for name in fit.internals.market.encoding.names}
    )
