"""The prior predictive check: what the priors alone say that prices could look like."""

from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.design.market import Design
from bayesart.errors import check_count, check_seed
from bayesart.specification import Model

_MOST_LOTS = 5000
_STATISTICS = (
    "mean log price",
    "spread of log prices",
    "spread within periods",
    "spread of period-to-period changes",
    "change from first period to last",
)


def draw_from_priors(model: Model, rng: np.random.Generator) -> dict[str, Any]:
    """One draw of every parameter and state, and of each period's `scale`."""
    market, spec, priors = model.market, model.spec, model.priors
    values: dict[str, Any] = {name: p.draw(rng, 1)[0] for name, p in priors.parameters.items()}
    if not spec.process.random:
        values["sigma_eta"] = priors.parameters["u"].values[1]
    values["slopes"] = rng.normal(*priors.slope_normals)
    values["intercept"] -= market.features.mean(axis=0) @ values["slopes"]
    index, *pooled = spec.terms(market)
    values["u"] = index.draw(values, rng)
    values["scale"] = spec.law.spread.draw(values, market.calendar.length, rng)
    return values | {term.effects: term.draw(values, rng) for term in pooled}


def draw_prices(
    model: Model, values: dict[str, Any], design: Design, rng: np.random.Generator
) -> Array:
    """Log prices of some of the fitted lots."""
    period = design.period
    prices = values["intercept"] + values["u"][period] + design.features @ values["slopes"]
    for term, columns in zip(model.market.pooled, design.pooled, strict=True):
        prices += columns.design @ values[term.effects]
    weight = 1.0 if design.variance_weight is None else design.variance_weight
    scale = values["scale"][period] * np.sqrt(weight)
    return prices + scale * model.spec.law.shape.draw(values, len(period), rng)


def prior_predictive(model: Model, draws: int, seed: int | None) -> pd.DataFrame:
    market = model.market
    check_count("draws", draws, 10, 100_000)
    check_seed(seed)
    rng = np.random.default_rng(seed)
    lots = np.sort(rng.permutation(market.size)[:_MOST_LOTS])
    design, period = market.design[lots], market.period[lots]
    simulated = [
        _statistics(draw_prices(model, draw_from_priors(model, rng), design, rng), period)
        for _ in range(draws)
    ]
    observed = _statistics(market.log_price[lots], period)
    lower, median, upper = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
    table = pd.DataFrame({"statistic": _STATISTICS, "observed": observed})
    share_below = np.mean(np.array(simulated) < observed, axis=0)
    return table.assign(median=median, lower=lower, upper=upper, share_below=share_below)


def _statistics(log_price: Array, period: Array) -> Array:
    counts = np.bincount(period)
    means = np.bincount(period, log_price) / np.maximum(counts, 1)
    within, changes = log_price - means[period], np.diff(means[counts > 0])
    return np.array([log_price.mean(), log_price.std(), within.std(), changes.std(), changes.sum()])
