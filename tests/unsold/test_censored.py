"""`unsold="censored"`. The markets are simulated, but for the last tests'."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from scipy import integrate, optimize, stats
from support.markets import estimates, house, lagging_house, model_of
from support.targets import assert_healthy, assert_same_density, interpreted_density

import bayesart as ba
from bayesart.bayes.kernels import normal_cdf
from bayesart.evaluate.imputations import leaning
from bayesart.laws.bids import LEAST_SCATTER, NO_RESERVE
from bayesart.results.uncertainty import Normal
from bayesart.unsold.record import approximation_from

SMALL = lagging_house(years=8, lots=60)


def censored(market=SMALL, spec="rw", lots=None, **options):
    options = {"estimate": "low_estimate", "unsold": "censored"} | options
    return model_of(market, spec, lots, **options)


def with_starts(market, gap=0.2):
    """Every bid is kept, and a lone bidder pays the starting price."""
    lots = market.lots.assign(start=1.2 * market.lots["low_estimate"])
    sold = lots["price"] > lots["start"] * np.exp(-gap)
    return lots.assign(price=np.maximum(lots["price"], lots["start"]).where(sold))


@pytest.mark.slow
def test_it_finds_the_whole_of_each_move_and_the_sold_lots_half():
    moves, inside = {"ignore": [], "censored": [], "truth": []}, []
    for seed in range(8):
        market = lagging_house(seed)
        moves["truth"] += list(np.diff(market.truth["u"]))
        for unsold in ("ignore", "censored"):
            fit = censored(market, unsold=unsold, drift=True).fit()
            moves[unsold] += list(np.diff(np.log(fit.index()["index"])))
            assert ("unsold" in fit.concerns) == (unsold == "ignore")
        returns = fit.returns()
        true = 100 * np.expm1(np.diff(market.truth["u"]))
        inside += list((returns["lower"] <= true) & (true <= returns["upper"]))
    found = {name: np.polyfit(moves["truth"], own, 1)[0] for name, own in moves.items()}
    assert found["ignore"] < 0.7
    assert 0.92 <= found["censored"] <= 1.08
    assert np.mean(inside) >= 0.9


@pytest.mark.parametrize("misjudged", [0.0, 0.3])
def test_with_nothing_unsold_it_is_the_ordinary_index(misjudged):
    market = lagging_house(years=8, lots=100, reserve_share=0.0, sigma_appraisal=misjudged)
    plain = model_of(market, "fe", formula="medium + log(area)").fit()
    fit = censored(market, "fe", formula="medium + log(area)").fit()
    # The bids' scale may differ from lot to lot, which weights them a little.
    assert abs(np.log(fit.index()["index"] / plain.index()["index"])).max() < 0.01
    gaps = (fit.coefficients()["estimate"] - plain.coefficients()["estimate"]).abs()
    assert (gaps < plain.coefficients()["se"] / 4).all()
    widths = [np.log(own.index()["upper"] / own.index()["lower"])[1:] for own in (fit, plain)]
    if misjudged:  # The bids undo the house's error, and the two equations both count it.
        assert (widths[0] > widths[1]).all()
    else:
        np.testing.assert_allclose(*widths, rtol=0.05)
    assert (fit.internals.converged, fit.concerns) == (True, [])


def test_ml_is_the_peak_of_a_likelihood_written_by_hand():
    market = lagging_house(years=3, lots=80, reserve_share=0.0)
    lots = with_starts(market)
    fit = censored(market, "fe", lots, formula="signed", estimate=None, reserve="start").fit()
    over, year = np.log(lots["price"] / lots["start"]), lots["date"].dt.year - 2017
    design = fit.internals.law.design.toarray()

    def loss(x):
        mean, scale = x[year] + x[3] * lots["signed"], np.exp(x[4] + design @ x[6:])
        below, under = (stats.norm.cdf(edge, mean, scale) for edge in (0, -np.exp(x[5])))
        each = np.where(over > 0, stats.norm.pdf(over, mean, scale), below - under)
        return (x[6:] ** 2).sum() / 0.18 - np.log(np.where(over.isna(), under, each)).sum()

    best = optimize.minimize(loss, np.r_[0, 0, 0, 0, -1, -1.5, np.zeros(design.shape[1])])
    values, starts = (
        estimates(fit),
        model_of(market, "fe", lots.assign(price=lots["start"]), formula="signed").fit(),
    )
    assert [values["bid_sigma"], values["start_gap"]] == pytest.approx(np.exp(best.x[4:6]), 1e-3)
    assert values["start_gap"] == pytest.approx(0.2, abs=0.06)
    added = np.log(fit.index()["index"] / starts.index()["index"])
    np.testing.assert_allclose(added, best.x[:3] - best.x[0], atol=2e-4)
    from statsmodels.tools.numdiff import approx_hess

    variance = np.linalg.inv(approx_hess(best.x, loss))[3, 3]
    assert fit.coefficients()["se"][0] ** 2 == pytest.approx(
        variance + starts.coefficients()["se"][0] ** 2, 1e-3
    )


def test_the_law_of_a_secret_reserve_sums_to_one_and_matches_quadrature():
    law = censored().fit().internals.law
    values = {"sigma": 0.4, "reserve_share": 0.9, "sigma_reserve": 0.2, "linear": 0.0}
    found = np.exp(law.log_density(np.full(law.size, 0.1), 0.05, values))
    bid, reserve = (
        stats.norm(0.1, np.sqrt(0.21)),
        stats.norm(np.log(0.9), np.hypot(0.2, LEAST_SCATTER)),
    )

    def sells_at(x):
        return bid.pdf(x) * (NO_RESERVE + (1 - NO_RESERVE) * reserve.cdf(x))

    priced = np.isfinite(law.bid)
    np.testing.assert_allclose(found[priced], sells_at(law.bid[priced]))
    np.testing.assert_allclose(found[~priced], 1 - integrate.quad(sells_at, -5, 5)[0])


def test_the_tabled_normal_law_is_scipys():
    points = np.append(np.linspace(-45, 12, 20_001), [-1e6, -30, 9])
    values, slopes = normal_cdf.forward(points)
    np.testing.assert_allclose(values, stats.norm.logcdf(points), rtol=1e-11, atol=1e-10)
    mills = np.exp(stats.norm.logpdf(points[:-3]) - stats.norm.logcdf(points[:-3]))
    np.testing.assert_allclose(slopes[:-3], mills, rtol=1e-7, atol=1e-8)


@pytest.fixture(scope="module")
def mixed():
    """Known and secret reserves, lone bidders, undisclosed prices, a dead year and a perfect one."""
    market = lagging_house(1, years=8, lots=60, reserve_share=0.0, sigma_sale=0.15)
    lots, year = with_starts(market), market.lots["date"].dt.year
    secret = lots.index % 2 == 0
    reserve = (
        1.1 * lots["low_estimate"] * np.exp(np.random.default_rng(0).normal(0, 0.1, len(lots)))
    )
    lots.loc[secret, "price"] = market.lots["price"].where(market.lots["price"] > reserve)
    lots.loc[secret, "start"] = np.nan
    lots = lots[(year != 2016) | lots["price"].notna()].assign(
        sold=lambda own: own["price"].notna()
    )
    lots.loc[year == 2014, ["price", "sold"]] = np.nan, False
    lots.loc[lots.index % 41 == 0, "price"] = np.nan
    model = censored(market, "rw", lots, reserve="start", sold="sold")
    return lots, model, model.sample(seed=0), model.fit()


def test_nuts_has_the_density_of_to_pymc_and_that_of_ml(mixed):
    lots, model, _, _ = mixed
    own = censored(SMALL, "rw", lots[::3], reserve="start", sold="sold")._estimator
    law, guide = own.bids.outcome, approximation_from(own._maximum, own.bids.outcome)
    assert set(law.result) == {0, 1, 2, 3}
    assert_same_density(own.bids, 2, guide)
    plain = model.to_pymc()
    assert {"u", "bid::u", "bid::start_gap", "bid::reserve_share"} <= set(plain.named_vars)
    assert np.isfinite(interpreted_density(plain)(plain.initial_point()))
    import pymc as pm
    import pytensor.tensor as pt

    values, fitted = guide.scalars | {"linear": law.design @ guide.coefficients}, guide.values
    arrays = {name: pt.as_tensor(own) for name, own in law.arrays().items()}
    total = law.declare(
        pt.as_tensor(fitted), values, arrays, lambda x: pm.logcdf(pm.Normal.dist(), x)
    )
    assert total.eval(mode="FAST_COMPILE") == pytest.approx(
        law.log_density(fitted, 0.0, values).sum()
    )


def test_the_engines_agree_and_a_dead_or_perfect_year_has_a_band(mixed):
    _, _, posterior, ml = mixed
    assert_healthy(posterior)
    assert ba.crosscheck(posterior, ml)["agrees"].all()
    for fit in (posterior, ml):
        index = fit.index().set_index("period")
        assert (index["upper"] / index["lower"])[1:].between(1.1, 5).all()
        rates = fit.demand().query("measure == 'sell-through'").set_index("period")
        assert rates.loc["2014", "estimate"] == 0 < rates.loc["2014", "upper"] < 0.3
        assert rates.loc["2016", "estimate"] == 1 > rates.loc["2016", "lower"] > 0.7
    groups = [fit.group_effects() for fit in (posterior, ml)]
    assert (abs(groups[0]["estimate"] - groups[1]["estimate"]) < groups[0]["se"] / 2).all()
    np.testing.assert_allclose(groups[0]["se"], groups[1]["se"], rtol=0.2)


def test_loo_prefers_the_right_formula(mixed):
    lots, _, posterior, _ = mixed
    poorer = censored(
        SMALL, "rw", lots, reserve="start", sold="sold", formula="signed + (1|artist)"
    )
    table = ba.compare({"poor": poorer.sample(seed=0, draws=200), "right": posterior})
    assert table["spec"][0] == "right"
    assert table["elpd_diff"][1] > 3 * table["dse"][1]
    assert len(posterior.loo()) == len(lots)
    with pytest.raises(ba.BayesartError, match="treat unsold lots differently"):
        ba.compare({"a": posterior, "b": model_of(SMALL, "rw").fit()})


def test_a_saved_fit_does_all_that_the_original_did(mixed, tmp_path):
    lots, _, *fits = mixed
    for fit in fits:
        fit.save(tmp_path / "fit.nc")
        loaded = ba.load(tmp_path / "fit.nc")
        for name in ("index", "forecast", "parameters", "coefficients", "group_effects", "demand"):
            pd.testing.assert_frame_equal(getattr(loaded, name)(), getattr(fit, name)())
        pd.testing.assert_frame_equal(loaded.predict(lots[:9]), fit.predict(lots[:9]))
        assert loaded.summary() == fit.summary()


@pytest.mark.parametrize("known", [False, True], ids=["secret", "starting prices"])
def test_chances_and_proceeds_come_true(known):
    market = lagging_house(2, years=6, lots=150, reserve_share=0.0 if known else 1.08)
    every = house(
        2,
        "lagging_estimates",
        parameters=market.parameters | {"reserve_share": 0.0},
        years=6,
        sales_per_year=150,
        lots_per_sale=1,
        artists=40,
    )
    lots = with_starts(market) if known else market.lots
    fit = censored(market, "rw", lots, reserve="start" if known else None).fit()
    for given_lots in (lots, lots.drop(columns=["low_estimate", "start"], errors="ignore")):
        valued = fit.predict(given_lots)
        assert valued["prob_sold"].mean() == pytest.approx(lots["price"].notna().mean(), abs=0.02)
        shares = lots["price"].fillna(0) / valued["expected_proceeds"]
        assert shares.mean() == pytest.approx(1, abs=3 * shares.sem())
        assert every.lots["price"].between(
            valued["lower"], valued["upper"]
        ).mean() == pytest.approx(0.95, abs=0.025)
    higher = fit.predict(lots.assign(asked=1.6 * lots["low_estimate"]), reserve="asked")
    reached = every.lots["price"] > higher["asked"] * np.exp(-0.2 * known)
    assert higher["prob_sold"].mean() == pytest.approx(reached.mean(), abs=0.03)


def test_lots_without_a_usable_estimate_are_listed_and_wild_ones_break_nothing():
    lots = SMALL.lots.copy()
    sold, unsold = (lots.index[lots["price"].notna() == flag][:3] for flag in (True, False))
    for rows in (sold, unsold):
        lots.loc[rows, "low_estimate"] *= [np.nan, 0, 1000]
    lots.loc[len(lots)] = lots.loc[unsold[2]].to_dict() | {"date": pd.Timestamp("2100-01-01")}
    fit = censored(lots=lots, errors="student-t").fit()
    assert fit.summary()["dropped"] == {
        "no usable estimate": 2,
        "unsold, with no usable estimate": 2,
        "estimate out of all proportion to the price": 1,
        "not yet offered": 1,
    }
    assert fit.n + len(fit.dropped) == len(lots)
    assert fit.internals.converged
    clean = censored(lots=SMALL.lots.drop([*sold, *unsold[:2]]), errors="student-t").fit()
    assert abs(np.log(fit.index()["index"] / clean.index()["index"])).max() < 0.05


@settings(max_examples=3)
@given(seed=st.integers(0, 1000), money=st.floats(1e-3, 1e3))
def test_order_money_base_names_and_ranges_change_no_index(seed, money):
    lots = SMALL.lots.sample(frac=1, random_state=seed)
    ends = zip(lots["low_estimate"] * money, lots["high_estimate"] * money, strict=True)
    lots = lots.assign(
        price=lots["price"] * money,
        artist=lots["artist"].str[::-1],
        low_estimate=[f"{low:.7f} - {high:.7f}" for low, high in ends],
    )
    fits = censored().fit(), censored(lots=lots, log_base=10).fit()
    pd.testing.assert_frame_equal(fits[0].index(), fits[1].index(), rtol=3e-3)
    chances = [
        fit.predict(own.loc[[0, 1]]) for fit, own in zip(fits, (SMALL.lots, lots), strict=True)
    ]
    np.testing.assert_allclose(chances[0]["prob_sold"], chances[1]["prob_sold"], atol=3e-3)


def test_every_term_joins_in_and_the_command_writes_it_all(command, tmp_path):
    market = ba.simulate_auction_house(years=8, lots_per_sale=15, artists=30, seed=0)
    market.lots.to_csv(tmp_path / "lots.csv", index=False)
    flags = [
        "--price",
        "price",
        "--date",
        "date",
        "--method",
        "ml",
        "--spec",
        "rw",
        "--sale",
        "date",
    ]
    flags += [
        "--unsold",
        "censored",
        "--estimate",
        "low_estimate,high_estimate",
        "--spread",
        "price",
    ]
    flags += ["--formula", "medium + s(log(area)) + trend(artist) + season()"]
    status, printed = command(
        "fit", tmp_path / "lots.csv", *flags, "--out", out := tmp_path / "out"
    )
    assert (status, "what is assumed of the unsold lots" in " ".join(printed.split())) == (0, True)
    opinions = pd.read_csv(out / "opinions.csv")
    assert opinions["method"].nunique() == 5
    sold = ba.Hedonic(
        market.lots, price="price", date="date", formula=flags[-1], sale="date", spec="rw"
    )
    only = opinions.query("method == 'sold lots only'")["index"]
    np.testing.assert_allclose(only, sold.fit().index()["index"], rtol=0.02)
    assert {"demand.csv", "subindexes.csv", "sale_effects.csv"} <= {
        path.name for path in out.iterdir()
    }
    assert "Unsold lots" in (out / "report.html").read_text(encoding="utf-8")
    valuing = "predict", out / "fit.nc", tmp_path / "lots.csv", "--out", tmp_path / "values.csv"
    assert command(*valuing, "--reserve", 5000, "--date", 2021)[0] == 0
    assert pd.read_csv(tmp_path / "values.csv")["prob_sold"].between(0, 1).all()
    assert command(*valuing, "--explain")[0] == 0
    assert (
        command(
            "fit",
            tmp_path / "lots.csv",
            *flags[:-1],
            "log(area)",
            "--by",
            "signed",
            "--no-report",
            "--out",
            out,
        )[0]
        == 0
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimate": None}, "Add --estimate COL or --reserve COL"),
        ({"formula": "log(low_estimate)"}, "cannot hold low_estimate"),
        ({"estimate": "price"}, "never differ"),
        ({"unsold": "tobit"}, "no treatment of unsold lots"),
        ({"selection": "signed"}, "Add --unsold heckman"),
    ],
)
def test_what_cannot_work_is_refused(options, message):
    with pytest.raises(ba.BayesartError, match=message):
        censored(**options)


def test_a_prior_on_the_reserve_holds_under_ml():
    fit = censored(priors={"reserve_share": "LogNormal(0, 0.001)"}).fit()
    assert estimates(fit)["reserve_share"] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_hong_kongs_chances_hold_on_held_out_lots(real_table):
    lots, parts = real_table("hong-kong.csv"), []
    options = {
        "price": "sales_dollar",
        "date": "auction_date",
        "sold": "dummy_sold",
        "premium": 0.25,
    }
    options |= {"estimate": "low_estimate_dollar", "sale": "auction_date", "freq": "half-year"}
    for fold in range(3):
        held = np.arange(len(lots)) % 3 == fold
        model = ba.Hedonic(
            lots[~held],
            formula="(1|category) + (1|artist)",
            spec="rw",
            unsold="censored",
            **options,
        )
        parts.append(model.fit().predict(lots[held]))
    valued = pd.concat(parts)
    gaps = valued["dummy_sold"].astype(float) - valued["prob_sold"]
    assert gaps.groupby(pd.qcut(valued["prob_sold"], 5)).mean().abs().max() < 0.05


@pytest.mark.parametrize(
    ("ends", "said"),
    [
        ((0.02, -0.05), "hardly leans"),
        ((0.02, -0.3), "answer leans"),
        ((-0.3, -0.28), "stands apart"),
    ],
)
def test_a_gap_is_laid_to_the_unsold_lots_only_if_their_treatment_makes_one(ends, said):
    record = (
        ba.Hedonic(ba.simulate(periods=6, seed=0).lots, price="price", date="date", spec="fe")
        .fit()
        .internals
    )
    paths = {str(end): Normal(np.linspace(0, end, 6), np.eye(6)) for end in (0, *ends)}
    assert said in leaning(record, paths)
