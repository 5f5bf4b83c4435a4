import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st
from support.messy import CLEAN, assert_same_index, fit_of

import bayesart as ba
from bayesart.data.cells.dates import read_dates

DAY = datetime.timedelta(1)
FORMS = {
    "iso": lambda d: f"{d:%Y-%m-%d}",
    "late in a western zone": lambda d: f"{d:%Y-%m-%d}T23:30:00.5-08:00",
    "early in UTC": lambda d: f"{d:%Y-%m-%d} 00:10:00Z",
    "day month year": lambda d: f"{d.day} {d:%B %Y}",
    "american with time": lambda d: f"{d:%b} {d.day}, {d.year} 9:00:00 PM",
    "weekday and ordinal": lambda d: f"{d:%A, %B} {d.day}th, {d.year}",
    "dashes": lambda d: f"{d:%d-%b-%Y}",
    "slashes": lambda d: f"{d.month}/{d.day}/{d.year}",
    "dots": lambda d: f"{d:%d.%m.%Y}",
    "two days": lambda d: f"{d:%m/%d/%Y}-{d + DAY:%m/%d/%Y}",
    "two iso days": lambda d: f"{d:%Y-%m-%d} to {d + DAY:%Y-%m-%d}",
    "two named days": lambda d: f"{d:%d %B} \u2013 {d + DAY:%d %B %Y}",
    "compact": lambda d: int(f"{d:%Y%m%d}"),
    "among words": lambda d: f"closed: {d.day} {d:%b %Y} (London)",
}
RECENT_FORMS = {
    "short year": lambda d: f"{d.month}/{d.day}/{d:%y}",
    "serial": lambda d: (d - pd.Timestamp("1899-12-30")).days + 0.9,
    "serial as text": lambda d: str((d - pd.Timestamp("1899-12-30")).days),
    "unix milliseconds": lambda d: int(d.timestamp() * 1000),
    "unix nanoseconds": lambda d: d.as_unit("ns").value,
    "compact with time": lambda d: int(f"{d:%Y%m%d}1030"),
    "fiscal quarters": lambda d: d.to_period("Q-MAR"),
    "zoned objects": lambda d: d.replace(hour=23).tz_localize("America/Los_Angeles"),
    "date objects": lambda d: d.date(),
    "periods": lambda d: d.to_period("Q"),
    "month": lambda d: f"{d:%Y-%m}",
    "quarter": lambda d: f"{d.year} Q{d.quarter}",
    "quarter first": lambda d: f"q{d.quarter}/{d.year}",
}


def read(cells, **options):
    rows = np.arange(1, len(cells) + 1)
    dates = read_dates(pd.Series(cells, name="date"), rows, rows > 0, **options)
    dates.check(rows, rows > 0)
    return [(m // 12, m % 12 + 1, d) for m, d in zip(dates.month, dates.day, strict=True)]


@pytest.mark.parametrize("form", FORMS | RECENT_FORMS)
def test_each_form_gives_the_clean_index(form):
    assert_same_index(CLEAN.assign(date=[(FORMS | RECENT_FORMS)[form](d) for d in CLEAN["date"]]))


@pytest.mark.parametrize("form", FORMS)
@given(st.lists(st.dates(datetime.date(1500, 1, 1), datetime.date(2025, 1, 1)), max_size=5))
def test_written_dates_read_back(form, dates):
    dates = [*dates, datetime.date(1764, 3, 25)]  # This one settles the order.
    assert read([FORMS[form](d) for d in dates]) == [(d.year, d.month, d.day) for d in dates]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("28-29 March 2018", (2018, 3, 28)),
        ("March 28-29, 2018", (2018, 3, 28)),
        ("Dec 31 - Jan 2, 2019", (2018, 12, 31)),
        ("1er février 1777", (1777, 2, 1)),
        ("3. März 1911", (1911, 3, 3)),
        ("May 2019", (2019, 5, 0)),
        ("Sold on 2020-05-06 at 10:30, Paris", (2020, 5, 6)),
        ("Evening sale, May 2019", (2019, 5, 0)),
        ("mardi 5 mai 2020", (2020, 5, 5)),
        ("Auction of 28-29 March 2018", (2018, 3, 28)),
        ("13-May-98", (1998, 5, 13)),
        ("2019年5月13日", (2019, 5, 13)),
    ],
)
def test_other_forms(cell, expected):
    assert read([cell]) == [expected]


def test_coarse_dates_serve_coarse_periods():
    year, half = CLEAN["date"].dt.year, (CLEAN["date"].dt.month + 5) // 6
    assert_same_index(CLEAN.assign(date=year), freq="year")
    assert_same_index(
        CLEAN.assign(date=year.astype(str) + "-H" + half.astype(str)), freq="half-year"
    )
    assert fit_of(CLEAN.assign(date=year - 518), freq="year").index()["period"][0] == "1500"


def test_year_month_and_day_columns():
    parts = CLEAN["date"].dt
    lots = CLEAN.assign(
        y=parts.year, m=parts.month, d=parts.day.where(parts.day > 5), name=parts.month_name()
    )
    assert_same_index(lots, date=["y", "m", "d"])
    assert_same_index(lots, date="y, name")


def test_an_open_order_is_asked_for_only_where_it_changes_a_period():
    lots = CLEAN.assign(date=CLEAN["date"].dt.strftime("05/%m/%Y"))
    assert_same_index(lots, freq="year")
    assert_same_index(lots, date_order="day-first")
    with pytest.raises(ba.BayesartError, match=r"row 1.*--date-order day-first"):
        fit_of(lots)


def test_two_digit_years_can_be_moved():
    assert read(["3/31/19"], latest_year=1970) == [(1919, 3, 31)]
    assert read(["19/03/31"], order="year-first") == [(2019, 3, 31)]


def test_undated_rows_are_counted_and_future_ones_pointed_out():
    dates = ["", "unknown", "2118-01-01", *CLEAN["date"].astype(str)[3:]]
    fit = fit_of(CLEAN.assign(date=dates))
    assert fit.summary()["dropped"] == {"no date": 2}
    assert "future: '2118-01-01' (row 3)" in fit.warnings[1]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["13/01/2019", "01/13/2019"], r"two orders.*row 1.*row 2"),
        (["2019-02-30"], r"'2019-02-30' \(row 1\).*cannot be read"),
        (["c. 1900"], "cannot be read"),
        (["before 5 May 2020"], "--unreadable drop"),
        (["May or June 2020"], "cannot be read"),
        (["Sale 2020"], "cannot be read"),
        (["lot 12/2020"], "cannot be read"),
        (["5 May 2020, moved to 9 June 2021"], "cannot be read"),
        (["1998-1999"], "cannot be read"),
        (["March 28-29"], "cannot be read"),
        ([98], "from 1500 on"),
        ([1998.1], "cannot be read"),
        ([1998, 19980], r"'19980' \(row 2\)"),
        ([1998], "a bare year cannot be placed.*--freq year"),
        (["1998-H1"], "--freq half-year"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(ba.BayesartError, match=message):
        fit_of(CLEAN[: len(cells)].assign(date=cells))


def test_a_note_or_a_total_with_a_date_in_it_is_no_sale():
    more = pd.DataFrame({"date": ["Total May 2019", "Exported 5 May 2020"], "price": [900, None]})
    lots = pd.concat([CLEAN.astype({"date": str}), more], ignore_index=True)
    assert assert_same_index(lots).summary()["dropped"] == {"totals row": 1, "note row": 1}


def test_spreadsheet_errors_are_named_and_are_no_date():
    rows = np.arange(3)
    dates = read_dates(pd.Series(["#DIV/0!", "#REF!", "2019"], name="date"), rows, rows >= 0)
    assert dates.month.tolist() == [-1, -1, 12 * 2019]
    assert "#DIV/0!, #REF!" in dates.notes[0]


@pytest.mark.parametrize(
    "kind", [pa.date32(), pa.date64(), pa.timestamp("s"), pa.string(), pa.large_string()], ids=str
)
@pytest.mark.parametrize("dictionary", [False, True])
def test_arrow_columns(kind, dictionary):
    arrays = {
        "date": pa.array([*CLEAN["date"].dt.date, None]).cast(kind),
        "price": pa.array([*CLEAN["price"], None]).cast(pa.decimal128(12, 2)),
        "medium": pa.array([*CLEAN["medium"], "oil"]),
        "area": pa.array([*CLEAN["area"], None]),
    }
    if dictionary:
        arrays |= {name: arrays[name].dictionary_encode() for name in ("date", "medium")}
    lots = pa.table(arrays).to_pandas(types_mapper=pd.ArrowDtype)
    assert_same_index(lots)
    assert ba.describe(lots)["periods"]["count"].sum() == len(CLEAN)


def test_an_arrow_timestamp_keeps_its_local_day():
    late = pa.array([pd.Timestamp("2019-12-31 23:30", tz="America/New_York")])
    assert read(pd.arrays.ArrowExtensionArray(late)) == [(2019, 12, 31)]
