"""Errors on lots that a refit has not seen."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.errors import BayesartError, check_seed, warn_all
from bayesart.evaluate.refits import Refit, require_hedonic
from bayesart.results.hedonic_fit import HedonicFit
from bayesart.results.record import HedonicRecord

_SHARE = 0.1


def holdout(fit: HedonicFit, *, share: float = _SHARE, seed: int = 0) -> pd.DataFrame:
    """Refit by the same engine without a random `share` of the lots, and without the last period.

    `mae` and `rmse` are of log price, in the fit's base. `mape` is the papers' percentage error of
    log price, and `mape_price` that of the price. The same seed holds out the same lots.
    """
    table, warnings = _table(require_hedonic(fit, "holdout"), share, seed)
    warn_all(warnings)
    return table


def holdouts(fits: Mapping[str, HedonicFit], seed: int) -> tuple[pd.DataFrame, list[str]]:
    """Several fits' errors on the same lots, with a column `spec`, and the refits' warnings."""
    tests = {name: _table(fit.internals, _SHARE, seed) for name, fit in fits.items()}
    table = pd.concat({name: test[0] for name, test in tests.items()}, names=["spec"])
    return table.reset_index(0), [message for test in tests.values() for message in test[1]]


def _table(record: HedonicRecord, share: float, seed: int) -> tuple[pd.DataFrame, list[str]]:
    check_seed(seed)
    if not 0 < share <= 0.5:
        raise BayesartError(f"The share held out lies above 0 and up to 0.5, not {share!r}.")
    market, rows, warnings = record.market, [], []
    tests = {
        "random lots": np.random.default_rng(seed).permutation(record.size)
        < max(round(share * record.size), 1),
        "last period": market.period == market.calendar.length - 1,
    }
    for name, held in tests.items():
        try:
            refit = Refit.of(record, ~held, record.method, seed)
        except BayesartError as error:
            warnings.append(f"{record.label} cannot be refitted without the {name}. {error}")
            continue
        if not refit.fit.internals.converged:
            warnings.append(f"The refit of {record.label} without the {name} has not converged.")
        truth, medians, ranks = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
        for lots, law in refit.laws(held):
            truth.append(market.log_price[lots] * np.log(market.log_base))
            medians.append(law.quantile(0.5))
            ranks.append(law.probability_below(truth[-1]))
        valued = sum(map(len, truth))
        rows.append({"held_out": name, "n": valued, "not_valued": int(held.sum()) - valued})
        if valued:
            lots = np.array([np.concatenate(part) for part in (truth, medians, ranks)])
            rows[-1] |= _errors(lots[0], lots[1], lots[2], market.log_base)
    return pd.DataFrame(rows), warnings


def _errors(truth: Array, medians: Array, ranks: Array, log_base: float) -> dict[str, float]:
    errors = medians - truth
    with np.errstate(divide="ignore"):
        return {
            "mae": abs(errors).mean() / np.log(log_base),
            "rmse": np.sqrt((errors**2).mean()) / np.log(log_base),
            "mape": 100 * abs(errors / truth).mean(),
            "mape_price": 100 * abs(np.expm1(errors)).mean(),
            "cover_80": 100 * (abs(ranks - 0.5) <= 0.4).mean(),
            "cover_95": 100 * (abs(ranks - 0.5) <= 0.475).mean(),
        }
