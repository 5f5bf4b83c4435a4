"""A simulated market of the size and shape of the tribal-art data, which are not public.

The parameters and 35 of the 42 slopes are the SVARE estimates in Table 2 of Cagnone, Giannerini
and Modugno, in log10 prices. That table leaves out the intercept and the other slopes, so those
(marked) are the ARE estimates in Table 2 of Modugno, Cagnone and Giannerini. Neither paper gives
the joint frequencies of the features: here they are independent, with made-up shares.
"""

import numpy as np
import pandas as pd

from bayesart.data.sales.calendar import Calendar
from bayesart.errors import check_seed
from bayesart.simulation.markets import SimulatedMarket, tabulate
from bayesart.simulation.states import draw_states
from bayesart.specification import Specification

_PARAMETERS = {
    "intercept": 2.212,  # ARE
    "sigma_eta": 0.021**0.5,
    "rho": 0.848,
    "h_mean": -0.142 / (1 - 0.931),
    "delta": 0.931,
    "sigma_nu": 0.158**0.5,
}
# Each feature's levels, the baseline first, with (slope, relative frequency).
_FEATURES: dict[str, dict[str, tuple[float, float]]] = {
    "specialised_bibliography": {"no": (0, 8), "yes": (0.093, 2)},
    "comparative_bibliography": {"no": (0, 7), "yes": (0.127, 3)},
    "exhibited": {"no": (0, 9), "yes": (0.081, 1)},
    "house": {"Sotheby's": (0, 6), "Christie's": (-0.153, 4)},
    "venue": {"New York": (0, 5), "Paris": (-0.076, 5)},
    "illustration": {
        "absent": (0, 8),
        "colour miscellaneous": (0.441, 25),
        "colour cover": (1.395, 1),
        "colour half page": (0.864, 10),
        "colour full page": (1.030, 12),
        "colour several": (1.273, 9),
        "colour quarter page": (0.701, 25),
        "b/w miscellaneous": (0.411, 3),
        "b/w half page": (0.553, 2),
        "b/w full page": (0.829, 0.3),
        "b/w quarter page": (0.302, 5),
    },
    "description": {
        "absent": (0, 3),
        "short visual": (-0.138, 30),
        "visual": (0.036, 35),
        "broad visual": (0.274, 12),
        "critical": (0.266, 14),
        "broad critical": (0.640, 6),
    },
    "object": {
        "furniture": (0, 5),
        "mask": (0.111, 16),
        "religious": (0.039, 9),
        "ornament": (-0.111, 9),
        "sculpture": (0.062, 30),
        "instrument": (-0.061, 2),
        "tool": (-0.075, 14),
        "clothing": (-0.075, 2),
        "weapon": (-0.095, 6),
        "stick": (-0.094, 4),  # ARE
        "textile": (-0.041, 2),  # ARE
        "jewel": (-0.047, 2),  # ARE
    },
    "continent": {"Africa": (0, 55), "America": (0.162, 25), "Oceania": (0.147, 20)},
    "patina": {
        "not indicated": (0, 50),
        "pejorative": (0.167, 1),
        "appreciative": (0.104, 25),
        "present": (0.028, 24),  # ARE
    },
    "certification": {
        "absent": (0, 45),
        "museum": (0.021, 8),
        "relevant museum": (0.045, 9),
        "simple": (0.061, 38),
    },
    # ARE
    "material": {"ivory": (0, 8), "wood": (0.077, 72), "gold": (0.129, 6), "stone": (0.045, 14)},
}
FORMULA = " + ".join(
    name if baseline == min(levels) else f"C({name}, baseline={baseline!r})"
    for name, levels in _FEATURES.items()
    for baseline in list(levels)[:1]
)


def simulate_tribal_art(seed: int | None = None) -> SimulatedMarket:
    """Simulate a market of the size and shape of the tribal-art data, which are not public.

    Parameters
    ----------
    seed : int, optional
        The same seed gives the same market.

    Returns
    -------
    SimulatedMarket
        13,955 lots over 28 half-years, from SVARE in log10 prices with 42 slopes.
    """
    check_seed(seed)
    rng = np.random.default_rng(seed)
    # The paper gives the first, largest and last counts, and a fall from 2009 on.
    shares = np.repeat([1.0, 0.4], [20, 5])
    middle = rng.multinomial(13_955 - 407 - 915 - 73, shares / shares.sum())
    period = np.repeat(np.arange(28), [407, 915, *middle, 73])
    u, scale = draw_states(Specification.named("svare"), _PARAMETERS, 28, rng)
    log_price = _PARAMETERS["intercept"] + u[period]
    log_price += scale[period] * rng.standard_normal(len(period))
    features = {}
    coefficients: dict[str, float] = {}
    for name, levels in _FEATURES.items():
        slopes, frequencies = np.array(list(levels.values())).T
        codes = rng.choice(len(levels), len(period), p=frequencies / frequencies.sum())
        features[name] = np.array(list(levels))[codes]
        log_price += slopes[codes]
        coefficients |= {f"{name}[{level}]": float(levels[level][0]) for level in list(levels)[1:]}
    price, calendar = np.round(10**log_price, 2), Calendar(6, 12 * 1998, 28)
    lots, truth = tabulate(calendar, period, price, pd.DataFrame(features), u, scale, 10)
    return SimulatedMarket(lots, FORMULA, "half-year", truth, dict(_PARAMETERS), coefficients)
