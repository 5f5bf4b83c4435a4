"""The repeat-sales index as a random walk with drift, by NUTS."""

from collections.abc import Mapping

import numpy as np

from bayesart.bayes.pairs import sample
from bayesart.bayes.sampling.nuts import Settings
from bayesart.data.sales.pairs import Resales
from bayesart.errors import BayesartError, unknown
from bayesart.priors import Prior, Priors
from bayesart.repeat_sales.record import PairsRecord
from bayesart.specification import ERRORS, SHAPES

_FEWEST_PAIRS = 4


def sample_pairs(
    resales: Resales, errors: str, priors: Mapping[str, str] | None, settings: Settings
) -> PairsRecord:
    return PairsRecord(resales, *sample(resales, pair_priors(resales, errors, priors), settings))


def pair_priors(resales: Resales, errors: str, given: Mapping[str, str] | None) -> Priors:
    """They scale with the root mean square of the gains. Pairs that cannot be sampled are refused."""
    pairs = resales.pairs
    if errors not in ERRORS:
        raise unknown("error law", errors, ERRORS)
    if np.ptp(pairs.weight):
        raise BayesartError("nuts weights pairs by its own model. Leave --weights out.")
    if len(pairs) < _FEWEST_PAIRS or resales.calendar.length < 3 or not np.ptp(pairs.gain):
        raise BayesartError(
            f"nuts needs {_FEWEST_PAIRS} pairs with different gains, over 3 periods. "
            "Use ols, or add sales."
        )
    return default_pair_priors(float(np.sqrt(np.mean(pairs.gain**2))), errors).overridden(given)


def default_pair_priors(spread: float, errors: str) -> Priors:
    scales = dict.fromkeys(("sigma_eta", "sigma", "sigma_holding"), Prior("HalfNormal", (spread,)))
    return Priors({"drift": Prior("Normal", (0.0, spread))} | scales | SHAPES[errors].priors(), {})
