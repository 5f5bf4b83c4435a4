"""Every repeat-sales estimator, when an item's own returns are serially correlated."""

import itertools

import numpy as np
import pandas as pd
from common import (
    COLUMNS,
    CONVERGED,
    DEFAULTS,
    is_sound,
    repeat,
    root_with_error,
    with_error,
    write,
)

import bayesart as ba

MARKETS, PERIODS = 50, 20
ITEMS = {"thick": 1500, "thin": 60}
ERRORS = {"AR(1), rho 0.6": {"rho": 0.6}, "MA(1), theta -0.6": {"theta": -0.6}}
CLASSICAL = {
    method: {"method": method}
    for method in ("ols", "case-shiller", "ofheo", "flexible-gls", "arithmetic")
}
CLASSICAL["flexible-gls, unpooled"] = {"method": "flexible-gls", "pool": 1}


def judged(seed, items, truth):
    market = ba.simulate_repeat_sales(items=items, periods=PERIODS, parameters=truth, seed=seed)
    model, found = ba.RepeatSales(market.lots, id="id", **COLUMNS), {}
    fits = {
        name: [model.fit(**options, cluster=cluster) for cluster in (False, True)]
        for name, options in CLASSICAL.items()
    }
    fits |= {
        f"nuts, {law}": [model.sample(errors=law, seed=seed, **DEFAULTS)]
        for law in ("normal", "student-t")
    }
    for name, versions in fits.items():
        tables = [fit.index().set_index("period") for fit in versions]
        true = market.truth.set_index("period")["index"][tables[0].index]
        shown = tables[0]["index"].notna() & (np.arange(len(true)) > 0)
        true = 100 * true / true.iloc[0]
        covers = [true.between(table["lower"], table["upper"])[shown].mean() for table in tables]
        squares = (np.log(tables[0]["index"] / true)[shown] ** 2).mean()
        failed = not all(map(is_sound, versions))
        found[name] = [squares, covers[0], covers[-1], 1 - shown[1:].mean(), failed]
    return found


if __name__ == "__main__":
    parts = []
    for (kind, items), (process, truth) in itertools.product(ITEMS.items(), ERRORS.items()):
        runs, rows = repeat(judged, MARKETS, items, truth), []
        for name in runs[0]:
            squares, plain, clustered, blank, failed = np.transpose([run[name] for run in runs])
            rows.append(
                {
                    "estimator": name,
                    "true error": root_with_error(squares, 4),
                    "coverage, %": with_error(plain, 1, 100),
                    "clustered, %": ""
                    if name.startswith("nuts")
                    else with_error(clustered, 1, 100),
                    "blank, %": with_error(blank, 1, 100),
                    "not converged": int(failed.sum()),
                }
            )
        parts += [f"## A {kind} market ({items:,} items), {process}", pd.DataFrame(rows)]
    write(
        "Repeat-sales estimators under serially correlated errors",
        f"""Each table is {MARKETS} simulated markets of {PERIODS} periods from `simulate_repeat_sales`.
        An item sells two or three times, and its own returns follow the process named, which none of
        the estimators but flexible GLS allows for. The true error is the root mean square gap between
        the log index and the truth. Coverage is that of 95% bands, without and with errors clustered by
        item. Figures after ± are Monte Carlo errors. Periods that an estimator leaves blank are counted
        apart.""",
        f"""NUTS runs at its defaults. {CONVERGED} The fits that did not converge are counted, and stay
        in every figure.""",
        """The truth is the geometric index. The arithmetic estimator aims at the mean price, which grows
        faster, so part of its error here is a difference of aim. The index is simulated as a random
        walk with drift, which is what `nuts` assumes.""",
        *parts,
    )
