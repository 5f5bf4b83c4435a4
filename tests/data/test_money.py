"""Currencies, rates and deflation, for the price and for the money columns beside it."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import bayesart as ba
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design import streaming

# The same four lots in each year: in dollars, and then in Hong Kong dollars at 8 to one.
DOLLARS = pd.DataFrame(
    {
        "date": [f"{year}-0{month}-01" for year in (2020, 2021) for month in (3, 4, 5, 6)],
        "low": [1000, 2000, 4000, 8000] * 2,
        "price": [1210, 2380, 4850, 9500] * 2,
    }
)
RATE = np.repeat([1, 0.125], 4)
LOCAL = DOLLARS.assign(
    low=DOLLARS["low"] / RATE,
    price=DOLLARS["price"] / RATE,
    currency=np.repeat(["USD", "HKD"], 4),
    fx=np.repeat([-1, 0.125], 4),
)
LISTED = {"currency_column": "currency", "currency": "USD"}
FIXED = LISTED | {"rates": {"HKD": 0.125}}
DATED = LISTED | {"rates": pd.DataFrame({"year": [2020, 2021], "HKD": [0.5, 0.125]})}
OWN = LISTED | {"rate_column": "fx", "missing": ["-1"]}


def sales_of(lots, price="price", **options):
    return Sales.read(lots, Reading(price, "date", **options))


def fitted(lots, **options):
    return ba.Hedonic(
        lots, price="price", date="date", formula="log(low)", spec="fe", **options
    ).fit()


def last(fit):
    return fit.index()["index"].iloc[-1]


@pytest.mark.parametrize("options", [FIXED, DATED, OWN], ids=["fixed", "dated", "own"])
def test_an_estimate_is_converted_with_the_price_and_in_new_lots(options, tmp_path):
    before = LOCAL.copy()
    assert any("--estimate low" in warning for warning in fitted(LOCAL, **options).warnings)
    fit = fitted(LOCAL, estimate="low", **options)
    assert last(fit) == pytest.approx(100)
    assert not any("money" in warning for warning in fit.warnings)
    fit.save(tmp_path / "fit.nc")
    expected = fitted(DOLLARS).predict(DOLLARS)["estimate"].tolist()
    for model in (fit, ba.load(tmp_path / "fit.nc")):
        assert model.predict(LOCAL)["estimate"].tolist() == pytest.approx(expected)
        with pytest.raises(ba.BayesartError, match="do not say what theirs is in"):
            model.predict(LOCAL[["date", "low"]])
    pd.testing.assert_frame_equal(LOCAL, before)


def test_new_lots_may_write_their_currency_and_need_a_rate():
    fit = fitted(LOCAL, estimate="low", **FIXED)
    new = pd.DataFrame({"low": ["USD 1,000", "HK$6,000-10,000", "£1,000"]})
    valued = fit.predict(new, date=2021, below="low")
    assert valued["estimate"][0] == pytest.approx(valued["estimate"][1])
    assert valued["shortfall"][0] == pytest.approx(valued["shortfall"][1])
    assert valued["not_valued"].tolist() == ["", "", "no exchange rate for low"]


def test_predict_repeats_the_warning_about_unconverted_money():
    fit = fitted(LOCAL, **FIXED)
    with pytest.warns(ba.BayesartWarning, match="looks like money"):
        fit.predict(LOCAL)


def test_a_reserve_is_deflated_with_the_price(tmp_path):
    growth = np.repeat([1, 2], 4)
    nominal = DOLLARS.assign(low=DOLLARS["low"] * growth, price=DOLLARS["price"] * growth)
    cpi = tmp_path / "cpi.csv"
    cpi.write_text("date,cpi\n2020,50\n2021-H1,100\n", encoding="utf-8")
    assert any("were deflated, but low" in w for w in fitted(nominal, cpi=cpi).warnings)
    assert sales_of(nominal, cpi=cpi).finish()[2].money_date == "2021-06"
    fit = fitted(nominal, reserve="low", cpi=cpi)
    assert last(fit) == pytest.approx(100)
    fit.save(tmp_path / "fit.nc")
    cpi.unlink()
    new = pd.DataFrame({"date": ["2020-03-01", "2021-03-01", "2021-11-01"], "low": [1e3, 2e3, 2e3]})
    with pytest.warns(ba.BayesartWarning, match="The CPI ends in 2021-06"):
        valued = ba.load(tmp_path / "fit.nc").predict(new)
    assert valued["estimate"].tolist() == pytest.approx([2 * 1210] * 3, rel=0.01)


def test_unsold_lots_are_converted_where_they_can_be():
    lots = pd.concat([LOCAL, LOCAL[4:7].assign(price=np.nan, currency=["HKD", "GBP", "HKD"])])
    lots["low"] = [*lots["low"][:-1], "12O0"]
    low = sales_of(lots, estimate="low", **FIXED).table["low"]
    np.testing.assert_allclose(low[-3:], [1000, np.nan, np.nan])


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("HKD 800 - 1,200", 125),
        ("$800-$1,200", 125),
        ("USD 800 to 1,200", 1000),
        ("Est. 1.600,- \u2013 2.400,-", 250),
        ("800/1 200 HKD", 125),
        ("Estimate on request", np.nan),
    ],
)
def test_a_range_is_its_midpoint_in_its_own_currency(cell, expected):
    lots = LOCAL[4:5].assign(low=cell)
    np.testing.assert_allclose(sales_of(lots, estimate="low", **FIXED).table["low"], expected)


@given(st.integers(1, 10**7), st.integers(0, 9), st.sampled_from(["-", " \u2013 ", " to "]))
def test_two_columns_take_the_two_ends(low, times, dash):
    cell = f"€{low:,}{dash}{low * (1 + times):,}"
    lots = DOLLARS[:1].assign(low=cell, high=cell)
    table = sales_of(lots, estimate="low,high").table
    assert (table["low"][0], table["high"][0]) == (low, low * (1 + times))


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("10-15,000", "in full.*--unreadable drop"),
        ("900-800", "cannot be read as money"),
        ("€800 - £900", "cannot be read as money"),
        ("-1", "--missing -1"),
        ("£800", "no rate to bring GBP"),
    ],
)
def test_an_estimate_is_refused(cell, message):
    with pytest.raises(ba.BayesartError, match=message):
        sales_of(LOCAL[4:5].assign(low=cell), estimate="low", **FIXED)


def test_an_estimate_named_for_the_index_currency_is_not_converted_again():
    lots = LOCAL.assign(low_usd=DOLLARS["low"])
    assert sales_of(lots, estimate="low_usd", **FIXED).table["low_usd"].tolist() == [
        *DOLLARS["low"]
    ]


class TestRateColumn:
    @pytest.mark.parametrize(
        ("fx", "options"),
        [
            (LOCAL["fx"], OWN),
            (LOCAL["fx"], LISTED),
            (LOCAL["fx"], {"currency_column": "currency", "missing": ["-1"]}),
            (RATE, {}),
            (["1"] * 4 + ["0,125"] * 4, {}),
        ],
    )
    def test_converts_and_an_unsold_lot_needs_none(self, fx, options):
        lots = pd.concat([LOCAL.assign(fx=fx), LOCAL[7:].assign(price=np.nan, fx=-1)])
        sales = sales_of(lots, **options | {"rate_column": "fx"})
        assert sales.price[sales.kept].tolist() == DOLLARS["price"].tolist()
        assert sales.finish()[2].sell_through["rate"].tolist() == [1, 0.8]

    def test_a_sale_without_a_rate_is_never_taken_at_par(self):
        cleaning = sales_of(
            LOCAL.drop(columns="currency"), rate_column="fx", missing="-1"
        ).finish()[2]
        assert cleaning.dropped_counts == {"no exchange rate": 4}
        assert "write 1" in cleaning.cautions[0]

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({}, "above 0.*--missing"),
            (OWN | {"currency": "HKD"}, "own rate must be 1"),
            (FIXED, "not both"),
        ],
    )
    def test_refusals(self, options, message):
        with pytest.raises(ba.BayesartError, match=message):
            sales_of(LOCAL, **options | {"rate_column": "fx"})

    def test_each_sale_of_a_pair_has_its_own(self):
        pairs = pd.DataFrame({"paid": [100, 200], "bought": 2019, "date": 2020, "a": 1, "b": 1.5})
        options = {"first_price": "paid", "first_date": "bought", "price": "price", "date": "date"}
        model = ba.RepeatSales(pairs.assign(price=pairs["paid"]), rate_column="a,b", **options)
        assert last(model.fit("ols")) == pytest.approx(150)


class TestSellThrough:
    lots = pd.DataFrame(
        {
            "date": [2020] * 4 + [2021] * 5,
            "currency": ["USD", "USD", "GBP", "GBP", "USD", "USD", "USD", "GBP", "GBP"],
            "price": [10, 12, None, None, 11, None, 13, 9, 8],
        }
    )

    def rates(self, lots, **options):
        return sales_of(lots, **options).finish()[2].sell_through["rate"].tolist()

    def test_is_of_the_lots_that_the_index_covers(self):
        assert self.rates(self.lots, **LISTED) == [1, 2 / 3]
        assert self.rates(self.lots, **LISTED, rates={"GBP": 1.3}) == [0.5, 0.8]

    def test_an_unsold_lot_has_the_currency_of_its_estimate(self):
        code, price = self.lots["currency"], self.lots["price"]
        lots = self.lots.assign(
            price=[f"{c} {p}" if p > 0 else "" for c, p in zip(code, price, strict=True)],
            low=code + " 5-7",
        )
        assert self.rates(lots, currency="USD", estimate="low") == [1, 2 / 3]
        assert "3 of the lots without a price" in sales_of(lots, currency="USD").warnings[0]


@pytest.mark.parametrize(
    ("name", "cell", "options", "expected"),
    [
        ("price", 5, {}, None),
        ("price", "€5", {}, "EUR"),
        ("price", "5 francs", {}, None),
        ("price", 5, {"currency": "chf"}, "CHF"),
        ("price", "€5", {"rates": {"EUR": 1.1}}, None),
        ("price", "€5", {"rates": {"EUR": 1.1}, "currency": "USD"}, "USD"),
        ("price_usd", 5, {}, "USD"),
        ("Hammer (£)", 5, {}, "GBP"),
        ("priceHKD", "$5", {}, "HKD"),
        ("sales_dollar", 5, {}, None),
    ],
)
def test_the_currency_of_the_fit(name, cell, options, expected):
    lots = pd.DataFrame({name: [cell], "date": 2020})
    assert sales_of(lots, name, **options).finish()[2].currency == expected


def test_what_is_saved_is_plain_data():
    reading = sales_of(LOCAL, estimate="low", cpi={2020: 1, 2021: 2}, **DATED).reading
    assert Reading(**json.loads(json.dumps(reading.saved()))).saved() == reading.saved()


def test_segments_and_chunked_parquet_read_alike(tmp_path, monkeypatch):
    extra = LOCAL[5:].assign(sold=[False, True, True], low=[5, -1, 7], fx=[-1, 1, -1])
    lots = pd.concat([LOCAL.assign(sold=True), extra], ignore_index=True).assign(city="Paris")
    lots.to_parquet(tmp_path / "lots.parquet")
    monkeypatch.setattr(streaming, "_MOST_CELLS_READ_WHOLE", 0)
    options = OWN | {"estimate": "low", "sold": "sold"}
    model = {"price": "price", "date": "date", "formula": "log(low)", "spec": "fe"}
    segments = ba.fit_segments(lots, by="city", method="ml", **model, **options)
    for fit in (fitted(tmp_path / "lots.parquet", **options), segments.fits["Paris"]):
        assert last(fit) == pytest.approx(100)
        assert fit.dropped["reason"].tolist() == [
            "unsold",
            "log(low) is blank or not finite",
            "no exchange rate",
        ]
    assert any("--sold sold" in w for w in fitted(tmp_path / "lots.parquet", **OWN).warnings)


def test_flags_and_toml_keys(command, tmp_path):
    lots = LOCAL.assign(high=LOCAL["low"] * 2, year=[2020] * 4 + [2021] * 4, month=3, sold=1)
    lots.to_csv(tmp_path / "lots.csv", index=False)
    (tmp_path / "model.toml").write_text(
        'file = "lots.csv"\nprice = "price"\ndate = ["year", "month"]\nspec = "fe"\nmethod = "ml"\n'
        'formula = "log(low + high)"\nestimate = ["low", "high"]\nmissing = [-1]\nsold = "sold"\n'
        'rate_column = "fx"\ncurrency = "USD"\ncurrency_column = "currency"\nno_report = true\n',
        encoding="utf-8",
    )
    assert command("run", tmp_path / "model.toml", "--out", tmp_path / "out")[0] == 0
    assert pd.read_csv(tmp_path / "out" / "index.csv")["index"].tolist() == pytest.approx(
        [100, 100]
    )
    flags = "--estimate low,high --missing -1 --rate-column fx --currency-column currency"
    assert (
        command("describe", tmp_path / "lots.csv", *flags.split(), "--unreadable", "drop")[0] == 0
    )
