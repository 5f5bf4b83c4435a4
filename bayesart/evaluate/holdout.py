"""Errors on lots that a refit has not seen."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_seed, warn_all
from bayesart.evaluate.refits import Refit
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.statistics.ratios import assessors_measures


@documented(share="The share of the lots that is drawn.")
def holdout(fit: Fit, *, share: float = 0.1, seed: int = 0) -> pd.DataFrame:
    """Refit by the same engine without a random `share` of the lots, and without the last period.

    `mae` and `rmse` are of log price, in the fit's base. `mape` is the papers' percentage error of
    log price, and `mape_price` that of the price. The assessors' `median_ratio`, `cod`, `prd` and `prb`
    are of each value over its price. With unsold lots, the lots that have a price are
    scored, each by the law of its price if it sells.
    """
    record = require_hedonic(fit, "holdout")
    record.require_known_law()
    check_seed(seed)
    if not 0 < share <= 0.5:
        raise BayesartError(f"The share held out lies above 0 and up to 0.5, not {share!r}.")
    market, rows = record.market, []
    count = max(round(share * record.size), 1)
    drawn = np.random.default_rng(seed).permutation(record.size) < count
    tests = {"random lots": drawn, "last period": market.period == market.calendar.length - 1}
    for name, held in tests.items():
        try:
            refit = Refit.of(record, ~held, record.method, seed)
        except BayesartError as error:
            warn_all([f"{record.label} cannot be refitted without the {name}. {error}"])
            continue
        if not refit.record.converged:
            warn_all([f"The refit of {record.label} without the {name} has not converged."])
        truth, medians, ranks = [np.zeros(0)], [np.zeros(0)], [np.zeros(0)]
        for lots, law in refit.laws(held):
            truth.append(record.paid[lots] * np.log(market.log_base))
            medians.append(law.quantile(0.5))
            ranks.append(law.probability_below(truth[-1]))
        valued, priced = sum(map(len, truth)), int(np.isfinite(record.paid[held]).sum())
        rows.append({"held_out": name, "n": valued, "not_valued": priced - valued})
        if valued:
            lots = np.array([np.concatenate(part) for part in (truth, medians, ranks)])
            rows[-1] |= _errors(lots[0], lots[1], lots[2], market.log_base)
    return pd.DataFrame(rows)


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
        } | assessors_measures(np.exp(medians), np.exp(truth))
