"""Simulation-based calibration of the samplers, and the coverage of index bands."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
from common import COLUMNS, SHORT, repeat, with_error, write
from scipy import stats

import bayesart as ba
from bayesart.bayes.hedonic import sample
from bayesart.bayes.sampling import Settings
from bayesart.simulation.prior_check import draw_from_priors, draw_prices

MARKETS = 200
SPECS = ("fe", "re", "are", "svare", "rw")
LOTS = {"thin": 3, "thick": 100}
SAMPLERS = {spec: {"spec": spec} for spec in SPECS} | {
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
        replace(model.internals, market=market.with_prices(prices)), Settings(seed, **SHORT)
    )
    draws = {
        name: values[::10][:99] for name, values in posterior.internals.estimates.draws().items()
    }
    for values in (truth, draws):
        values |= {
            "slope": values["slopes"][..., 0],
            "index": values["u"][..., -1] - values["u"][..., 0],
        }
    names = [name for name in draws if name in truth and np.ndim(truth[name]) == 0]
    names = [name for name in names if (name, options["spec"]) != ("intercept", "fe")]
    return {name: (draws[name] < truth[name]).sum() for name in names}, posterior.summary()[
        "divergences"
    ] > 0


def uniformity(name, options, count, first=0):
    found, diverged = zip(*repeat(ranks, count, options, first=first), strict=True)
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


def covered(seed, spec, periods, lots):
    market = ba.simulate(spec, periods=periods, lots_per_period=lots, seed=seed)
    model, truth, shares = (
        ba.Hedonic(market.lots, formula="log(area) + signed + medium", spec=spec, **COLUMNS),
        market.truth["index"],
        [],
    )
    for fit in (lambda: model.sample(seed=seed, **SHORT), model.fit):
        try:
            index = fit().index()
            shares.append(truth.between(index["lower"], index["upper"])[1:].mean())
        except ba.BayesartError:
            shares.append(np.nan)
    return shares


def coverage():
    rows = []
    for spec, periods, (kind, lots) in itertools.product(SPECS, (10, 30), LOTS.items()):
        bayesian, ml = np.transpose(repeat(covered, MARKETS, spec, periods, lots))
        rows.append(
            (
                spec,
                periods,
                kind,
                with_error(bayesian, 1, 100),
                with_error(ml, 1, 100),
                int(np.isnan([bayesian, ml]).sum()),
            )
        )
        print(*rows[-1], flush=True)
    return pd.DataFrame(
        rows, columns=["spec", "periods", "market", "NUTS, %", "ML, %", "fits refused"]
    )


if __name__ == "__main__":
    bands, (ranked, tests) = coverage(), calibration()
    write(
        "Calibration",
        f"""All data here are simulated. Each fit uses {SHORT["chains"]} chains of {SHORT["draws"]}
        draws. A model is compiled once, and each market is swapped in as data.""",
        "## Do 95% bands hold the true index?",
        f"""Each row is {MARKETS} markets from `simulate` at its fixed default parameters, fitted with the
        default priors. A thin market has {LOTS["thin"]} lots a period and a thick one {LOTS["thick"]}.
        The figure is the share of periods, after the first, whose band holds the true index, with its
        Monte Carlo error.""",
        bands,
        """ML's bands take the variances as known. In a thin market it often puts `sigma_eta` at 0, and
        then the band has no width; the posterior keeps that doubt. Under `fe`, ML's band uses the
        normal quantile where few lots would call for Student's.""",
        "## Does each sampler draw from its posterior?",
        f"""This is simulation-based calibration. For each model, {MARKETS} sets
        of parameters are drawn from the default priors of a market of 12 periods of 10 lots, prices are
        simulated, and the truth is ranked among 99 posterior draws. A right sampler gives uniform ranks.
        The p-values are from chi-square tests on ten bins. Among {tests} such tests the least would be
        about {1 / (tests + 1):.3f} by chance. A model with one under {0.05 / tests:.4f} is tried again on
        three times as many fresh markets, where a real fault would show more strongly.""",
        ranked,
    )
