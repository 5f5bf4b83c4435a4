"""Cells with more in them than a value, and conditions on dates."""

import numpy as np
import pandas as pd
import pytest

import bayesart as ba
from bayesart.data.cells.date_forms import Written, parse_date
from bayesart.data.cells.dates import holds_decimal_years, read_dates
from bayesart.data.cells.labels import is_sheet_error, names_nobody
from bayesart.data.cells.numbers import is_number
from bayesart.data.cells.outcome_words import Says, question
from bayesart.data.cells.quantities import numbers_and_text
from bayesart.data.cells.sizes import read_lengths, read_sizes
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales

DAYS = ["2014-12-31", "2015-01-01", "2015-03-31", "2015-12-31", "2016-01-01"]


def all_rows(column):
    return np.arange(1, len(column) + 1), np.ones(len(column), dtype=bool)


@pytest.mark.parametrize("dates", [DAYS, pd.to_datetime(DAYS), [42004, 42005, 42094, 42369, 42370]])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("date == '2015'", [1, 2, 3]),
        ("date != '2015'", [0, 4]),
        ("'2015-03' == date", [2]),
        ("date == '31 March 2015'", [2]),
        ("date in ['2014', '2015-Q4']", [0, 3]),
        ("date < '2015-03'", [0, 1]),
        ("date >= '2015'", [1, 2, 3, 4]),
        ("lot == '2015'", [0]),
    ],
)
def test_a_year_or_a_month_in_a_condition_is_all_its_days(dates, where, kept):
    lots = pd.DataFrame({"date": dates, "price": 1, "lot": [2015, 42005, 42006, 42007, 42008]})
    sales = Sales.read(lots, Reading("price", "date", where=where))
    assert np.flatnonzero(sales.kept).tolist() == kept


@pytest.mark.parametrize(
    ("cell", "sides"),
    [
        ("6 ft. 2 in. x 4 ft. 1 in.", (187.96, 124.46)),
        ("6' 2\" x 4' 1\"", (187.96, 124.46)),
        ("6'2 x 4'1", (187.96, 124.46)),
        ("6'-2\"x4'-1\"", (187.96, 124.46)),
        ("6 feet 2 1/2 inches by 4 feet", (189.23, 121.92)),
        ("6ft 2in x 11in", (187.96, 27.94)),
        ("5 x 6 ft 2 in", (152.4, 187.96)),
        ("1 m 20 x 0 m 80", (120, 80)),
        ("1m20x2m05", (120, 205)),
        ("H. 1 m 20 ; L. 95 cm", (120, 95)),
        ("80 x 1 m 5 cm", (80, 105)),
        ("2 x 3 m 20th century", (200, 300)),
        ("4 x 6 ft 10 lbs", (121.92, 182.88)),
        ("1 m 5 x 2 m", (np.nan, np.nan)),
    ],
)
def test_a_length_in_two_units(cell, sides):
    sizes = read_sizes(pd.Series([cell]))
    assert (sizes.height[0], sizes.width[0]) == pytest.approx(sides, nan_ok=True)


def test_one_side_in_two_units():
    lengths = read_lengths(pd.Series(["6 ft. 2 in.", "1 m 20"]), None)[0]
    assert lengths.tolist() == pytest.approx([187.96, 120])


@pytest.mark.parametrize("written", [float, "{:.3f}".format, "{:.2f}".format])
def test_decimal_years_are_months(written):
    column = pd.Series([written(2016 + month / 12) for month in range(14)])
    assert holds_decimal_years(column)
    assert read_dates(column, *all_rows(column)).month.tolist() == [
        12 * 2016 + m for m in range(14)
    ]


def test_other_years_with_a_fraction():
    def read(*cells):
        dates = read_dates(column := pd.Series(cells), *all_rows(column))
        return [
            (m % 12 + 1, d) if m >= 0 else None for m, d in zip(dates.month, dates.day, strict=True)
        ]

    assert parse_date("2016.083") == Written(2016, 2)
    assert read(2016.01, 2016.08, 2016.1) == [(1, 0), (8, 0), (10, 0)]
    assert read(2016 + 45 / 366, 2016.999) == [(2, 15), (12, 31)]
    assert read(2016.1, 2016.4) == [None, None]
    for cells in ([2016.0, 2017.0], [1850.35, 1999.99], [1850.5, 12.5], ["a", "b"], [None]):
        assert not holds_decimal_years(pd.Series(cells))


SOLD = ["Sold at $10,707", "SOLD FOR USD 10,707 on 3/5/19", "Sold: 10,707", "Sold - $10,707"]
SOLD += ["Winning bid $10,707", "$10,707 (sold)", "Adjugé 10 707 $", "Sold after sale for $10,707"]
UNSOLD = [
    "High bid $4,968",
    "Bid to $4,968 on 3/5/19",
    "Reserve not met $4,968",
    "Not sold at $4,968",
]
UNSOLD += ["$4,968 (reserve not met)", "Unsold at $4,968", "$4,968 not sold"]


def test_words_beside_a_price_say_whether_it_was_paid():
    lots = pd.DataFrame({"date": "2019-01-01", "result": SOLD + UNSOLD})
    sales = Sales.read(lots, Reading("result", "date"))
    assert sales.price[sales.kept].tolist() == [10707] * len(SOLD)
    assert sales.offered.all()
    assert sales.sold.sum() == len(SOLD)
    assert all(map(is_number, SOLD))
    assert not any(map(is_number, [*UNSOLD, "Sold 2019", "Sold at $5 or $6", "Current bid $5"]))
    assert question("high_bid") == Says.OTHER


def test_short_dates_under_any_name():
    lots = pd.DataFrame({"day": ["11/05/16", "08/19/17"], "price": 1})
    assert Sales.read(lots, Reading("price", "day")).dates.month.tolist() == [24202, 24211]


@pytest.mark.parametrize(
    ("cell", "value"),
    [("25,740 (unverified)", 25740), ("25740 [est.]", 25740), ("25740*", 25740)]
    + [(f"25740 ({unit})", np.nan) for unit in ("km", "in", "sq ft", "thousand", "1990")],
)
def test_a_remark_after_a_number_is_passed_over_unless_it_is_a_unit(cell, value):
    column = pd.Series(["1", "2", cell], name="miles")
    numbers, text = numbers_and_text(column, *all_rows(column), None, None)
    assert numbers.values[2] == pytest.approx(value, nan_ok=True)
    assert text[2] if np.isnan(value) else "(row 3)" in numbers.note


def test_a_rare_word_among_numbers_is_a_blank_only_under_fill():
    lots = pd.DataFrame({"date": [2019, 2020] * 10, "price": np.arange(20) % 7 + 5})
    lots["miles"] = [*map(str, range(1, 20)), "ask dealer"]
    options = {"price": "price", "date": "date", "spec": "fe"}
    fit = ba.Hedonic(lots, formula="fill(log(miles))", **options).fit()
    assert fit.n == 20
    assert any("'ask dealer' (row 20)" in note for note in fit.summary()["notes"])
    with pytest.raises(ba.BayesartError, match="ask dealer"):
        ba.Hedonic(lots, formula="miles", **options)


def test_placeholders_name_nobody():
    nobody = [
        "NEW",
        "NEW [DO GENERIC]",
        "NON-UNIQUE",
        "[ANONYMOUS]",
        "[DUTCH - 17TH C.]",
        "Err:502",
    ]
    assert all(map(names_nobody, nobody))
    assert not any(
        map(names_nobody, ["New", "NEWMAN", "[Titian]", "HUSER, A. [UNIDENTIFIED]", "#A12"])
    )


def test_spreadsheet_errors_are_the_same_everywhere():
    assert all(map(is_sheet_error, ["Err:502", "#REF!", "#¡VALOR!", "#N/B", "#NV", "####"]))
    assert not any(map(is_sheet_error, ["#A12", "#blue", "12:30", 5]))
    column = pd.Series(["2019", "Err:502"])
    assert not read_dates(column, *all_rows(column)).unreadable.any()
