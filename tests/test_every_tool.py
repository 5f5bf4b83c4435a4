"""Every kind of fit through every tool. Each pair gives a checked result or a stated refusal."""

import inspect
from functools import cache
from types import SimpleNamespace

import pytest
import xarray
from support.tools import TOOLS

import bayesart as ba

HOUSE = ba.simulate_auction_house(
    years=9,
    sales_per_year=3,
    lots_per_sale=20,
    artists=12,
    cheap_sales=False,
    sorted_sales=False,
    seed=0,
    parameters={"sigma_eta": 0.3},
)
RESALES = ba.simulate_repeat_sales(items=300, periods=9, seed=0)
SHORT = {"seed": 0, "draws": 200, "tune": 200, "chains": 2, "progress": False}

PAIRS = {"pairs", "pairs nuts"}
UNSOLD = {"censored", "censored nuts", "heckman"}
LOTS = {"plain", "ml", "nuts", "beside", "own law"} | UNSOLD
NUTS = {"nuts", "own law", "censored nuts", "pairs nuts"}
KINDS = LOTS | PAIRS
OF_LOTS = """formula coefficients group_effects sale_effects term_effects indexes subindex basket movers
    volatility spread predict explain comparables collection offered demand autocorrelations moments
    turnover resales variance_inflation with_log_likelihood loo loglik aic bic icc states compare
    period_effects hausman holdout likelihood_ratio local_volatility period_test recovery split_test
    second_opinions select_features wild_bootstrap plot_boxes plot_premiums plot_residuals plot_term
    plot_volatility plot_subindexes"""
OF_THE_LAW = """predict explain collection residuals diagnostics autocorrelations with_log_likelihood loo
    accuracy against_benchmark compare holdout recovery revision plot_residuals suspect_rows"""
# The tools, the kinds of fit that they refuse, and the reason. The first row that applies holds.
REFUSALS = [
    ("selection", KINDS - {"heckman"}, "Only Heckman's model"),
    ("idata with_log_likelihood loo", KINDS - NUTS, "needs draws"),
    ("crosscheck", KINDS - NUTS, "takes the result of sample"),
    (OF_LOTS, PAIRS, "only the gains of pairs"),
    ("forecast future_returns", {"pairs"}, "no law of motion"),
    ("drawdown", {"pairs"}, "too noisy"),
    ("market_volatility", {"pairs"}, "no market volatility"),
    (
        "second_stage holding_variance error_processes plot_holding_variance",
        LOTS,
        "holding periods",
    ),
    (OF_THE_LAW, {"own law"}, "law of the errors, which you replaced"),
    ("accuracy", LOTS, "the RepeatSales of its table"),
    ("loglik aic bic", NUTS, "maximised no likelihood"),
    ("likelihood_ratio", NUTS, "two results of fit"),
    ("icc states period_effects", NUTS | UNSOLD, "from the Kalman filter"),
    ("wild_bootstrap", UNSOLD, "which unsold lots lack"),
    ("offered", LOTS - {"beside"}, "Only a fit with --unsold beside"),
    ("demand", LOTS - UNSOLD - {"beside"}, "leaves unsold lots out"),
    # The rest are for what these fits' formulas and specs happen to have or to lack.
    ("wild_bootstrap", LOTS - {"plain"}, "without pooled groups"),
    ("icc", LOTS - {"plain"}, "no fixed variance"),
    ("spread", LOTS - {"ml"}, "the same spread"),
    ("resales", LOTS, "matches no works"),
    ("market_risk", {"plain"}, "a random walk with drift"),
    ("group_effects", {"plain"}, "no pooled effect"),
    ("sale_effects", {"plain"}, "sale"),
    ("term_effects plot_term", {"plain"}, "term"),
    ("subindex basket movers plot_subindexes", {"plain"}, "trend"),
]


@cache
def model(kind, smaller=False):
    options = {"formula": "medium + log(area) + trend(artist)", "sale": "date", "spec": "rw"}
    options |= {"drift": not smaller, "unsold": kind if kind in {*UNSOLD, "beside"} else "ignore"}
    if kind == "plain":
        options = {"formula": "medium + log(area) + artist", "spec": "re" if smaller else "are"}
    if kind == "ml":
        options |= {"spread": "medium"}
    return ba.Hedonic(HOUSE.lots, price="price", date="date", estimate="low_estimate", **options)


def with_own_law(posterior):
    """The draws, marked as those of `to_pymc(likelihood)` are."""
    import pymc as pm

    marks = {variable.name for variable in model("nuts").to_pymc(pm.Normal).deterministics}
    marks -= {variable.name for variable in model("nuts").to_pymc().deterministics}
    draws = xarray.Dataset(dict(posterior.idata.posterior.data_vars))
    draws = draws.assign(dict.fromkeys(marks, xarray.ones_like(draws["sigma"])))
    return model("nuts").from_pymc(SimpleNamespace(posterior=draws))


@cache
def fitted(kind):
    """With the fits that tools of two fits need: `ml` is its twin, and `smaller` has no drift."""
    if kind in PAIRS:
        sales = ba.RepeatSales(RESALES.lots, id="id", price="price", date="date")
        fit = sales.sample(seed=0, progress=False) if kind in NUTS else sales.fit()
        fit.ml = fit.smaller = sales.fit()
        return fit
    name = "nuts" if kind == "own law" else kind.split()[0]
    if kind == "own law":
        fit = with_own_law(fitted("nuts"))
    else:
        fit = model(name).sample(**SHORT) if kind in NUTS else model(name).fit()
    fit.ml = model(name).fit() if kind in NUTS else fit
    fit.smaller = fit.ml if kind in NUTS else model(name, smaller=True).fit()
    return fit


@pytest.mark.parametrize("tool", TOOLS)
@pytest.mark.parametrize("kind", sorted(KINDS))
def test_a_checked_result_or_a_stated_refusal(kind, tool):
    fit, market = fitted(kind), RESALES if kind in PAIRS else HOUSE
    reasons = [why for tools, kinds, why in REFUSALS if tool in tools.split() and kind in kinds]
    if not reasons:
        return TOOLS[tool](fit, market)
    with pytest.raises(ba.BayesartError, match=reasons[0]):
        TOOLS[tool](fit, market)


def test_no_tool_is_missing():
    functions = [name for name in ba.__all__ if inspect.isfunction(getattr(ba, name))]
    first = {n: next(iter(inspect.signature(getattr(ba, n)).parameters)) for n in functions}
    takers = {name for name in functions if first[name] in ("fit", "fits", "posterior", "smaller")}
    assert set(TOOLS) == takers | {name for name in dir(ba.Fit) if not name.startswith("_")}
