"""`spread=`, on simulated markets."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from support.dense import Dense
from support.markets import estimates
from support.targets import assert_healthy, assert_same_density

import bayesart as ba

FORMULA, NAMES = "medium + x + (1|artist)", "price,medium"
BY_MEDIUM = {"oil": 1.0, "print": 0.5, "bronze": 1.5}


def market(size, seed=0, uneven=True):
    rng = np.random.default_rng(seed)
    x, artist, year = rng.normal(size=size), rng.integers(40, size=size), rng.integers(8, size=size)
    medium = rng.choice(list(BY_MEDIUM), size)
    value = x + rng.normal(0, 0.7, 40)[artist]
    scale = 0.4 * (pd.Series(medium).map(BY_MEDIUM) * np.exp(0.3 * value)) ** uneven
    price = np.exp(7 + value + rng.normal(0, 0.3, 8)[year] + scale * rng.normal(size=size))
    columns = {"price": price, "date": 2010 + year, "x": x, "medium": medium, "scale": scale}
    return pd.DataFrame(columns | {"artist": [f"A{i}" for i in artist]})


def model(lots, spread=NAMES, formula=FORMULA, spec="are", **options):
    return ba.Hedonic(
        lots, price="price", date="date", formula=formula, spread=spread, spec=spec, **options
    )


def test_intervals_hold_in_every_fifth_only_with_it():
    lots = market(9000)
    new, worst = lots[3000:], {}
    for spread in (None, NAMES):
        valued = model(lots[:3000], spread).fit().predict(new, level=0.8)
        inside = valued["price"].between(valued["lower"], valued["upper"])
        worst[spread] = abs(inside.groupby(pd.qcut(valued["estimate"], 5)).mean() - 0.8).max()
    assert worst[NAMES] < 0.04 < 0.12 < worst[None]


def test_it_finds_the_true_factors_and_invents_none():
    lots = market(4000, 1)
    fit = model(lots).fit()
    table = fit.spread().query("term == 'medium'").set_index("level")["estimate"]
    assert (table / table["oil"]).to_dict() == pytest.approx(BY_MEDIUM, rel=0.1)
    assert np.std(np.log(fit.internals.residuals.lot_scale / lots["scale"])) < 0.1
    check = "predictive: errors of dear against cheap lots"
    with_it, without = (
        own.diagnostics().set_index("test").loc[check] for own in (fit, model(lots, None).fit())
    )
    assert (with_it["p_value"] > 0.05, "--spread price" in without["reading"]) == (True, True)
    even = model(market(4000, 1, uneven=False), "price,medium,artist,x").fit().spread()
    assert even["estimate"].between(0.9, 1.1).all()


def test_a_lots_own_price_does_not_set_its_spread():
    lots = market(300)
    wild = lots.assign(price=lots["price"] * np.where(lots.index == 0, 20, 1))
    before, after = (model(own, "artist").internals.market.variance_weight for own in (lots, wild))
    mates = np.flatnonzero(lots["artist"] == lots["artist"][0])[1:]
    assert np.log(after / before)[0] < np.log(after / before)[mates].mean() / 2


@pytest.mark.parametrize(("formula", "reml"), [(FORMULA, False), ("medium + x", True)])
def test_ml_equals_dense_weighted_algebra(formula, reml, known_variances):
    own = model(market(250), formula=formula)
    fit = own.fit(reml=reml)
    dense = Dense(own, estimates(fit))
    assert np.ptp(own.internals.market.variance_weight) > 0.5  # Or the weights would go untested.
    assert fit.loglik == pytest.approx(dense.loglik(reml), abs=1e-7)
    np.testing.assert_allclose(fit.period_effects()["estimate"], dense.blup()[0], atol=1e-8)
    np.testing.assert_allclose(fit.coefficients()["se"] ** 2, np.diag(dense.beta_cov)[1:], 1e-6)


@pytest.mark.parametrize("errors", ["normal", "student-t"])
def test_the_engines_agree_and_the_fit_is_saved_whole(errors, tmp_path):
    assert_same_density(model(market(120), errors=errors), points=2)
    own, new = model(lots := market(600), errors=errors), lots[:4].assign(artist=["A1", "new"] * 2)
    posterior = own.sample(seed=0)
    assert_healthy(posterior)
    assert ba.crosscheck(posterior, own.fit())["agrees"].all()
    posterior.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predict(new), posterior.predict(new))
    pd.testing.assert_frame_equal(loaded.spread(), posterior.spread())
    even = model(lots, None, errors=errors).sample(seed=0, draws=200)
    assert (posterior.loo()["elpd_loo"] - even.loo()["elpd_loo"]).sum() > 30


@settings(max_examples=3)
@given(seed=st.integers(0, 1000), money=st.floats(1e-3, 1e3))
def test_order_money_base_and_names_change_no_index(seed, money):
    lots = market(600)
    other = lots.sample(frac=1, random_state=seed)
    other = other.assign(price=other["price"] * money, medium=other["medium"].str[::-1])
    fits = model(lots).fit(), model(other, log_base=10).fit()
    pd.testing.assert_frame_equal(fits[0].index(), fits[1].index(), rtol=1e-4)


def test_refits_segments_and_the_command_keep_it(command, tmp_path):
    lots = market(900)
    fit = model(lots).fit()
    assert ba.holdout(fit, share=0.5)["cover_80"][0] == pytest.approx(80, abs=5)
    parts = ba.fit_segments(
        lots,
        by="medium",
        price="price",
        date="date",
        formula=FORMULA,
        spread=NAMES,
        method="ml",
        spec="re",
    )
    assert [set(own.spread()["term"]) for own in parts.fits.values()] == [{"price"}] * 3
    with pytest.raises(ba.BayesartError, match="its lots' spreads"):
        ba.likelihood_ratio(model(lots, None, spec="re").fit(), fit)
    lots.to_csv(tmp_path / "lots.csv", index=False)
    flags = "--price", "price", "--date", "date", "--method", "ml", "--spec", "are", "--no-report"
    more = "--formula", FORMULA, "--spread", NAMES, "--out", tmp_path / "out"
    assert command("fit", tmp_path / "lots.csv", *flags, *more)[0] == 0
    written = pd.read_csv(tmp_path / "out" / "spread.csv")
    np.testing.assert_allclose(written["estimate"], fit.spread()["estimate"], rtol=1e-6)


def test_a_name_outside_the_formula_is_refused():
    with pytest.raises(ba.BayesartError, match=r"not a term of the formula.*price, medium, x"):
        model(market(100), "scale")
    with pytest.raises(ba.BayesartError, match="--spread price"):
        model(market(100), None).fit().spread()
