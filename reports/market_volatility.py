"""Three estimators of the market's variance, beside Table 1 of Bocart and Hafner (2012)."""

import numpy as np
import pandas as pd
from common import (
    COLUMNS,
    KEPT_IN,
    bootstrapped,
    checked,
    error_of_counts,
    repeat_counting,
    with_error,
    write,
)

import bayesart as ba
from bayesart.evaluate.risk import MomentEstimates

MARKETS, PERIODS = 500, 100
# The variance of ML over that of the moment estimator, by (first column, lots a period).
TABLE_1 = {(0.1, 5): 0.0225, (0.1, 20): 0.1213, (0.2, 5): 0.1162, (0.2, 20): 0.3880}
TABLE_1 |= {(0.5, 5): 0.4958, (0.5, 20): 0.8543, (1.0, 5): 0.7733, (1.0, 20): 0.9455}


def estimates(seed, variance, lots):
    truth = {"sigma": 1.0, "sigma_eta": variance**0.5}
    market = ba.simulate("rw", periods=PERIODS, lots_per_period=lots, parameters=truth, seed=seed)
    fit = ba.Hedonic(market.lots, formula=market.formula, spec="rw", drift=True, **COLUMNS).fit()
    moments = MomentEstimates.of(checked(fit).internals.market)
    return moments.naive, moments.corrected, fit.summary()["parameters"]["sigma_eta"] ** 2


def limit(variance, lots):
    """The same ratio as the periods grow: Whittle's information, over the paper's Proposition 2."""
    noise = (2 - 2 * np.cos(np.linspace(0, 2 * np.pi, 4096, endpoint=False))) / lots
    slopes = np.array([np.ones_like(noise), noise]) / (variance + noise)
    information = slopes @ slopes.T / len(noise) + np.diag([0, lots - 1])
    return np.linalg.inv(information)[0, 0] / (
        (variance + 2 / lots) ** 2 + 2 / lots**2 + 4 / lots**2 / (lots - 1)
    )


def efficiency(found):
    return found[:, 2].var() / found[:, 1].var()


if __name__ == "__main__":
    means, ratios, gaps = [], [], []
    for (variance, lots), printed in TABLE_1.items():
        found, failed = repeat_counting(estimates, MARKETS, variance, lots)
        found, case = np.array(found), {"variance": variance, "lots a period": lots}
        means.append(
            case
            | dict(zip(("naive", "corrected", "ML"), map(with_error, found.T), strict=True))
            | {"corrected below 0": int((found[:, 1] < 0).sum()), "not converged": failed}
        )
        gaps.append(abs(efficiency(found) - limit(variance, lots)))
        ratios.append(
            case
            | {
                "simulated": bootstrapped(efficiency, found),
                "limit": limit(variance, lots),
                "Table 1": printed,
                "limit, if a deviation": limit(variance**2, lots),
            }
        )
    write(
        "Estimating the market's volatility",
        f"""Each row is {MARKETS} simulated random-walk markets of {PERIODS} periods, with a lot variance
        of 1. Figures after ± are Monte Carlo errors. {error_of_counts(MARKETS)} {KEPT_IN}""",
        "## Bias",
        """In theory the naive estimate, the variance of a fixed-effects index's returns, is too high by
        about 2 over the lots a period. The corrected one is unbiased, but can fall below 0.""",
        pd.DataFrame(means),
        "## Efficiency",
        """This is the variance of the ML estimate over that of the corrected one, so under 1 favours
        ML. `limit` is its exact value as the number of periods grows.""",
        pd.DataFrame(ratios),
        f"""The simulation lies within {max(gaps):.3f} of the exact limit. Table 1 of Bocart and Hafner
        (2012) shows a larger gain for ML, and does not follow from the exact information whether its
        first column is read as a variance (`limit`) or as a standard deviation (the last column). Its
        conclusion holds in the limit: ML gains most where the market is calm and thin.""",
    )
