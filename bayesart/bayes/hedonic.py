"""A hedonic model's posterior: the arrays that go into the sampler and the draws that come out."""

from dataclasses import dataclass

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.paths import Guide, add_index_parameters, add_path, index_draws
from bayesart.bayes.posterior import Posterior
from bayesart.bayes.sampling import Settings, sample_target
from bayesart.bayes.target import Target
from bayesart.data.market import Market
from bayesart.data.moments import PairProducts
from bayesart.specs.priors import Priors
from bayesart.specs.specification import Specification


@dataclass(frozen=True)
class Structure:
    """All that decides the shape of the graph."""

    spec: Specification


def sample(market: Market, spec: Specification, priors: Priors, settings: Settings) -> Posterior:
    periods = market.calendar.labels
    estimates, warnings = sample_target(
        hedonic_target(market, spec, priors),
        settings,
        lambda record: in_reported_terms(market, spec, record),
        {"u": periods, "h": periods, "slopes": market.encoding.names},
        {"priors": priors.written()},
    )
    return Posterior(market, spec, estimates, warnings)


def hedonic_target(market: Market, spec: Specification, priors: Priors) -> Target:
    moments, process, periods = market.moments, spec.process, market.calendar.length
    target = Target("bayesart.bayes.fast:hedonic_model", Structure(spec), ("path", "residuals"))
    slopes = np.linalg.solve(moments.within[:-1, :-1], moments.within[:-1, -1])
    weights = np.append(-slopes, 1.0)
    spare = market.size - np.count_nonzero(moments.counts) - len(slopes)
    variance = weights @ moments.within @ weights / spare if spare else market.log_price.var() / 2

    target.add_vector("slopes", slopes, np.sqrt(variance / np.diag(moments.within)[:-1]))
    target.data["slopes:mu"], target.data["slopes:sigma"] = priors.slope_normals
    target.recorded["slopes"] = (len(slopes),)
    # The sampled level is that of the average lot, measured from the moments' origin.
    means = moments.means - np.append(moments.overall_mean[:-1], 0.0)
    trend_prior = priors.normals(process.trend_terms)
    trend_prior[0, 0] -= moments.origin[-1]
    add_path(target, "level", process.trend(periods), trend_prior)
    add_index_parameters(target, process, priors, (means @ weights)[moments.counts > 0])

    if spec.stochastic_volatility:
        guide = _volatility_guide(moments.counts - 1, moments.residuals(slopes)[1], variance)
        add_path(target, "h", np.ones((periods, 1)), priors.normals(("h_mean",)), guide)
        target.add_parameter("delta", priors.parameters["delta"], 0.3)
        target.add_parameter("sigma_nu", priors.parameters["sigma_nu"], 0.3)
    else:
        target.add_parameter("sigma", priors.parameters["sigma"], np.sqrt(variance))
    target.data |= {"counts": moments.counts.astype(float), "means": moments.means}
    target.data["centre"] = moments.overall_mean[:-1]
    target.data |= _product_tables(
        moments.by_period if spec.stochastic_volatility else moments.pooled
    )
    return target


def _volatility_guide(degrees: Array, squares: Array, variance: float) -> Guide:
    """Each period's evidence on h, as one Newton step from an estimate shrunk to the pooled one."""
    degrees = np.maximum(degrees, 0.0)
    shrunk = (squares + 2 * variance) / (degrees + 2)
    return np.log(shrunk) + squares / shrunk / np.maximum(degrees, 1) - 1, degrees / 2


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
    draws = index_draws(spec.process, record, market.counts)
    moments, slopes = market.moments, record["slopes"]
    draws["intercept"] = (
        draws["intercept"] + moments.level_at_zero(slopes) - slopes @ moments.overall_mean[:-1]
    )
    if spec.stochastic_volatility:
        h_mean = record["h:coefficients"][..., 0]
        draws["alpha"] = h_mean * (1 - record["delta"])
        draws |= {"delta": record["delta"], "sigma_nu": record["sigma_nu"], "h_mean": h_mean}
        draws["h"] = record["h"]
    else:
        draws = {term: draws[term] for term in spec.process.trend_terms} | {
            "sigma": record["sigma"],
            **draws,
        }
    return draws | {"slopes": slopes}
