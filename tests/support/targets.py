"""Checks on a compiled density."""

import numpy as np
from scipy.special import logit
from statsmodels.tools.numdiff import approx_fprime

from bayesart.bayes.compiler.proof import proven_density
from bayesart.bayes.fast.lots import lot_draws
from bayesart.bayes.hedonic import hedonic_target, in_reported_terms, to_pymc
from bayesart.bayes.outcomes import outcome_draws, outcome_target
from bayesart.bayes.plain.variables import plain_variables
from bayesart.laws.selection import RHO


def whitened(target):
    density = proven_density(target)
    density.whiten()
    return density


def assert_gradient_is_right(density, position):
    expected = approx_fprime(position, lambda x: density(x)[0], 1e-5, centered=True)
    np.testing.assert_allclose(density(position)[1], expected, rtol=1e-5, atol=1e-5)


class GivenNoise:
    """Stands in for a generator, so that a redrawn effect is a function of chosen numbers."""

    def __init__(self, values):
        self.values = list(values)

    def spawn(self, count):
        return [self] * count

    def standard_normal(self, out):
        out[:], self.values = self.values[: len(out)], self.values[len(out) :]


def plain_point(model, plain, record, guide=None):
    """The plain model's free variables, on their own scales, from the fast model's record."""
    market, spec = model.market, model.spec
    draws = (
        outcome_draws(model, guide, record) if guide else in_reported_terms(market, spec, record)
    )
    if market.pooled:  # In double precision, so that they can be differenced.
        draws |= lot_draws(market, record, float)
    if not spec.process.random:  # A fit reports u from the first period, and blanks empty ones.
        draws["u"] = record["level"] - record["level:coefficients"][0]
        draws["intercept"] = draws["intercept"] - draws["u"][0]
    values, point = plain_variables(market, spec, draws), {}
    values |= {f"{RHO}_unit": (draws[RHO] + 1) / 2} if RHO in draws else {}
    for variable in plain.free_RVs:
        value, name = values[variable.name], plain.rvs_to_values[variable].name
        point[name] = (
            logit(value) if "_logodds__" in name else np.log(value) if "_log__" in name else value
        )
    return point


def interpreted_density(plain):
    import pytensor

    with pytensor.config.change_flags(cxx=""):
        parts = plain.compile_logp(sum=False, mode=pytensor.compile.mode.Mode("py", "fast_compile"))
    return lambda point: sum(map(np.sum, parts(point)))


def assert_same_density(model, points=4, guide=None):
    """Includes the redraw: the integrated-out effects' noise must be exactly standard normal."""
    model = model if guide else model.internals
    target = outcome_target(model, guide) if guide else hedonic_target(model)
    density, plain = whitened(target), to_pymc(model)
    plain_density = interpreted_density(plain)

    def to_plain(both):
        record = density.record(both[: density.size], GivenNoise(both[density.size :]))
        return plain_point(model, plain, record, guide), np.ravel(record.get("place", []))

    def flat(both):
        point, place = to_plain(both)
        return np.hstack([*point.values(), place])

    rng, gaps = np.random.default_rng(0), []
    for _ in range(points):
        position = rng.normal(size=density.size)
        noise = rng.normal(size=sum(len(target.data[name]) for name in target.noise))
        both = np.append(position, noise)
        jacobian, (point, place) = approx_fprime(both, flat, 1e-5, centered=True), to_plain(both)
        expected = plain_density(point) - place @ place / 2 + np.linalg.slogdet(jacobian)[1]
        gaps.append(density(position)[0] - noise @ noise / 2 - expected)
        assert_gradient_is_right(density, position)
    assert np.ptp(gaps) < 1e-5


def assert_pymc_predicts_from(posterior, model):
    import pymc as pm
    import pytensor

    plain = model.to_pymc(lambda name, mu, **_: pm.Deterministic("mean", mu))
    assert [v.name for v in plain.free_RVs if v.name not in posterior.idata.posterior] == []
    with plain, pytensor.config.change_flags(cxx=""):
        mode = pytensor.compile.mode.Mode("py", "fast_compile")
        found = pm.sample_posterior_predictive(
            posterior.idata, var_names=["mean"], compile_kwargs={"mode": mode}, progressbar=False
        ).posterior_predictive["mean"]
    np.testing.assert_allclose(
        found.mean(("chain", "draw")), posterior.residuals()["fitted"], atol=1e-5
    )


def assert_healthy(posterior):
    summary = posterior.summary()
    assert summary["divergences"] == 0
    assert summary["max_rhat"] < 1.01
    assert summary["min_ess_bulk"] >= 400
