import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from support.messy import CLEAN, assert_same_index, fit_of

import bayesart as ba
from bayesart.data.cells.numbers import read_numbers


def written(value, thousands, decimal, places, frame="{}"):
    return frame.format(f"{value:,.{places}f}".translate({44: thousands, 46: decimal}))


def numbers(cells, **options):
    rows = np.arange(1, len(cells) + 1)
    return read_numbers(pd.Series(cells, name="x"), rows, rows > 0, **options).values.tolist()


def with_cells(column, cells, lots=CLEAN):
    lots = lots.astype({column: object})
    for place, cell in cells.items():
        lots.loc[place, column] = cell
    return lots


MARKS = [
    (",", "."),
    (".", ","),
    (" ", ","),
    (" ", "."),
    ("\u202f", ","),
    ("'", "."),
    ("\u2019", "."),
    ("", ","),
]
FRAMES = ["{}", "${}", "USD {}", "{} USD", "{}  ", "€\u00a0{}", "{} €", "Fr. {}", "HK${}", "{},-"]


@pytest.mark.parametrize("marks", MARKS, ids=repr)
@pytest.mark.parametrize("places", [0, 2])
def test_each_convention_gives_the_clean_index(marks, places):
    assert_same_index(CLEAN.assign(price=[written(p, *marks, places) for p in CLEAN["price"]]))


def test_one_currency_in_several_spellings():
    frames = ["${}", "USD {}", "{} USD", "{} ", "US$ {}"]
    prices = [written(p, ",", ".", 0, frames[i % 5]) for i, p in enumerate(CLEAN["price"])]
    notes = assert_same_index(CLEAN.assign(price=prices)).summary()["notes"]
    assert "decimal mark is a point" in notes[0]
    assert "written in USD" in notes[1]


@given(
    st.lists(st.integers(1, 10**11), min_size=1, max_size=6),
    st.sampled_from(MARKS),
    st.sampled_from([0, 1, 2]),
    st.sampled_from(FRAMES),
)
def test_written_prices_read_back(units, marks, places, frame):
    prices = [unit / 10**places for unit in units]
    assert numbers([written(p, *marks, places, frame) for p in prices], money=True) == prices


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.050", "950"], {}, [1050, 950]),
        (["1.050", "0.950"], {}, [1.05, 0.95]),
        (["1.234", "2.345"], {}, [1.234, 2.345]),
        (["1.234", "2.345"], {"usual": ","}, [1234, 2345]),
        (["1,234", "2"], {"decimal": ","}, [1.234, 2]),
        (["12,34,567", "1.5E+06", 2.5, ".5"], {}, [1234567, 1.5e6, 2.5, 0.5]),
        (["Fr.500", "(20)", "\u22123"], {}, [500, -20, -3]),
    ],
)
def test_the_column_decides(cells, options, expected):
    assert numbers(cells, **options) == expected


def test_lots_without_a_price_are_counted_and_give_the_sell_through_rate():
    cells = dict(enumerate(["", 0, "Unsold", "Not sold", "Bought in", "[not communicated]", None]))
    fit = assert_same_index(with_cells("price", cells), CLEAN[7:])
    assert fit.summary()["dropped"] == {"no price": 7}
    assert fit.dropped["row"].tolist() == list(range(1, 8))
    assert fit.sell_through()["rate"].tolist() == [2 / 9] + [1] * 7


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({4: "-1,200"}, r"'-1,200' \(row 5\).*cannot be negative"),
        ({4: -3.0}, "cannot be negative"),
        ({4: "12O0"}, r"'12O0' \(row 5\).*cannot be read as a price"),
        ({4: "1.2m", 6: "1,000-2,000"}, "1 more like it"),
        ({4: "1,20,0"}, "cannot be read"),
        ({4: "1200²"}, "cannot be read"),
        ({4: np.inf}, "cannot be read"),
        ({4: "1,200.5", 5: "1.200,5"}, r"two conventions.*row 5.*row 6"),
        ({4: "1.234", 5: "1234"}, "--decimal point or --decimal comma"),
        ({4: "$5", 5: "£5", 6: "5 GBP"}, r"several currencies: GBP \(2\), USD \(1\).*--currency"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(ba.BayesartError, match=message):
        fit_of(with_cells("price", cells))


class TestCurrencies:
    euro = CLEAN.index % 3 == 0
    amounts = np.where(euro, CLEAN["price"] / 1.25, CLEAN["price"])
    marked = CLEAN.assign(
        price=[f"{'€' if e else '$'}{p:.2f}" for e, p in zip(euro, amounts, strict=True)]
    )
    listed = CLEAN.assign(price=amounts, currency=np.where(euro, "eur", "USD"))

    def test_one_is_picked(self):
        fit = assert_same_index(self.marked, CLEAN[~self.euro], currency="usd")
        assert fit.summary()["dropped"] == {"not in USD": 24}

    def test_fixed_rates(self):
        assert_same_index(self.marked, rates={"EUR": 1.25})
        assert_same_index(
            self.listed, rates={"€": 1.25}, currency="USD", currency_column="currency"
        )

    def test_rates_by_date(self):
        rates = pd.DataFrame({"year": [2018, 2019], "EUR": [1.25, 2.5]})
        doubled = self.euro & (CLEAN["date"].dt.year == 2019)
        assert_same_index(
            self.marked, CLEAN.assign(price=CLEAN["price"] * (1 + doubled)), rates=rates
        )

    def test_an_unused_currency_column_is_pointed_out(self):
        assert "--currency-column currency" in fit_of(self.listed).warnings[0]

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"currency": "GBP"}, "No price is in GBP"),
            ({"currency": "GBP", "rates": {"EUR": 1}}, "no exchange rate for USD"),
            ({"rates": {"EUR": "high"}}, "above 0"),
            ({"curency": "USD"}, "Did you mean 'currency'"),
        ],
    )
    def test_refusals(self, options, message):
        with pytest.raises(ba.BayesartError, match=message):
            fit_of(self.marked, **options)


class TestDeflating:
    nominal = CLEAN.assign(price=CLEAN["price"] * np.where(CLEAN["date"].dt.year == 2019, 1.1, 1))

    @pytest.mark.parametrize(
        "cpi",
        [
            {2018: 100, 2019: 110},
            {"2018-01-01": 100, "2019-01-01": 110},
            pd.Series([100] * 12 + [110] * 12, pd.period_range("2018", periods=24, freq="M")),
        ],
    )
    def test_removes_inflation(self, cpi):
        assert_same_index(self.nominal, cpi=cpi)

    def test_never_guesses_a_missing_value(self):
        with pytest.raises(ba.BayesartError, match="no value for 2019-01"):
            fit_of(self.nominal, cpi={2017: 90, 2018: 100})


class TestColumns:
    def test_names(self):
        lots = CLEAN.rename(
            columns={"price": " Prix adjugé", "date": "DATE ", "medium": "C", "area": "log"}
        )
        assert_same_index(lots, price="prix adjuge", formula="C + log(log)")
        assert_same_index(
            CLEAN.rename(columns={"area": "Área (cm²)"}), formula="Medium + log(`área (cm²)`)"
        )

    def test_labels_that_differ_in_case_or_blanks_are_one_level(self):
        media = [f" {m.upper()} " if i % 3 else m for i, m in enumerate(CLEAN["medium"])]
        assert_same_index(CLEAN.assign(medium=media))

    @pytest.mark.parametrize("label", ["NA", "None", "Nan", "", None])
    def test_a_missing_looking_label_is_a_level(self, label):
        assert_same_index(
            CLEAN.assign(medium=CLEAN["medium"].where(CLEAN["medium"] != "print", label))
        )

    def test_features_are_read_as_prices_are(self):
        lots = CLEAN.assign(area=[written(area, ".", ",", 1) for area in CLEAN["area"]])
        lots = with_cells("area", {0: "", 1: "n/a", 2: "inf", 3: "0"}, lots)
        fit = assert_same_index(lots, CLEAN[4:])
        assert fit.summary()["dropped"] == {"log(area) is blank or not finite": 4}

    def test_a_stray_word_does_not_turn_numbers_into_a_category(self):
        with pytest.raises(ba.BayesartError, match=r"'large' \(row 3\).*C\(area\)"):
            fit_of(with_cells("area", {2: "large"}), formula="area")

    def test_duplicates_are_counted_and_kept_unless_asked(self):
        lots = pd.concat([CLEAN, CLEAN[:3]])
        assert (fit_of(lots).n, fit_of(lots).summary()["duplicates"]) == (75, 3)
        assert assert_same_index(lots, drop_duplicates=True).dropped["row"].tolist() == [73, 74, 75]

    def test_the_users_table_is_left_alone(self):
        lots = CLEAN.copy()
        fit_of(lots, cpi={2018: 1, 2019: 2})
        pd.testing.assert_frame_equal(lots, CLEAN)
