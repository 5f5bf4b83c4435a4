"""The variance of a holding's return when an item's own returns are serially correlated."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import optimize

from bayesart.arrays import Array
from bayesart.repeat_sales.second_stage import Variances

PROCESSES = {"ma1": ("theta",), "ar1": ("rho",), "arma11": ("rho", "theta")}
_LIMIT = 0.99


def summed_variance(held: Array, rho: float = 0.0, theta: Sequence[float] | float = ()) -> Array:
    """Var of `held` successive errors e_t = rho e_{t-1} + eta_t + theta_1 eta_{t-1} + ..., per Var(eta).

    It is the AR(1)'s closed form, filtered by the moving average's autocovariances.
    """

    def autoregressive(length: Array) -> Array:
        return length / (1 - rho) ** 2 - 2 * rho * (1 - rho**length) / (1 - rho) ** 2 / (1 - rho**2)

    weights = np.append(1.0, theta)
    lags = np.arange(1 - len(weights), len(weights))
    moved = autoregressive(abs(held[:, None] + lags)) - autoregressive(abs(lags))
    return moved @ np.correlate(weights, weights, "full")


def fit_curves(variances: Variances) -> tuple[pd.DataFrame, dict[str, Array]]:
    """Each process's least-squares parameters, and its curve over the holding periods seen."""
    rows, curves = [], {}
    for name, parameters in PROCESSES.items():

        def curve(values: Array, parameters: tuple[str, ...] = parameters) -> tuple[Array, float]:
            shape = summed_variance(variances.held, **dict(zip(parameters, values, strict=True)))
            scale = (variances.counts * shape) @ variances.means / (variances.counts @ shape**2)
            return scale * shape, scale

        def loss(values: Array) -> float:
            misfit = curve(values)[0] / variances.overall - variances.means / variances.overall
            return float(np.average(misfit**2, weights=variances.counts))

        if len(variances.held) <= len(parameters) or not variances.overall:
            continue
        bounds = [(-_LIMIT, _LIMIT)] * len(parameters)
        start = np.atleast_1d(optimize.brute(loss, bounds, Ns=15, finish=None))
        tight = {"xatol": 1e-6, "fatol": 1e-12}
        best = optimize.minimize(loss, start, bounds=bounds, method="Nelder-Mead", options=tight).x
        curves[name], scale = curve(best)
        fit = 1 - variances.squares(curves[name]) / variances.squares(variances.overall)
        found = dict(zip(parameters, best, strict=True))
        rows.append({"process": name, "sigma": np.sqrt(scale), "r2": fit} | found)
    return pd.DataFrame(rows, columns=["process", "sigma", "rho", "theta", "r2"]), curves
