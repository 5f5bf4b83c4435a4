"""The simulated markets that a TOML file may name in place of its sales."""

import pandas as pd

from bayesart.errors import unknown
from bayesart.simulation.catalogue import messy_catalogue
from bayesart.simulation.markets import simulate
from bayesart.simulation.resales import simulate_repeat_sales
from bayesart.simulation.tribal_art import simulate_tribal_art

_SEED = 1
# The size and, reading its Table 2 as variances, the parameters of Bocart and Hafner.
_BLUE_CHIP = {"sigma": 1.2062**0.5, "sigma_eta": 0.0438**0.5, "drift": 0.0666}
# About as many pairs and decades as the Amsterdam art sales of Graddy and others.
_RESALES = {"drift": 0.3, "sigma_eta": 0.4, "sigma": 1.0, "sigma_holding": 0.45}


def named_market(name: str) -> pd.DataFrame:
    match name:
        case "tribal-art":
            return simulate_tribal_art(_SEED).lots
        case "blue-chip":
            return simulate(
                "rw",
                periods=23,
                lots_per_period=500,
                freq="half-year",
                parameters=_BLUE_CHIP,
                seed=_SEED,
            ).lots
        case "resales":
            return simulate_repeat_sales(
                items=1130, periods=23, freq="10y", parameters=_RESALES, seed=_SEED
            ).lots
        case "catalogue":
            return messy_catalogue(_SEED)[0]
    raise unknown("simulated market", name, ("tribal-art", "blue-chip", "resales", "catalogue"))
