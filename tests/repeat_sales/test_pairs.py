import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from support.resales import listed, resales_of

import bayesart as ba

MARKET = ba.simulate_repeat_sales(items=150, periods=8, seed=0)
INDEX = resales_of(MARKET.lots).fit("flexible-gls", cluster=True).index()


def test_every_sale_is_paired_or_accounted_for():
    sales = listed(
        ("a", "2000-01-05", 1), ("A ", "2001-02-01", 2), ("a", "2001-06-01", 3), ("a", "2004-01-01", 4),
        ("007", "2000-01-01", 1), ("7", "2002-01-01", 1), ("", "2001-01-01", 5), ("n/a", "2003-01-01", 5),
        ("b", "2002-01-01", 1), ("b", "2002-03-01", 2), ("c", "1990-01-01", "Unsold"),
    )  # fmt: skip
    model = resales_of(sales)
    assert model.pairs()[["first_row", "row", "held"]].to_numpy().tolist() == [[1, 2, 1], [3, 4, 3]]
    assert model.fit("ols").dropped.groupby("reason")["row"].agg(list).to_dict() == {
        "resold within one period": [3, 10],
        "sold only once": [5, 6],
        "no id": [7, 8],
        "bought for a resale that is left out": [9],
        "no price": [11],
    }
    assert (
        resales_of(sales, min_holding=2).fit("ols").summary()["dropped"]["held under 2 periods"]
        == 1
    )
    assert resales_of(sales, keep="dearest").pairs()["price"].tolist() == pytest.approx([3, 4])


def test_ids_in_a_file_stay_text(tmp_path):
    ids = ["007", "7", "1e3", "1000", "12345678901234567891", "12345678901234567892", "1.10", "1.1"]
    for some in (ids[:2], ids[2:4], ids[4:6], ids[6:]):
        listed(*((name, year, year) for name in some for year in (2000, 2001))).to_csv(
            tmp_path / "sales.csv", index=False
        )
        assert resales_of(ba.read_table(tmp_path / "sales.csv")).fit("ols").n == 2


@settings(max_examples=10)
@given(st.integers(0, 2**32), st.floats(1e-3, 1e6))
def test_row_order_currency_scale_and_the_form_of_ids_change_no_index(seed, scale):
    lots = MARKET.lots.sample(frac=1, random_state=seed % 2**32)
    lots = lots.assign(
        price=lots["price"] * scale,
        maker=lots["id"] // 10,
        work="no. " + (lots["id"] % 10).astype(str),
    )
    pd.testing.assert_frame_equal(
        resales_of(lots, id="maker,work").fit("flexible-gls", cluster=True).index(), INDEX
    )


def test_a_table_in_pairs_equals_its_list_of_sales():
    pairs = resales_of(MARKET.lots).pairs()
    pairs["id"] = MARKET.lots["id"].to_numpy()[pairs["row"] - 1]
    pairs = pd.concat(
        [pairs.sample(frac=1, random_state=0), pairs[:1].assign(first_price=np.nan)],
        ignore_index=True,
    )
    columns = {"date": "period", "first_date": "first_period", "first_price": "first_price"}
    fit = resales_of(pairs, **columns).fit("flexible-gls", cluster=True)
    pd.testing.assert_frame_equal(fit.index(), INDEX)
    assert fit.dropped.to_numpy().tolist() == [[len(pairs), "no price"]]
    np.testing.assert_allclose(
        resales_of(pairs, id=None, **columns).fit("flexible-gls").index()["index"], INDEX["index"]
    )
    assert resales_of(pd.concat([pairs, pairs[:3]]), **columns).fit().summary()["duplicates"] == 3
    with pytest.raises(ba.BayesartError, match="before its purchase"):
        resales_of(pairs, **columns | {"date": "first_period", "first_date": "period"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"id": "price"}, "No pair of sales is left.*sold only once"),
        ({"id": None}, "--id"),
        ({"id": "ID2"}, "Did you mean 'id'"),
        ({"first_price": "price"}, "both"),
        ({"weights": "id"}, "A weight is a number above 0"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ba.BayesartError, match=message):
        resales_of(MARKET.lots, **options)


MOMENTS = pd.to_datetime(["2020-05-01 18:00", "2020-05-01 09:00", "2021-05-01 10:00"])
TIMES = {
    "text": MOMENTS.astype(str),
    "am and pm": ["May 1, 2020 6pm", "May 1, 2020 12:30 AM", "May 1, 2021"],
    "datetimes": MOMENTS,
    "zoned datetimes": MOMENTS.tz_localize("Asia/Tokyo"),
    "arrow": pd.array(MOMENTS.tz_localize("Asia/Tokyo"), "timestamp[s, tz=Asia/Tokyo][pyarrow]"),
    "objects": MOMENTS.astype(object),
    "serials": (MOMENTS - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1),
    "unix times": [int(moment.timestamp()) for moment in MOMENTS],
    "compact": [int(f"{moment:%Y%m%d%H%M%S}") for moment in MOMENTS],
    "offsets": ["2020-05-01T09:00-08:00", "2020-05-02T01:00+09:00", "2021-05-01"],
    "named zones": ["2020-05-01 11:00 EDT", "2020-05-01 14:00 BST", "2021-05-01"],
}


@pytest.mark.parametrize("kind", TIMES)
def test_times_of_day_order_an_items_sales(kind):
    sales = pd.DataFrame({"id": "a", "date": TIMES[kind], "price": [200, 100, 400]})
    assert resales_of(sales).pairs()[["first_row", "row"]].to_numpy().tolist() == [[1, 3]]


def test_a_sale_with_no_time_leaves_the_day_in_the_tables_order():
    sales = listed(("a", "2020-05-01 18:00", 2), ("a", "2020-05-01", 1), ("a", "2021-05-01", 4))
    assert resales_of(sales).pairs()["first_row"].tolist() == [2]


def test_a_spreadsheet_error_is_no_id():
    sales = listed(("a", 2020, 1), ("a", 2021, 2), ("#REF!", 2020, 1), ("#REF!", 2021, 9))
    assert resales_of(sales).fit("ols").summary()["dropped"] == {"no id": 2}
