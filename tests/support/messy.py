"""A clean simulated table, and the check that a messy twin gives its index."""

import numpy as np
import pandas as pd

import bayesart as ba


def _clean():
    rng = np.random.default_rng(3)
    lots = ba.simulate("are", periods=8, lots_per_period=9, freq="quarter", seed=2).lots
    return lots.assign(
        price=(lots["price"] * 3).round(),
        date=lots["date"] + pd.to_timedelta(rng.integers(0, 85, len(lots)), "D"),
        medium=lots["medium"].astype(str).replace({"oil": "huile à l'étoffe"}),
    )


CLEAN = _clean()
CSV = CLEAN.to_csv(index=False, lineterminator="\n")


def fit_of(lots, **options):
    defaults = {
        "price": "price",
        "date": "date",
        "freq": "quarter",
        "formula": "medium + log(area)",
    }
    return ba.Hedonic(lots, spec="fe", **defaults | options).fit()


def assert_same_index(lots, clean=CLEAN, **options):
    fit, expected = fit_of(lots, **options), fit_of(clean, freq=options.get("freq", "quarter"))
    pd.testing.assert_frame_equal(fit.index(), expected.index(), rtol=1e-9)
    return fit
