"""A Parquet file read in chunks, against the same file read whole."""

import numpy as np
import pandas as pd
import pytest
from support.markets import model_of

import bayesart as ba
from bayesart.design import streaming
from bayesart.design.market import SummaryMarket

MARKET = ba.simulate("svare", periods=9, lots_per_period=100, artists=30, seed=0)
FORMULA = "medium * signed + scale(log(area)) + depth + `Written size`"


@pytest.fixture
def file(tmp_path, monkeypatch):
    for name, value in {
        "_MOST_CELLS_READ_WHOLE": 0,
        "_MOST_ENTRIES_KEPT": 0,
        "_CHUNK_CELLS": 700,
    }.items():
        monkeypatch.setattr(streaming, name, value)
    lots, rng = (
        MARKET.lots.sample(frac=1, random_state=0, ignore_index=True),
        np.random.default_rng(0),
    )
    lots["depth"] = pd.array(rng.integers(1, 9, len(lots)), dtype="Int64")
    lots["written  size"] = [f"{value:,}" for value in rng.integers(10**5, 10**7, len(lots))]
    lots.loc[500:, "depth"] -= 1  # Zeros, which are not stored, come only in later chunks.
    lots.loc[3, "price"], lots.loc[200:320, "area"], lots.loc[40, "depth"] = np.nan, np.nan, pd.NA
    pd.concat([lots, lots[:2]]).to_parquet(
        tmp_path / "lots.parquet", index=False, row_group_size=250
    )
    return tmp_path / "lots.parquet"


@pytest.mark.parametrize(("spec", "groups"), [("fe", ""), ("svare", ""), ("are", " + (1|artist)")])
def test_equals_the_table_read_whole_even_when_saved(file, tmp_path, spec, groups):
    fits = [
        model_of(MARKET, spec, lots, formula=FORMULA + groups).fit()
        for lots in (file, ba.read_table(file))
    ]
    assert isinstance(fits[0].internals.market, SummaryMarket) != bool(groups)
    fits[0].save(tmp_path / "fit.nc")
    for fit in (fits[0], ba.load(tmp_path / "fit.nc")):
        assert fit.loglik == pytest.approx(fits[1].loglik, abs=1e-5)
        assert fit.summary()["duplicates"] == 2
        for table in ("index", "coefficients", "variance_inflation"):
            pd.testing.assert_frame_equal(
                getattr(fit, table)(), getattr(fits[1], table)(), rtol=1e-3
            )
        pd.testing.assert_frame_equal(fit.dropped, fits[1].dropped)


def test_the_command_samples_and_says_what_needs_the_lots(file, command, tmp_path):
    flags = "--price", "price", "--date", "date", "--formula", FORMULA, "--seed", 1
    status, printed = command("fit", file, *flags, "--out", tmp_path / "out")
    assert (status, "only their per-period statistics" in printed) == (0, True)
    assert pd.read_csv(tmp_path / "out" / "crosscheck.csv")["agrees"].all()
    fit = ba.load(tmp_path / "out" / "fit.nc")
    assert fit.predict(ba.read_table(file)[:2])["estimate"].notna().all()
    with pytest.raises(ba.BayesartError, match="needs the lots themselves"):
        fit.loo()


@pytest.mark.parametrize("freq", ["D", "M", "Q", "Y"])
def test_periods_are_read_in_chunks_as_whole(file, freq):
    dates = pd.PeriodIndex(
        ["2010-02-01", "2010-08-01", "2011-02-01", "2011-08-01", None], freq=freq
    )
    pd.DataFrame({"date": dates, "price": [1, 4, 2, 8, 5]}).to_parquet(file)
    for lots in (file, ba.read_table(file)):
        index = ba.Hedonic(lots, price="price", date="date", spec="fe").fit().index()
        assert index["period"].tolist() == ["2010", "2011"]
        assert index["index"].tolist() == pytest.approx([100, 200])


def test_int96_times_that_their_writer_wrapped_are_mended(file):
    stored = ["2534-12-20T11:34:33.709551", "2105-01-01", "NaT", "2010-01-01T00:00:00.709551"]
    table = pd.DataFrame({"date": np.array(stored, dtype="M8[us]"), "price": 1})
    table.to_parquet(file, use_deprecated_int96_timestamps=True)
    expected = np.array(["1950-06-01T12", *stored[1:]], dtype="M8[us]")
    np.testing.assert_array_equal(ba.read_table(file)["date"], expected)


@pytest.mark.parametrize("zone", [None, "Etc/GMT+5"])
def test_old_int96_dates_do_not_wrap(file, zone):
    dates = np.array(["1610-02-01", "1610-08-01", "1611-02-01", "1611-12-31T23"], dtype="M8[us]")
    table = pd.DataFrame({"date": pd.Series(dates).dt.tz_localize(zone), "price": [1, 4, 2, 8]})
    table.to_parquet(file, use_deprecated_int96_timestamps=True)
    for lots in (file, ba.read_table(file)):
        index = ba.Hedonic(lots, price="price", date="date", spec="fe").fit().index()
        assert index["period"].tolist() == ["1610", "1611"]
