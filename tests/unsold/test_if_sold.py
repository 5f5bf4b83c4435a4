"""The price that a lot would fetch, given that it sells."""

import numpy as np
import pytest
from support.markets import lagging_house, model_of

MARKET = lagging_house(0, years=20, lots=150)
COLUMNS = ["if_sold_lower", "if_sold", "if_sold_upper"]


def assert_comes_true(valued):
    sold = valued[valued["price"].notna()]
    for column, share in zip(COLUMNS, (0.1, 0.5, 0.9), strict=True):
        reach = 3 * np.sqrt(share * (1 - share) / len(sold))
        assert (sold["price"] < sold[column]).mean() < share + reach
        assert (sold["price"] <= sold[column]).mean() > share - reach
    assert (valued["if_sold"] > valued["estimate"]).all()


@pytest.mark.parametrize("errors", ["normal", "student-t"])
def test_under_secret_reserves_with_and_without_an_estimate(errors):
    options = {"unsold": "censored", "estimate": "low_estimate", "errors": errors}
    fit, held_out = model_of(MARKET, "rw", MARKET.lots[::2], **options).fit(), MARKET.lots[1::2]
    for lots in (held_out, held_out.drop(columns="low_estimate")):
        assert_comes_true(fit.predict(lots, level=0.8))
    for reserve, expected in ((1e-9, "estimate"), (1e30, "reserve")):
        valued = fit.predict(held_out[:5], reserve=reserve).assign(reserve=reserve)
        np.testing.assert_allclose(valued["if_sold"], valued[expected], rtol=1e-4)


def test_a_lone_bidder_pays_the_starting_price():
    lots = lagging_house(0, years=20, lots=150, reserve_share=0.0).lots
    start = (1.1 * lots.pop("low_estimate")).round()
    price = np.maximum(lots["price"], start).where(lots["price"] > 0.8 * start)
    lots = lots.drop(columns="high_estimate").assign(start=start, price=price)
    fit = model_of(MARKET, "rw", lots[::2], unsold="censored", reserve="start").fit()
    assert_comes_true(valued := fit.predict(lots[1::2], level=0.8))
    assert (valued["if_sold_lower"] >= valued["start"]).all()
    assert (valued["if_sold_lower"] == valued["start"]).mean() > 0.5
    assert_comes_true(fit.predict(lots[1::2].drop(columns="start"), level=0.8))


def test_under_heckmans_model_it_needs_the_features_of_selling():
    rng, lots = np.random.default_rng(0), MARKET.lots[["date", "area"]]
    greed, error, other = rng.standard_normal((3, len(lots)))
    price = (lots["area"] * np.exp(0.6 * error)).where(0.7 * (error + other) > greed)
    lots = lots.assign(price=price, greed=greed)
    options = {"formula": "log(area)", "unsold": "heckman", "selection": "greed"}
    fit = model_of(MARKET, "rw", lots[::2], **options).fit()
    assert_comes_true(fit.predict(lots[1::2], level=0.8))
    valued = fit.predict(lots[:2].assign(greed=[0, np.nan]))
    assert valued[COLUMNS].isna().sum(axis=1).tolist() == [0, 3]
