"""A hedonic model's posterior: the arrays that go into the sampler and the draws that come out."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.adapter import load_pymc
from bayesart.bayes.fast.lots import add_lots, lot_draws
from bayesart.bayes.fast.paths import (
    PseudoObservations,
    Start,
    add_index_parameters,
    add_path,
    index_draws,
)
from bayesart.bayes.fast.probes import probe_model
from bayesart.bayes.fast.target import Structure, Target
from bayesart.bayes.plain.variables import reported_draws
from bayesart.bayes.sampling.nuts import Settings, sample_posterior
from bayesart.bayes.sampling.runs import Routes
from bayesart.design.market import Market
from bayesart.design.moments import PairProducts
from bayesart.results.record import HedonicRecord
from bayesart.specification import Model, Specification

# Of each pooled term's effects. Chains that mix slowly do so in the busiest ones and in the term's
# sigma, while among thousands of effects some would pass R-hat's limit by chance alone.
_MOST_WATCHED = 25


def sample(model: Model, settings: Settings) -> HedonicRecord:
    routes = Routes(
        hedonic_target(model),
        partial(in_reported_terms, model.market, model.spec),
        partial(to_pymc, model),
        partial(reported_draws, model),
    )
    facts = {"priors": model.priors.written()}
    return HedonicRecord(
        model.market, model.spec, *sample_posterior(routes, settings, health_labels(model), facts)
    )


def health_labels(model: Model) -> dict[str, list[str]]:
    """The vectors whose convergence is checked. An item that is not has a blank label."""
    market = model.market
    labels = dict.fromkeys(("u", "h", "h_market"), market.calendar.labels)
    labels["slopes"] = market.encoding.names
    for term in market.pooled:
        busiest = np.argsort(
            -np.bincount(term.design.indices, minlength=len(term.labels)), kind="stable"
        )
        chosen = set(busiest[:_MOST_WATCHED].tolist())
        labels[term.effects] = [label if i in chosen else "" for i, label in enumerate(term.labels)]
    return labels


def to_pymc(model: Model, likelihood: Callable[..., Any] | None = None, **others: Model) -> Any:
    load_pymc()
    from bayesart.bayes.plain.hedonic import plain_model

    return plain_model(model, likelihood, **others)


def hedonic_target(model: Model) -> Target:
    market, spec, priors = model.market, model.spec, model.priors
    moments, process, periods = market.moments, spec.process, market.calendar.length
    by_lot = market.by_lot or not spec.law.shape.is_normal
    changing = bool(spec.law.spread.paths)
    lots = "normal_lots" if spec.law.shape.is_normal else "student_lots"
    target = Target(
        "bayesart.bayes.fast.models:hedonic_model",
        Structure(spec, by_lot),
        ("path", "sweep", "linear", lots) if by_lot else ("path", "residuals"),
        lambda: hedonic_target(probe_model(model, by_lot)),
        lots=market.size,
    )
    # The sampled level is that of the average lot, measured from the moments' origin.
    trend_prior = priors.normals(process.trend_terms)
    trend_prior[0, 0] -= moments.origin[-1]
    slopes, start = _within_periods(market)
    if by_lot:
        start = add_lots(target, model, trend_prior, start.variance)
    else:
        target.add_vector("slopes", slopes, np.sqrt(start.variance / np.diag(moments.within)[:-1]))
        target.data["slopes:mu"], target.data["slopes:sigma"] = priors.slope_normals
        target.recorded["slopes"] = (len(slopes),)
        add_path(target, "level", process.trend(periods), trend_prior)
        target.data |= {"counts": moments.counts.astype(float), "means": moments.means}
        target.data["centre"] = moments.overall_mean[:-1]
        target.data |= _product_tables(moments.by_period if changing else moments.pooled)
    add_index_parameters(target, process, priors, start.levels[moments.counts > 0])
    if changing:
        add_path(
            target,
            "h",
            np.ones((periods, 1)),
            priors.normals(("h_mean",)),
            _volatility_pseudo_observations(start),
        )
        target.add_parameter("delta", priors.parameters["delta"], 0.3)
        target.add_parameter("sigma_nu", priors.parameters["sigma_nu"], 0.3)
    else:
        target.add_parameter("sigma", priors.parameters["sigma"], np.sqrt(start.variance))
    return target


def _within_periods(market: Market) -> tuple[Array, Start]:
    """Least squares with a free level for each period, and no pooled term."""
    moments = market.moments
    slopes = _least_squares(moments.within, np.diag(moments.total))
    weights = np.append(-slopes, 1.0)
    spare = market.size - np.count_nonzero(moments.counts) - len(slopes)
    return slopes, Start(
        moments.means @ weights + moments.overall_mean[:-1] @ slopes,
        weights @ moments.within @ weights / spare if spare else market.log_price.var() / 2,
        lambda: (np.maximum(moments.counts - 1.0, 0), moments.residuals(slopes)[1]),
    )


def _least_squares(products: Array, totals: Array) -> Array:
    """A feature that is constant within periods, as a benchmark is, starts from 0."""
    varies, slopes = (np.diag(products) > 1e-11 * totals)[:-1], np.zeros(len(products) - 1)
    slopes[varies] = np.linalg.solve(
        products[:-1, :-1][np.ix_(varies, varies)], products[:-1, -1][varies]
    )
    return slopes


def _volatility_pseudo_observations(start: Start) -> PseudoObservations:
    """Each period's evidence on h, as one Newton step from an estimate shrunk to the pooled one."""
    degrees, squares = start.spread_by_period()
    shrunk = (squares + 2 * start.variance) / (degrees + 2)
    information = degrees / 2 / (1 + 3 / start.df)
    return np.log(shrunk) + squares / shrunk / np.maximum(degrees, 1) - 1, information


def _product_tables(products: PairProducts) -> dict[str, Array]:
    sums = products.sums
    starts, pairs, values = sums.indptr, sums.indices, sums.data
    if sums.nnz > 0.25 * np.prod(sums.shape):
        starts, pairs = np.arange(sums.shape[0] + 1) * sums.shape[1], np.zeros(0)
        values = sums.toarray().ravel()
    indexes = {"left": products.left, "right": products.right, "starts": starts, "pairs": pairs}
    # Unsigned, so that compiled code need not check for counting from the end.
    return {name: index.astype(np.uint32) for name, index in indexes.items()} | {"sums": values}


def in_reported_terms(
    market: Market, spec: Specification, record: dict[str, Array]
) -> dict[str, Array]:
    index = index_draws(spec.process, record, market.counts)
    effects = lot_draws(market, record) if "effects" in record else {"slopes": record["slopes"]}
    moments, slopes = market.moments, effects["slopes"]
    level = moments.level_at_zero(slopes) - slopes @ moments.overall_mean[:-1]
    index["intercept"] = index["intercept"] + level + record.get("shift", 0.0)
    if spec.law.spread.paths:
        spread = spec.law.spread.reported(record | {"h_mean": record["h:coefficients"][..., 0]})
    else:
        spread = {}
        index = (
            {term: index[term] for term in spec.process.trend_terms}
            | spec.law.spread.reported(record)
            | index
        )
    return index | spread | {name: record[name] for name in spec.law.shape.priors()} | effects
