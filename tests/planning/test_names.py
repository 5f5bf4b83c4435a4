"""No header, and no added copy of a column, may silently change what `auto` fits."""

import re
import warnings

import numpy as np
import pandas as pd
from hypothesis import given, strategies as st

import bayesart as ba
from bayesart.data.roles.choice import RoleQuestion
from bayesart.planning.plan import Plan
from bayesart.simulation.catalogue import messy_catalogue

CATALOGUE = messy_catalogue(0, years=6)[0]
HOUSE = ba.simulate_auction_house(
    years=6, lots_per_sale=15, artists=6, cheap_sales=False, seed=0
).lots
OF_THE_INDEX = ("price", "date", "size", "artist", "sale", "work", "freq", "formula", "errors")


def model_of(lots, names=None):
    """All that decides the index, in the table's true names."""
    true = dict(zip(names or lots, lots, strict=True))
    arguments = Plan.of(lots.set_axis(list(true), axis=1), {}).arguments
    any_name = "`?(?<!\\w)(" + "|".join(map(re.escape, sorted(true, key=len)[::-1])) + ")(?!\\w)`?"
    return {
        key: re.sub(any_name, lambda m: true[m[1]], str(arguments.get(key))) for key in OF_THE_INDEX
    }


def index_of(lots):
    return ba.auto(lots, method="ml", progress=False, errors="normal", unsold="ignore").index()


with warnings.catch_warnings(action="ignore"):
    MODEL, INDEX = model_of(CATALOGUE), index_of(HOUSE)


def test_headers_that_say_nothing_give_the_same_model():
    assert model_of(CATALOGUE, [f"c{i + 1}" for i in range(CATALOGUE.shape[1])]) == MODEL


@given(names=st.permutations(list(CATALOGUE)))
def test_misleading_headers_give_the_same_model_or_a_question(names):
    try:
        found = model_of(CATALOGUE, names)
    except RoleQuestion as question:
        true = dict(zip(names, CATALOGUE, strict=True))
        assert {"Hammer price", "Sale date"} & set(map(true.get, question.candidates))
    else:
        # The price with the premium is the hammer price times 1.25, and has the same index.
        assert found | {"price": "Hammer price"} == MODEL
        assert found["price"] in ("Hammer price", "Price with premium")


@given(
    source=st.sampled_from(["price", "low_estimate"]),
    noise=st.floats(0.01, 0.8),
    unit=st.sampled_from([1, 1.2, 0.5, 1000]),
    name=st.text("bcdfghjklmnpqrstvwxz_", min_size=3, max_size=8),
    copied=st.sampled_from(list(HOUSE)),
    first=st.booleans(),
)
def test_a_noisy_copy_of_money_and_a_copy_of_any_column_change_nothing(
    source, noise, unit, name, copied, first
):
    errors = np.random.default_rng(0).lognormal(0, noise, len(HOUSE))
    added = pd.DataFrame({name: unit * HOUSE[source] * errors, "twin": HOUSE[copied]})
    lots = pd.concat([added, HOUSE] if first else [HOUSE, added], axis=1)
    pd.testing.assert_frame_equal(index_of(lots), INDEX)


def test_a_starting_price_under_another_name_is_the_reserve():
    lots = HOUSE.drop(columns=["low_estimate", "high_estimate"]).assign(
        valuation=0.9 * HOUSE["low_estimate"]
    )
    arguments = Plan.of(lots, {}).arguments
    assert (arguments["reserve"], "valuation" in arguments["formula"]) == ("valuation", False)


def test_a_terminal_is_asked_and_anything_else_is_told_the_flags(command, tmp_path, monkeypatch):
    rising = HOUSE["price"] * (HOUSE["date"].dt.year - 2010)
    HOUSE[["date"]].assign(a=HOUSE["price"], b=rising).to_csv(
        file := tmp_path / "lots.csv", index=False
    )
    arguments = "auto", file, "--method=ml", "--no-report", "--out", tmp_path / "out"
    status, printed = command(*arguments)
    assert (status, "--price a" in printed, "--price b" in printed) == (2, True, True)
    monkeypatch.setattr("sys.stdin.isatty", lambda: True)
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    monkeypatch.setattr("builtins.input", lambda prompt: "a")
    assert command(*arguments)[0] == 0
    assert 'price = "a"' in (tmp_path / "out" / "model.toml").read_text(encoding="utf-8")


def test_hundreds_of_useless_columns_hide_no_feature_and_add_none():
    noise = pd.DataFrame(np.random.default_rng(0).uniform(1, 9, (300, 300))).add_prefix("x")
    lots = ba.simulate("rw", periods=6, lots_per_period=50, seed=0).lots
    wide = Plan.of(lots.join(noise), {}).arguments["formula"]
    assert "log(area)" in wide
    assert not re.search(r"x\d", wide)


def test_row_order_changes_no_choice():
    assert model_of(CATALOGUE.sample(frac=1, random_state=0)) == MODEL
