"""Price indexes with honest uncertainty for art and other one-off goods."""

import importlib
from typing import TYPE_CHECKING, Any

from bayesart.errors import BayesartError, BayesartWarning

if TYPE_CHECKING:
    from bayesart.cli.auto import auto
    from bayesart.data.files.tables import read_table
    from bayesart.design.overview import describe
    from bayesart.evaluate.accuracy import accuracy
    from bayesart.evaluate.benchmark import against_benchmark
    from bayesart.evaluate.bootstrap import wild_bootstrap
    from bayesart.evaluate.comparison import compare
    from bayesart.evaluate.crosscheck import crosscheck
    from bayesart.evaluate.exogeneity import hausman
    from bayesart.evaluate.holdout import holdout
    from bayesart.evaluate.nested import likelihood_ratio, period_test
    from bayesart.evaluate.opinions import second_opinions
    from bayesart.evaluate.recovery import recovery
    from bayesart.evaluate.revision import revision
    from bayesart.evaluate.risk import market_risk
    from bayesart.evaluate.selection import select_features
    from bayesart.evaluate.stability import local_volatility, split_test
    from bayesart.models.hedonic import Hedonic
    from bayesart.models.loading import load
    from bayesart.models.repeat_sales import RepeatSales
    from bayesart.report.checks import (
        plot_autocorrelations,
        plot_comparison,
        plot_crosscheck,
        plot_holding_variance,
        plot_residuals,
    )
    from bayesart.report.figures import (
        plot_demand,
        plot_index,
        plot_indexes,
        plot_market_volatility,
        plot_opinions,
        plot_premiums,
        plot_sales,
        plot_volatility,
    )
    from bayesart.report.periods import plot_benchmark, plot_boxes
    from bayesart.report.sections import write_report
    from bayesart.report.subindexes import plot_subindexes
    from bayesart.report.terms import plot_term
    from bayesart.segments import fit_segments
    from bayesart.simulation.auction_house import simulate_auction_house
    from bayesart.simulation.markets import simulate
    from bayesart.simulation.resales import simulate_repeat_sales
    from bayesart.simulation.tribal_art import simulate_tribal_art

__all__ = [
    "BayesartError",
    "BayesartWarning",
    "Hedonic",
    "RepeatSales",
    "accuracy",
    "against_benchmark",
    "auto",
    "compare",
    "crosscheck",
    "describe",
    "fit_segments",
    "hausman",
    "holdout",
    "likelihood_ratio",
    "load",
    "local_volatility",
    "market_risk",
    "period_test",
    "plot_autocorrelations",
    "plot_benchmark",
    "plot_boxes",
    "plot_comparison",
    "plot_crosscheck",
    "plot_demand",
    "plot_holding_variance",
    "plot_index",
    "plot_indexes",
    "plot_market_volatility",
    "plot_opinions",
    "plot_premiums",
    "plot_residuals",
    "plot_sales",
    "plot_subindexes",
    "plot_term",
    "plot_volatility",
    "read_table",
    "recovery",
    "revision",
    "second_opinions",
    "select_features",
    "simulate",
    "simulate_auction_house",
    "simulate_repeat_sales",
    "simulate_tribal_art",
    "split_test",
    "wild_bootstrap",
    "write_report",
]

# Loaded on first use, so that `bayesart --help` does not wait for pandas or matplotlib.
_HOMES = {
    "Hedonic": "models.hedonic",
    "RepeatSales": "models.repeat_sales",
    "accuracy": "evaluate.accuracy",
    "auto": "cli.auto",
    "against_benchmark": "evaluate.benchmark",
    "period_test": "evaluate.nested",
    "plot_benchmark": "report.periods",
    "plot_boxes": "report.periods",
    "compare": "evaluate.comparison",
    "crosscheck": "evaluate.crosscheck",
    "describe": "design.overview",
    "fit_segments": "segments",
    "hausman": "evaluate.exogeneity",
    "holdout": "evaluate.holdout",
    "likelihood_ratio": "evaluate.nested",
    "load": "models.loading",
    "local_volatility": "evaluate.stability",
    "market_risk": "evaluate.risk",
    "plot_autocorrelations": "report.checks",
    "plot_comparison": "report.checks",
    "plot_crosscheck": "report.checks",
    "plot_demand": "report.figures",
    "plot_holding_variance": "report.checks",
    "plot_index": "report.figures",
    "plot_indexes": "report.figures",
    "plot_market_volatility": "report.figures",
    "plot_opinions": "report.figures",
    "plot_premiums": "report.figures",
    "plot_residuals": "report.checks",
    "plot_sales": "report.figures",
    "plot_subindexes": "report.subindexes",
    "plot_term": "report.terms",
    "plot_volatility": "report.figures",
    "read_table": "data.files.tables",
    "recovery": "evaluate.recovery",
    "revision": "evaluate.revision",
    "second_opinions": "evaluate.opinions",
    "select_features": "evaluate.selection",
    "simulate": "simulation.markets",
    "simulate_auction_house": "simulation.auction_house",
    "simulate_repeat_sales": "simulation.resales",
    "simulate_tribal_art": "simulation.tribal_art",
    "split_test": "evaluate.stability",
    "wild_bootstrap": "evaluate.bootstrap",
    "write_report": "report.sections",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesart' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayesart.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
