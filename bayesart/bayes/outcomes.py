"""The posterior of a model with an `Outcome` law.

The model is reparameterised around an approximation: a normal pseudo-observation in place of each
lot's outcome, and rough values of the law's parameters. That cannot change the posterior.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.fast.lots import add_effects, lots_design
from bayesart.bayes.fast.paths import add_index_parameters
from bayesart.bayes.fast.probes import probe_model
from bayesart.bayes.fast.shared_rows import by_kind, shared_rows
from bayesart.bayes.fast.target import Structure, Target
from bayesart.bayes.hedonic import health_labels, in_reported_terms, to_pymc
from bayesart.bayes.plain.variables import reported_draws
from bayesart.bayes.sampling.nuts import Settings, sample_posterior
from bayesart.bayes.sampling.runs import Routes
from bayesart.design.lot_spread import LotSpread
from bayesart.design.market import Market
from bayesart.laws.bids import AT_START, UNSOLD, Bids
from bayesart.results.estimates import PosteriorEstimates
from bayesart.specification import Model

_MOST_SLOPES_WHITENED = 100
_LEAST_WEIGHT = 0.01
_FIRST_STEP = 0.05


@dataclass(frozen=True)
class OutcomeApproximation:
    precisions: Array
    values: Array
    scalars: dict[str, float]
    coefficients: Array

    def market(self, market: Market) -> Market:
        weights = np.maximum(self.precisions * self.scalars["sigma"] ** 2, _LEAST_WEIGHT)
        spread = LotSpread((), 1 / weights, np.zeros(0), [])
        return replace(market, log_price=self.values, lot_spread=spread)


def sample_outcomes(
    model: Model, approximation: OutcomeApproximation, settings: Settings, kept: int | None = None
) -> tuple[PosteriorEstimates, list[str]]:
    assert model.outcome
    routes = Routes(
        outcome_target(model, approximation),
        partial(outcome_draws, model, approximation),
        partial(to_pymc, model),
        partial(reported_draws, model),
    )
    labels = health_labels(model) | {model.outcome.vector: model.outcome.names}
    return sample_posterior(routes, settings, labels, {"priors": model.priors.written()}, kept)


def outcome_draws(
    model: Model, approximation: OutcomeApproximation, record: dict[str, Array]
) -> dict[str, Array]:
    assert model.outcome
    of_law = {name: record[name] for name in approximation.scalars} | {
        model.outcome.vector: record["regression"]
    }
    return in_reported_terms(approximation.market(model.market), model.spec, record) | of_law


def outcome_target(model: Model, approximation: OutcomeApproximation) -> Target:
    law, priors, market = model.outcome, model.priors, approximation.market(model.market)
    assert law
    target = Target(
        "bayesart.bayes.fast.models:outcome_model",
        Structure(model.spec, True, type(law)),
        ("path", "sweep", "linear", "bids" if isinstance(law, Bids) else "normal_cdf"),
        lambda: outcome_target(*_probe(model, approximation)),
        lots=market.size,
    )
    # The law's parameters correlate with the level and the slopes, so all are whitened together.
    for name, value in approximation.scalars.items():
        target.add_parameter(name, priors.parameters[name], value, _FIRST_STEP)
    target.add_vector("regression", approximation.coefficients, _FIRST_STEP * law.deviations)
    ahead = min(market.width, _MOST_SLOPES_WHITENED) + 1
    target.add_vector("sweep:fixed", np.zeros(ahead), np.ones(ahead))
    target.swept += ["regression", "sweep:fixed"]
    trend_prior = priors.normals(model.spec.process.trend_terms)
    trend_prior[0, 0] -= market.moments.origin[-1]
    variance = approximation.scalars["sigma"] ** 2
    rough, stack = add_effects(target, replace(model, market=market), trend_prior, variance, ahead)
    add_index_parameters(target, model.spec.process, priors, rough.levels[market.counts > 0])
    if isinstance(law, Bids):
        law = law[order := np.argsort(law.result, kind="stable")]
        arrays = {"result": law.result, "seen": np.nan_to_num(law.bid), "unit": np.array(law.unit)}
        arrays["reserve"] = np.where(np.isnan(law.reserve), np.inf, law.reserve)
    else:
        order, arrays = np.arange(market.size), law.arrays()
    target.data |= lots_design(market, stack.terms, order)
    target.data |= shared_rows("regression", law.design, by_kind(law.design))
    target.data |= {
        "regression:sigma": law.deviations,
        "origin": np.array(market.moments.origin[-1]),
    }
    target.data["sweep:fixed:zeros"] = np.zeros(ahead)
    # The effects are standardised by this fixed variance. The sampled sigma is correlated with the
    # law's regression, and would pass that correlation on to every effect.
    target.data["rough:h"] = np.full(market.calendar.length, np.log(rough.variance))
    for name, values in arrays.items():
        target.data[f"law:{name}"] = (
            values.astype(np.uint32) if values.dtype.kind == "i" else values
        )
    target.recorded["regression"] = (len(law.names),)
    return target


def _probe(like: Model, approximation: OutcomeApproximation) -> tuple[Model, OutcomeApproximation]:
    assert like.outcome
    model, rng = probe_model(like, by_lot=True), np.random.default_rng(0)
    law = like.outcome.example(model.market.log_price, rng)
    if isinstance(law, Bids) and "start_gap" not in approximation.scalars:
        law = replace(law, result=np.where(law.result == AT_START, UNSOLD, law.result))
    scalars = dict.fromkeys(approximation.scalars, 0.6)
    weights = rng.uniform(0.5, 2, model.market.size)
    made_up = OutcomeApproximation(
        weights, model.market.log_price, scalars, np.zeros(len(law.names))
    )
    return replace(model, outcome=law), made_up
