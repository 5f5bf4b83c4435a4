"""The steps to a value, comparable sales, and a collection's total."""

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of
from support.term_markets import LOTS, term_model

import bayesart as ba
from bayesart.design.clues import Clues

FIT = term_model("h + s(x) + trend(g)", "rw", log_base=10).fit()
NEW = pd.DataFrame({"g": ["G0", "new", "G2"], "h": "a", "x": [0.5, 1, None]})


def test_the_steps_multiply_to_the_estimate():
    table, values = FIT.explain(NEW, date=2020), FIT.predict(NEW, date=2020)["estimate"]
    factors = table.pivot(index="row", columns="step", values="factor")
    assert set(factors) == {"average lot", "h", "s(x)", "g", "trend(g)", "mean to median"}
    starts = table.query("step == 'average lot'")["value"].to_numpy()
    np.testing.assert_allclose(starts * factors.prod(axis=1), values[:2])
    np.testing.assert_allclose(table.groupby("row")["value"].last(), values[:2])
    np.testing.assert_allclose(factors["mean to median"], 1, atol=0.03)
    premium = FIT.group_effects().set_index("level")["estimate"]["G0"]
    assert factors["g"][1] / factors["g"][2] == pytest.approx(10**premium)
    own = FIT.explain(LOTS).query("step in ('h', 's(x)', 'g')")
    np.testing.assert_allclose(np.log(own["factor"]).groupby(own["step"]).mean(), 0, atol=1e-9)


def test_comparables_are_like_the_lot_and_move_by_their_own_index():
    with pytest.warns(ba.BayesartWarning, match="1 of the lots cannot be valued.*rows 3"):
        table = FIT.comparables(NEW, date=2020, count=3)
    assert (table["row"].tolist(), table["rank"].tolist()) == ([1, 1, 1, 2, 2, 2], [1, 2, 3] * 2)
    sales = LOTS.iloc[table["sale_row"] - 1]
    np.testing.assert_allclose(table["price"], sales["price"])
    assert (sales["g"][:3] == "G0").all()
    assert (table.groupby("row")["distance"].diff().dropna() >= 0).all()
    index = FIT.subindex("g", forecast=2).set_index(["level", "period"])["index"]
    growth = [
        index[g, "2020"] / index[g, period]
        for g, period in zip(sales["g"], table["period"], strict=True)
    ]
    np.testing.assert_allclose(table["price_now"] / table["price"], growth)
    assert FIT.comparables(LOTS[:20], count=1)["sale_row"].tolist() == list(range(1, 21))


@pytest.mark.parametrize("g", ["G3", "new"])
def test_a_collection_of_one_is_that_lots_valuation(g):
    lot = NEW[:1].assign(g=g)
    table = FIT.collection(lot, date=2020, level=0.8).set_index("period")
    for year in (2012, 2020):
        expected = FIT.predict(lot, date=year, level=0.8)[["estimate", "lower", "upper"]].iloc[0]
        np.testing.assert_allclose(table.loc[str(year), expected.index], expected, rtol=0.1)
    assert len(FIT.collection(lot, date=2020, history=False)) == 1


def test_a_totals_interval_respects_what_the_lots_share():
    lots = NEW.iloc[[0] * 700]
    one, many = (
        FIT.collection(lots.assign(g=g), date=2018, history=False).iloc[0]
        for g in ("new", np.arange(700))
    )
    assert one["upper"] / one["lower"] > 4 * many["upper"] / many["lower"]
    held = []
    for seed in range(40):
        market = ba.simulate("rw", periods=12, lots_per_period=40, artists=30, seed=seed)
        past, future = market.lots[:440], market.lots[440:]
        total = (
            model_of(market, "rw", past)
            .fit()
            .collection(future, date=2019, history=False, level=0.8)
            .iloc[0]
        )
        held.append(total["lower"] < future["price"].sum() < total["upper"])
    assert np.mean(held) == pytest.approx(0.8, abs=0.16)


def test_the_command_writes_all_three_with_sales_in_the_model(command, tmp_path):
    market = house(0, "sorted_sales", years=5, lots_per_sale=10, artists=20)
    model_of(market, "rw", sale="date").fit().save(tmp_path / "fit.nc")
    market.lots[:4].to_csv(tmp_path / "new.csv", index=False)
    flags = [
        tmp_path / "fit.nc",
        tmp_path / "new.csv",
        "--out",
        tmp_path / "values.csv",
        "--collection",
    ]
    assert "at one date" in command("predict", *flags)[1]
    assert command("predict", *flags, "--explain", "--comparables", 2, "--date", 2020)[0] == 0
    sizes = [
        len(pd.read_csv(tmp_path / f"values_{n}.csv"))
        for n in ("steps", "comparables", "collection")
    ]
    assert sizes == [4 * 8, 8, 6]


def test_no_comparable_is_later_than_the_valuation(tmp_path):
    market = ba.simulate("rw", periods=60, lots_per_period=1, freq="month", seed=0)
    lots = market.lots.assign(date=market.lots["date"] + pd.Timedelta(days=14))
    model_of(market, "rw", lots, freq="year").fit().save(tmp_path / "fit.nc")
    fit = ba.load(tmp_path / "fit.nc")

    def sales(date):
        return sorted(fit.comparables(lots[-1:], date=date, count=100)["sale_row"])

    dates = {"2015-01-14": 0, "2015-03-14": 2, "2015-03-15": 3, "2015-03": 3, 2016: 24, 2030: 60}
    for date, earlier in dates.items():
        assert sales(date) == list(range(1, earlier + 1))
    own = fit.comparables(lots[:5].assign(area=[1000, None, 1000, 1000, 1000]), count=4)
    assert own.groupby("row")["rank"].max().to_dict() == {1: 1, 3: 3, 4: 4, 5: 4}
    assert (own["sale_row"] <= own["row"]).all()
    vars(fit.internals.market)["clues"] = Clues()  # as in a file that keeps no days
    assert sales("2016-03-15") == list(range(1, 25))
