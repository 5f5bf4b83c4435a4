"""What sold, what was offered, and the rows that are left out."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import bayesart as ba
from bayesart.data.cells.outcome_words import Says, meaning
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales

DATES = ["2020-03-01", "2020-04-01", "2021-03-01", "2021-04-01", "2021-05-01", "2021-06-01"]
BIDS = pd.DataFrame({"date": DATES, "price": [900, 1100, 1100, 900, 240, 260]})


def cleaned(lots, **options):
    return Sales.read(lots, Reading("price", "date", **options)).finish()[2]


def fitted(lots, **options):
    return ba.Hedonic(lots, price="price", date="date", spec="fe", **options).fit()


def ending(*cells):
    return BIDS.assign(price=[*BIDS["price"][:4], *cells])


def through(cleaning):
    return cleaning.sell_through[["offered", "sold"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("name", "yes", "no"),
    [
        ("sold", True, False),
        ("dummy_sold", 1.0, 0.0),
        ("IsSold", "Y", "n"),
        ("sold", "x", None),
        ("status", "Sold after sale", "Bought-in"),
        ("Ergebnis", "Verkauft", "nicht verkauft"),
        ("vendu", "VRAI", "FAUX"),
        ("remark", "Adjugé", "Invendu"),
        ("unsold", 0, 1),
        ("bought_in", "no", "yes"),
    ],
)
def test_a_flag_is_pointed_out_and_then_decides(name, yes, no):
    lots = BIDS.assign(**{name: [yes] * 4 + [no] * 2})
    assert f"--sold {name}" in cleaned(lots).cautions[0]
    fit = fitted(lots, sold=name)
    assert fit.index()["index"].tolist() == pytest.approx([100, 100])
    assert fit.sell_through()["rate"].tolist() == [1, 0.5]
    assert fit.summary()["dropped"] == {"unsold": 2}


@pytest.mark.parametrize("name", ["signed", "sold_before", "status", "sold_online"])
def test_other_yes_or_no_columns_raise_no_warning(name):
    assert cleaned(BIDS.assign(**{name: [1, 0] * 3})).cautions == []


def test_a_flag_that_agrees_with_the_prices_raises_no_warning():
    assert cleaned(ending(0, None).assign(sold=[1] * 4 + [0] * 2)).cautions == []
    cleaning = cleaned(ending(0, "[not communicated]").assign(sold=[1, 1, 1, 1, 0, 1]))
    assert (cleaning.cautions, "--sold sold" in cleaning.notes[-1]) == ([], True)


def test_the_flag_decides_whatever_the_price_cell_holds():
    lots = pd.DataFrame(
        [
            ("1,000.50", "sold"),
            ("1.000,50", "unsold"),
            ("12O0", "passed"),
            ("-1", "no"),
            ("500", "withdrawn"),
            ("Withdrawn", "no"),
            ("", "sold"),
            ("#REF!", "sold"),
        ],
        columns=["price", "status"],
    )
    cleaning = cleaned(lots.assign(date=2020), sold="status")
    assert cleaning.dropped["reason"].tolist() == [
        *["unsold"] * 3,
        *["withdrawn"] * 2,
        "price undisclosed",
        "spreadsheet error in the price",
    ]
    assert through(cleaning) == [[6, 3]]


@pytest.mark.parametrize("word", ["pending", "to be sold", "2", -1])
def test_an_unknown_word_in_the_flag_is_refused(word):
    lots = BIDS.assign(status=["sold"] * 4 + ["unsold", word])
    with pytest.raises(ba.BayesartError, match=r"\(row 6\), which does not say whether"):
        cleaned(lots, sold="status")
    assert "status is blank for 1" in cleaned(lots, sold="status", missing=[word]).cautions[0]


@pytest.mark.parametrize(
    ("says", "words"),
    [
        (
            Says.SOLD,
            "Venduto; vendido; Verkocht; Såld; sprzedany; Not disclosed; Preis auf Anfrage",
        ),
        (Says.SOLD, "Sold - price not disclosed; Vendu, prix non communiqué; confidential"),
        (Says.UNSOLD, "Non vendu; unverkauft; invenduto; no vendido; onverkocht; Osåld; B/I"),
        (Says.WITHDRAWN, "Lot withdrawn; Retiré; zurückgezogen; ritirato; wycofany; W/D"),
        (Says.ERROR, "#N/A; #NAME?; #####; #BEZUG!; #¡VALOR!; #ДЕЛ/0!; #NV; Err:502"),
    ],
)
def test_words(says, words):
    assert {word: meaning(word) for word in words.split("; ")} == dict.fromkeys(
        words.split("; "), says
    )


def test_withdrawn_lots_were_not_offered_and_an_undisclosed_price_is_a_sale():
    cleaning = cleaned(ending("Withdrawn", "Sold - price undisclosed"))
    assert cleaning.dropped_counts == {"withdrawn": 1, "price undisclosed": 1}
    assert through(cleaning) == [[2, 2], [3, 3]]


def test_spreadsheet_errors_are_not_unsold_lots(tmp_path):
    ending("#DIV/0!", "#UNCALCULATED!").to_csv(tmp_path / "lots.csv", index=False)
    cleaning = cleaned(ba.read_table(tmp_path / "lots.csv"))
    assert cleaning.dropped["reason"].tolist() == [
        "spreadsheet error in the price",
        "uncalculated formula in the price",
    ]
    assert through(cleaning) == [[2, 2], [2, 2]]
    assert "'#DIV/0!' (row 6)" in cleaning.cautions[0]
    assert through(cleaned(ending("#N/A", "#N/A"), missing="#N/A")) == [[2, 2], [4, 2]]
    with pytest.raises(ba.BayesartError, match="save it again"):
        cleaned(BIDS.assign(price="#UNCALCULATED!"))


@given(st.lists(st.sampled_from([5, 0, None, "Unsold", "Withdrawn", "Withheld", "#REF!", "1O"])))
def test_every_row_is_used_or_listed_once(cells):
    lots = pd.DataFrame({"price": [7, *cells], "date": "2020-01-01"})
    cleaning = cleaned(lots, unreadable="drop")
    assert cleaning.dropped["row"].tolist() == [i + 2 for i, c in enumerate(cells) if c != 5]
    sold = 1 + sum(cell in (5, "Withheld") for cell in cells)
    assert through(cleaning) == [[sold + sum(c in (0, None, "Unsold") for c in cells), sold]]


@pytest.mark.parametrize(
    ("column", "cell"), [("date", "some day in 20x1"), ("price", "12O0"), ("area", "large")]
)
def test_unreadable_rows_are_refused_or_listed(column, cell):
    lots = BIDS.assign(area=[1, 3, 2, 5, 4, 6]).astype(object)
    lots.loc[5, column] = cell
    with pytest.raises(ba.BayesartError, match=r"\(row 6\).*--unreadable drop"):
        fitted(lots, formula="log(area)")
    fit = fitted(lots, formula="log(area)", unreadable="drop")
    assert fit.dropped.to_numpy().tolist() == [[6, f"unreadable {column}"]]
    pd.testing.assert_frame_equal(fit.index(), fitted(lots[:5], formula="log(area)").index())


class TestRowNumbers:
    lots = pd.concat([BIDS[:1], BIDS], ignore_index=True)

    @pytest.mark.parametrize(
        "name", ["column 1", "Unnamed: 0", "Unnamed: 0.1", "X", "index", "...1"]
    )
    @pytest.mark.parametrize(
        "numbers", [range(7), [9, 2, 40, 7, 1, 5, 3], ["1", "1.1", "2", "3", "4", "5", "6"]]
    )
    def test_hide_no_duplicate(self, name, numbers):
        cleaning = cleaned(self.lots.assign(**{name: numbers}), drop_duplicates=True)
        assert cleaning.dropped.to_numpy().tolist() == [[2, "duplicate row"]]

    @pytest.mark.parametrize(
        "column",
        [
            {"lot": range(7)},
            {"id": range(7)},
            {"column 1": list("abcdefg")},
            {"X": np.arange(7) / 9},
        ],
    )
    def test_a_real_column_still_tells_rows_apart(self, column):
        assert cleaned(self.lots.assign(**column)).duplicates == 0


class TestMissing:
    @pytest.mark.parametrize("cells", [(-1, -1), (-1.0, np.nan), ("-1", " -1,00"), ("$-1", -1.0)])
    def test_in_the_price(self, cells):
        assert through(cleaned(ending(*cells), missing=["-1"])) == [[2, 2], [4, 2]]

    def test_is_named_by_the_refusal(self):
        with pytest.raises(ba.BayesartError, match="--missing -1"):
            cleaned(ending(-1.0, 5))

    def test_does_not_match_thousands(self):
        assert cleaned(ending("999,000", "999"), missing=999).dropped["row"].tolist() == [6]

    def test_in_dates_features_and_new_lots(self):
        lots = BIDS.assign(
            area=[1, 3, 2, 5, -1, 6], date=pd.to_datetime([*DATES[:5], "1900-01-01"])
        )
        before = lots.copy()
        fit = fitted(lots, formula="area", missing=["-1", "1900-01-01"])
        assert fit.dropped["reason"].tolist() == ["area is blank or not finite", "no date"]
        valued = fit.predict(lots)
        assert valued["estimate"].isna().tolist() == [False] * 4 + [True] * 2
        pd.testing.assert_frame_equal(lots, before)
        pd.testing.assert_frame_equal(valued[list(lots)], before)

    def test_in_ids(self):
        lots = BIDS.assign(id=[1, -1, 1, -1, 2, 3])
        model = ba.RepeatSales(lots, id="id", price="price", date="date", missing=["-1"])
        assert model.pairs()["row"].tolist() == [3]


def test_in_a_table_of_pairs_the_flag_is_of_the_resale():
    pairs = pd.DataFrame(
        {"paid": 100, "bought": 2019, "price": [200, 200, 50], "date": 2020, "sold": [1, 1, 0]}
    )
    options = {"first_price": "paid", "first_date": "bought", "price": "price", "date": "date"}
    fit = ba.RepeatSales(pairs, sold="sold", **options).fit("ols")
    assert fit.index()["index"].tolist() == pytest.approx([100, 200])
    assert fit.dropped.to_numpy().tolist() == [[3, "unsold"]]
