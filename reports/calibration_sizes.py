"""How often each test rejects a hypothesis that is true: a section of calibration.py."""

import numpy as np
import pandas as pd
from common import COLUMNS, checked, repeat_counting, with_error

import bayesart as ba

MARKETS = 200


def fitted(market, spec, **options):
    options = {"formula": market.formula} | options
    return checked(ba.Hedonic(market.lots, spec=spec, **COLUMNS, **options).fit())


def of_volatility(seed):
    market = ba.simulate("are", periods=12, lots_per_period=40, seed=seed)
    ratio = ba.likelihood_ratio(fitted(market, "are"), fitted(market, "svare"))
    return {"likelihood ratio, against `svare`": ratio["p_value"].item()}


def of_artists(seed):
    alike = {"sigma_artist": 0.0}
    market = ba.simulate("rw", lots_per_period=20, artists=40, parameters=alike, seed=seed)
    without = fitted(market, "rw", formula="medium + log(area) + signed")
    ratio = ba.likelihood_ratio(without, fitted(market, "rw"))
    return {"likelihood ratio, against `(1|artist)`": ratio["p_value"].item()}


def of_risk(seed):
    size = {"periods": 30, "lots_per_period": 20, "artists": 40}
    fit = fitted(ba.simulate("rw", **size, parameters={"drift": 0.05}, seed=seed), "rw", drift=True)
    return {
        f"`{test.__name__}`": test(fit)["p_value"].item() for test in (ba.hausman, ba.split_test)
    }


def of_residuals(seed):
    market = ba.simulate("are", periods=30, lots_per_period=12, artists=150, seed=seed)
    return fitted(market, "are").diagnostics().set_index("test")["p_value"].to_dict()


NULLS = {
    "`are`": of_volatility,
    "`rw`, artists all alike": of_artists,
    "`rw` with artists": of_risk,
    "`are` with artists": of_residuals,
}


def sizes():
    rows = []
    for market, p_values in NULLS.items():
        runs, failed = repeat_counting(p_values, MARKETS)
        for test, found in pd.DataFrame(runs).items():
            if not np.isfinite(found).all():
                raise RuntimeError(f"{test} gave no p-value in some markets.")
            rejected = with_error(found < 0.05, 1, 100)
            rows.append(
                {"market": market, "test": test, "rejected, %": rejected, "not converged": failed}
            )
    return [
        f"""Each row is {MARKETS} simulated markets in which the test's hypothesis is true, fitted by ML.
        A test at the 5% level should reject in 5% of them, or fewer. The test suite checks quicker
        models, which have no artists.""",
        pd.DataFrame(rows),
    ]
