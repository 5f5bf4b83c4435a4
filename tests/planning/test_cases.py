"""Small simulated tables, each after a fault met on a real file. `auto` must find their true change."""

import json

import numpy as np
import pandas as pd
import pytest

import bayesart as ba

SIZE = 160
RNG = np.random.default_rng(0)
YEAR = np.repeat(np.arange(4), SIZE // 4)
DATES = pd.to_datetime((2016 + YEAR).astype(str)) + pd.to_timedelta(
    RNG.integers(365, size=SIZE), "D"
)
NOISE, QUALITY = RNG.lognormal(0, 0.05, SIZE), RNG.lognormal(0, 0.5, SIZE)
RISING = 1.1**YEAR  # by 33%
LATER = RNG.random(SIZE) < 0.1 + 0.27 * YEAR  # a kind of lot that takes over
HEIGHT, WIDTH = RNG.integers(30, 90, (2, SIZE))
AMOUNT = RNG.uniform(50, 90, SIZE).round() + 15 * YEAR


def table(prices, **columns):
    found = pd.DataFrame({"date": DATES.strftime("%Y-%m-%d"), **columns})
    return found.assign(price=(10_000 * prices * NOISE).round())


def kinds(name, cheap, dear, factor=2):
    return table(np.where(LATER, factor, 1), **{name: np.where(LATER, dear, cheap)})


def in_batches():
    sale = np.arange(SIZE) // 5
    dear = (RNG.random(sale.max() + 1) < np.linspace(0.15, 0.85, sale.max() + 1))[sale]
    lots = table(np.where(dear, 3, 1), auction_house=np.where(dear, "Northgate", "Millbrook"))
    return lots.assign(date=lots["date"][5 * sale].to_numpy())


def resold():
    """Later tokens are dearer, and half of the sales are resales."""
    token = np.where(RNG.random(SIZE) < 0.5, RNG.integers(0, 1 + np.arange(SIZE)), np.arange(SIZE))
    return table(QUALITY[token] * 2.0 ** YEAR[token], token_id=token)


def in_feet(inches):
    return f"{inches // 12} ft. {inches % 12} in."


def with_rows(lots, rows, **cells):
    lots = lots.astype(dict.fromkeys(cells, object))
    for name, value in cells.items():
        lots.loc[rows, name] = value
    return lots


GUIDE = (10_000 * QUALITY).round(-2)
PAID = table(QUALITY * RISING)
FLAT, RISEN = table(1, deed=np.arange(SIZE).astype(str)), table(RISING)
WORDED = np.where(np.arange(SIZE) % 8, "Sold at $", "High bid $") + RISEN["price"].map(
    "{:,.0f}".format
)
SIZES = [
    f"{in_feet(h)} x {in_feet(w)}" if later else f"{h} x {w} in."
    for h, w, later in zip(HEIGHT, WIDTH, LATER, strict=True)
]
ENTRIES = [
    f"{'oil on canvas' if later else 'ink on paper'}, {h} x {w} cm"
    for h, w, later in zip(HEIGHT, WIDTH, LATER, strict=True)
]
MILES = (AMOUNT * 700).astype(int)
CASES = {
    "a year of refitting": (
        RISEN.assign(
            **{"Year Refitted": RNG.integers(1990, 2000, SIZE), "Sale Yr": 2016 + YEAR}
        ).drop(columns="date"),
        1.33,
    ),
    "a guide price": (PAID.rename(columns={"price": "top_bid"}).assign(guide_price=GUIDE), 1.33),
    "a price with no name": (
        PAID.rename(columns={"price": "closed_at"}).assign(guide_price=GUIDE),
        1.33,
    ),
    "a count of starts": (RISEN.assign(dam_starts=RNG.integers(1, 40, SIZE)), 1.33),
    "an estimate by another name": (
        RISEN.assign(insured_for=RISEN["price"] * RNG.lognormal(0, 0.04, SIZE)),
        1.33,
    ),
    "an estimate in other units": (
        RISEN.assign(score=RISEN["price"] * RNG.lognormal(-7, 0.02, SIZE)),
        1.33,
    ),
    "a fee under a size's name": (
        RISEN.assign(height=RISEN["price"] * np.resize([0.2, 0.202, 0.199], SIZE)),
        1.33,
    ),
    "a running number": (RISEN.sort_values("date").assign(entry=np.arange(SIZE) * 3), 1.33),
    "a saleroom": (kinds("auction_house", "Millbrook", "Northgate"), 1),
    "a saleroom, in batches": (in_batches(), 1),
    "a house type": (kinds("House Type", "terraced", "detached"), 1),
    "a title's status": (kinds("title_brand", "salvage", "clear"), 1),
    "a basis of prices": (kinds("price_basis", "hammer", "with premium", 1.25), 1),
    "one note in a number": (
        with_rows(
            table(np.exp(-MILES / 60_000), odometer=MILES), 5, odometer=f"{MILES[5]} (unverified)"
        ),
        1,
    ),
    "one number in words": (
        with_rows(table(np.exp(-MILES / 60_000), reading=MILES), 5, reading="about 12 or 13k"),
        1,
    ),
    "a total area": (table(AMOUNT**0.5, total_area=AMOUNT), 1),
    "an area that sets the price": (table(AMOUNT / 70, floor_area=AMOUNT), 1),
    "a medium beside the size": (table(np.where(LATER, 5, 1), entry=ENTRIES), 1),
    "a token's id": (resold(), 1),
    "feet and inches": (table(HEIGHT * WIDTH / 3000, size=SIZES), 1),
    "decimal years": (
        RISEN.assign(date=(DATES.year + (DATES.month - 1) / 12).to_numpy().round(3)),
        1.33,
    ),
    "transfers for a pound": (with_rows(FLAT, range(SIZE - 4, SIZE), price=1), 1),
    "one price for many": (
        with_rows(FLAT, range(SIZE - 6, SIZE), price=60_900, date="2019-10-18", deed="D"),
        1,
    ),
    "words before the price": (RISEN.assign(result=WORDED).drop(columns="price"), 1.33),
    "short dates under day": (
        RISEN.assign(day=DATES.strftime("%m/%d/%y")).drop(columns="date"),
        1.33,
    ),
    "a month and a year of building": (
        RISEN.assign(
            month=DATES.strftime("%Y-%m"), completion_date=RNG.integers(1970, 2000, SIZE)
        ).drop(columns="date"),
        1.33,
    ),
}
# With no feature, these indexes carry the chance mix of each year's lots.
MIX = QUALITY[YEAR == 3].prod() ** (4 / SIZE) / QUALITY[YEAR == 0].prod() ** (4 / SIZE)


def auto(lots, **options):
    return ba.auto(lots, method="ml", freq="year", progress=False, **options)


def change(fit):
    return fit.index()["index"].iloc[-1] / 100


@pytest.mark.parametrize("name", CASES)
def test_auto_finds_the_true_change(name):
    lots, truth = CASES[name]
    fit = auto(lots, spec="fe") if "guide_price" in lots else auto(lots)
    assert change(fit) == pytest.approx(truth * (MIX if "guide_price" in lots else 1), rel=0.05)


def test_rows_that_are_no_sales_are_named():
    for name, rows in {"transfers for a pound": 4, "one price for many": 6}.items():
        assert auto(CASES[name][0]).dropped["row"].tolist() == list(
            range(SIZE - rows + 1, SIZE + 1)
        )
    assert auto(CASES["words before the price"][0]).n == SIZE * 7 / 8


def test_every_column_is_accounted_for(command, tmp_path):
    out = tmp_path / "out"
    lots = CASES["a saleroom"][0].assign(noise=RNG.normal(size=SIZE), clerk="x")
    lots.assign(insured=lots["price"] * 1.3).to_csv(tmp_path / "lots.csv", index=False)
    assert command("auto", tmp_path / "lots.csv", "--method=ml", "--out", out)[0] == 0
    found = pd.read_csv(out / "columns.csv").set_index("column")
    assert found.columns.tolist() == ["role", "why", "moves_index"]
    assert found["role"].drop("noise").to_dict() == {
        "date": "date",
        "auction_house": "house",
        "price": "price",
    } | dict.fromkeys(["clerk", "insured"], "unused")
    assert found["moves_index"]["auction_house"] > 50 > 1 > abs(found["moves_index"]["noise"])
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "It hardly varies." in page
    assert "sensitive" in json.loads((out / "summary.json").read_text())["concerns"]


def fit(lots, formula):
    return ba.Hedonic(lots, price="price", date="date", formula=formula, spec="fe").fit()


@pytest.mark.parametrize(
    ("name", "column"),
    [("an estimate by another name", "insured_for"), ("an estimate in other units", "score")],
)
def test_under_fit_a_feature_that_swallows_the_market_is_a_concern(name, column):
    found = fit(CASES[name][0], f"log({column})")
    assert (
        f"without {column} it would by about {change(fit(RISEN, None)) - 1:+.0%}"
        in found.summary()["concern_notes"]["absorbed"]
    )


def test_under_fit_a_column_that_moves_the_headline_gives_both_figures():
    lots = CASES["a total area"][0]
    fits = {"with": fit(lots, "total_area"), "without": fit(lots, None)}
    for used, other in (("with", "without"), ("without", "with")):
        note = fits[used].summary()["concern_notes"]["sensitive"]
        figure = float(note.partition(f"{other} total_area by about ")[2].partition("%")[0])
        assert figure == pytest.approx(100 * change(fits[other]) - 100, abs=0.51)
        assert "absorbed" not in fits[used].concerns


def test_a_sound_market_seldom_raises_either():
    markets = (ba.simulate("rw", periods=8, lots_per_period=30, seed=seed) for seed in range(40))
    raised = [{"absorbed", "sensitive"} & set(fit(m.lots, m.formula).concerns) for m in markets]
    assert sum(map(bool, raised)) <= 2


def test_a_premium_that_starts_with_a_period_is_a_concern():
    lots = table(np.where(YEAR > 1, 1.25, 1), basis=np.where(YEAR > 1, "with premium", "hammer"))
    assert "basis" in auto(lots).summary()["concern_notes"]["premium"]


def test_a_table_in_several_currencies_is_converted_at_the_days_rates():
    from currency_converter import CurrencyConverter

    rates = CurrencyConverter(
        fallback_on_missing_rate=True, fallback_on_missing_rate_method="last_known"
    )
    pounds = [rates.convert(1, "USD", "GBP", day) for day in DATES.date]
    minority = np.arange(SIZE) % 3 == 0
    lots = RISEN.assign(
        price=RISEN["price"] * np.where(minority, pounds, 1), money=np.where(minority, "GBP", "USD")
    )
    found = auto(lots)
    assert (found.n, change(found)) == (SIZE, pytest.approx(change(auto(RISEN)), rel=1e-4))
    assert "European Central Bank" in " ".join(found.summary()["notes"])
