"""Who enters the market, and which works come back, must not pass for a change in prices."""

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of

import bayesart as ba
from bayesart.design.new_lots import NewLots
from bayesart.evaluate.opinions import consult
from bayesart.evaluate.refits import subset_of
from bayesart.planning.plan import Plan
from bayesart.statistics.multilateral import long_change

FEATURES = "medium + log(area) + signed"


def entrants(seed=0, gap=0.06, careers=5):
    """A simulated flat market, whose artists are dearer the later they enter."""
    rng = np.random.default_rng(seed)
    entry = rng.integers(1 - careers, 20, 300)
    artist = rng.integers(300, size=2000)
    year = entry[artist] + rng.integers(careers, size=2000)
    price = np.exp(8 + (gap * entry + rng.normal(0, 0.5, 300))[artist] + rng.normal(0, 0.5, 2000))
    lots = pd.DataFrame({"price": price, "date": 2000 + year, "artist": artist})
    return lots[(year >= 0) & (year < 20)]


def fitted(lots, formula, spec="rw", **options):
    drift = spec == "rw"
    return ba.Hedonic(
        lots, price="price", date="date", formula=formula, spec=spec, drift=drift, **options
    )


def change(fit, truth=100):
    return long_change(fit.internals.counts) @ np.log(fit.index()["index"] / truth)


def test_cohorts_take_the_entrants_out_of_the_index_and_the_concern_gives_their_bias():
    pooled, cured = [], []
    for seed in range(6):
        plain, fit = (fitted(entrants(seed), own).fit() for own in ("(1|artist)", "cohort(artist)"))
        said = plain.summary()["concern_notes"]["cohorts"]
        assert ("the dearer it is" in said, "add cohort(artist)" in said) == (True, True)
        stated = np.log1p(float(said.split("about ")[1].split("%")[0]) / 100)
        assert stated == pytest.approx(change(plain) - change(fit), abs=0.08)
        assert "cohorts" not in fit.concerns
        pooled.append(change(plain))
        cured.append(change(fit))
    assert np.mean(pooled) > 0.5
    assert abs(np.mean(cured)) < 3 * np.std(cured, ddof=1) / np.sqrt(6) < 0.25


def test_a_posterior_raises_the_concern_too_and_entrants_like_the_rest_do_not():
    assert "cohorts" in fitted(entrants(), "(1|artist)").sample(seed=0, draws=300).concerns
    alarms = [
        "cohorts" in fitted(entrants(s, gap=0), "(1|artist)").fit().concerns for s in range(20)
    ]
    assert sum(alarms) <= 1


def test_the_cohorts_slope_is_that_of_a_column_of_mean_dates():
    lots = entrants()
    lots = lots.assign(centre=lots.groupby("artist")["date"].transform("mean"))
    term, column = (
        fitted(lots, f).fit() for f in ("cohort(artist)", "s(centre, k=8) + (1|artist)")
    )
    pd.testing.assert_frame_equal(term.index(), column.index(), rtol=1e-4)
    known = lots[:5].assign(date=2019)
    np.testing.assert_allclose(
        term.predict(known)["estimate"], column.predict(known)["estimate"], 1e-3
    )
    # A stranger is of the cohort of its own sale, and after the last one of the last.
    strangers = pd.DataFrame({"artist": "new", "date": [2005, 2030], "centre": [2005, 2019]})
    np.testing.assert_allclose(*(f.predict(strangers)["estimate"] for f in (term, column)), 2e-3)
    assert term.explain(known).groupby("row")["step"].nunique().tolist() == [4] * 5
    assert len(term.comparables(known, count=2)) == 10


def test_a_refit_knows_nothing_of_later_sales_dates():
    lots = entrants()
    whole = fitted(lots, "cohort(artist) + tilt(artist)").internals.market
    alone = fitted(lots[lots["date"] < 2012], "cohort(artist) + tilt(artist)").internals.market
    part = subset_of(whole, whole.period < 12).market
    np.testing.assert_allclose(part.features.toarray(), alone.features.toarray())
    for ours, theirs in zip(part.pooled, alone.pooled, strict=True):
        np.testing.assert_allclose(ours.design.toarray(), theirs.design.toarray(), atol=1e-9)


def test_the_other_tools_take_cohorts_and_a_tilt():
    market = house(
        0, "reserves", outrunning_dear=True, careers=True, years=9, lots_per_sale=12, artists=30
    )
    options = {"formula": f"{FEATURES} + trend(artist) + tilt(artist) + cohort(artist)"}
    options |= {"spec": "rw", "weighting": "value", "price": "price", "date": "date"}
    fit, works = ba.Hedonic(market.lots, **options).fit(), market.lots[:3]
    total = fit.collection(works, date=2021)["estimate"].iloc[-1]
    assert total == pytest.approx(fit.predict(works, date=2021)["estimate"].sum(), rel=0.5)
    assert np.isfinite(ba.hausman(fit)["p_value"]).all()
    assert "cohort(artist)" in ba.select_features(fit).formula
    selected = ba.Hedonic(market.lots, **options, unsold="heckman").fit()
    assert abs(change(selected) - change(fit)) < 0.3
    busiest = market.lots[
        market.lots["artist"].isin(market.lots["artist"].value_counts().index[:2])
    ]
    assert not ba.fit_segments(busiest, by="artist", method="ml", **options).failures
    with pytest.raises(ba.BayesartError, match="two periods"):
        fitted(entrants().assign(date=2000), "tilt(artist)")


def test_levels_that_all_sell_throughout_have_no_cohorts():
    lots = entrants().assign(artist=lambda own: np.arange(len(own)) % 3)
    pd.testing.assert_frame_equal(
        fitted(lots, "cohort(artist)").fit().index(), fitted(lots, "(1|artist)").fit().index()
    )


@pytest.mark.parametrize("formula", ["(1|artist)", "cohort(artist)", "(1|artist) + (1|medium)"])
def test_stretches_that_no_artist_joins_are_named(formula):
    lots = entrants(gap=0).assign(medium=lambda own: np.arange(len(own)) % 12)
    assert "not-linked" not in fitted(lots, formula).fit().concerns
    apart = lots.assign(artist=(lots["artist"] + 1000 * (lots["date"] > 2016)).astype(str))
    apart.loc[apart.index[::9], "artist"] = "Unknown"  # It is no link.
    fit = fitted(apart, formula).fit()
    said = fit.summary()["concern_notes"]["not-linked"]
    assert said.startswith("No artist links 2017, 2018, 2019 to the sales of 2000 to 2016")
    assert "hardly hangs" not in consult(fit).sentence


@pytest.mark.parametrize("later", ["cheaper", "dearer"])
def test_the_tier_tells_cheap_sales_from_other_entrants(later):
    errors = []
    for seed in range(4):
        market = house(seed, "sorted_sales", "cheap_sales", later_entrants=later, years=16)
        fit = model_of(market, "rw", formula=f"{FEATURES} + cohort(artist)", sale="date").fit()
        errors.append(change(fit, market.truth["by_lots"]))
    assert abs(np.mean(errors)) < 0.08


def test_fitted_lots_are_valued_with_the_tier_and_cohort_that_they_were_fitted_with(tmp_path):
    market = house(
        0, "sorted_sales", "drifting_artists", outrunning_dear=True, careers=True, years=8
    )
    formula = f"{FEATURES} + trend(artist) + tilt(artist) + cohort(artist:medium)"
    model_of(market, "rw", formula=formula, sale="date").fit().save(tmp_path / "fit.nc")
    fitted_market = ba.load(tmp_path / "fit.nc").internals.market
    again = NewLots.read(market.lots, fitted_market, fitted_market.reading, None).design
    np.testing.assert_allclose(
        again.features.toarray(), fitted_market.features.toarray(), atol=1e-9
    )


def test_resold_winners_lift_an_index_by_works_unless_their_resales_are_counted():
    errors = []
    for seed in range(3):
        market = house(seed, resold_winners=True, years=14, lots_per_sale=30, artists=60)
        plain, guarded = (
            model_of(market, "rw", formula=f"{market.formula}{more}", work="work_id").fit()
            for more in ("", " + resold(work_id)")
        )
        assert "add resold(work_id)" in plain.summary()["concern_notes"]["resale-selection"]
        assert "resale-selection" not in guarded.concerns
        errors.append([change(fit, market.truth["by_lots"]) for fit in (plain, guarded)])
    plain, guarded = np.mean(errors, axis=0)
    assert abs(guarded) < 0.06 < plain - guarded
    assert "resold(work_id)" in Plan.of(market.lots, {"work": "work_id"}).arguments["formula"]


def test_the_matched_index_is_least_squares_with_a_dummy_for_each_artist_and_medium():
    market = house(0, later_entrants="dearer", years=8, lots_per_sale=15, artists=40)
    lots, fit = market.lots, model_of(market, "rw", log_base=10).fit()
    cells = pd.get_dummies(lots["artist"] + lots["medium"].astype(str))
    years = pd.get_dummies(lots["date"].dt.year, drop_first=True)
    design = np.column_stack([years, np.log(lots["area"]), lots["signed"], cells]).astype(float)
    slopes, squares, *_ = np.linalg.lstsq(design, np.log(lots["price"]))
    variances = np.diag(np.linalg.inv(design.T @ design)) * squares / -np.diff(design.shape)
    found = ba.second_opinions(fit).query("method == 'matched'")[1:]
    np.testing.assert_allclose(np.log(found["index"] / 100), slopes[:7], atol=1e-8)
    errors = np.log(found["upper"] / found["index"]) / 1.959964
    np.testing.assert_allclose(errors**2, variances[:7], rtol=1e-5)


def test_agreement_among_pooled_methods_is_not_called_agreement():
    opinions = consult(fitted(entrants(), "trend(artist)").fit())
    assert (opinions.disagree, "the matched index" in opinions.sentence) == (True, True)


def test_a_planted_index_shows_the_bias_of_pooling_and_its_cure(command, tmp_path):
    plain, cured = (fitted(entrants(), own).fit() for own in ("(1|artist)", "cohort(artist)"))
    with pytest.warns(ba.BayesartWarning, match=r"misses an index planted in these lots by \+"):
        biased = ba.recovery(plain, replicates=8)
    assert (biased["bias"].iloc[-1] > 0.4, biased["coverage"].iloc[-1] < 0.3) == (True, True)
    cured.save(tmp_path / "fit.nc")
    assert command("diagnose", tmp_path / "fit.nc", "--refits", "--out", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "recovery.csv")
    assert list(table) == ["period", "bias", "coverage"]
    assert table["bias"].iloc[-1] < biased["bias"].iloc[-1] / 3
    assert table["coverage"].mean() > 0.85


@pytest.mark.parametrize("options", [{"weighting": "value", "sale": "date"}, {"formula": "signed"}])
def test_a_planted_index_is_found_with_trends_and_sales_or_with_no_pooling(options):
    market = house(0, "drifting_artists", years=8, lots_per_sale=20, artists=30)
    table = ba.recovery(model_of(market, "rw", log_base=10, **options).fit(), replicates=12, seed=1)
    assert table["bias"].abs().max() < 0.1
    assert table["coverage"].mean() > 0.85


@pytest.mark.parametrize(("name", "matched"), [("knoedler.csv", 1.59), ("agra-art.csv", 1.05)])
def test_autos_long_change_is_near_the_matched_one_on_real_sales(real_table, name, matched):
    """Those are from reports/calibration_level.py, by plain fixed effects. Normal errors are quicker."""
    lots = real_table(name)
    arguments = Plan.of(lots, {"unsold": "ignore", "errors": "normal"}).arguments
    assert change(ba.Hedonic(lots, **arguments).fit()) == pytest.approx(matched, abs=0.15)
