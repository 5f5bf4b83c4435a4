"""Fixed period effects: least squares on the within-period cross-products."""

import numpy as np

from bayesart.design.market import Market
from bayesart.ml.gaussian.gls import Regression
from bayesart.ml.reporting import in_reported_terms, likelihood_facts, stack
from bayesart.processes import FreeLevels
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.uncertainty import Normal, Scalar


def fit_least_squares(market: Market, reml: bool) -> LikelihoodEstimates:
    moments = market.moments
    counts = moments.counts
    periods = int(np.count_nonzero(counts))
    regression = Regression.solve(moments.within, np.log(counts[counts > 0]).sum() if reml else 0.0)
    spare = market.size - periods - len(regression.coefficients)
    size = market.size - periods if reml else market.size
    sigma = np.sqrt(regression.variance(size, reml))
    # Errors use the unbiased variance, as R's lm does: with few lots a period ML's is far too low.
    unbiased = regression.squares / spare
    levels = Normal(
        moments.means @ np.append(-regression.coefficients, 1.0),
        np.diag(unbiased / np.maximum(counts, 1)),
    )
    # The intercept enters as a known 0 until the first period's level takes its place.
    coefficients = Normal(
        np.append(0.0, regression.coefficients), np.pad(unbiased * regression.inverse(), (1, 0))
    )
    pull = np.pad(moments.means[:, :-1], ((0, 0), (1, 0)))
    joint, blocks = in_reported_terms(stack(levels, pull, coefficients), FreeLevels(), moments)
    return LikelihoodEstimates(
        joint,
        blocks,
        {"sigma": Scalar(float(sigma), float(sigma / np.sqrt(2 * spare)), "positive")},
        likelihood_facts(
            regression.loglik(size, reml), market.size - spare + 1, market.size, reml=reml
        ),
    )
