"""`near(lat, lon)`, on simulated towns."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import bayesart as ba

NEAR = "near(lat, lon)"
CORNER, SIDE = np.array([47.5, -122.4]), 0.1  # degrees


def premium(lat, lon):
    north, east = (lat - CORNER[0]) / SIDE, (lon - CORNER[1]) / SIDE
    return 0.6 * north + 0.25 * np.sin(7 * east) * np.cos(5 * north) + 0.08 * np.sin(25 * north)


def town(size=900, seed=0, spreading=False):
    """Prices are flat. If the town is `spreading`, later sales lie further into the cheap south."""
    rng = np.random.default_rng(seed)
    year, (north, east) = rng.integers(6, size=size), rng.uniform(size=(2, size))
    north = 1 - north * (year + 1) / 6 if spreading else north
    lat, lon = CORNER[0] + SIDE * north, CORNER[1] + SIDE * east
    price = np.exp(12 + premium(lat, lon) + rng.normal(0, 0.1, size))
    return pd.DataFrame({"price": price, "date": 2010 + year, "lat": lat, "lon": lon})


def fitted(lots, formula=NEAR):
    return ba.Hedonic(lots, price="price", date="date", formula=formula, spec="fe").fit()


@cache
def usual():
    return fitted(town())


def valued(fit, *points):
    return fit.predict(pd.DataFrame(points, columns=["lat", "lon"]), date=2015)


def test_bands_cover_a_simulated_field():
    covered = []
    for seed in range(4):
        table = fitted(lots := town(seed=seed)).term_effects(NEAR)
        truth = premium(table["north"], table["east"]) - premium(lots["lat"], lots["lon"]).mean()
        covered.append(truth.between(table["lower"], table["upper"]).mean())
        assert np.std(table["estimate"] - truth) < 0.05
        assert table["n"].sum() == len(lots)
    assert np.mean(covered) >= 0.9


def test_building_on_cheaper_land_is_no_fall_in_prices():
    lots = town(spreading=True)
    without, with_place = (fitted(lots, formula).index().iloc[-1] for formula in ("1", NEAR))
    assert without["upper"] < 85
    assert 95 < with_place["lower"] < 100 < with_place["upper"] < 105


def test_degrees_and_projected_coordinates_are_told_apart_and_agree():
    lots = town()
    metres = lots.assign(lat=111_200 * lots["lat"], lon=75_060 * (lots["lon"] + 130))
    projected = fitted(metres)
    assert "the coordinates are degrees" in " ".join(usual().summary()["notes"])
    assert "the coordinates are projected" in " ".join(projected.summary()["notes"])
    gaps = np.log(projected.predict(metres)["estimate"] / usual().predict(lots)["estimate"])
    assert abs(gaps).max() < 0.01


def test_a_town_may_straddle_the_date_line():
    lots = town()
    moved = fitted(lots.assign(lon=(lots["lon"] + 122.35 + 360) % 360 - 180))
    assert not any("no place" in warning for warning in moved.warnings)
    np.testing.assert_allclose(moved.index()["index"], usual().index()["index"], rtol=0.01)


@pytest.mark.parametrize(
    ("names", "shift"), [(("a", "b"), 0), (("lon", "lat"), 127)], ids=["by size", "by name"]
)
def test_swapped_columns_are_named_and_read_the_right_way(names, shift):
    lots = town()
    lots = lots.assign(**{names[0]: lots["lon"] + shift, names[1]: lots["lat"]})
    fit = fitted(lots, f"near({names[0]}, {names[1]})")
    assert sum(f"{names[1]} is read as the latitude" in text for text in fit.warnings) == 1
    assert fit.loglik == pytest.approx(usual().loglik)


def test_points_that_are_no_places_are_named_and_kept():
    lots = town()
    lots.loc[:3, ["lat", "lon"]] = [[np.nan, -122.3], [0, 0], [-122.35, 47.55], [40.7, -74.0]]
    fit = fitted(lots)
    rows = fit.internals.market.rows
    assert fit.n == len(lots)
    for row, reason in zip(rows, ["is blank", "is (0, 0)", "swapped", "the rest"], strict=False):
        assert sum(f"{reason} in row {row}." in warning for warning in fit.warnings) == 1
    assert fit.term_effects(NEAR)["n"].sum() == len(lots) - 4


def test_many_like_mistakes_are_no_town():
    lots = town()
    lots.loc[:199, ["lat", "lon"]] = lots.loc[:199, ["lon", "lat"]].to_numpy(copy=True)
    lots.loc[200:229, "lon"] = 0
    assert fitted(lots).term_effects(NEAR)["n"].sum() == len(lots) - 230


def test_a_distant_town_is_a_place_and_the_land_between_costs_nothing():
    lots = town()
    lots.loc[:59, "lat"] += 3
    lots.loc[:59, "price"] *= 2
    fit = fitted(lots, "near(lat, lon, k=200)")
    assert not any("no place" in warning for warning in fit.warnings)
    terms = fit.internals.market.pooled
    assert sum(len(term.lattice.knots) for term in terms) <= 200
    assert all((term.design.sum(axis=0)[:-1] > 0).all() for term in terms)
    here, there = valued(fit, (47.55, -122.35), (50.55, -122.35))["estimate"]
    assert 1.5 < there / here < 2.5


def test_a_new_lot_with_no_place_or_beyond_the_knots_has_a_wider_interval():
    with pytest.warns(ba.BayesartWarning, match="no place") as caught:
        table = valued(usual(), (47.55, -122.35), (47.75, -122.35), (None, None), (0, 0), (10, 10))
    assert len(caught) == 3
    widths = np.log(table["upper"] / table["lower"])
    assert (widths[1:] > 1.5 * widths[0]).all()
    average = np.exp(np.log(town()["price"]).mean())
    np.testing.assert_allclose(table["estimate"][2:], average, rtol=0.03)


def test_lots_with_no_place_do_not_share_one_in_a_collection():
    lots = pd.DataFrame({"lat": [np.nan] * 100, "lon": np.nan})
    one, many = (usual().collection(lots[:n], date=2015).iloc[-1] for n in (1, 100))
    assert np.log(many["upper"] / many["lower"]) < np.log(one["upper"] / one["lower"]) / 4


def test_comparables_are_near_and_place_is_one_step():
    lots, home = town(), pd.DataFrame({"lat": [47.55], "lon": [-122.35]})
    found = usual().comparables(home, date=2015)
    sales = lots.set_index(usual().internals.market.rows).loc[found["sale_row"]]
    assert np.hypot(sales["lat"] - 47.55, sales["lon"] + 122.35).max() < SIDE / 8
    steps = usual().explain(home, date=2015)["step"]
    assert list(steps) == ["average lot", NEAR, "mean to median"]


def test_there_is_one_map_with_a_square_for_each_row():
    ax = ba.plot_term(usual(), NEAR, Figure().subplots())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("lon", "lat")
    assert len(ax.collections[0].get_paths()) == len(usual().term_effects())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("near(lat)", "needs two columns"),
        ("near(lat, lat)", "needs two columns"),
        ("near(log(lat), lon)", "needs two columns"),
        ("near(lat, lon, k=10)", "from 60 to 6,000"),
        ("near(date, none)", "needs 10 different places, and there are 0"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ba.BayesartError, match=message):
        fitted(town().assign(none=np.nan), formula)
