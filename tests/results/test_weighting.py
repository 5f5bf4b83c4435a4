"""Whose index it is: by lots, by value, by brackets and at one age. All markets are simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from support.dense import Dense
from support.markets import estimates, house, model_of
from support.term_markets import LOTS, term_model

import bayesart as ba
from bayesart.statistics.multilateral import long_change

FORMULA = "medium + log(area) + signed + trend(artist) + tilt(artist) + cohort(artist)"
SIZES = {"years": 12, "lots_per_sale": 25, "artists": 80}


def on_dummies(market, weighting):
    """(T, n): the plain weighted regression on period and level dummies, from the first period."""
    codes, prices = market.pooled[0].inputs.codes, np.exp(market.log_price)
    shares = prices / np.bincount(market.period, prices)[market.period]
    roots = np.sqrt(shares if weighting == "value" else np.ones(market.size))
    periods = np.eye(market.calendar.length)[market.period]
    design = np.column_stack([periods, np.eye(codes.max() + 1)[codes]])
    rows = (np.linalg.pinv(design * roots[:, None]) * roots)[: periods.shape[1]]
    return rows - rows[0]


def long_gap(fit, first, second):
    logs = np.log(fit.indexes().pivot(index="period", columns="name", values="index"))
    return long_change(fit.internals.counts) @ (logs[first] - logs[second])


@pytest.mark.usefixtures("known_variances")
@pytest.mark.parametrize("weighting", ["lots", "value"])
def test_the_index_and_its_band_equal_kriging_of_the_plain_regression(weighting):
    model = term_model("x + trend(g) + tilt(g) + cohort(g)", "rw", weighting=weighting)
    fit, market = model.fit(), model.internals.market
    values, t = estimates(fit), market.period
    paths = values["sigma_eta"] ** 2 * (1 + np.minimum.outer(t, t))
    for term in (term for term in market.pooled if term.kind in ("trend", "tilt")):
        root = (term.design @ term.root).toarray()
        paths += values[term.parameter] ** 2 * root @ root.T
    dense, rows = Dense(model, values), on_dummies(market, weighting)
    weighted = dense.precision @ dense.x
    left, cross = dense.precision - weighted @ dense.beta_cov @ weighted.T, rows @ paths
    table, sold = fit.index(), market.counts > 0
    np.testing.assert_allclose(
        np.log(table["index"] / 100)[sold], (cross @ left @ dense.y)[sold], atol=1e-6
    )
    np.testing.assert_allclose(
        (np.log(table["upper"] / table["index"])[sold] / 1.959964) ** 2,
        np.diag(cross @ rows.T - cross @ left @ cross.T)[sold],
        atol=1e-6,
    )
    assert abs(np.log(table["index"] / fit.index(weighting="common")["index"])).max() > 0.02


def test_a_posteriors_index_is_the_regression_of_each_draw():
    model = term_model("x + trend(g)", "rw", weighting="value")
    posterior, market = model.sample(seed=0, draws=300), model.internals.market
    draws, trend = posterior.internals.estimates.draws(), market.pooled[0]
    paths = draws["u"][:, market.period] + draws[trend.effects] @ trend.design.T
    expected = np.quantile(paths @ on_dummies(market, "value").T, [0.5, 0.025, 0.975], axis=0)
    found, sold = posterior.index()[["index", "lower", "upper"]], market.counts > 0
    np.testing.assert_allclose(np.log(found / 100)[sold], expected.T[sold], atol=1e-4)
    assert ba.crosscheck(posterior, model.fit())["agrees"].all()
    with pytest.raises(ba.BayesartError, match="differ in their weighting"):
        ba.crosscheck(posterior, term_model("x + trend(g)", "rw").fit())


@pytest.mark.parametrize("spec", ["fe", "re", "are", "svare", "rw"])
def test_the_argument_of_the_model_and_of_the_index_agree_under_every_spec(spec, tmp_path):
    plain, weighted = (
        term_model("x + trend(g) + cohort(g)", spec, weighting=own).fit() for own in (None, "lots")
    )
    weighted.save(tmp_path / "fit.nc")
    table = ba.load(tmp_path / "fit.nc").index("2012")
    pd.testing.assert_frame_equal(table, plain.index("2012", weighting="lots"))
    pd.testing.assert_frame_equal(weighted.index(weighting="common"), plain.index())
    assert table["index"].isna().sum() == (spec == "fe")


def test_prices_that_come_back_bring_the_index_back_whoever_sold_meanwhile():
    """A chained index would drift here, as each artist sells most when dear."""
    rows = [
        (2000 + t, g, np.exp(5 + g / 3 + 0.8 * (t % 4 == 1 + g % 3) + 0.01 * (-1) ** i))
        for t in range(9)
        for g in range(6)
        for i in range(20 if t % 4 == 1 + g % 3 else 2)
    ]
    lots = pd.DataFrame(rows, columns=["date", "g", "price"])
    for weighting in ("lots", "value"):
        index = term_model("trend(g)", "fe", lots, weighting=weighting).fit().index()["index"]
        assert index[[4, 8]].tolist() == pytest.approx([100, 100], abs=0.1)
        assert index[1] > 130


@settings(max_examples=2)
@given(seed=st.integers(0, 1000), money=st.floats(1e-3, 1e3))
def test_order_money_base_and_names_change_none_of_the_indexes(seed, money):
    lots = LOTS.sample(frac=1, random_state=seed)
    lots = lots.assign(price=lots["price"] * money, g=lots["g"].str[::-1])
    formula, options = "x + trend(g) + tilt(g) + cohort(g)", {"sale": "date"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayesart.ml.gaussian.profile.FEW_LOTS", 0)
        tables = (
            term_model(formula, "fe", **options).fit().indexes(),
            term_model(formula, "fe", lots, log_base=10, **options).fit().indexes(),
        )
    pd.testing.assert_frame_equal(*tables, rtol=1e-3)


def test_returns_forecasts_risk_and_movers_follow_the_weighting():
    market = house(0, outrunning_dear=True, parameters={"dear_drift": 0.08}, **SIZES)
    common, fit = (
        model_of(market, "rw", formula=FORMULA, drift=True, weighting=own).fit()
        for own in (None, "value")
    )
    logs = np.log(fit.index()["index"])
    extra = (logs - np.log(common.index()["index"])).iloc[-1] / 11
    assert extra > 0.025  # More than the checks below allow.
    np.testing.assert_allclose(np.log1p(fit.returns()["estimate"] / 100), logs.diff()[1:])
    drift = estimates(common)["drift"] + extra
    np.testing.assert_allclose(np.log(fit.forecast(2)["index"]) - logs.iloc[-1], [drift, 2 * drift])
    assert np.log1p(fit.future_returns()["estimate"][0] / 100) == pytest.approx(drift, abs=0.02)
    means = ba.market_risk(fit).query("quantity == 'mean_return'")["estimate"]
    np.testing.assert_allclose(means, drift, atol=0.01)
    movers = fit.movers("artist", "2008", "2019")
    own, over = (np.log1p(movers[name] / 100) for name in ("estimate", "over_market"))
    np.testing.assert_allclose(own - over, logs.iloc[-1] - logs[0])
    assert ba.revision(fit, origins=2)["latest"].iloc[-1] == pytest.approx(np.exp(logs.iloc[-1]))


def test_a_weighted_drift_is_no_surer_than_the_mean_of_its_own_shocks():
    model = term_model("x + trend(g)", "rw", drift=True, weighting="value")
    record = model.fit().internals
    shocks = record.index.value("sigma_eta") ** 2 - record.estimates.value("sigma_eta") ** 2
    steps = np.eye(10)[9] - (np.eye(10)[8] - np.eye(10)[0]) / 8  # the drift, less the mean return
    common, weighted = (
        steps @ own.path.covariance @ steps for own in (record.estimates, record.index)
    )
    assert weighted - common == pytest.approx(shocks / 8)
    assert shocks > 0.001


def test_brackets_find_a_gap_that_is_there_and_none_that_is_not():
    gaps, apart = {}, {}
    for outruns in (False, True):
        markets = [house(s, "sorted_sales", outrunning_dear=outruns, **SIZES) for s in range(4)]
        fits = [model_of(m, "rw", formula=FORMULA, sale="date", drift=True).fit() for m in markets]
        gaps[outruns] = np.mean([long_gap(fit, "dear", "cheap") for fit in fits])
        ends = [fit.indexes().groupby("name").last() for fit in fits]
        apart[outruns] = sum(
            not end["lower"]["dear"] < end["index"]["lots"] < end["upper"]["dear"] for end in ends
        )
    # The thirds' premiums differ by about 1.7, so over ten years they part by 0.025 * 1.7 * 10. With
    # 200 lots of a third at each end, a market's gap has an error of 0.08, and the mean of four 0.04.
    assert (gaps[False], gaps[True]) == pytest.approx((0, 0.42), abs=3 * 0.04)
    assert apart[False] == 0
    counts = fits[0].indexes().groupby("name")["n"].sum()
    assert counts[["dear", "middle", "cheap"]].sum() == counts["lots"] == fits[0].n


def test_a_late_entrants_chart_and_band_start_from_its_own_first_sale():
    market = house(0, "drifting_artists", careers=True, **SIZES | {"years": 24})
    fit = model_of(market, "rw", formula=FORMULA, weighting="lots").fit()
    firsts = market.lots.groupby("artist")["date"].min().dt.year
    name = market.lots["artist"][market.lots["artist"].map(firsts) > 2010].mode()[0]
    own = fit.subindex("artist", "own", only=["A1", name]).query("level == @name")
    based = fit.subindex("artist", firsts[name], only=[name])
    pd.testing.assert_frame_equal(own.reset_index(drop=True), based)
    line = ba.plot_subindexes(fit, "artist", only=[name]).axes[0].lines[1]
    assert (line.get_xdata()[0], line.get_ydata()[0]) == (firsts[name] - 1996, 100)


@pytest.mark.parametrize(
    "feature", ["year_built", "s(year_built)", "center(year_built)", "(1|year_built)", "made"]
)
def test_the_index_at_a_constant_age_is_that_of_a_fit_by_age(feature):
    rng, size = np.random.default_rng(0), 3000
    year, age = rng.integers(2000, 2016, size), rng.integers(0, 40, size)
    price = np.exp(10 + 0.03 * (year - 2000) - 0.02 * age + rng.normal(0, 0.1, size))
    homes = pd.DataFrame({"price": price, "date": year, "age": age})
    homes = homes.assign(year_built=year - age, made=year - age, area=rng.integers(900, 2500, size))
    by_age, fit = (term_model(own, "fe", homes).fit() for own in ("age + area", feature))
    tables = fit.indexes().set_index(["name", "period"])
    assert tables["index"]["lots"].iloc[-1] == pytest.approx(100 * np.exp(0.01 * 15), rel=0.03)
    np.testing.assert_allclose(
        tables.loc["constant-age", ["index", "upper"]],
        by_age.index()[["index", "upper"]],
        rtol=0.02,
    )
    assert set(by_age.indexes()["name"]) == {"lots", "value"}


def test_the_command_writes_them_and_update_keeps_the_weighting(command, tmp_path):
    lots = house(0, outrunning_dear=True, **SIZES).lots
    lots = lots.assign(year_made=1900 + np.arange(len(lots)) % 90)
    lots[lots["date"] < "2019"].to_csv(early := tmp_path / "early.csv", index=False)
    lots.to_csv(whole := tmp_path / "whole.csv", index=False)
    flags = ["--price", "price", "--date", "date", "--formula", f"{FORMULA} + year_made"]
    flags += ["--spec", "rw", "--method", "ml", "--weighting", "value", "--no-report"]
    status, printed = command("fit", early, *flags, "--out", out := tmp_path / "out")
    assert (status, "in the index by value" in printed, "their ageing" in printed) == (
        0,
        True,
        True,
    )
    assert command("update", out, whole, "--no-report", "--out", out)[0] == 0
    indexes = pd.read_csv(out / "indexes.csv")
    assert list(indexes) == ["name", "period", "index", "lower", "upper", "n"]
    assert " ".join(indexes["name"].unique()) == "lots value dear middle cheap constant-age"
    revised = pd.read_csv(out / "revisions.csv")["revised"]
    np.testing.assert_allclose(revised, indexes.query("name == 'value'")["index"])
    assert json.loads((out / "summary.json").read_text())["weighting"] == "value"


def test_what_cannot_be_weighted_says_why():
    with pytest.raises(ba.BayesartError, match=r"weighting.*lots"):
        term_model("x", weighting="lot")
    with pytest.warns(ba.BayesartWarning, match="Without a trend"):
        term_model("x + (1|g)", weighting="value")
    lots = ba.simulate_repeat_sales(items=100, periods=6, seed=0).lots
    with pytest.raises(ba.BayesartError, match="arithmetic"):
        ba.RepeatSales(lots, id="id", price="price", date="date").fit().index(weighting="value")
