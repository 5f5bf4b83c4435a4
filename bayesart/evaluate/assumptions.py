"""Tests of what a measure of market risk takes for granted, each with its reading."""

from typing import Any

import pandas as pd

from bayesart.errors import BayesartError
from bayesart.evaluate.exogeneity import hausman
from bayesart.evaluate.stability import split_test
from bayesart.fits.fit import Fit


def assumption_tests(fit: Fit, split: str | None) -> pd.DataFrame:
    """A test that cannot be made says why in its row, unless the user chose its `split`."""

    def portmanteau() -> Any:
        row = fit.autocorrelations().iloc[-1]
        degrees = row["lag"] - bool(fit.internals.process.correlation)
        return {"statistic": row["portmanteau"], "df": degrees, "p_value": row["p_value"]}

    tests = {
        "hausman": (
            lambda: hausman(fit).iloc[0],
            "the mix of lots does not move with the index",
            "the mix of lots moves with the index: compare with fe",
        ),
        "split": (
            lambda: split_test(fit, split).iloc[0],
            "the volatilities look constant across {split}",
            "the volatilities change across {split}",
        ),
        "portmanteau": (
            portmanteau,
            "the index's surprises are uncorrelated",
            "the index's surprises are correlated",
        ),
    }
    rows: list[dict[str, Any]] = []
    for name, (test, passed, failed) in tests.items():
        try:
            row = dict(test())
            reading = failed if row["p_value"] < 0.05 else passed
            reading = reading.format(split=row.pop("split", ""))
        except BayesartError as error:
            if name == "split" and split is not None:
                raise
            row, reading = {}, str(error)
        rows.append({"test": name, **row, "reading": reading})
    table = pd.DataFrame(rows, columns=["test", "statistic", "df", "p_value", "reading"])
    return table.astype({"df": "Int64"})
