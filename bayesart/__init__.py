"""Price indexes with honest uncertainty for art and other one-off goods."""

import importlib
from typing import TYPE_CHECKING, Any

from bayesart.errors import BayesartError, BayesartWarning

if TYPE_CHECKING:
    from bayesart.data.description import describe
    from bayesart.data.files import read_table
    from bayesart.evaluate.bootstrap import wild_bootstrap
    from bayesart.evaluate.comparison import compare
    from bayesart.evaluate.crosscheck import crosscheck
    from bayesart.evaluate.holdout import holdout
    from bayesart.evaluate.nested import likelihood_ratio
    from bayesart.evaluate.revision import revision
    from bayesart.hedonic import Hedonic
    from bayesart.loading import load
    from bayesart.report.figures import plot_index
    from bayesart.simulation.markets import simulate
    from bayesart.simulation.tribal_art import simulate_tribal_art

__all__ = [
    "BayesartError",
    "BayesartWarning",
    "Hedonic",
    "compare",
    "crosscheck",
    "describe",
    "holdout",
    "likelihood_ratio",
    "load",
    "plot_index",
    "read_table",
    "revision",
    "simulate",
    "simulate_tribal_art",
    "wild_bootstrap",
]

# Loaded on first use, so that `bayesart --help` does not wait for pandas or matplotlib.
_HOMES = {
    "Hedonic": "hedonic",
    "compare": "evaluate.comparison",
    "crosscheck": "evaluate.crosscheck",
    "describe": "data.description",
    "holdout": "evaluate.holdout",
    "likelihood_ratio": "evaluate.nested",
    "load": "loading",
    "plot_index": "report.figures",
    "read_table": "data.files",
    "revision": "evaluate.revision",
    "simulate": "simulation.markets",
    "simulate_tribal_art": "simulation.tribal_art",
    "wild_bootstrap": "evaluate.bootstrap",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesart' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayesart.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
