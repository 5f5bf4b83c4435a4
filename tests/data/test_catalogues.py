"""Sizes, sums and names as catalogues write them; `where=`; and several files as one."""

from fractions import Fraction

import numpy as np
import pandas as pd
import polars
import pyarrow
import pytest
from hypothesis import given, settings, strategies as st
from support.markets import model_of

import bayesart as ba
from bayesart.data.cells.makers import parse_maker
from bayesart.data.cells.sizes import read_sizes
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales

MARKET = ba.simulate("re", periods=5, lots_per_period=20, artists=8, seed=0)
LOTS = MARKET.lots


def read(reading=None, **columns):
    table = pd.DataFrame(columns)
    table = table.assign(**{k: v for k, v in (("price", 10), ("date", 2000)) if k not in table})
    return Sales.read(table, Reading("price", "date", **reading or {}))


def mixed(eighths, signs):
    whole, part = divmod(Fraction(eighths, 8), 1)
    sign = dict(zip(["1/8", "1/4", "3/8", "1/2", "5/8", "3/4", "7/8"], "⅛¼⅜½⅝¾⅞", strict=True))
    return f"{whole or ''} {(sign[str(part)] if signs else part) if part else ''}".strip()


METRIC = [
    lambda h, w: f"{h / 10}cm x {w / 10}cm",
    lambda h, w: f"Dim. - {h / 10} x {w / 10} cm".replace(".", ",").replace("Dim,", "Dim."),
    lambda h, w: f"({h} x {w} mm.)",
    lambda h, w: f"{h:,} \N{MULTIPLICATION SIGN} {w:,} mm",
    lambda h, w: f"cm {h / 10}x{w / 10}",
    lambda h, w: f"H. {h / 10} cm; L. {w / 10} cm",
    lambda h, w: f"H {h / 10} x W {w / 10} x D 3 cm",
    lambda h, w: f"Sheet: {h + 50} x {w + 50} mm\nImage: {h} x {w} mm",
    lambda h, w: f"{h / 10} x {w / 10} cm (image), 999 x 999 cm (sheet)",
    lambda h, w: f"Oil on canvas, 1923, {h / 10} x {w / 10} cm, framed 999 x 999 cm",
]


@settings(max_examples=100)
@given(st.integers(5, 4000), st.integers(5, 4000), st.booleans())
def test_sizes_are_read_back(height, width, signs):
    inches = [mixed(side, signs) for side in (height, width)]
    texts = [form(height, width) for form in METRIC]
    texts += [
        f"{inches[0]} by {inches[1]} in (1 by 2 mm)",
        f"{inches[0]} x {inches[1]} in.",
        f'{inches[0]}" x {inches[1]}"',
    ]
    found = read_sizes(
        pd.Series([*texts, f"Ø {height} mm", f"{height / 10} cm diameter"], name="size")
    )
    units = np.repeat([0.1, 2.54 / 8], [len(METRIC), 3])
    np.testing.assert_allclose(found.height[:-2], height * units)
    np.testing.assert_allclose(found.width[:-2], width * units)
    np.testing.assert_allclose(found.area[-2:], np.pi * (height / 20) ** 2)


@settings(max_examples=60)
@given(st.integers(1, 9000), st.integers(1, 20))
def test_estimates_are_read_back(hundreds, more):
    low, high = 100 * hundreds, 100 * hundreds * (20 + more) // 20
    forms = [
        f"GBP {low:,} \N{EN DASH} GBP {high:,}",
        f"£{low:,}-{high:,}",
        f"{low / 1000:g}k - {high / 1000:.4f}k GBP",
        f"£{low / 1e6:.7f}-{high / 1e6:.7f}M",
        f"£{low / 1e6:.7f}m to £{high / 1e6:.7f}m",
    ]
    sales = read(
        {"estimate": "estimate", "currency": "GBP"}, estimate=[*forms, "Estimate on request"]
    )
    np.testing.assert_allclose(sales.low, [*[low] * len(forms), np.nan])
    np.testing.assert_allclose(sales.table["estimate"][:-1], (low + high) / 2)


def test_multiples_and_named_currencies():
    assert read(price=["1.2M", "35k", "$1.250M", "2.5 million USD", "900"]).price.tolist() == [
        1.2e6,
        35e3,
        1.25e6,
        2.5e6,
        900,
    ]
    with pytest.raises(ba.BayesartError, match="cannot be read"):
        read(price=["1.2 m", "3"])
    names = ["Great Britain Pound (£)", "GBP", "Hong Kong Dollar ($)", "pounds sterling"]
    sales = read({"currency_column": "money", "currency": "GBP"}, money=names)
    assert sales.kept.tolist() == [True, True, False, True]


def test_sides_in_columns_and_unread_cells_are_counted():
    sides = {
        "h": ["10", "4 1/2", "", "tall", "30 cm"],
        "w": [20, 2, 3, 4, 1],
        "unit": ["mm", "inches", "cm", "cm", "m"],
    }
    sales = read({"size": "h,w,unit"}, **sides)
    np.testing.assert_allclose(sales.table["size_area"], [2, 9 * 2.54**2, np.nan, np.nan, 3000])
    assert "4 cells, 1 of them unread" in sales.notes[0]
    assert (
        read({"size": ["height_in", "width_in"]}, height_in=[1], width_in=[2]).table["size_width"][
            0
        ]
        == 5.08
    )
    assert "taken to be in in" in read({"size": "s"}, s=["1 x 2 in", "3 x 4"]).notes[0]


def test_a_size_in_text_is_a_number_to_a_formula_and_to_new_lots(tmp_path):
    lots = LOTS.assign(size=[f"{area / 20:.4f} x 20 cm" for area in LOTS["area"]])
    expected = model_of(MARKET, "fe", formula="log(area)").fit()
    for formula, options in (("log(size)", {}), ("log(size_area)", {"size": "size"})):
        model_of(MARKET, "fe", lots, formula=formula, **options).fit().save(tmp_path / "fit.nc")
        valued = ba.load(tmp_path / "fit.nc").predict(lots[:2].drop(columns="area"))
        np.testing.assert_allclose(valued["estimate"], expected.predict(LOTS[:2])["estimate"], 1e-5)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("CLAUDE MONET (1840-1926)", ("CLAUDE MONET", "own hand", 1840, 1926)),
        ("Sam Francis - 1923-2006", ("Sam Francis", "own hand", 1923, 2006)),
        ("Monet, Claude (French, 1840 - 1926)", ("Claude Monet", "own hand", 1840, 1926)),
        ("Yoshitomo Nara (b. 1959)", ("Yoshitomo Nara", "own hand", 1959, np.nan)),
        ("After Rembrandt van Rijn (1606-1669)", ("Rembrandt van Rijn", "after", 1606, 1669)),
        ("Circle of Rubens", ("Rubens", "circle", np.nan, np.nan)),
        ("Rubens, Peter Paul (attributed to)", ("Peter Paul Rubens", "attributed", np.nan, np.nan)),
        ("Attribué à François Boucher", ("François Boucher", "attributed", np.nan, np.nan)),
        ("Adolph Menzel (1815-1905), Umkreis", ("Adolph Menzel", "circle", 1815, 1905)),
        ("David Teniers, the Younger", ("David Teniers, the Younger", "own hand", np.nan, np.nan)),
        ("Studio Drift", ("Studio Drift", "own hand", np.nan, np.nan)),
        ("Wgadski Afterman", ("Wgadski Afterman", "own hand", np.nan, np.nan)),
    ],
)
def test_a_maker_is_read(cell, expected):
    np.testing.assert_equal(tuple(parse_maker(cell)), expected)


def test_copies_and_namesakes_never_merge_and_new_lots_find_theirs(tmp_path):
    names = [
        "P. Brueghel (1525-1569)",
        "P. Brueghel (1564-1638)",
        "After Ana Voll",
        "VOLL, Ana",
        "Ana Voll (1900-1980)",
        "Ana Vóll.",
    ]
    lots = LOTS.assign(artist=np.resize(names, len(LOTS)))
    twins = ba.describe(lots, artist="artist")["twins"]
    assert twins["from"].tolist() == ["Ana Vóll."]
    twins.to_csv(tmp_path / "twins.csv", index=False)
    options = {"formula": "(1|artist)", "artist": "artist", "merges": tmp_path / "twins.csv"}
    model_of(MARKET, "fe", lots, **options).fit().save(tmp_path / "fit.nc")
    fit = ba.load(tmp_path / "fit.nc")
    levels = {level.casefold() for level in fit.group_effects()["level"]}
    assert levels == {
        "ana voll",
        "ana voll (after)",
        "p. brueghel (b. 1525)",
        "p. brueghel (b. 1564)",
    }
    assert not fit.predict(lots[[i in (1, 5) for i in lots.index]])["new_artist"].any()


def test_words_price_a_spelling_that_was_never_seen():
    rng = np.random.default_rng(0)
    worth = {"oil": 1.0, "ink": 0.0, "油彩": 1.0, "on canvas": 0.5, "on paper": -0.5, "": 0.0}
    parts = rng.choice(list(worth)[:3], 400), rng.choice(list(worth)[3:], 400)
    medium = [f"{a} {b} no. {i}" for i, (a, b) in enumerate(zip(*parts, strict=True))]
    logs = np.sum([[worth[part] for part in own] for own in parts], axis=0) + rng.normal(
        0, 0.2, 400
    )
    lots = pd.DataFrame(
        {
            "price": np.exp(logs),
            "date": 2000 + np.arange(400) % 4,
            "medium": [own[:-1] for own in medium],
        }
    )
    fit = ba.Hedonic(lots, price="price", date="date", formula="words(medium)", spec="fe").fit()
    valued = fit.predict(
        pd.DataFrame({"medium": ["Canvas; ÓIL", "paper, ink", "布面油彩"]}), date=2001
    )
    np.testing.assert_allclose(np.log(valued["estimate"]), [1.5, -0.5, 1.0], atol=0.3)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("medium != 'OIL'", LOTS["medium"] != "oil"),
        (
            "medium in ['oil', 'print'] and not area > 2000",
            LOTS["medium"].isin(["oil", "print"]) & (LOTS["area"] <= 2000),
        ),
        (
            "1000 < `area` * 2 <= 6000 or signed == 1",
            LOTS["area"].between(500, 3000, "right") | (LOTS["signed"] == 1),
        ),
        ("'2016' <= date <= '2018'", LOTS["date"].dt.year.between(2016, 2018)),
    ],
)
def test_where_keeps_the_rows_that_match_and_counts_the_rest(where, kept):
    fit = model_of(MARKET, "fe", formula="log(area)", where=where).fit()
    pd.testing.assert_frame_equal(
        fit.index(), model_of(MARKET, "fe", LOTS[kept], formula="log(area)").fit().index()
    )
    assert fit.summary()["dropped"] == {"not matched by where": (~kept).sum()}
    assert fit.sell_through()["offered"].sum() == kept.sum()


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("__import__('os').getcwd() == 1", "--where cannot be"),
        ("medium = 'oil'", "--where cannot be"),
        ("area", "--where cannot be"),
        ("medium == 'wax'", "No row matches"),
        ("medium > 'oil'", "only dates"),
        ("medium > 3", "holds text"),
        ("mediun == 'oil'", "Did you mean 'medium'"),
    ],
)
def test_a_bad_condition_is_refused(where, message):
    with pytest.raises(ba.BayesartError, match=message):
        model_of(MARKET, "fe", where=where)


def test_files_folders_patterns_partitions_and_other_tables_give_one_index(tmp_path, command):
    expected, year = model_of(MARKET, "fe").fit().index(), LOTS["date"].dt.year
    (folder := tmp_path / "sales").mkdir()
    for i, (name, own) in enumerate(LOTS.groupby(year)):
        own.rename(columns=str.upper if i else str).to_csv(
            folder / f"{name}.csv", sep=",;"[i % 2], index=False
        )
    LOTS.assign(year=year).to_parquet(tmp_path / "parts", partition_cols=["year"])
    tables = [
        ba.read_table(own)
        for own in (folder, folder / "20*.csv", sorted(folder.iterdir()), tmp_path / "parts")
    ]
    assert (tables[0]["file"].iloc[-1], tables[0]["file_row"].iloc[-1]) == ("2019.csv", 21)
    assert tables[-1]["year"].astype(int).tolist() == year.tolist()
    for table in (*tables, pyarrow.Table.from_pandas(LOTS), polars.from_pandas(LOTS)):
        pd.testing.assert_frame_equal(
            model_of(MARKET, "fe", table).fit().index(), expected, rtol=1e-5
        )
    flags = "--price", "price", "--date", "date", "--method", "ml", "--spec", "fe", "--no-report"
    assert command("fit", *folder.iterdir(), *flags, "--out", tmp_path / "out")[0] == 0
    assert "would join the sales" in command("fit", folder, *flags, "--out", folder)[1]
    with pytest.raises(ba.BayesartError, match="No table of sales"):
        ba.read_table(tmp_path / "*.xlsx")
