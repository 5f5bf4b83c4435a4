"""`appraise`, on a simulated house whose last year's lots it has not seen."""

import base64
import difflib
import json
import re

import numpy as np
import pandas as pd
import pytest
from support.browser import chromium

import bayesart as ba
from bayesart.appraisal.names import NEARLY, Names
from bayesart.ml.gaussian.left_out import Trial
from bayesart.ml.gaussian.pooled_model import PooledModel, Sites
from bayesart.statistics.ratios import assessors_measures

MARKUP = "<img src=x onerror=alert(1)>"
LOTS = ba.simulate_auction_house(
    years=7, lots_per_sale=50, artists=25, cheap_sales=False, seed=0
).lots
NAMES = {
    f"A{i}": f"Painter {a}{b}{a}son"
    for i, (a, b) in enumerate(
        ((a, b) for a in "BDFGH" for b in ("aa", "ele", "iri", "olo", "umu")), 1
    )
}
LOTS = LOTS.assign(artist=LOTS["artist"].map(NAMES | {"A1": "Jan Żmurkowski"}).astype(str))
LOTS["title"] = [f"{MARKUP} {number}" for number in LOTS.index]
HELD = LOTS.index % 4 == 0
WORKS, PAID = LOTS[HELD].dropna().drop(columns="price"), LOTS["price"][HELD].dropna()
BARE = WORKS.drop(columns=["low_estimate", "high_estimate"])


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("appraisal")
    return folder / "appraiser.nc", ba.appraise(LOTS[~HELD], WORKS, folder, report=False)


def rmse(values):
    return np.sqrt(np.mean(np.log(values / PAID) ** 2))


def widths(table):
    return np.log(table["upper"] / table["lower"]).to_numpy()


def test_values_beat_plain_rivals_and_their_intervals_cover(saved):
    sold = LOTS[~HELD].dropna()
    line = np.polyfit(np.log(sold["low_estimate"]), np.log(sold["price"]), 1)
    assert rmse(saved[1]["estimate"]) < rmse(
        np.exp(np.polyval(line, np.log(WORKS["low_estimate"])))
    )
    assert (
        rmse(ba.appraise(saved[0], BARE)["estimate"]) < 0.65
    )  # The hidden quality and the bidding alone give 0.58.
    for works, level in ((WORKS, 0.8), (WORKS, 0.95), (BARE, 0.8), (BARE, 0.95)):
        table = ba.appraise(saved[0], works, level=level)
        error = np.sqrt(level * (1 - level) / len(PAID))
        assert PAID.between(table["lower"], table["upper"]).mean() == pytest.approx(
            level, abs=3 * error
        )
    total = json.loads(saved[0].with_name("summary.json").read_text())["total"]
    assert total["lower"] < PAID.sum() < total["upper"] < 2 * PAID.sum()


def test_the_saved_model_gives_the_same_values_in_the_works_order(saved):
    pd.testing.assert_frame_equal(ba.appraise(saved[0], WORKS), saved[1])
    pd.testing.assert_series_equal(
        ba.appraise(saved[0], WORKS[::-1])["estimate"][::-1], saved[1]["estimate"]
    )
    assert saved[1].columns[: WORKS.shape[1] + 3].tolist() == [*WORKS, "estimate", "lower", "upper"]
    with pytest.raises(ba.BayesartError, match="is no index"):
        ba.load(saved[0])


def test_the_chance_of_selling_is_that_of_held_out_lots(saved):
    chances = ba.appraise(saved[0], LOTS[HELD].drop(columns="price"))["prob_sold"]
    assert chances.mean() == pytest.approx(LOTS["price"][HELD].notna().mean(), abs=0.06)


def test_a_work_needs_only_the_columns_that_its_owner_has(saved):
    whole, some = (ba.appraise(saved[0], works[:40]) for works in (BARE, BARE[["artist", "date"]]))
    assert widths(some).mean() > 1.05 * widths(whole).mean()
    assert "Not known" in some["doubts"].iloc[0]
    assert (
        "No sale has the medium 'neon'"
        in ba.appraise(saved[0], BARE[:1].assign(medium="neon"))["doubts"].iloc[0]
    )


def test_a_name_that_nearly_matches_is_pointed_out_and_a_son_is_not_his_father(saved):
    names = [
        "Jan Żmurkowski",
        "ZMURKOWSKI, Jan",
        "Jan Zmurkowsky",
        "Jan Żmurkowski II",
        "Eva Stranger",
    ]
    table = ba.appraise(saved[0], BARE.iloc[[0] * 5].assign(artist=names, title=""))
    assert (
        table["estimate"].tolist()
        == [table["estimate"].iloc[0]] * 3 + [table["estimate"].iloc[4]] * 2
    )
    assert "valued as 'Jan Żmurkowski'" in table["doubts"].iloc[2]
    assert "newcomer" in table["doubts"].iloc[3]


def test_the_nearest_name_is_that_of_comparing_all():
    rng = np.random.default_rng(0)
    known = ["".join(rng.choice(list("abcdeжя"), size)) for size in rng.integers(6, 16, 60)]
    typed = [name[:cut] + "a" + name[cut + 1 :] for name in known for cut in (3, 20)]
    plainly = [
        next(iter(difflib.get_close_matches(name, known, 1, NEARLY)), None) for name in typed
    ]
    assert list(map(Names(known).nearest, typed)) == plainly
    assert 0 < plainly.count(None) < len(typed)


def test_a_terminal_is_asked_which_column_is_the_price(command, tmp_path, monkeypatch):
    lots = LOTS.dropna()[::12]
    lots = lots[["date"]].assign(a=lots["price"], b=lots["price"].to_numpy()[::-1])
    lots.to_csv(file := tmp_path / "a.csv", index=False)
    arguments = "appraise", file, "--value", file, "--no-report", "--out", tmp_path / "out"
    status, printed = command(*arguments)
    assert (status, "--price a" in printed) == (2, True)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda prompt: "a")
    assert command(*arguments)[0] == 0
    assert "a is the price" in (tmp_path / "out" / "summary.json").read_text(encoding="utf-8")


def test_a_purchase_moves_the_value_part_of_the_way(saved):
    work = BARE[:1].assign(date="2019-06-01", title="")
    usual = ba.appraise(saved[0], work.assign(date="2017-06-01"))["estimate"].iloc[0]
    bought = [work.assign(purchase_price=usual * factor, purchase_date=2017) for factor in (1, 3)]
    fair, dear = ba.appraise(saved[0], pd.concat(bought))["estimate"]
    assert 1.3 < dear / fair < 3


def test_a_works_own_earlier_price_is_used():
    sales = ba.simulate_repeat_sales(items=300, periods=8, seed=0).lots.sort_values("date")
    last = sales.index.isin(sales.drop_duplicates("id", keep="last").index[-60:])
    values = ba.appraise(sales[~last], sales[last].drop(columns="price"))["estimate"]
    assert np.log(values / sales["price"][last]).std() < 0.5  # Items differ by 1.


def test_with_a_date_no_later_sale_is_used(saved):
    lots = LOTS[LOTS["date"] < "2017"][::2].drop(columns="title")
    changed = lots.assign(price=lots["price"] * np.where(lots["date"] >= "2016", 10, 1))
    first, second = (ba.appraise(sales, BARE[:5], date=2015) for sales in (lots, changed))
    pd.testing.assert_frame_equal(first, second)
    with pytest.raises(ba.BayesartError, match="has seen sales after 2015"):
        ba.appraise(saved[0], BARE, date=2015)


@pytest.mark.parametrize(
    ("works", "options", "message"),
    [
        (pd.DataFrame({"colour": ["red"]}), {}, "none of the sales' columns"),
        (BARE[:0], {}, "empty|no rows|from 1 to"),
        (BARE[:1].assign(date="1950-01-01"), {}, "before the first sale"),
        (BARE[:1], {"date": "soon"}, "no date"),
        (BARE[:1], {"price": "other"}, "has read its sales already"),
    ],
)
def test_refusals(saved, works, options, message):
    with pytest.raises(ba.BayesartError, match=message):
        ba.appraise(saved[0], works, **options)


def test_the_page_prints_one_work_to_a_page_and_labels_stay_text(saved, command, tmp_path):
    works = pd.concat([WORKS[:1], BARE[1:2], BARE[2:3].assign(artist=f"={MARKUP}")])
    works.to_csv(file := tmp_path / "works.csv", index=False)
    status, printed = command(
        "appraise", saved[0], "--value", file, "--spec=re", "--out", tmp_path / "o"
    )
    assert (status, "has no use for spec" in printed) == (0, True)
    assert pd.read_csv(tmp_path / "o" / "values.csv")["artist"][2].startswith("'=")
    with chromium(tmp_path / "profile") as page:
        page.open(tmp_path / "o" / "appraisal.html", 1000)
        assert not page.seen("Page.javascriptDialogOpening")
        assert not page.seen("Runtime.exceptionThrown")
        urls = [event["request"]["url"] for event in page.seen("Network.requestWillBeSent")]
        assert {url.partition(":")[0] for url in urls} <= {"file", "data"}
        assert page.value("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        text = page.value("document.body.innerText")
        assert all(
            part in text
            for part in (f"3. ={MARKUP}", "without seeing the work", "chance of selling")
        )
        printed = base64.b64decode(page.send("Page.printToPDF")["data"])
    assert len(re.findall(rb"/Type /Page\b", printed)) == 1 + len(works) + 1


def test_left_out_errors_are_those_of_refits():
    lots = ba.simulate("rw", periods=6, lots_per_period=12, artists=15, seed=0).lots
    model = ba.Hedonic(
        lots, price="price", date="date", formula="log(area) + (1|artist)", spec="rw"
    ).internals
    trial = Trial(market := model.market, model.spec.process)
    for lot in range(0, market.size, 9):
        weights = np.where(np.arange(market.size) == lot, 1e-10, 1.0)
        without = PooledModel(market, model.spec.process, Sites(weights, market.log_price))
        fitted, variances = without.fitted(trial.best.ratios, restricted=True)
        found = trial.left_out.errors[lot], trial.left_out.variances[lot]
        assert found == pytest.approx(
            (market.log_price[lot] - fitted[lot], variances[lot]), rel=1e-5
        )


def test_the_assessors_measures_by_hand():
    found = assessors_measures(np.array([120.0, 200, 360]), np.array([100.0, 200, 400]))
    slope = np.polyfit(np.log2([110, 200, 380]), [0.2, 0, -0.1], 1)[0]
    assert found == pytest.approx(
        {"median_ratio": 1, "cod": 10, "prd": 3.1 / 3 / (680 / 700), "prb": slope}
    )


@pytest.mark.parametrize("years", [(2019,), (2016, 2019)])
def test_a_year_or_two_of_sales_are_enough_and_a_later_date_is_less_sure(years, tmp_path):
    lots = LOTS.assign(date=LOTS["date"].dt.year).query("date in @years")
    now = ba.appraise(lots, BARE[:2], tmp_path, date=2019)
    assert (tmp_path / "appraisal.html").read_text(encoding="utf-8").count("Comparable sales") == 2
    later = ba.appraise(tmp_path / "appraiser.nc", BARE[:2], date=2029)
    assert later["estimate"].tolist() == now["estimate"].tolist()
    assert (widths(later) > widths(now)).all()
