"""The prices paid, with the index of the lots offered beside them; and what a table may hide."""

import json

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of

import bayesart as ba

MARKET = house(0, "reserves", "lagging_estimates", years=8, artists=30)
LOTS, NEW = MARKET.lots, MARKET.lots[:4].drop(columns="price")


def model(unsold, lots=LOTS, **options):
    return model_of(MARKET, "rw", lots, estimate="low_estimate", unsold=unsold, **options)


@pytest.mark.parametrize("engine", ["fit", "sample"])
def test_it_is_the_plain_fit_with_the_censored_one_beside_it(engine, tmp_path):
    options = {"seed": 0, "draws": 100} if engine == "sample" else {}
    priors = {"bid_sigma": "HalfNormal(1)"}
    getattr(model("beside", priors=priors), engine)(**options).save(tmp_path / "fit.nc")
    fit, censored = ba.load(tmp_path / "fit.nc"), model("censored").fit()
    plain = getattr(model("ignore"), engine)(**options)
    pd.testing.assert_frame_equal(fit.index(), plain.index())
    pd.testing.assert_frame_equal(fit.demand(), censored.demand())
    offered = fit.indexes().query("name == 'offered'").drop(columns="name").reset_index(drop=True)
    pd.testing.assert_frame_equal(offered, censored.index())
    values, bids = fit.predict(NEW, reserve=3000), censored.predict(NEW, reserve=3000)
    np.testing.assert_allclose(values["estimate"], plain.predict(NEW)["estimate"])
    np.testing.assert_allclose(
        values[["best_bid", "prob_sold", "expected_proceeds"]],
        bids[["estimate", "prob_sold", "expected_proceeds"]],
    )
    assert ("unsold" in plain.concerns, "unsold" in fit.concerns) == (True, False)
    assert len(fit.explain(NEW)) == len(plain.explain(NEW))


def test_auto_gives_the_prices_paid_first_and_all_that_it_gave_before(command, tmp_path):
    LOTS.to_csv(file := tmp_path / "lots.csv", index=False)
    flags = ["--method", "ml", "--errors", "normal", "--no-report"]
    status, printed = command("auto", file, *flags, "--out", out := tmp_path / "out")
    assert (status, "index by lots" in printed, "see offered" in printed) == (0, True, True)
    assert command("auto", file, *flags, "--unsold", "censored", "--out", tmp_path / "bids")[0] == 0
    paid, bids = (pd.read_csv(own / "index.csv") for own in (out, tmp_path / "bids"))
    assert (paid["n"].sum(), bids["n"].sum()) == (LOTS["price"].count(), len(LOTS))
    offered = pd.read_csv(out / "indexes.csv").query("name == 'offered'")
    np.testing.assert_allclose(offered["index"], bids["index"])
    files, methods = (
        [read(own) for own in (out, tmp_path / "bids")]
        for read in (
            lambda own: set(json.loads((own / "summary.json").read_text())["files"]),
            lambda own: set(pd.read_csv(own / "opinions.csv")["method"]),
        )
    )
    assert files[0] == files[1] > {"demand.csv"}
    assert methods[0] > methods[1] > {"matched", "unsold at the reserve"}
    values = tmp_path / "values.csv"
    assert command("predict", out / "fit.nc", file, "--reserve", "900", "--out", values)[0] == 0
    assert pd.read_csv(values)["prob_sold"].between(0, 1).all()


@pytest.mark.parametrize("unsold", ["censored", "heckman"])
def test_the_matched_index_and_the_resales_are_shown_under_unsold(unsold):
    market = house(0, "reserves", resold_winners=True, years=8, artists=30)
    fits = (
        model_of(market, "rw", estimate="low_estimate", unsold=own).fit()
        for own in ("ignore", unsold)
    )
    checks = "method in ('matched', 'repeat sales') and period > '2012'"
    plain, found = (ba.second_opinions(fit).query(checks).reset_index(drop=True) for fit in fits)
    assert plain["method"].nunique() == 2
    pd.testing.assert_frame_equal(found, plain, rtol=1e-6)


def test_without_estimates_the_prices_paid_stand_alone():
    with pytest.warns(ba.BayesartWarning, match="no index of the lots offered.*--estimate"):
        fit = model_of(MARKET, "rw", unsold="beside").fit()
    assert "unsold" in fit.concerns


def test_a_sale_with_no_results_is_no_collapse_unless_a_column_says_so():
    lost = LOTS["date"].isin(LOTS["date"].unique()[-2:])
    lots = LOTS.assign(price=LOTS["price"].mask(lost))
    fit, without = model("censored", lots).fit(), model("censored", LOTS[~lost]).fit()
    assert fit.summary()["dropped"] == {"in a sale with no results": lost.sum()}
    pd.testing.assert_frame_equal(fit.index(), without.index())
    pd.testing.assert_frame_equal(fit.sell_through(), without.sell_through())
    stated = model("censored", lots.assign(sold=lots["price"].notna()), sold="sold").fit()
    assert stated.index()["index"].iloc[-1] < 0.9 * fit.index()["index"].iloc[-1]


def test_sales_that_list_only_what_sold_are_a_concern():
    assert "unlisted-unsold" not in model("censored").fit().concerns
    lots = LOTS[LOTS["price"].notna() | (LOTS["date"] > "2017")]
    assert "unlisted-unsold" in model("censored", lots).fit().concerns
    with pytest.warns(ba.BayesartWarning, match="lots offered: In .* larger sales every lot sold"):
        model("beside", lots).fit()
