"""The market's volatility, where the index is an average over each period's dates."""

import numpy as np
import pandas as pd
import pytest
from support.markets import house, model_of, simulated_model

import bayesart as ba
from bayesart.evaluate.averaging import Averaging

DAILY = {
    "sales_per_year": 120,
    "lots_per_sale": 2,
    "parameters": {"sigma_sale": 0, "sigma_artist": 0},
}


def walk(market, lots=None, **options):
    return model_of(market, "rw", lots, formula="medium + log(area)", drift=True, **options).fit()


def volatilities(fit):
    return ba.market_risk(fit).query("quantity == 'market_volatility'").set_index("method")


def test_sales_all_through_the_year_show_workings_two_thirds():
    averaging = Averaging(walk(house(years=60, **DAILY)).internals)
    assert averaging.shown_by_moments() == pytest.approx(2 / 3, abs=0.02)
    assert averaging.shown_by_likelihood(1e4) == pytest.approx(
        averaging.shown_by_moments(), abs=1e-4
    )
    assert 0.95 < averaging.shown_by_likelihood(1e-5) < 1


def test_the_share_equals_that_of_a_brownian_covariance_on_uneven_dates():
    market = house(years=8, sales_per_year=3, lots_per_sale=5)
    lots = market.lots.query("date.dt.year != 2015").sample(frac=0.7, random_state=0)
    time = (lots["date"].dt.year - 2012 + (lots["date"].dt.day_of_year - 0.5) / 365).to_numpy()
    members = pd.get_dummies(lots["date"].dt.year, dtype=float)
    gaps, returns = np.diff(members.columns), np.diff((members / members.sum()).to_numpy()).T
    returns = (returns - np.outer(gaps, returns.sum(axis=0)) / gaps.sum()) / np.sqrt(gaps)[:, None]
    expected = np.trace(returns @ np.minimum.outer(time, time) @ returns.T) / (len(gaps) - 1)
    assert Averaging(walk(market, lots).internals).shown_by_moments() == pytest.approx(
        expected, rel=0.01
    )


@pytest.mark.parametrize(
    "options", [{}, {"rho_returns": True}, {"freq": "quarter", "rho_returns": True}]
)
def test_the_annual_volatility_is_the_markets(options):
    market = house(years=100, **DAILY | {"lots_per_sale": 10})
    # This market's own yearly averages, which show two thirds of its variance.
    realised = np.diff(market.truth["u"]).std() * 1.5**0.5
    found = volatilities(walk(market, **options))["annual_estimate"]
    assert found[["corrected", "ml"]].tolist() == pytest.approx([realised] * 2, rel=0.1)


def test_undated_sales_are_said_to_be_and_a_boundary_has_a_band():
    fits = (simulated_model("rw", seed, 3, periods=10, drift=True).fit() for seed in range(20))
    fit = next(fit for fit in fits if fit.summary()["boundary"])
    with pytest.warns(ba.BayesartWarning, match="up to 1.22 times"):
        row = volatilities(fit).loc["ml"]
    assert (row["estimate"], row["lower"], row["upper"] > 0.15) == (0, 0, True)
