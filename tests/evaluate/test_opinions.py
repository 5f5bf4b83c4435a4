import json

import numpy as np
import pandas as pd
import pytest
from support.markets import RAGGED, house, model_of

import bayesart as ba
from bayesart.design.works import match_works
from bayesart.evaluate.opinions import consult

MARKET = ba.simulate("rw", periods=9, lots_per_period=40, seed=0)
FIT = model_of(MARKET, "rw").fit()
X, Y = FIT.internals.market.features.toarray(), FIT.internals.market.log_price
PERIOD = FIT.internals.market.period


def opinion(fit, method):
    return ba.second_opinions(fit).query("method == @method").reset_index(drop=True)


def dummies(first, last):
    """The weights of the prices in each level of a time-dummy regression on those periods."""
    own = (first <= PERIOD) & (last >= PERIOD)
    design = np.column_stack([np.eye(9)[PERIOD][:, first : last + 1], X]) * own[:, None]
    return np.linalg.pinv(design)[: last + 1 - first]


def rolling():
    weights = list(dummies(0, 4))
    for last in range(5, 9):
        weights.append(weights[-1] + np.diff(dummies(last - 4, last), axis=0)[-1])
    return np.array(weights)


def fisher():
    design = np.column_stack([np.ones(len(X)), X])
    slopes = [np.linalg.pinv(design * (t == PERIOD)[:, None]) for t in range(9)]
    links = [
        sum(
            design[basket == PERIOD].mean(axis=0) @ (slopes[t] - slopes[t - 1])
            for basket in (t - 1, t)
        )
        / 2
        for t in range(1, 9)
    ]
    return np.cumsum([0 * Y, *links], axis=0)


@pytest.mark.parametrize(
    ("method", "plain"),
    [
        ("time-dummy", lambda: dummies(0, 8)),
        ("rolling time-dummy", rolling),
        ("chained Fisher", fisher),
    ],
)
def test_each_method_equals_its_plain_regressions(method, plain):
    weights, table = plain() - plain()[0], opinion(FIT, method)
    np.testing.assert_allclose(table["index"], 100 * np.exp(weights @ Y))
    sigma = model_of(MARKET, "fe").fit(reml=True).summary()["parameters"]["sigma"]
    errors = np.log(table["upper"] / table["index"]) / 1.959964
    np.testing.assert_allclose(
        errors, sigma * np.linalg.norm(weights, axis=1), rtol=1e-6, atol=1e-7
    )


def test_the_median_and_the_model():
    medians = pd.Series(Y).groupby(PERIOD).median()
    np.testing.assert_allclose(opinion(FIT, "median")["index"], 100 * np.exp(medians - medians[0]))
    pd.testing.assert_frame_equal(
        opinion(FIT, "model").drop(columns="method"), FIT.index().drop(columns="n")
    )


def test_thin_and_empty_periods_and_other_units_orders_and_baselines():
    market = ba.simulate("rw", lots_per_period=RAGGED, artists=10, seed=0)
    lots = market.lots.sample(frac=1, random_state=0).astype({"medium": str})
    lots = lots.assign(
        price=lots["price"] * 3, area=lots["area"] / 2.54, medium=lots["medium"].str[::-1]
    )
    tables = [
        ba.second_opinions(m.fit())
        for m in (model_of(market, "rw"), model_of(market, "rw", lots, log_base=10))
    ]
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)
    others = tables[0].query("method != 'model'")
    assert others["index"].isna().tolist() == 5 * [count == 0 for count in RAGGED]


def test_repeat_sales_join_where_an_id_names_the_works(tmp_path):
    lots = ba.simulate_repeat_sales(items=200, periods=8, seed=0).lots.rename(
        columns={"id": "work_id"}
    )
    columns = {"price": "price", "date": "date"}
    ba.Hedonic(lots, spec="rw", log_base=10, **columns).fit().save(tmp_path / "fit.nc")
    expected = ba.RepeatSales(lots, id="work_id", **columns).fit().index().drop(columns="n")
    found = opinion(ba.load(tmp_path / "fit.nc"), "repeat sales").drop(columns="method")
    pd.testing.assert_frame_equal(found, expected)


def test_generic_titles_prints_and_twins_in_one_sale_are_not_one_work():
    rows = [("Ana Voll", "The Mill", "oil", 1), ("ANA VOLL", "the mill ", "oil", 2)]
    for artist, title, medium in [
        ("B", "Untitled", "oil"),
        ("B", "Bez tytułu", "olej"),
        ("-", "Sea", "oil"),
        ("C", "Owl", "Lithograph / paper"),
        ("C", None, "oil"),
    ]:
        rows += [(artist, title, medium, day) for day in (1, 2)]
    rows += [("D", "Vase", "oil", day) for day in (1, 1, 2)]
    rows += [(artist, "Landscape", "oil", day) for artist in "EFGHI" for day in (1, 2)]
    table = pd.DataFrame(rows, columns=["artist", "title", "medium", "day"])
    works = match_works(table[["artist", "title"]], table[["medium"]], table["day"].to_numpy())
    assert works.tolist() == [0, 0] + [-1] * (len(rows) - 2)


def test_methods_that_disagree_are_a_concern(command, tmp_path):
    assert "no more than the bands allow" in consult(FIT).sentence
    thick = model_of(ba.simulate("rw", periods=6, lots_per_period=2000, seed=0), "rw").fit()
    assert consult(thick).sentence.startswith("The answer hardly hangs on the method")
    market = house(
        0,
        "sorted_sales",
        "cheap_sales",
        sales_per_year=30,
        years=6,
        parameters={"sigma_quality": 1.0},
    )
    market.lots.to_csv(tmp_path / "lots.csv")
    flags = [
        "--price",
        "price",
        "--date",
        "date",
        "--formula",
        market.formula,
        "--sale",
        "date",
        "--spec",
        "rw",
    ]
    status, printed = command(
        "fit", tmp_path / "lots.csv", *flags, "--method", "ml", "--out", tmp_path / "out"
    )
    assert (status, "direction is clear" in printed) == (0, False)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["concerns"] == ["sensitive", "methods-disagree"]
    assert ba.load(tmp_path / "out" / "fit.nc").concerns == summary["concerns"]
    assert list(pd.read_csv(tmp_path / "out" / "opinions.csv")) == [
        "method",
        "period",
        "index",
        "lower",
        "upper",
    ]
    assert "Second opinions" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_a_method_that_cannot_be_applied_is_left_out_with_a_note():
    market = ba.simulate("rw", lots_per_period=1, seed=0)
    found = consult(model_of(market, "rw", formula=None).fit())
    assert set(found.table["method"]) == {"model", "median"}
    assert found.notes[0].startswith("There is no time-dummy index. 30 lots are too few")
