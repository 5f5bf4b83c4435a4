"""Each quick way to read or judge a column, against the plain one."""

import re
import unicodedata
from itertools import product

import numpy as np
import pandas as pd
import pytest

import bayesart as ba
from bayesart.data.cells import sizes
from bayesart.data.cells.labels import BLANK, blank_labels, joint_codes, read_labels, tidy
from bayesart.data.cells.quantities import holds_numbers
from bayesart.data.cells.sentinels import blank_missing
from bayesart.data.roles.kinship import Kinship, rank_correlation
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.formula import Formula
from bayesart.design.least_squares import LeastSquares
from bayesart.design.market import Market
from bayesart.design.plain_columns import SoldLots
from bayesart.planning.screening import Screen
from bayesart.statistics.groups import within

LOTS = ba.simulate("rw", periods=4, lots_per_period=40, artists=12, seed=0).lots
LOTS["title"] = [
    f"{['Red', 'Blue', 'Old'][i % 3]} {['sea', 'barn'][i % 2]} {i}" for i in LOTS.index
]


def read():
    return Sales.read(LOTS, Reading("price", "date"))


def test_every_kind_of_blank_is_tidied():
    blanks = [sign for sign in map(chr, range(0x3001)) if sign.isspace()]
    for text in (f"{blank}é{blank * count}b{blank}" for blank in blanks for count in (1, 2)):
        assert tidy(text) == " ".join(unicodedata.normalize("NFC", text).split()) == "é b"


@pytest.mark.parametrize("cells", [["a", " ", None, "", BLANK, "\u200b", 0], [1.5, np.nan], [1, 2]])
def test_blank_labels_are_the_blank_level(cells):
    column = pd.Series(cells)
    assert blank_labels(column).tolist() == list(read_labels(column) == BLANK)


def test_joint_codes_number_the_sorted_rows():
    parts = np.random.default_rng(0).integers(-1, 4, (3, 80)) * [[1], [10**15], [7]]
    assert (
        joint_codes(list(parts)) == np.unique(parts.T, axis=0, return_inverse=True)[1].ravel()
    ).all()


def test_a_column_holds_numbers_if_four_filled_cells_in_five_are():
    for numbers, words, missing in product((0, 4, 5, 9), (0, 1, 2), (1, 20)):
        column = pd.Series([*map(str, range(numbers)), *["oil"] * words, *["n/a"] * missing])
        assert holds_numbers(column, np.ones(len(column), dtype=bool)) == (numbers > 4 * words)


def test_a_mark_for_unknown_is_found_however_it_is_spaced():
    cells = pd.Series(
        ["$ - 1 $", "  not \n known  at all ", "a much longer text, which holds a -1 too"]
    )
    assert blank_missing(cells, ["-1"]).isna().tolist() == [True, False, False]
    assert blank_missing(cells, ["Not known at all"]).isna().tolist() == [False, True, False]


def test_no_size_is_passed_over_unread(monkeypatch):
    texts = ["Oil 12", "30x40", "Öl 1 m 20", "6 ft 2", "in cm", "H. 3½″", "mm 7", "Calm 5", "5'"]
    quick = list(map(sizes.without_sizes, texts))
    monkeypatch.setattr(sizes, "_MAY_HOLD_A_SIZE", re.compile(""))
    assert quick == list(map(sizes.without_sizes, texts))


def test_ranks_correlate_as_in_pandas_and_kinship_runs_both_ways():
    a, b = np.log(LOTS["price"]).round(1).mask(LOTS.index % 7 == 0), np.log(LOTS["area"])
    assert rank_correlation(a.to_numpy(), b.to_numpy()) == pytest.approx(a.corr(b, "spearman"))
    a, b, period = a.to_numpy(), b.to_numpy(), np.arange(len(a)) // 40
    turned = Kinship.of(a, b, period).reversed()
    assert vars(turned) == pytest.approx(vars(Kinship.of(b, a, period)))


def test_the_share_that_words_explain_is_that_of_a_dense_ridge():
    sales = read()
    lots = SoldLots(sales, sales.dates.month // 12)
    words = [LOTS["title"].str.contains(word) for word in ("Red", "Blue", "Old", "sea", "barn")]
    design = within(np.column_stack(words).astype(float), lots.period)
    left = lots.rest - design @ np.linalg.solve(design.T @ design + np.eye(5), design.T @ lots.rest)
    share = 1 - len(left) / (len(left) - 10) * left.var() / lots.rest.var()
    screen, title = Screen(lots, None), lots.read("title")
    assert [len(list(screen.worded([title], share + gap))) for gap in (-1e-9, 1e-9)] == [1, 0]


def test_a_market_that_borrows_terms_is_the_one_made_afresh():
    text = "s(center(log(area))) + words(title) + (1|artist)"
    earlier = Market.prepare(read(), Formula.parse(text), np.e)
    wider = Formula.parse(f"medium + trend(artist) + {text}")
    fresh, lent = (Market.prepare(read(), wider, np.e, lender) for lender in (None, earlier))
    assert set(earlier.pooled) < set(lent.pooled)
    assert lent.encoding.constants == fresh.encoding.constants != {}
    assert (LeastSquares.of(lent).design != LeastSquares.of(fresh).design).nnz == 0
    fewer = read()
    fewer.drop(LOTS.index.to_numpy() == 3, "a test")
    assert not set(earlier.pooled) & set(Market.prepare(fewer, wider, np.e, earlier).pooled)


def test_levels_have_their_commonest_spelling_and_a_natural_order():
    column = pd.Series(["oil", "Oil", "10", None, "INK", "ink", "ink", "9", "09", "(a)"])
    assert list(read_labels(column).categories) == ["09", "9", "10", "(a)", "ink", "Oil", BLANK]
