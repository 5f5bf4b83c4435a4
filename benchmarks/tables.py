"""The tables that bayesart and its peers both read. Each has `price`, `year` and the model's columns."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("BAYESART_DATA", Path(__file__).parents[2] / "shared" / "data"))
KNOEDLER, AGRA_ART = DATA / "knoedler.csv", DATA / "agra-art.csv"
SEATTLE_PLACES = DATA / "seattle-places.csv"
# Each with the options that its notes say it must be read with.
REAL_FILES = {
    "Agra-Art": (AGRA_ART, {}),
    "Knoedler": (KNOEDLER, {}),
    "Paris": (DATA / "paris-paintings.csv", {}),
    "Hong Kong": (DATA / "hong-kong.csv", {}),
    "the blue chips": (
        DATA / "blue-chips",
        {"missing": "-1", "rate_column": "exchange_rate_to_usd"},
    ),
    "Seattle": (DATA / "seattle.csv", {}),
    "Seattle with coordinates": (SEATTLE_PLACES, {}),
}


def agra_art():
    """Its sold lots."""
    lots = pd.read_csv(AGRA_ART, keep_default_na=False, na_values={"price": ""}).dropna()
    size = np.log(lots["height_cm"] * lots["width_cm"] / 2000)
    lots = lots.assign(year=lots["date"].str[:4].astype(int), size=size)
    return lots[["price", "year", "date", "size", "artist", "technique", "material"]]


def seattle_places():
    homes = pd.read_csv(SEATTLE_PLACES).rename(columns={"sale_price": "price", "sale_date": "date"})
    quarter = pd.to_datetime(homes["date"]).dt.to_period("Q")
    sizes = {"log_floor": np.log(homes["tot_sf"]), "log_lot": np.log(homes["lot_sf"])}
    return homes.assign(year=quarter.dt.year, quarter=quarter, **sizes)


def auctions(lots=1_000_000, artists=50_000, periods=50, sales=5000, media=500):
    """Simulated. Artists and media are as unevenly common as real ones, and each artist drifts."""
    rng = np.random.default_rng(1)

    def levels(count):
        shares = 1 / np.arange(10, count + 10)
        more = rng.choice(count, lots - count, p=shares / shares.sum())
        return rng.permutation(np.append(np.arange(count), more))

    artist, medium, sale = levels(artists), levels(media), rng.integers(sales, size=lots)
    period, size = sale * periods // sales, rng.normal(size=lots)
    errors, u = rng.normal(0, 0.6, lots), rng.normal(0, 0.3, periods)
    log_price = 8 + 0.4 * size + errors + u[period]
    for codes, sigma in ((artist, 0.8), (medium, 0.4), (sale, 0.2)):
        log_price += rng.normal(0, sigma, codes.max() + 1)[codes]
    log_price += rng.normal(0, 0.2, artists)[artist] * (period / periods - 0.5)
    named = {"artist": artist, "medium": medium, "sale": sale, "size": size}
    table = pd.DataFrame({"price": np.exp(log_price), "year": 2020 - periods + period, **named})
    table.attrs["index"] = (u - u[0]).tolist()
    return table
