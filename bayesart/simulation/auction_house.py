"""A simulated auction house, which breaks the papers' assumptions in the ways that real ones do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.simulation.careers import Artists, Owners
from bayesart.simulation.markets import SLOPES, SimulatedMarket, draw_features
from bayesart.statistics.multilateral import TimeDummies, turnover_shares

_TRUE_VALUES = {
    "intercept": 5.0,
    "drift": 0.03,  # a year, like sigma_eta and sigma_trend
    "sigma_eta": 0.15,
    "sigma_artist": 0.8,
    "sigma_trend": 0.05,
    "sigma_quality": 0.5,  # what the house sees in a work, and the table does not
    "sigma_appraisal": 0.3,  # the house's error in judging a work
    "sigma_sale": 0.1,
    "sigma": 0.3,  # of the bidding
    "bid_skew": 0.0,  # At 1, the bidding's skewness is about 1.2.
    "bid_tails": 0.0,  # At 1, its kurtosis is about 9.
    "reserve_share": 0.95,  # of the low estimate
    "lag": 12.0,  # of the estimates behind the market, in months
    "career": 10.0,  # an artist's years on the market
    "entry_gap": 0.05,  # what entering a year later adds to a premium, or takes off
    "heat": 0.6,  # an entrant's premium, which fades by a factor of e in `fading` years
    "fading": 4.0,
    "dear_drift": 0.025,  # a year, for each unit of an artist's premium
    "resale_share": 0.2,  # of the lots
    "sigma_work": 0.15,  # a year: a work's own walk, once it has been sold
}
_ENTRANTS = {None: 0.0, "cheaper": -1.0, "dearer": 1.0}
_MAX_LOTS = 5_000_000
_CHEAP_SHARE = 1 / 3  # of the works on offer, which the added sales take from the bottom
_LOW, _HIGH = 0.8, 1.2  # the estimates, over the appraisal
_LAST_YEAR = 2020


def simulate_auction_house(
    *,
    years: int = 20,
    sales_per_year: int = 6,
    lots_per_sale: int = 40,
    artists: int = 300,
    sorted_sales: bool = True,
    cheap_sales: bool = True,
    drifting_artists: bool = True,
    reserves: bool = True,
    lagging_estimates: bool = True,
    careers: bool = False,
    later_entrants: str | None = None,
    fading_artists: bool = False,
    outrunning_dear: bool = False,
    resold_winners: bool = False,
    parameters: dict[str, float] | None = None,
    seed: int | None = None,
) -> SimulatedMarket:
    """Simulate a house's sales, in a market that moves from day to day as a random walk.

    Parameters
    ----------
    years, sales_per_year, lots_per_sale, artists : int
        The size of the market.
    sorted_sales : bool, default True
        The house puts works of like worth together, by a quality that the table lacks.
    cheap_sales : bool, default True
        From the middle year on, it adds as many sales again of its least valuable works.
    drifting_artists : bool, default True
        Each artist's premium follows a random walk.
    reserves : bool, default True
        A lot whose best bid falls short of its reserve has no price.
    lagging_estimates : bool, default True
        The estimates follow the market as it stood `lag` months earlier.
    careers : bool, default False
        Artists enter and leave the market.
    later_entrants : {"cheaper", "dearer"}, optional
        How artists who enter later differ from earlier ones. Implies `careers`.
    fading_artists : bool, default False
        Artists enter at a premium that then fades. Implies `careers`.
    outrunning_dear : bool, default False
        Dearer artists gain faster.
    resold_winners : bool, default False
        Works come back for sale, the more often for having gained.
    parameters : dict of str to float, optional
        Overrides the true values, which the result's `parameters` lists.
    seed : int, optional
        The same seed gives the same market.

    Returns
    -------
    SimulatedMarket
        In its `truth`, `index` is the market's average over each year. `by_lots` and `by_value`
        add the artists' paths, as those weightings do.
    """
    check_seed(seed)
    check_count("years", years, 2, 500)
    check_count("sales_per_year", sales_per_year, 1, 150)
    check_count("lots_per_sale", lots_per_sale, 1, _MAX_LOTS)
    check_count("artists", artists, 2, 100_000)
    check_count("The number of lots", years * sales_per_year * lots_per_sale, 2, _MAX_LOTS)
    values = _true_values(parameters or {})
    values |= {} if drifting_artists else {"sigma_trend": 0.0}
    values |= {} if lagging_estimates else {"lag": 0.0}
    values |= {} if reserves else {"reserve_share": 0.0}
    if later_entrants not in _ENTRANTS:
        raise unknown("kind of later entrant", later_entrants, ["cheaper", "dearer"])
    values["entry_gap"] *= _ENTRANTS[later_entrants]
    values |= {} if careers or later_entrants or fading_artists else {"career": 0.0}
    values |= {} if fading_artists else {"heat": 0.0}
    values |= {} if outrunning_dear else {"dear_drift": 0.0}
    values |= {} if resold_winners else {"resale_share": 0.0}
    rng = np.random.default_rng(seed)
    house, owners = _House(values, rng, Artists(artists, years, values, rng)), Owners(values, rng)
    parts = []
    for year in range(years):
        shares = [1.0, _CHEAP_SHARE][: 1 + (cheap_sales and year >= years // 2)]
        lots = sales_per_year * lots_per_sale
        works = pd.concat([house.consign(lots, sorted_sales, share) for share in shares])
        works = owners.with_resales(works, house.artists) if resold_winners else works
        days = 365 * year + rng.choice(365, len(shares) * sales_per_year, replace=False)
        parts.append(works.assign(day=np.repeat(days, lots_per_sale)))
        house.artists.next_year()
    works = pd.concat(parts).sort_values("day", kind="stable", ignore_index=True)
    return _hold_sales(works, Calendar(12, 12 * (_LAST_YEAR - years), years), values, rng)


@dataclass
class _House:
    values: dict[str, float]
    rng: np.random.Generator
    artists: Artists

    def consign(self, lots: int, sort: bool, share: float) -> pd.DataFrame:
        """Works in their order of sale, from the `share` of those on offer that seem worth least."""
        values, rng, size = self.values, self.rng, round(lots / share)
        works, worth = draw_features(size, rng)
        artist = self.artists.choose(size)
        premium = self.artists.premiums[artist]
        worth += premium + values["sigma_quality"] * rng.standard_normal(size)
        appraisal = worth + values["sigma_appraisal"] * rng.standard_normal(size)
        works = works.assign(artist=artist, premium=premium, worth=worth, appraisal=appraisal)
        order = np.argsort(appraisal)[:lots]
        return works.iloc[order if sort else rng.permutation(order)]


def _hold_sales(
    works: pd.DataFrame, calendar: Calendar, values: dict[str, float], rng: np.random.Generator
) -> SimulatedMarket:
    day, lag = works["day"].to_numpy(), round(values["lag"] * 365 / 12)
    steps = rng.standard_normal(365 * calendar.length + lag)
    market = np.cumsum(values["drift"] / 365 + values["sigma_eta"] * steps / np.sqrt(365))
    sale, (year, offset) = pd.factorize(day)[0], np.divmod(day, 365)
    mood = values["sigma_sale"] * rng.standard_normal(sale.max() + 1)[sale]
    noise = mood + values["sigma"] * _bidding(rng.standard_normal(len(day)), values)
    bid = np.exp(values["intercept"] + works["worth"] + market[day + lag] + noise)
    estimate = np.exp(values["intercept"] + works["appraisal"] + market[day])
    new_year = (year + calendar.start // 12 - 1970).astype("datetime64[Y]")
    lots = pd.DataFrame(
        {
            "price": bid.where(bid >= values["reserve_share"] * _LOW * estimate),
            "date": (new_year + offset.astype("timedelta64[D]")).astype("datetime64[s]"),
            "artist": "A" + (works["artist"] + 1).astype(str),
            **works[["medium", "area", "signed"]],
            "low_estimate": _LOW * estimate,
            "high_estimate": _HIGH * estimate,
            **works.filter(["work_id"]),
        }
    )
    u = market[lag:].reshape(-1, 365).mean(axis=1)
    scale = np.hypot(values["sigma"], values["sigma_quality"])
    index = 100 * np.exp(u - u[0])
    truth = pd.DataFrame({"period": calendar.labels, "u": u, "index": index, "volatility": scale})
    if (sold := lots["price"].notna().to_numpy()).any():
        artist, premium = works["artist"].to_numpy()[sold], works["premium"].to_numpy()[sold]
        price = bid.to_numpy()[sold]
        for name, weights in (("by_lots", None), ("by_value", turnover_shares(price, year[sold]))):
            path = u + TimeDummies(year[sold], artist, calendar.length, weights).index(premium)
            truth[name] = 100 * np.exp(path - path[0])
    formula = "medium + log(area) + signed + (1|artist)"
    formula += " + trend(artist)" * bool(values["sigma_trend"])
    return SimulatedMarket(lots, formula, "year", truth, values, dict(SLOPES))


def _bidding(noise: Array, values: dict[str, float]) -> Array:
    """Normal noise bent by Jones and Pewsey's sinh-arcsinh map, with its mean and variance kept."""
    if not (values["bid_skew"] or values["bid_tails"]):
        return noise
    bent = np.sinh((np.arcsinh(noise) + values["bid_skew"]) * (1 + values["bid_tails"]))
    return (bent - bent.mean()) / bent.std()


def _true_values(given: dict[str, float]) -> dict[str, float]:
    for name, value in given.items():
        if name not in _TRUE_VALUES:
            raise unknown("parameter", name, list(_TRUE_VALUES))
        least, most = -100 * (name in ("intercept", "drift")), 1200 if name == "lag" else 100
        most = 1 if name == "resale_share" else most
        if not least <= value <= most:
            raise BayesartError(f"{name} cannot be {value}. It lies from {least} to {most:,}.")
    return _TRUE_VALUES | given
