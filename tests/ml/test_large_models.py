"""A large model's short cuts give the plain search's answers."""

from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from support.markets import house

import bayesart as ba
from bayesart.ml.approximate import propagation
from bayesart.ml.gaussian import pooled_model

pytestmark = pytest.mark.filterwarnings("ignore::bayesart.BayesartWarning")


def fitted(noise):
    rng, count = np.random.default_rng(0), 4000
    levels = {"year": 8, "artist": 500, "dealer": 230, "frame": 5}
    lots = pd.DataFrame({name: rng.integers(0, size, count) for name, size in levels.items()})
    log_price = sum(rng.normal(0, 0.5, size)[lots[name]] for name, size in levels.items())
    lots["price"] = np.exp(8 + log_price + rng.normal(0, noise, count))
    lots["year"] += 2000
    formula = "(1|frame) + (1|artist) + (1|dealer)"
    return ba.Hedonic(lots, price="price", date="year", formula=formula, spec="re").fit()


fitted_unpatched = cache(fitted)


def test_moving_small_terms_to_the_end_of_the_core_changes_nothing(monkeypatch):
    moved = fitted_unpatched(0.4)
    monkeypatch.setattr(pooled_model, "_FEW_EFFECTS", 0)
    plain = fitted(0.4)
    means = [fit.internals.estimates.joint.mean[-235:] for fit in (moved, plain)]
    np.testing.assert_allclose(means[0], np.roll(means[1], -5), atol=1e-6)
    for table in ("index", "parameters", "group_effects"):
        pd.testing.assert_frame_equal(getattr(moved, table)(), getattr(plain, table)(), atol=1e-6)


@pytest.mark.parametrize("noise", [0.4, 1e-3, 2e-5])
def test_trying_only_weakly_identified_boundaries_finds_the_same_peak(noise, monkeypatch):
    plain = fitted_unpatched(noise)
    monkeypatch.setattr(pooled_model, "_LARGE_MODEL", 0)
    quick = fitted(noise)
    assert quick.loglik == pytest.approx(plain.loglik, abs=0.01)
    np.testing.assert_allclose(quick.index()["index"], plain.index()["index"], rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"unsold": "censored"}])
def test_a_vast_markets_earlier_stop_is_near_the_plain_answer(options, monkeypatch):
    lots = house(0, "sorted_sales", "reserves", years=6, artists=40).lots
    columns = {"price": "price", "date": "date", "estimate": ("low_estimate", "high_estimate")}
    options = options | {"errors": "student-t", "sale": "date", "spec": "rw"}
    model = partial(ba.Hedonic, lots, formula="signed + (1|artist)")
    plain = model(**columns, **options).fit()
    monkeypatch.setattr(propagation, "_VAST", 0)
    quick = model(**columns, **options).fit()
    assert quick.converged and quick.loglik != plain.loglik
    for table in ("parameters", "coefficients"):
        ours, theirs = (getattr(fit, table)() for fit in (quick, plain))
        assert (abs(ours["estimate"] - theirs["estimate"]) / theirs["se"]).max() < 0.1
    np.testing.assert_allclose(quick.index()["index"], plain.index()["index"], rtol=0.002)


@pytest.mark.parametrize("options", [{"errors": "student-t"}, {"unsold": "censored"}])
def test_unchecked_rounds_and_leaps_to_zero_reach_the_plain_rounds_answer(options, monkeypatch):
    lots = house(0, "sorted_sales", "reserves", years=6, artists=40).lots
    lots["frame"] = np.arange(len(lots)) % 7  # It adds nothing.
    columns = {"price": "price", "date": "date", "estimate": ("low_estimate", "high_estimate")}
    model = partial(ba.Hedonic, lots, formula="signed + (1|artist) + (1|frame)", spec="re")
    plain = model(**columns, **options).fit()
    monkeypatch.setattr(pooled_model, "_LARGE_MODEL", 0)
    quick = model(**columns, **options).fit()
    assert quick.converged
    assert quick.summary()["boundary"] == plain.summary()["boundary"] != []
    for table in ("parameters", "coefficients"):
        ours, theirs = (getattr(fit, table)() for fit in (quick, plain))
        assert (abs(ours["estimate"] - theirs["estimate"]) / theirs["se"]).max() < 0.02


def test_tied_prices_say_that_unchecked_rounds_did_not_converge(monkeypatch):
    monkeypatch.setattr(pooled_model, "_LARGE_MODEL", 0)
    lots = house(0, years=6, sales_per_year=2, lots_per_sale=10, artists=10).lots
    lots["price"] = np.where(lots.index % 5, 100, lots["price"])
    options = {"formula": "signed", "sale": "date", "spec": "rw", "errors": "student-t"}
    assert not ba.Hedonic(lots, price="price", date="date", **options).fit().converged
