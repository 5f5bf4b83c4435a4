"""What each command that fits an index does with the lots."""

from collections.abc import Callable
from functools import partial
from typing import Any

from bayesart.description.commands import Description, RepeatSalesDescription, RiskDescription
from bayesart.description.option import Names
from bayesart.errors import collected
from bayesart.evaluate.crosscheck import checked_against
from bayesart.fits.fit import Fit
from bayesart.models.hedonic import Hedonic
from bayesart.models.repeat_sales import RepeatSales
from bayesart.pipeline.findings import Findings, possible_tables
from bayesart.results.record import HedonicRecord
from bayesart.segments import is_of_pairs

_OF_PAIRS = ("r_squared", "second_stage", "holding_variance", "error_processes", "diagnostics")


def build(asked: Description, lots: Any, **changes: Any) -> Any:
    options = asked.model_options() | changes
    return (RepeatSales if is_of_pairs(options) else Hedonic)(lots, **options)


def estimate(asked: Description, model: Any, progress: bool = True) -> Fit:
    if asked.method == "nuts":
        return model.sample(**asked.engine_options(), progress=progress)
    return model.fit(**asked.engine_options())


def one_index(asked: Description, lots: Any) -> Findings:
    model = build(asked, lots)
    return examined(asked, model, estimate(asked, model), model.fit)


def examined(asked: Description, model: Any, fit: Fit, by_ml: Callable[[], Fit]) -> Findings:
    """With a posterior's cross-check, and the studies of pairs."""
    found = Findings.of(fit, checked_against(fit, by_ml))
    if isinstance(asked, RepeatSalesDescription):
        _study_pairs(asked, model, found)
    return found


def _study_pairs(asked: RepeatSalesDescription, model: RepeatSales, found: Findings) -> None:
    from bayesart.evaluate.accuracy import accuracy

    fit, tables, lengths = found.fit, found.tables, asked.period_lengths
    tables |= {name: getattr(fit, name)() for name in _OF_PAIRS}
    with collected(fit.warnings):
        if asked.goetzmann:
            tables["arithmetic_index"] = fit.index(mean="arithmetic")
        if lengths:
            tables["period_lengths"] = model.by_period_length(split(lengths))
        if asked.accuracy:
            tables["accuracy"] = accuracy(fit, seed=asked.seed or 0)
    for name in filter(tables.__contains__, ("diagnostics", "period_lengths", "accuracy")):
        found.shown.append((name.replace("_", " ").capitalize(), tables[name]))


def risk(asked: RiskDescription, lots: Any) -> Findings:
    from bayesart.evaluate.assumptions import assumption_tests  # scipy.stats is slow to load.
    from bayesart.evaluate.benchmark import DIVIDENDS, against_benchmark
    from bayesart.evaluate.risk import RISK_CAPTIONS, market_risk
    from bayesart.evaluate.stability import local_volatility, volatility_paths

    model, said = build(asked, lots), list[str]()
    fit = ml = model.fit()
    with collected(said):
        tables = {}
        if isinstance(ml.internals, HedonicRecord):
            tables["local_volatility"] = local_volatility(ml, bandwidth=asked.bandwidth)
            tables["tests"] = assumption_tests(ml, asked.split)
    if asked.method == "nuts":
        fit = estimate(asked, model)
        tables |= checked_against(fit, lambda: ml)
    if asked.method == "nuts" and type(fit.internals) is HedonicRecord:
        changing = dict.fromkeys(("volatility", "market_volatility"), "stochastic")
        moving = estimate(asked, build(asked, lots, **changing))
        said += [
            f"With changing volatilities: {m}" for m in moving.warnings if m not in fit.warnings
        ]
        tables["posterior_volatility"] = volatility_paths(moving)
    with collected(said):
        tables["risk"] = market_risk(fit)
        ahead = {
            "future_returns": partial(fit.future_returns, asked.horizon),
            "drawdown": fit.drawdown,
        }
        tables |= possible_tables(ahead, said)
        if asked.benchmark is not None:
            costs = {"fees": asked.fees, "holding": asked.holding}
            tables["benchmark"] = against_benchmark(
                fit, asked.benchmark, risk_free=asked.risk_free, lag=asked.benchmark_lag, **costs
            )
    fit.warnings += [m for m in dict.fromkeys(said) if m not in (*fit.warnings, DIVIDENDS)]
    found = Findings.of(fit, tables)
    brief = tables["risk"].drop(columns=["se", "annual_lower", "annual_upper"])
    found.shown = [("Risk, in natural logs", brief)]
    found.shown += [
        (caption, tables[name]) for name, caption in RISK_CAPTIONS.items() if name in tables
    ]
    found.shown += [DIVIDENDS] * ("benchmark" in tables)
    if not asked.no_report:
        from bayesart.report.figures import plot_market_volatility  # So is matplotlib.
        from bayesart.report.periods import plot_benchmark

        if "local_volatility" in tables:
            curves = tables["local_volatility"], tables.get("posterior_volatility")
            found.plots["market_volatility"] = partial(plot_market_volatility, *curves)
        if "benchmark" in tables:
            found.plots["benchmark"] = partial(plot_benchmark, fit, asked.benchmark)
    return found


def split(names: Names) -> list[str]:
    return names.split(",") if isinstance(names, str) else list(names)
