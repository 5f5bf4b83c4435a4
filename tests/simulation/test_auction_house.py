import numpy as np
import pytest
from support.markets import estimates, house, model_of

import bayesart as ba


def test_with_all_parts_off_it_is_a_sound_market_with_sales():
    market = house(years=30, sales_per_year=12)
    fit = model_of(market, "rw", formula=f"{market.formula} + (1|date)", drift=True).fit()
    slopes = fit.coefficients().set_index("term")
    assert all(
        abs(slopes["estimate"][k] - v) < 3.5 * slopes["se"][k]
        for k, v in market.coefficients.items()
    )
    assert estimates(fit)["sigma"] == pytest.approx(market.truth["volatility"][0], rel=0.03)
    assert np.log(fit.index()["index"] / market.truth["index"]).std() < 0.05
    assert market.lots["price"].notna().all()


def test_each_part_does_what_it_says():
    def spread_of_sales(lots):
        return np.log(lots["area"]).groupby(lots["date"]).mean().std()

    assert spread_of_sales(house(0, "sorted_sales").lots) > 1.5 * spread_of_sales(house().lots)
    lots = house(0, "cheap_sales").lots
    late = lots["date"].dt.year >= 2010
    assert late.sum() == 2 * (~late).sum()
    assert (lots["medium"][late] == "print").mean() > 1.3 * (
        lots["medium"][~late] == "print"
    ).mean()
    drifting = house(0, "drifting_artists")
    assert estimates(model_of(drifting, "rw").fit())["sigma_trend(artist)"] == pytest.approx(
        0.05, abs=0.02
    )
    links = {}
    for parts in (("reserves",), ("reserves", "lagging_estimates")):
        market = house(0, *parts, years=40)
        sold = market.lots["price"].notna()
        assert 0.65 < sold.mean() < 0.85
        assert (market.lots["price"] >= 0.95 * market.lots["low_estimate"])[sold].all()
        rates = sold.groupby(market.lots["date"].dt.year).mean()
        links[len(parts)] = np.corrcoef(rates[1:], np.diff(market.truth["u"]))[0, 1]
    assert abs(links[1]) < 0.5 < links[2]


@pytest.mark.parametrize(
    "options",
    [
        {"years": 1},
        {"lots_per_sale": 10**6},
        {"parameters": {"sigma": -1}},
        {"parameters": {"x": 1}},
    ],
)
def test_refusals(options):
    with pytest.raises(ba.BayesartError):
        ba.simulate_auction_house(**options)
