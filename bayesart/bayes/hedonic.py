"""A hedonic model's posterior: the arrays that go into the sampler and the draws that come out."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.adapter import load_pymc
from bayesart.bayes.lots import add_lots, group_draws, split_groups
from bayesart.bayes.paths import Guide, add_index_parameters, add_path, index_draws
from bayesart.bayes.pilot import Pilot, lot_pilot, period_pilot
from bayesart.bayes.posterior import Posterior
from bayesart.bayes.probes import probe_market, probe_priors
from bayesart.bayes.sampling import Routes, Settings, sample_posterior
from bayesart.bayes.target import Target
from bayesart.bayes.variables import reported_draws
from bayesart.data.design.market import Market
from bayesart.data.design.moments import PairProducts
from bayesart.specification import Model, Specification


@dataclass(frozen=True)
class Structure:
    """All that decides the shape of the graph."""

    spec: Specification
    large_group: bool = False
    small_groups: int = 0

    @property
    def by_lot(self) -> bool:
        return self.spec.student_t or self.large_group or self.small_groups > 0


def sample(model: Model, settings: Settings) -> Posterior:
    market, spec, priors = model.market, model.spec, model.priors
    periods = market.calendar.labels
    labels = {"u": periods, "h": periods, "h_market": periods, "slopes": market.encoding.names}
    routes = Routes(
        hedonic_target(model),
        partial(in_reported_terms, market, spec),
        partial(to_pymc, model),
        partial(reported_draws, market, spec),
    )
    estimates, warnings = sample_posterior(
        routes,
        settings,
        labels | {group.effects: group.levels for group in split_groups(market)[1]},
        {"priors": priors.written()},
    )
    return Posterior(market, spec, estimates, warnings)


def to_pymc(model: Model) -> Any:
    market, spec, priors = model.market, model.spec, model.priors
    load_pymc()
    from bayesart.bayes.plain import plain_model

    return plain_model(market, spec, priors)


def hedonic_target(model: Model) -> Target:
    market, spec, priors = model.market, model.spec, model.priors
    moments, process, periods = market.moments, spec.process, market.calendar.length
    large, small = split_groups(market)
    structure = Structure(spec, large is not None, len(small))
    kernels = ("path", "lots" if structure.by_lot else "residuals")
    target = Target(
        "bayesart.bayes.fast:hedonic_model",
        structure,
        kernels,
        lambda: hedonic_target(Model(probe_market(market, large), spec, probe_priors(priors))),
    )
    pilot = lot_pilot(market, spec.student_t) if structure.by_lot else period_pilot(market)

    target.add_vector(
        "slopes", pilot.slopes, np.sqrt(pilot.variance / np.diag(moments.within)[:-1])
    )
    target.data["slopes:mu"], target.data["slopes:sigma"] = priors.slope_normals
    target.recorded["slopes"] = (len(pilot.slopes),)
    # The sampled level is that of the average lot, measured from the moments' origin.
    target.data["centre"] = moments.overall_mean[:-1]
    trend_prior = priors.normals(process.trend_terms)
    trend_prior[0, 0] -= moments.origin[-1]
    if structure.by_lot:
        add_lots(target, market, spec, priors, pilot, trend_prior)
    else:
        add_path(target, "level", process.trend(periods), trend_prior)
        target.data |= {"counts": moments.counts.astype(float), "means": moments.means}
        target.data |= _product_tables(
            moments.by_period if spec.stochastic_volatility else moments.pooled
        )
    add_index_parameters(target, process, priors, pilot.levels[moments.counts > 0])
    if spec.stochastic_volatility:
        add_path(
            target,
            "h",
            np.ones((periods, 1)),
            priors.normals(("h_mean",)),
            _volatility_guide(pilot),
        )
        target.add_parameter("delta", priors.parameters["delta"], 0.3)
        target.add_parameter("sigma_nu", priors.parameters["sigma_nu"], 0.3)
    else:
        target.add_parameter("sigma", priors.parameters["sigma"], np.sqrt(pilot.variance))
    return target


def _volatility_guide(pilot: Pilot) -> Guide:
    """Each period's evidence on h, as one Newton step from an estimate shrunk to the pooled one."""
    degrees, squares = pilot.spread_by_period()
    shrunk = (squares + 2 * pilot.variance) / (degrees + 2)
    information = degrees / 2 / (1 + 3 / pilot.df)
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
    draws = index_draws(spec.process, record, market.counts)
    moments, slopes = market.moments, record["slopes"]
    draws["intercept"] = (
        draws["intercept"]
        + moments.level_at_zero(slopes)
        - slopes @ moments.overall_mean[:-1]
        - record.get("shift", 0.0)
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
    draws |= {"df": record["df"]} if spec.student_t else {}
    return draws | group_draws(market, record) | {"slopes": slopes}
