"""Simulation-based calibration of the samplers: a section of calibration.py."""

from dataclasses import replace

import numpy as np
import pandas as pd
from common import COLUMNS, DEFAULTS, checked, repeat_counting
from scipy import stats

import bayesart as ba
from bayesart.bayes.hedonic import sample
from bayesart.bayes.sampling.nuts import Settings
from bayesart.simulation.prior_check import draw_from_priors, draw_prices

MARKETS = 200
SAMPLERS = {spec: {"spec": spec} for spec in ("fe", "re", "are", "svare", "rw")} | {
    "rw+drift+ar": {"spec": "rw", "drift": True, "rho_returns": True},
    "are, artists": {"spec": "are", "formula": "signed + (1|artist)"},
    "are+t, artists": {"spec": "are", "formula": "signed + (1|artist)", "errors": "student-t"},
}


def ranks(seed, options):
    """Where the truth, drawn from the priors, falls among 99 posterior draws."""
    template = ba.simulate(periods=12, lots_per_period=10, artists=60, seed=0)
    model = ba.Hedonic(template.lots, **COLUMNS, **{"formula": "signed"} | options)
    market, rng = model.internals.market, np.random.default_rng(seed)
    truth = draw_from_priors(model.internals, rng)
    prices = draw_prices(model.internals, truth, market.design, rng)
    posterior = sample(
        replace(model.internals, market=market.with_prices(prices)), Settings(seed=seed, **DEFAULTS)
    )
    checked(posterior)
    draws = {
        name: values[:: len(values) // 99][:99]  # Far apart, as ranks need independent draws.
        for name, values in posterior.estimates.draws().items()
    }
    for values in (truth, draws):
        values |= {
            "slope": values["slopes"][..., 0],
            "index": values["u"][..., -1] - values["u"][..., 0],
        }
    names = [name for name in draws if name in truth and np.ndim(truth[name]) == 0]
    names = [name for name in names if (name, options["spec"]) != ("intercept", "fe")]
    diverged = posterior.estimates.facts["divergences"] > 0
    return {name: (draws[name] < truth[name]).sum() for name in names}, diverged


def uniformity(name, options, count, first=0):
    runs, failed = repeat_counting(ranks, count, options, first=first)
    found, diverged = zip(*runs, strict=True)
    p_values = pd.DataFrame(found).apply(
        lambda rank: stats.chisquare(np.bincount(rank // 10, minlength=10)).pvalue
    )
    row = {
        "model": name,
        "markets": count,
        "quantities": len(p_values),
        "p, index": p_values["index"],
    }
    return row | {
        "worst quantity": p_values.idxmin(),
        "its p": p_values.min(),
        "fits with a divergence": sum(diverged),
        "not converged": failed,
    }


def calibration():
    """A model that fails at 5% over all the tests is tried again, on more markets and fresh ones."""
    rows = [uniformity(name, options, MARKETS) for name, options in SAMPLERS.items()]
    tests = sum(row["quantities"] for row in rows)
    suspects = [row["model"] for row in rows if row["its p"] < 0.05 / tests]
    rows += [
        uniformity(f"{name}, again", SAMPLERS[name], 3 * MARKETS, MARKETS) for name in suspects
    ]
    return pd.DataFrame(rows), tests


def samplers():
    ranked, tests = calibration()
    return [
        f"""This is simulation-based calibration. For each model, {MARKETS} sets of parameters are drawn
        from the default priors of a market of 12 periods of 10 lots, prices are simulated, and the
        truth is ranked among 99 posterior draws. A right sampler gives uniform ranks. The p-values are
        from chi-square tests on ten bins, and so allow for the Monte Carlo error. Among {tests} such
        tests the least would be about {1 / (tests + 1):.3f} by chance. A model with one under
        {0.05 / tests:.4f} is tried again on three times as many fresh markets, where a real fault would
        show more strongly.""",
        ranked,
    ]
