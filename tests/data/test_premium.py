"""The buyer's premium, on a simulated house and on Hong Kong's sales."""

import numpy as np
import pandas as pd
import pytest
from support.markets import lagging_house, model_of

import bayesart as ba

MARKET = lagging_house(years=6, lots=60)
HAMMER, LATE = MARKET.lots["price"], MARKET.lots["date"] >= "2017-07-15"
SCHEDULE = "date,above,rate\n2000-01-01,0,10%\n2017-07-15,5000,0.15\n2017-07-15,0,25%\n"
PAID = HAMMER + np.where(LATE, 0.25 * HAMMER - 0.1 * (HAMMER - 5000).clip(lower=0), 0.1 * HAMMER)


def fit(price, **options):
    return model_of(MARKET, "fe", MARKET.lots.assign(price=price), **options).fit()


@pytest.fixture
def schedule(tmp_path):
    (path := tmp_path / "premium.csv").write_text(SCHEDULE)
    return path


def test_a_flat_rate_or_a_schedule_gives_back_the_hammer_prices(schedule):
    assert (HAMMER[LATE] > 5000).any()
    expected = fit(HAMMER).internals.market.log_price
    for price, premium in ((PAID, schedule), (1.2 * HAMMER, 0.2), (1.2 * HAMMER, "20 %")):
        np.testing.assert_allclose(fit(price, premium=premium).internals.market.log_price, expected)
    pd.testing.assert_frame_equal(
        fit(PAID, premium=schedule, basis="buyer").index(), fit(PAID).index()
    )


def test_for_buyers_prices_the_estimates_gain_it_in_new_lots_too(tmp_path):
    options = {"unsold": "censored", "estimate": "low_estimate"}
    fit(1.2 * HAMMER, premium=0.2, basis="buyer", **options).save(tmp_path / "fit.nc")
    paid, hammer = (
        own.predict(MARKET.lots[:5])
        for own in (ba.load(tmp_path / "fit.nc"), fit(HAMMER, **options))
    )
    np.testing.assert_allclose(paid["estimate"], 1.2 * hammer["estimate"], rtol=1e-4)
    np.testing.assert_allclose(paid["prob_sold"], hammer["prob_sold"], atol=1e-4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,above,rate\n2016-01-01,0,10%\n", "starts after the sales of 2014"),
        ("date,above,rate\n2000-01-01,500,10%\n", "one rate above 0"),
        ("date,above,rate\n2000-01-01,0,10%\n2000-01-01,0,12%\n", "one rate above 0"),
        ("date,rate\n2000-01-01,25\n", "Write it like 0.25 or 25%"),
        (None, "There is no file"),
    ],
)
def test_a_bad_schedule_is_refused(text, message, tmp_path):
    if text:
        (tmp_path / "premium.csv").write_text(text)
    with pytest.raises(ba.BayesartError, match=message):
        fit(PAID, premium=tmp_path / "premium.csv")


def test_a_pile_of_prices_at_one_multiple_of_the_estimate_is_a_concern(real_table):
    def concerns(name, **options):
        return ba.Hedonic(real_table(name), spec="fe", **options).fit().summary()["concern_notes"]

    columns = {"price": "sales_dollar", "date": "auction_date", "estimate": "low_estimate_dollar"}
    assert "--premium 0.25" in concerns("hong-kong.csv", **columns)["premium"]
    assert "premium" not in concerns("hong-kong.csv", premium=0.25, **columns)
    agra = concerns("agra-art.csv", price="price", date="date", reserve="starting_price")
    assert ("premium" in agra, "unsold" in agra) == (False, True)
    assert "premium" not in fit(1.25 * HAMMER, estimate="low_estimate").concerns
