import numpy as np
import pandas as pd
import pytest

import bayesart as ba


def index_of(dates, freq, spec="fe"):
    lots = pd.DataFrame({"date": dates * 2})
    lots["price"] = np.random.default_rng(0).lognormal(size=len(lots))
    return ba.Hedonic(lots, price="price", date="date", freq=freq, spec=spec).fit().index()


@pytest.mark.parametrize(
    ("freq", "last", "labels"),
    [
        ("year", "2001-01-01", ["1999", "2000", "2001"]),
        ("half-year", "2000-07-01", ["1999-H2", "2000-H1", "2000-H2"]),
        ("quarter", "2000-06-30", ["1999-Q4", "2000-Q1", "2000-Q2"]),
        ("month", "2000-02-29", ["1999-12", "2000-01", "2000-02"]),
        ("2y", "2004-12-31", ["1999", "2001", "2003"]),
    ],
)
def test_every_period_length_keeps_empty_periods(freq, last, labels):
    index = index_of(["1999-12-31", last], freq)
    assert index["period"].tolist() == labels
    assert index["n"].tolist() == [2, 0, 2]


@pytest.mark.parametrize(
    ("dates", "freq", "spec", "message"),
    [
        (["2000-01-01", "2001-01-01"], "week", "fe", "Unknown period length"),
        (["2000-01-01", "2001-01-01"], "year", "svare", "at least 5 periods, and these fall in 2"),
        (["2000-01-01", "2000-05-01"], "year", "fe", "at least 2 periods"),
        (["2000-01-01", "2001-01-01"], "year", "sware", "Did you mean 'svare'"),
        (
            ["2019-05-01", "2020-05-01", "1519-05-01"],
            "month",
            "fe",
            r"limit is 5,000.*1519-05 \(row 3\)",
        ),
    ],
)
def test_refusals(dates, freq, spec, message):
    with pytest.raises(ba.BayesartError, match=message):
        index_of(dates, freq, spec)
