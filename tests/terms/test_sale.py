"""`sale=`: the sale's effect and its tier. test_every_term.py holds the effect to dense algebra."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.markets import estimates, house, model_of

import bayesart as ba
from bayesart.evaluate.refits import subset_of
from bayesart.ml.first_fits.tier import values_without_own_sale
from bayesart.results.account import movement

SMALL = house(0, "sorted_sales", "cheap_sales", years=6, lots_per_sale=15, artists=60)
HONG_KONG = {"price": "sales_dollar", "date": "auction_date", "freq": "half-year"}


@pytest.fixture(scope="module")
def fit():
    return model_of(SMALL, "rw", sale="date").fit()


def test_a_lots_value_is_that_of_a_fit_without_its_sale(monkeypatch):
    monkeypatch.setattr("bayesart.ml.first_fits.tier._RIDGE", 0.0)
    first = model_of(SMALL, "re").fit()
    market, values = first.internals.market, estimates(first)
    sale, (artists,) = pd.factorize(SMALL.lots["date"])[0], market.pooled
    lasting = np.hstack([market.features.toarray(), artists.design.toarray()])
    design = np.hstack([lasting, np.ones((market.size, 1)), np.eye(6)[market.period]])
    sizes = [market.width, len(artists.levels), 1, 6]
    penalty = np.repeat([0, values["sigma_artist"] ** -2, 0, values["sigma_eta"] ** -2], sizes)
    expected = np.zeros(market.size)
    for own in (sale == number for number in np.unique(sale)):
        products = design[~own].T @ design[~own] + np.diag(penalty) * values["sigma"] ** 2
        solution = np.linalg.solve(products, design[~own].T @ market.log_price[~own])
        expected[own] = lasting[own] @ solution[: lasting.shape[1]]
    found = values_without_own_sale(market, first.internals.estimates, sale)
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_cheap_sales_bias_the_index_and_the_tier_cures_it():
    errors = []
    for seed in range(6):
        market = house(seed, "sorted_sales", "cheap_sales", years=12)
        bare = {"formula": f"{market.formula} + (1|date)"}
        fits = [model_of(market, "rw", **own).fit() for own in ({}, bare, {"sale": "date"})]
        errors.append([np.log(fit.index()["index"] / market.truth["index"]) for fit in fits])
    plain, bare, cured = np.mean(errors, axis=0)[:, 6:].mean(axis=1) - np.mean(errors, 0)[
        :, :6
    ].mean(1)
    assert bare < plain < -0.07
    assert abs(cured) < 0.05


def test_the_table_of_sales(fit):
    table = fit.sale_effects()
    slope = fit.coefficients().set_index("term")["estimate"]["tier(sale)"]
    counts = SMALL.lots.groupby(SMALL.lots["date"].dt.strftime("%Y-%m-%d")).size()
    assert dict(zip(table["sale"], table["n"], strict=True)) == counts.to_dict()
    assert (table["period"] == table["sale"].str[:4]).all()
    np.testing.assert_allclose(table["estimate"], table["own"] + slope * table["tier"], atol=1e-9)
    prices = np.log(SMALL.lots["price"]).groupby(SMALL.lots["date"]).mean()
    assert np.corrcoef(table["tier"], prices)[0, 1] > 0.85
    with pytest.raises(ba.BayesartError, match="no sales"):
        model_of(SMALL, "rw").fit().sale_effects()


def test_new_lots_take_their_tier_from_their_catalogue(fit, tmp_path):
    lots = SMALL.lots.sort_values("price").drop(columns="price")
    same = lots.iloc[[len(lots) // 2]]
    catalogues = [pd.concat([same, company]) for company in (lots[:30], lots[-30:])]
    cheap, dear = (fit.predict(own.assign(date="2019-12-31")).iloc[0] for own in catalogues)
    alone = [fit.predict(own, date="2019-12-31").iloc[0] for own in catalogues]
    by_year = fit.predict(catalogues[0].assign(date=2019)).iloc[0]
    assert cheap["estimate"] < alone[0]["estimate"] < dear["estimate"] / 1.5
    assert alone[0]["estimate"] == pytest.approx(alone[1]["estimate"]) == by_year["estimate"]
    assert alone[0]["upper"] / alone[0]["lower"] > 1.1 * dear["upper"] / dear["lower"]
    assert cheap["new_sale"]
    known = fit.predict(SMALL.lots.assign(date=SMALL.lots["date"].dt.strftime("%d %B %Y")))
    assert not known["new_sale"].any()
    np.testing.assert_allclose(np.log(known["estimate"]), fit.residuals()["fitted"], atol=0.01)
    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(catalogues[0]), fit.predict(catalogues[0]))
    pd.testing.assert_frame_equal(loaded.sale_effects(), fit.sale_effects())


def test_intervals_hold_for_a_new_catalogue_and_for_lots_with_no_sale():
    market = house(1, "sorted_sales", years=10, sales_per_year=24, lots_per_sale=20, artists=80)
    held = market.lots["date"].isin(market.lots["date"].unique()[::3])
    fit, new = model_of(market, "rw", market.lots[~held], sale="date").fit(), market.lots[held]
    for lots in (new, new.assign(date=new["date"].dt.year)):
        values = fit.predict(lots, level=0.8)
        assert new["price"].between(values["lower"], values["upper"]).mean() == pytest.approx(
            0.8, abs=0.05
        )


def test_held_out_prices_do_not_reach_a_refits_tier(fit):
    market = fit.internals.market
    kept = np.arange(market.size) % 4 > 0
    changed = replace(market, log_price=market.log_price + 3 * ~kept * (market.period % 2))
    tiers = [subset_of(own, kept).design.features[:, [-1]].toarray() for own in (market, changed)]
    np.testing.assert_array_equal(*tiers)
    assert np.ptp(tiers[0]) > 1
    assert ba.holdout(fit)["not_valued"].sum() == 0


def test_ways_to_name_a_sale_and_other_orders_names_and_money_give_one_index(fit):
    lots = SMALL.lots.sample(frac=1, random_state=0)
    date = lots["date"].dt
    lots = lots.assign(price=7 * lots["price"], year=date.year, month=date.month, day=date.day)
    lots = lots.assign(**{"Sale no.": date.strftime("%j/%y"), "artist": lots["artist"].str[::-1]})
    timed = lots.assign(date=lots["date"] + pd.to_timedelta(np.arange(len(lots)) % 9, "h"))
    for table, date, sale in [
        (timed, "date", "date"),
        (lots, "year", "Sale no."),
        (lots, "date", ["year", "Sale no."]),
        (lots.drop(columns="date"), "year,month,day", "date"),
    ]:
        model = ba.Hedonic(
            table,
            price="price",
            date=date,
            formula=SMALL.formula,
            spec="rw",
            sale=sale,
            log_base=10,
        )
        pd.testing.assert_frame_equal(model.fit().index(), fit.index(), rtol=1e-3)
    without = model_of(SMALL, "rw", lots, sale="Sale no.").fit().predict(SMALL.lots[:2])
    assert without["new_sale"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sale": "hous"}, "no column 'hous'"),
        ({"sale": "signed"}, "fall in 2 sales"),
        ({"sale": "price"}, "one with two lots"),
        ({"sale": []}, "Name the columns"),
        ({"sale": "sale", "formula": "(1|sale)"}, r"take \(1\|sale\) out"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ba.BayesartError, match=message):
        model_of(SMALL, "rw", SMALL.lots.assign(sale=SMALL.lots["date"]), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sale": "medium", "formula": "signed"}, "run over several periods"),
        ({"sale": "year"}, "Each period has a single sale"),
        ({"sale": "date", "formula": None}, "have no tier"),
    ],
)
def test_cautions(options, message):
    fit = model_of(SMALL, "rw", SMALL.lots.assign(year=SMALL.lots["date"].dt.year), **options).fit()
    assert message in " ".join(fit.warnings)
    assert (fit.index()["upper"][1:] > fit.index()["lower"][1:]).all()


def test_commands(command, tmp_path):
    SMALL.lots.assign(house="A").to_csv(file := tmp_path / "lots.csv", index=False)
    flags = ["--price", "price", "--date", "date", "--formula", SMALL.formula, "--method", "ml"]
    flags += ["--sale", "date,house", "--no-report", "--out", tmp_path / "out"]
    assert command("fit", file, *flags, "--spec", "rw")[0] == 0
    assert pd.read_csv(tmp_path / "out" / "sale_effects.csv")["sale"].str.endswith(":A").all()
    assert command("fit", file, *flags, "--spec", "rw", "--by", "signed")[0] == 0
    segments = json.loads((tmp_path / "out" / "summary.json").read_text())["segments"]
    assert all("sigma_sale" in own["parameters"] for own in segments.values())
    assert command("risk", file, *flags)[0] == 0


def test_selection_keeps_the_tier(fit):
    assert ba.select_features(fit).formula.endswith("(1|artist) + sale(date())")


def test_hong_kongs_small_sales_of_2020_are_no_clear_fall(real_table):
    model = {"formula": "category + (1|artist)", **HONG_KONG}
    plain = ba.Hedonic(real_table("hong-kong.csv"), **model).fit()
    assert "clustered-sales" in plain.concerns
    assert "clear" not in movement(plain.internals)[1]
    cured = ba.Hedonic(real_table("hong-kong.csv"), sale="auction_date", **model).fit()
    assert cured.index()["upper"].iloc[-1] > 100
    assert cured.returns()["upper"].iloc[-1] > 0


def test_two_halves_of_agra_arts_sales_agree(real_table):
    lots, found = real_table("agra-art.csv"), {}
    dates = np.random.default_rng(0).permutation(lots["date"].astype(str).unique())
    half = lots["date"].astype(str).isin(dates[::2])
    model = {"price": "price", "date": "date", "formula": "log(height_cm * width_cm) + (1|artist)"}
    for sale in (None, "date"):
        fits = (ba.Hedonic(lots[own], spec="rw", sale=sale, **model).fit() for own in (half, ~half))
        a, b = (np.log1p(fit.returns().set_index("period") / 100) for fit in fits)
        reach = np.hypot(a["upper"] - a["estimate"], b["upper"] - b["estimate"]).dropna()
        found[sale] = (abs(a["estimate"] - b["estimate"]).dropna() < reach).mean(), reach.mean()
    assert found[None][0] < 0.88 <= found["date"][0]
    assert found["date"][1] <= 2 * found[None][1]


def test_a_pooled_column_named_sale_stands_beside_the_auctions():
    lots = ba.simulate_auction_house(years=4, lots_per_sale=15, artists=15, seed=0).lots
    named, other = (
        ba.Hedonic(
            lots.rename(columns={"artist": name}),
            price="price",
            date="date",
            formula=f"log(area) + (1|{name})",
            sale="date",
            spec="rw",
        ).fit()
        for name in ("sale", "artist")
    )
    assert named.loglik == pytest.approx(other.loglik)
    assert {"sigma_sale", "sigma_(1|sale)"} <= set(named.summary()["parameters"])
    flags = named.predict(lots[:1].assign(sale="another"))[["new_sale", "new_(1|sale)"]]
    assert flags.to_numpy().tolist() == [[False, True]]
