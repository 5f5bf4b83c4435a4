"""The concerns `clustered-sales`, `mix-shift` and `trend`."""

import re

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of, simulated_model
from support.sizes import ENOUGH, assert_holds_its_size

import bayesart as ba
from bayesart.evaluate.opinions import consult
from bayesart.results.account import movement
from bayesart.statistics.clusters import Neighbours

MOODY = house(parameters={"sigma_sale": 0.2, "drift": 0.15})


def notes(fit):
    return fit.summary()["concern_notes"]


def test_clustered_sales_say_how_much_too_narrow_the_band_is(tmp_path):
    with pytest.warns(ba.BayesartWarning, match=r"add --sale date, which.*\[clustered-sales\]"):
        fit = model_of(MOODY, "rw").fit()
    said = float(re.search(r"about ([\d.]+) times", notes(fit)["clustered-sales"])[1])
    cured = model_of(MOODY, "rw", formula=f"{MOODY.formula} + (1|date)").fit()
    widths = [np.log(f.index()["upper"] / f.index()["lower"]).mean() for f in (fit, cured)]
    assert said == pytest.approx(widths[1] / widths[0], rel=0.25)
    assert movement(fit.internals)[1].endswith("but see the concerns.")
    assert "clustered-sales" not in cured.concerns
    fit.save(tmp_path / "fit.nc")
    assert notes(ba.load(tmp_path / "fit.nc")) == notes(fit)


@pytest.mark.parametrize(
    ("column", "labels", "flag"),
    [
        ("book", lambda dates: dates.dt.strftime("%j%Y"), "--sale book"),
        (
            "Sale No",
            lambda dates: dates.groupby(dates.dt.year).rank("dense"),
            '--sale "date,Sale No"',
        ),
    ],
)
def test_a_column_that_looks_like_a_sale_is_found(column, labels, flag):
    lots = MOODY.lots.assign(
        **{column: labels(MOODY.lots["date"]), "date": MOODY.lots["date"].dt.year}
    )
    assert flag in notes(model_of(MOODY, "rw", lots).fit())["clustered-sales"]


def test_the_test_of_clusters_holds_its_size_with_uneven_groups():
    rng, sizes = np.random.default_rng(0), np.tile([1, 30, 4, 2, 15], 6)
    codes = np.repeat(np.arange(30), sizes)
    groups = Neighbours.of(codes, codes // 5)
    samples = rng.standard_normal((5 * ENOUGH, len(codes))) + codes // 5
    assert_holds_its_size([groups.shared_variance(values)[1] for values in samples])


def test_a_shifting_mix_is_found_even_behind_a_bare_sale_effect():
    market = house(0, "sorted_sales", "cheap_sales")
    for formula in (market.formula, f"{market.formula} + (1|date)"):
        sentence = notes(model_of(market, "rw", formula=formula).fit())["mix-shift"]
        assert re.search(r"in 201\d they are cheaper.* by -\d+%.* --sale date", sentence)
    assert not {"mix-shift", "clustered-sales"} & set(
        model_of(market, "rw", sale="date").fit().concerns
    )


@pytest.mark.parametrize("hidden", [0.0, 0.8])
def test_without_sales_a_mix_is_a_concern_only_if_the_index_follows_it(hidden):
    market = ba.simulate("rw", parameters={"sigma_eta": 0.08}, seed=0)
    shift = np.repeat(np.random.default_rng(0).normal(0, 0.6, 30), 50)
    lots = market.lots.assign(
        area=market.lots["area"] * np.exp(shift),
        price=market.lots["price"] * np.exp(0.4 * shift * (1 + hidden)),
    )
    assert model_of(market, "rw", lots).fit().concerns == ["mix-shift"] * bool(hidden)


def test_paris_raises_a_concern(real_table):
    lots = real_table("paris-paintings.csv")
    fit = ba.Hedonic(
        lots, price="price", date="year", formula="(1|authorstandard)", spec="rw"
    ).fit()
    assert "add --sale sale" in notes(fit)["clustered-sales"]


def test_sound_markets_seldom_raise_a_concern():
    markets = [
        ba.simulate(spec, periods=15, artists=40, seed=s)
        for spec in ("are", "rw")
        for s in range(15)
    ]
    calm = {"sales_per_year": 24, "lots_per_sale": 8, "years": 12, "parameters": {"sigma_sale": 0}}
    markets += [house(seed, **calm) for seed in range(15)]
    fits = [model_of(m, "are" if "rho" in m.parameters else "rw").fit() for m in markets]
    for fit in fits:
        consult(fit)
    assert np.mean([bool(fit.concerns) for fit in fits]) <= 0.1


def test_a_trend_is_a_concern_and_a_drift_forecasts_it(command, tmp_path, monkeypatch):
    market = ba.simulate("rw", periods=25, parameters={"drift": 0.066, "sigma_eta": 0.05}, seed=0)
    plain, drifting = (model_of(market, "svare", drift=drift).fit() for drift in (False, True))
    assert (plain.concerns, drifting.concerns) == (["trend"], [])
    assert movement(plain.internals)[1].endswith("the direction is clear.")
    gains = [
        fit.forecast(4)["index"].iloc[-1] / fit.index()["index"].iloc[-1]
        for fit in (plain, drifting)
    ]
    assert gains[0] < 1
    assert gains[1] == pytest.approx(1.3, abs=0.15)
    ahead = []
    monkeypatch.setattr(
        "bayesart.report.figures.plot_index", lambda fit, ax, forecast: ahead.append(forecast) or ax
    )
    market.lots.to_csv(tmp_path / "lots.csv")
    for drift in ([], ["--drift"]):
        flags = [
            "--price",
            "price",
            "--date",
            "date",
            "--formula",
            market.formula,
            "--spec",
            "are",
            *drift,
        ]
        assert (
            command(
                "fit", tmp_path / "lots.csv", *flags, "--method", "ml", "--out", tmp_path / "out"
            )[0]
            == 0
        )
        assert len(pd.read_csv(tmp_path / "out" / "forecast.csv")) == 4
    assert ahead == [0, 0, 0, 4, 4, 4]  # The report's two widths, and index.png.


@pytest.mark.parametrize("freq", ["year", "quarter"])
def test_seattle_to_2015_trends(real_table, freq):
    lots = real_table("seattle.csv")
    lots, model = (
        lots[lots["sale_date"].astype(str) < "2016"],
        {"price": "sale_price", "date": "sale_date"},
    )
    fits = [
        ba.Hedonic(lots, formula="log(tot_sf) + bldg_grade", freq=freq, drift=d, **model).fit()
        for d in (False, True)
    ]
    assert ("trend" in fits[0].concerns, "trend" in fits[1].concerns) == (True, False)
    assert fits[1].forecast(4)["index"].iloc[-1] > fits[1].index()["index"].iloc[-1]


def test_a_fit_that_has_not_converged_claims_no_clear_direction():
    fit = simulated_model("rw", lots=40, truth={"drift": 0.2}, drift=True).fit()
    assert movement(fit.internals)[1].endswith("clear.")
    fit.internals.estimates.facts["converged"] = False
    assert movement(fit.internals)[1].endswith("but the fit has not converged.")


@pytest.mark.parametrize(
    ("between", "within", "raised"), [(1, 0.1, True), (1, 0.6, False), (0.2, 0.02, False)]
)
@pytest.mark.parametrize("log_base", ["e", 10])
def test_sales_that_are_sorted_by_price_are_a_concern(between, within, raised, log_base):
    rng, sale = np.random.default_rng(0), np.repeat(np.arange(60), 20)
    size = rng.standard_normal(len(sale))
    price = np.exp(8 + 0.3 * size + rng.normal(0, between, 60)[sale] + rng.normal(0, within, 1200))
    date = pd.date_range("2010-01-15", periods=60, freq="2MS")[sale]
    lots = pd.DataFrame({"price": price, "date": date, "size": size})
    options = {"formula": "size", "spec": "rw", "sale": "date", "log_base": log_base}
    fit = ba.Hedonic(lots, price="price", date="date", **options).fit()
    assert ("sorted-by-price" in fit.concerns) == raised
    if raised:
        said = re.search(r"by ([\d.]+) beyond.* only ([\d.]+)\. ", notes(fit)["sorted-by-price"])
        assert [float(said[1]), float(said[2])] == pytest.approx([between, within], rel=0.2)
