"""A repeat-sales index's posterior: the arrays that go into the sampler, and its draws."""

from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.adapter import inference_data, load_pymc
from bayesart.bayes.fast.paths import add_index_parameters, add_path
from bayesart.bayes.fast.probes import probe_priors, probe_resales
from bayesart.bayes.fast.target import MOST_WHITENED, Target
from bayesart.bayes.sampling.nuts import Settings, sample_posterior
from bayesart.bayes.sampling.runs import Routes
from bayesart.data.sales.pairs import Resales
from bayesart.priors import Priors
from bayesart.processes import RandomWalk
from bayesart.results.estimates import PosteriorEstimates


def sample(
    resales: Resales, priors: Priors, settings: Settings
) -> tuple[PosteriorEstimates, list[str]]:
    def in_reported_terms(record: dict[str, Array]) -> dict[str, Array]:
        draws = {"drift": record["level:coefficients"][..., 1]}
        draws |= {name: record[name] for name in priors.parameters if name != "drift"}
        return draws | {"u": record["level"] - record["level"][..., :1]}

    routes = Routes(
        pairs_target(resales, priors),
        in_reported_terms,
        lambda: to_pymc(resales, priors),
        lambda variables: {name: variables[name] for name in (*priors.parameters, "u")},
    )
    labels = {"u": resales.calendar.labels}
    return sample_posterior(routes, settings, labels, {"priors": priors.written()})


def to_pymc(resales: Resales, priors: Priors) -> Any:
    load_pymc()
    from bayesart.bayes.plain.pairs import plain_pairs_model

    return plain_pairs_model(resales, priors)


def pairs_inference_data(estimates: PosteriorEstimates, periods: list[str]) -> Any:
    draws = estimates.chains | {"returns": np.diff(estimates.chains["u"])}
    groups = {"posterior": draws, "sample_stats": estimates.sample_stats}
    return inference_data(groups, {"period": periods}, {"u": ["period"]})


def pairs_target(resales: Resales, priors: Priors) -> Target:
    pairs, periods, process = resales.pairs, resales.calendar.length, RandomWalk(drift=True)
    target = Target(
        "bayesart.bayes.fast.models:repeat_sales_model",
        None,
        ("path", "pairs"),
        lambda: pairs_target(probe_resales(resales), probe_priors(priors)),
    )
    # A rough index to start from, which a little smoothing carries over unlinked periods.
    design, steps = pairs.design(periods), np.diff(np.eye(periods), axis=0)
    products = pairs.products(periods, np.ones(len(pairs)))
    counts = np.diag(products)
    rough = np.linalg.solve(
        products + steps.T @ steps / 2 + np.outer(counts, counts) / counts.sum(),
        design.T @ pairs.gain,
    )
    variance = max(np.var(pairs.gain - design @ rough), pairs.gain.var() / 20)
    trend_prior = np.column_stack([(0.0, 100.0), priors.parameters["drift"].values])
    add_path(
        target,
        "level",
        process.trend(periods),
        trend_prior,
        (rough, counts),
        periods <= MOST_WHITENED,
    )
    add_index_parameters(target, process, priors, rough)
    starts = {
        "sigma": np.sqrt(variance / 4),
        "sigma_holding": np.sqrt(variance / 2 / pairs.held.mean()),
        "df": 5.0,
    }
    for name in (name for name in starts if name in priors.parameters):
        target.add_parameter(name, priors.parameters[name], starts[name])
    indexes = {
        "bought": pairs.bought,
        "sold": pairs.sold,
        "edges": np.flatnonzero(np.append(~pairs.follows, True)),
    }
    target.data |= {name: index.astype(np.uint32) for name, index in indexes.items()}
    target.data |= {"gain": pairs.gain, "held": np.array(pairs.held.mean())}
    return target
