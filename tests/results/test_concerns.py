import json

import numpy as np
import pandas as pd
import pytest

import bayesart as ba


def market(dates, growth=0.1):
    """Prices grow by `growth` a year, and two lots on each date scatter evenly about that."""
    dates = pd.DatetimeIndex(np.repeat(pd.to_datetime(dates), 2))
    years = np.asarray((dates - pd.Timestamp("2015-01-01")).days) / 365.25
    prices = 1000 * (1 + growth) ** years * np.tile([1.02, 1 / 1.02], len(dates) // 2)
    return pd.DataFrame({"date": dates, "price": prices})


def fit(lots, spec="fe", **options):
    return ba.Hedonic(lots, price="price", date="date", spec=spec, **options).fit()


def monthly(start, end):
    return list(pd.date_range(start, end, freq="MS") + pd.Timedelta(days=14))


SOUND = market(monthly("2015-01-01", "2020-12-01"))


def test_a_sound_market_has_none_about_its_dates():
    found = fit(SOUND)
    assert found.concerns == found.summary()["concerns"] == ["no-features"]
    assert len(found.warnings) == 1
    assert "From 2015 to 2020 the average price rose by 61%, or +10.0% a year" in repr(found)


@pytest.mark.parametrize("typed", [["1920-06-01"], ["2002-06-01", "1915-01-01"], ["2026-06-01"]])
@pytest.mark.parametrize("spec", ["fe", "rw"])
def test_a_stray_date_is_named_and_left_out_of_the_headline(typed, spec):
    lots = pd.concat([SOUND, pd.DataFrame({"date": pd.to_datetime(typed), "price": 1500.0})])
    with pytest.warns(ba.BayesartWarning, match=rf"{typed[0]} \(row 145\).*\[stray-date\]"):
        found = fit(lots, spec)
    assert found.concerns == ["stray-date", "no-features"]
    assert "From 2015 to 2020 the average price rose" in repr(found)


def test_thin_ends():
    ends = pd.DataFrame({"date": pd.to_datetime(["2014-01-15", "2021-12-15"]), "price": [9e3, 50]})
    found = fit(pd.concat([SOUND, ends]))
    assert found.concerns == ["thin-end", "no-features"]
    assert "2014 (1), 2021 (1)" in found.summary()["concern_notes"]["thin-end"]
    assert "From 2015 to 2020 the average price rose by 61%" in repr(found)


@pytest.mark.parametrize(
    ("start", "end", "headline"),
    [
        ("2018-01-01", "2021-06-01", "From 2018 to 2020"),
        ("2017-07-01", "2020-12-01", "From 2018 to 2020"),
    ],
)
def test_a_partial_period(start, end, headline):
    found = fit(market(monthly(start, end), growth=1.01**12 - 1))
    assert found.concerns == ["partial-period", "no-features"]
    assert f"{headline} the average price rose by 27%, or +12.7% a year" in repr(found)


def test_a_house_that_sells_in_spring_and_autumn():
    dates = [f"{year}-{day}" for year in range(2015, 2021) for day in ("04-10", "10-05")]
    assert fit(market(dates)).concerns == ["no-features"]
    assert fit(market(dates[:-1])).concerns == ["partial-period", "no-features"]


def test_the_yearly_rate_goes_by_the_mean_dates():
    found = fit(market(["2015-11-01", "2015-12-01", "2016-06-01", "2017-01-05", "2017-02-01"]))
    assert "+10.0% a year" in repr(found)


def test_with_no_sound_span_the_direction_is_not_called_clear():
    assert "see the concerns" in repr(fit(market(monthly("2020-01-01", "2021-05-01"), growth=1)))


def test_concerns_are_rare_when_dates_are_random():
    rng, raised = np.random.default_rng(0), []
    for size in [40, 100, 500] * 30:
        dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(3652, size=size), "D")
        lots = pd.DataFrame({"date": dates, "price": rng.lognormal(size=size)})
        raised.append(fit(lots).concerns != ["no-features"])
    assert np.mean(raised) <= 0.1


def test_repeat_sales_and_saved_fits_have_them_too(command, tmp_path):
    lots = ba.simulate_repeat_sales(items=200, periods=8, seed=0).lots
    lots.loc[0, "date"] = pd.Timestamp("1912-01-01")
    lots.to_csv(tmp_path / "lots.csv", index=False)
    flags = ["--id=id", "--price=price", "--date=date", "--no-report", "--out", tmp_path]
    status, printed = command("repeat-sales", tmp_path / "lots.csv", *flags)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (status, summary["concerns"], "From 2012 to 2019" in printed) == (
        0,
        ["stray-date"],
        True,
    )
    assert ba.load(tmp_path / "fit.nc").summary()["concern_notes"] == summary["concern_notes"]
    assert "1912-01-01 (row 2)" in printed
