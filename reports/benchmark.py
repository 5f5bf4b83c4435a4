"""Beta against a benchmark in simulated markets, beside regressions of an estimated index."""

import numpy as np
import pandas as pd
from common import COLUMNS, KEPT_IN, checked, repeat_counting, root_with_error, with_error, write
from scipy import stats

import bayesart as ba
from bayesart.simulation.benchmarked import benchmarked_market

MARKETS, BETA = 300, 0.6
CASES = {"as stated": {}, "noisier lots (1.0)": {"noise": 1.0}}


def naive(fit, returns):
    found = stats.linregress(returns, np.diff(np.log(fit.index()["index"])))
    half = stats.t.ppf(0.975, len(returns) - 2) * found.stderr
    return found.slope, found.slope - half, found.slope + half, found.rvalue


def estimates(seed, options):
    lots, benchmark = benchmarked_market(seed, BETA, **options)
    walk = checked(ba.Hedonic(lots, spec="rw", drift=True, **COLUMNS).fit())
    table = ba.against_benchmark(walk, benchmark).set_index("quantity")
    ours = *table.loc["beta", ["estimate", "lower", "upper"]], table.loc["correlation", "estimate"]
    logs = np.log(benchmark[12:]).to_numpy().reshape(-1, 12)
    dummies = checked(ba.Hedonic(lots, spec="fe", **COLUMNS).fit())
    means, ends = np.diff(logs.mean(axis=1)), np.diff(logs[:, -1])
    return ours, naive(dummies, means), naive(walk, means), naive(dummies, ends)


if __name__ == "__main__":
    methods = ("against_benchmark", "time dummies", "smoothed index", "time dummies, year ends")
    rows = []
    for case, options in CASES.items():
        found, failed = repeat_counting(estimates, MARKETS, options)
        found = np.array(found, dtype=float)
        true = BETA * 0.16 / np.hypot(BETA * 0.16, 0.1)
        for method, (beta, lower, upper, correlation) in zip(
            methods, found.transpose(1, 2, 0), strict=True
        ):
            rows.append(
                {
                    "market": case,
                    "method": method,
                    "beta": with_error(beta),
                    "RMSE": root_with_error((beta - BETA) ** 2),
                    "95% band covers, %": with_error((lower < BETA) & (upper > BETA), 1, 100),
                    "correlation": with_error(correlation),
                    "true correlation": true,
                    "not converged": failed,
                }
            )
    write(
        "Beta against a benchmark",
        f"""Each row is {MARKETS} simulated markets of 40 years with 6 lots a year, and a true beta of {BETA}.
        The benchmark's annual spread is 0.16, the market's own 0.1, and a lot's error 0.5. Both indexes
        move monthly, and lots sell in any month. `against_benchmark` is by maximum likelihood. The other rows
        regress an estimated index's returns on those of the benchmark's yearly means, or year ends.""",
        f"Figures after ± are Monte Carlo errors. {KEPT_IN}",
        pd.DataFrame(rows),
    )
