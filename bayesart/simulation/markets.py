"""A simulated market under any specification, with the truth kept beside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import MAX_PERIODS, Calendar, months_per_period
from bayesart.errors import BayesartError, check_count, check_seed, unknown
from bayesart.simulation.states import draw_states
from bayesart.specification import Specification

_MAX_LOTS = 20_000_000
SLOPES = {"medium[oil]": 0.6, "medium[print]": -0.8, "log(area)": 0.4, "signed": 0.25}


@dataclass(frozen=True)
class SimulatedMarket:
    lots: pd.DataFrame  # price, date and the features
    formula: str
    freq: str
    truth: pd.DataFrame  # period, u, index, volatility
    parameters: dict[str, float]
    coefficients: dict[str, float]


def simulate(
    spec: str = "svare",
    *,
    periods: int = 30,
    lots_per_period: int | Sequence[int] = 50,
    freq: str = "year",
    artists: int = 0,
    parameters: Mapping[str, float] | None = None,
    seed: int | None = None,
) -> SimulatedMarket:
    """Simulate sales of pictures, with natural-log prices that follow the spec.

    Parameters
    ----------
    spec : {"svare", "fe", "re", "are", "rw"}, default "svare"
        The model of the period effects, as in `Hedonic`.
    periods : int, default 30
        The number of periods.
    lots_per_period : int or sequence of int, default 50
        One count, or a count for each period, which then sets their number.
    freq : str, default "year"
        A period's length: "year", "half-year", "quarter", "month", or years such as "2y".
    artists : int, default 0
        The number of artists, a few prolific and most rare. With 0 there is no `artist` column.
    parameters : mapping of str to float, optional
        Overrides the true values. It may add `df` for Student-t errors, `sigma_nu` for stochastic
        volatility, `sigma_omega` for that of the market, a `drift`, and under "rw" `rho_returns`.
    seed : int, optional
        The same seed gives the same market.

    Returns
    -------
    SimulatedMarket
        The `lots`, the `formula` and `freq` to fit them with, the true index in `truth`, and the
        true `parameters` and `coefficients`.

    Examples
    --------
    >>> import bayesart as ba
    >>> market = ba.simulate("rw", periods=8, lots_per_period=20, seed=0)
    >>> len(market.lots), market.formula
    (160, 'medium + log(area) + signed')
    >>> list(market.truth.columns)
    ['period', 'u', 'index', 'volatility']
    """
    check_seed(seed)
    given = dict(parameters or {})
    specification = Specification.named(
        spec,
        "drift" in given,
        errors="student-t" if "df" in given else "normal",
        volatility="stochastic" if "sigma_nu" in given else None,
        rho_returns="rho_returns" in given,
        market_volatility="stochastic" if "sigma_omega" in given else "constant",
    )
    check_count("artists", artists, 0, _MAX_LOTS)
    counts = _counts(periods, lots_per_period)
    values = _true_values(specification, given, bool(artists))
    rng = np.random.default_rng(seed)
    size = int(counts.sum())
    features, worth = draw_features(size, rng)
    months = months_per_period(freq)
    calendar = Calendar(months, 12 * max(2020 - len(counts) * months // 12, 1500), len(counts))
    u, scale = draw_states(specification, values, len(counts), rng)
    period = np.repeat(np.arange(len(counts)), counts)
    log_price = values["intercept"] + u[period] + worth
    log_price += scale[period] * specification.law.shape.draw(values, size, rng)
    formula = "medium + log(area) + signed"
    if artists:
        artist = popular_artists(artists, size, rng)
        log_price += values["sigma_artist"] * rng.standard_normal(artists)[artist]
        names = [f"A{i + 1}" for i in range(artists)]
        features["artist"] = pd.Categorical.from_codes(artist, names)
        formula += " + (1|artist)"
    lots, truth = tabulate(calendar, period, np.exp(log_price), features, u, scale, np.e)
    return SimulatedMarket(lots, formula, freq, truth, values, dict(SLOPES))


def draw_features(size: int, rng: np.random.Generator) -> tuple[pd.DataFrame, Array]:
    """Pictures, and what their features add to the log price."""
    medium = rng.choice(3, size, p=[0.3, 0.45, 0.25])
    area, signed = np.round(rng.lognormal(7.5, 0.8, size), 1), rng.binomial(1, 0.6, size)
    media = pd.Categorical.from_codes(medium, ["drawing", "oil", "print"])
    features = pd.DataFrame({"medium": media, "area": area, "signed": signed})
    design = [medium == 1, medium == 2, np.log(area), signed]
    return features, np.column_stack(design) @ list(SLOPES.values())


def popular_artists(artists: int, size: int, rng: np.random.Generator) -> Array:
    """Each lot's artist: a few are prolific, and most rare."""
    shares = 1 / np.arange(1, artists + 1)
    return rng.choice(artists, size, p=shares / shares.sum())


def tabulate(
    calendar: Calendar,
    period: Array,
    price: Array,
    features: pd.DataFrame,
    u: Array,
    scale: Array,
    log_base: float,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of lots, dated on their period's first day, and the table of true states."""
    months = calendar.start + calendar.months * period - 12 * 1970
    dates = months.astype("datetime64[M]").astype("datetime64[s]")
    lots = pd.concat([pd.DataFrame({"price": price, "date": dates}), features], axis=1)
    truth = {"period": calendar.labels, "u": u, "index": 100 * log_base ** (u - u[0])}
    return lots, pd.DataFrame(truth | {"volatility": scale})


def _counts(periods: int, lots_per_period: int | Sequence[int]) -> Array:
    check_count("periods", periods, 2, MAX_PERIODS)
    counts = np.asarray(lots_per_period)
    counts = np.full(periods, counts) if counts.ndim == 0 else counts
    check_count("The number of periods", len(counts), 2, MAX_PERIODS)
    if counts.dtype.kind not in "iu" or counts.min() < 0 or counts[0] == 0 or counts[-1] == 0:
        raise BayesartError(
            "lots_per_period must be whole numbers, none below 0, with sales in the first "
            "period and the last."
        )
    check_count("The number of lots", int(counts.sum()), 2, _MAX_LOTS)
    return counts


def _true_values(spec: Specification, given: dict[str, float], artists: bool) -> dict[str, float]:
    values = {"intercept": 5.0, "sigma_eta": 0.15}
    values |= dict.fromkeys(spec.process.trend_terms[1:], 0.0)
    if spec.process.correlation:
        values[spec.process.correlation] = 0.8
    if spec.stochastic_volatility:
        values |= {"h_mean": -1.0, "delta": 0.8, "sigma_nu": 0.3}
    else:
        values["sigma"] = 0.6
    values |= {"delta_market": 0.9, "sigma_omega": 0.3} if spec.market_volatility else {}
    values |= {"df": 4.0} if spec.student_t else {}
    values |= {"sigma_artist": 0.8} if artists else {}
    for name, value in given.items():
        if name not in values:
            raise unknown(f"parameter of {spec.name} called", name, list(values))
        is_correlation = name.startswith(("rho", "delta"))
        too_small = ("sigma" in name and value < 0) or (name == "df" and value <= 0)
        if too_small or not abs(value) < (1 if is_correlation else np.inf):
            raise BayesartError(
                f"{name} cannot be {value}. A sigma is 0 or more, df is above 0, and a "
                "correlation lies between -1 and 1."
            )
    return values | given
