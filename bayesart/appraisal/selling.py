"""The chance of selling: a logit on the house's figure, and on how far the lot's worth passes it."""

import numpy as np
import pandas as pd
from scipy.special import expit

from bayesart.arrays import Array

_HALF_WEIGHT = 2.0  # years. Demand, and the houses' habits, change.


def selling_slopes(offered: pd.DataFrame) -> Array:
    design, sold = _design(offered), offered["price"].notna().to_numpy()
    weights = 0.5 ** ((offered["time"].max() - offered["time"].to_numpy()) / _HALF_WEIGHT)
    slopes, ridge = np.zeros(3), np.diag([0.01, 1.0, 1.0])
    for _ in range(25):
        chances = expit(design @ slopes)
        information = design.T * (weights * chances * (1 - chances)) @ design + ridge
        slopes += np.linalg.solve(
            information, design.T @ (weights * (sold - chances)) - ridge @ slopes
        )
    return slopes


def chance_of_selling(slopes: list[float], lots: pd.DataFrame) -> Array:
    return expit(_design(lots) @ slopes)


def _design(lots: pd.DataFrame) -> Array:
    margin = (lots["base"] - lots["guide"]).clip(-2, 2)
    return np.column_stack([np.ones(len(lots)), margin, lots["guide"] / 10])
