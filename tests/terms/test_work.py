"""`work=`. test_every_term.py holds its two terms to dense algebra."""

import numpy as np
import pandas as pd
import pytest
from support.markets import estimates, model_of

import bayesart as ba
from bayesart.results.resales import resale_story

MARKET = ba.simulate_repeat_sales(items=400, periods=10, seed=0)
PICTURES = ba.simulate("rw", periods=8, lots_per_period=20, artists=9, seed=0)


def test_it_recovers_a_repeat_sales_market_and_uses_a_works_earlier_price():
    fit = model_of(MARKET, "rw", work="id", drift=True).fit()
    values = estimates(fit)
    assert [values[k] for k in ("sigma", "sigma_drift(work)", "sigma_work")] == pytest.approx(
        [0.15, 0.1, 1], rel=0.2
    )
    ours, plain = (own.index() for own in (fit, model_of(MARKET, "rw").fit()))
    assert (
        np.log(ours["index"] / MARKET.truth["index"]).std()
        < np.log(plain["index"] / MARKET.truth["index"]).std()
    )
    assert (ours["upper"] / ours["lower"] < plain["upper"] / plain["lower"])[1:].all()
    last = MARKET.lots.iloc[-1]
    known, new = fit.predict(pd.DataFrame({"id": [last["id"], -1]}), date=2019).to_dict("records")
    assert (known["new_work"], new["new_work"]) == (False, True)
    assert known["lower"] < last["price"] < known["upper"] < 3 * known["lower"] < np.inf
    assert new["upper"] > 20 * new["lower"]
    assert fit.predict(pd.DataFrame({"other": [1]}), date=2019)["estimate"][0] == pytest.approx(
        new["estimate"]
    )
    assert "the same story" in resale_story(fit.internals)[1]
    assert "repeat sales" in set(ba.second_opinions(fit)["method"])


@pytest.mark.parametrize("titles", [np.arange(160).astype(str), "Untitled"])
def test_with_no_resales_it_is_the_hedonic_model(titles, tmp_path):
    lots = PICTURES.lots.assign(title=titles)
    with pytest.warns(ba.BayesartWarning, match="this is the hedonic model"):
        model_of(PICTURES, "rw", lots, work=["artist", "title"]).fit().save(tmp_path / "fit.nc")
    fit = ba.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(fit.index(), model_of(PICTURES, "rw").fit().index())
    assert fit.resales().empty


def test_the_matches_can_be_inspected_and_unmatched_lots_match_no_new_one(command, tmp_path):
    lots = PICTURES.lots.assign(title="Untitled").astype({"medium": str})
    for rows, title, medium in [([0, 50, 99], "The Mill", "oil"), ([1, 60], "Owl", "print")]:
        lots.loc[rows, ["artist", "title", "medium"]] = "A1", title, medium
    lots.loc[50, "title"] = "THE  MILL"
    lots.to_csv(tmp_path / "lots.csv", index=False)
    flags = [
        "--price",
        "price",
        "--date",
        "date",
        "--spec",
        "rw",
        "--method",
        "ml",
        "--work",
        "artist,title",
    ]
    status, printed = command("fit", tmp_path / "lots.csv", *flags, "--out", tmp_path / "out")
    assert (status, "3 of the lots were matched" in printed) == (0, True)
    table = pd.read_csv(tmp_path / "out" / "resales.csv")
    assert (table["row"].tolist(), set(table["work"])) == ([2, 52, 101], {"A1 | The Mill"})
    values = ba.load(tmp_path / "out" / "fit.nc").predict(lots[:3], date=2019)
    assert values["new_work"].tolist() == [False, True, True]


def test_resold_works_that_outgain_the_rest_are_said_to():
    rng, lots = np.random.default_rng(0), MARKET.lots
    held = lots["date"].dt.year - lots.groupby("id")["date"].transform("min").dt.year
    singles = lots.sample(3000, replace=True, random_state=0).assign(id=-1 - np.arange(3000))
    singles["price"] *= np.exp(rng.normal(0, 0.1, 3000))
    lots = pd.concat([singles, lots.assign(price=lots["price"] * np.exp(0.08 * held))])
    assert (
        "a different story"
        in resale_story(model_of(MARKET, "rw", lots, work="id").fit().internals)[1]
    )


def test_seattles_resales_are_predicted_better_than_by_either_model_alone(real_table):
    lots, columns = (
        real_table("seattle.csv"),
        {"price": "sale_price", "date": "sale_date", "freq": "quarter"},
    )
    lots = lots.sort_values("sale_date", kind="stable", ignore_index=True)
    before = lots.groupby("pinx")[["sale_price", "sale_date"]].shift()
    held = (
        before["sale_price"].notna() & ~lots["pinx"].duplicated(keep="last") & (lots.index % 5 == 0)
    )
    formula, errors = "log(tot_sf) + log(lot_sf) + bldg_grade + s(age) + (1|area)", {}
    for work in (None, "pinx"):
        fit = ba.Hedonic(lots[~held], formula=formula, spec="rw", work=work, **columns).fit()
        errors[work] = np.log(fit.predict(lots[held]).eval("estimate / sale_price"))
    index = (
        ba.RepeatSales(lots[~held], id="pinx", **columns).fit().index().set_index("period")["index"]
    )
    then, now = (
        index[
            pd.to_datetime(own["sale_date"][held]).dt.to_period("Q").dt.strftime("%Y-Q%q")
        ].to_numpy()
        for own in (before, lots)
    )
    errors["pairs"] = np.log((before["sale_price"] / lots["sale_price"])[held] * now / then)
    rmse = {name: np.sqrt((own**2).mean()) for name, own in errors.items()}
    assert rmse["pinx"] < min(rmse[None], rmse["pairs"])
