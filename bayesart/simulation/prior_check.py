"""The prior predictive check: what the priors alone say that prices could look like."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.design.market import Market
from bayesart.errors import check_count, check_seed
from bayesart.priors import Priors
from bayesart.simulation.states import draw_errors, draw_states
from bayesart.specification import Model, Specification

_MOST_LOTS = 5000
_STATISTICS = (
    "mean log price",
    "spread of log prices",
    "spread within periods",
    "spread of period-to-period changes",
    "change from first period to last",
)


def draw_from_priors(
    market: Market, spec: Specification, priors: Priors, rng: np.random.Generator
) -> dict[str, Array]:
    """One draw of every parameter and state. The intercept is that of the average lot."""
    values = {name: prior.draw(rng, 1)[0] for name, prior in priors.parameters.items()}
    if not spec.process.random:
        values["sigma_eta"] = priors.parameters["u"].values[1]
    values["slopes"] = rng.normal(*priors.slope_normals)
    values["u"], values["scale"] = draw_states(spec, values, market.calendar.length, rng)
    for group in market.groups:
        values[group.effects] = values[group.parameter] * rng.standard_normal(len(group.levels))
    return values


def prior_predictive(model: Model, draws: int, seed: int | None) -> pd.DataFrame:
    market, spec, priors = model.market, model.spec, model.priors
    check_count("draws", draws, 10, 100_000)
    check_seed(seed)
    rng = np.random.default_rng(seed)
    lots = np.sort(rng.permutation(market.size)[:_MOST_LOTS])
    features, period = market.features[lots], market.period[lots]
    average_lot = market.features.mean(axis=0)
    simulated = []
    for _ in range(draws):
        values = draw_from_priors(market, spec, priors, rng)
        level = values["intercept"] - average_lot @ values["slopes"] + values["u"]
        noise = values["scale"][period] * draw_errors(values, len(lots), rng)
        for group in market.groups:
            noise += values[group.effects][group.codes[lots]]
        simulated.append(_statistics(level[period] + features @ values["slopes"] + noise, period))
    observed = _statistics(market.log_price[lots], period)
    lower, median, upper = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame(
        {
            "statistic": _STATISTICS,
            "observed": observed,
            "median": median,
            "lower": lower,
            "upper": upper,
            "share_below": np.mean(np.array(simulated) < observed, axis=0),
        }
    )


def _statistics(log_price: Array, period: Array) -> Array:
    counts = np.bincount(period)
    means = np.bincount(period, log_price) / np.maximum(counts, 1)
    within, changes = log_price - means[period], np.diff(means[counts > 0])
    return np.array([log_price.mean(), log_price.std(), within.std(), changes.std(), changes.sum()])
