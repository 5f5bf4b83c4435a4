"""The ECB's rates and the US CPI, which need no file."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from currency_converter import CurrencyConverter

import bayesart as ba
from bayesart.data.sales import us_cpi
from bayesart.data.sales.ecb import last_day
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.description.commands import FitDescription
from bayesart.description.toml_file import read_settings, toml_text


def sales_of(*lots, **options):
    table = pd.DataFrame(lots, columns=["date", "price", "low"][: len(lots[0])])
    return Sales.read(table, Reading("price", "date", **{"rates": "ecb"} | options))


@pytest.mark.parametrize(
    ("date", "dollars"),
    [
        ("2019-04-18", 1125.0),
        ("2019-04-22", 1125.0),  # Easter Monday takes the Thursday's.
        ("2019-04-23", 1124.5),
        ("2019-04", 1123.8),  # The ECB's published averages.
        ("2019", 1119.5),
        ("1999", 1065.8),
    ],
)
def test_a_sale_takes_the_rate_of_its_day_or_the_mean_of_its_period(date, dollars):
    sales = sales_of((date, "EUR 1000"), currency="USD")
    assert sales.price[0] == pytest.approx(dollars, abs=0.06)


def test_the_commonest_currency_serves_and_estimates_are_converted():
    lots = [("2016-06-23", "£100", "£80"), ("2016-06-24", "$7", "€5"), ("2016-06-24", "$9", "$8")]
    sales, other = sales_of(*lots, estimate="low"), CurrencyConverter()
    pound = other.convert(1, "GBP", "USD", datetime.date(2016, 6, 23))
    euro = other.convert(1, "EUR", "USD", datetime.date(2016, 6, 24))
    assert sales.currency == "USD"
    assert sales.price.tolist() == pytest.approx([100 * pound, 7, 9])
    assert sales.low.tolist() == pytest.approx([80 * pound, 5 * euro, 8])
    assert sales_of(("2000-05-05", "FRF 655.957"), currency="EUR", decimal=".").price[
        0
    ] == pytest.approx(100)


@pytest.mark.parametrize(
    ("date", "price", "named"),
    [
        ("1998-12-31", "£5", "GBP in 1998-12"),
        ("1999-01-02", "£5", "GBP from 1999-01-04"),
        ("2019-05-05", "TWD 5", "TWD not at all"),
        ("2022-03-02", "RUB 5", "RUB from 2005-04-01 to 2022-03-01"),
        ("2005", "CNY 5", "CNY from 2005-04-01"),
        (str(np.datetime64(last_day()) + 4), "£5", "pip install -U"),
    ],
)
def test_a_rate_that_the_ecb_lacks_is_named_and_never_guessed(date, price, named):
    lots = [("1990-01-01", "$1"), (date, price)]
    with pytest.raises(ba.BayesartError, match=f"{named}.*--rates FILE.*--unreadable drop"):
        sales_of(*lots, currency="USD")
    sales = sales_of(*lots, currency="USD", unreadable="drop")
    assert sales.finish()[2].dropped.to_numpy().tolist() == [[2, "no exchange rate"]]


def test_an_estimate_without_a_rate_drops_its_sale_on_request():
    lots = [("2019-05-06", "$5", "$4"), ("2019-05-06", "$6", "TWD 99")]
    with pytest.raises(ba.BayesartError, match=r"low: .*TWD"):
        sales_of(*lots, estimate="low")
    cleaning = sales_of(*lots, estimate="low", unreadable="drop").finish()[2]
    assert cleaning.dropped_counts == {"no exchange rate for low": 1}


def test_a_saved_fit_values_lots_in_other_currencies(tmp_path):
    low = np.tile([100, 200, 400, 800], 2)
    lots = pd.DataFrame({"date": np.repeat(["2018-04-18", "2019-04-18"], 4), "low": low})
    lots["price"] = [f"${price}" for price in low + np.tile([9, -7, 30, 5], 2)]
    options = {"formula": "log(low)", "estimate": "low", "rates": "ecb", "spec": "fe"}
    ba.Hedonic(lots, price="price", date="date", **options).fit().save(tmp_path / "fit.nc")
    fit = ba.load(tmp_path / "fit.nc")
    new = pd.DataFrame({"date": "2019-04-18", "low": ["€1000", "$1125", "TWD 5"]})
    euros, dollars, other = fit.predict(new)["estimate"]
    assert euros == pytest.approx(dollars)
    assert np.isnan(other)


def test_the_words_are_no_paths_in_a_model_file(tmp_path):
    given = {"file": (tmp_path / "lots.csv",), "price": "price", "date": "date"}
    (tmp_path / "ecb").touch()
    for rates in ("ecb", tmp_path / "ecb"):
        asked = FitDescription(**given, rates=rates, cpi="us")
        (tmp_path / "model.toml").write_text(toml_text(asked, tmp_path, {}))
        settings = read_settings(tmp_path / "model.toml")
        assert (settings["rates"], settings["cpi"]) == (rates, "us")
        assert not {Path("ecb"), Path("us")} & set(asked.inputs)


@pytest.mark.skipif(not us_cpi.find_spec("cpi"), reason="needs the cpi extra")
def test_the_us_cpi_deflates_and_warns_of_another_currency():
    sales = sales_of(("2000-01-15", "$168.80"), ("2020-01-15", "$1"), rates=None, cpi="us")
    assert sales.price.tolist() == pytest.approx([257.971, 1])
    assert not sales.warnings
    assert "in GBP" in sales_of(("2025-10-15", "£1"), rates=None, cpi="us").warnings[0]


def test_the_us_cpi_names_its_extra(monkeypatch):
    monkeypatch.setattr(us_cpi, "find_spec", lambda name: None)
    with pytest.raises(ba.BayesartError, match=r"bayesart\[cpi\]"):
        sales_of(("2000", "$1"), cpi="us")
