"""The Hausman test of fixed against random period effects."""

import numpy as np
import pandas as pd
from scipy import stats

from bayesart.arrays import blas_threads
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError
from bayesart.evaluate.refits import require_prices
from bayesart.fits.fit import Fit
from bayesart.ml.gaussian.gls import Regression
from bayesart.ml.gaussian.pooled_model import PooledModel
from bayesart.ml.gaussian.profile import Profile
from bayesart.processes import FreeLevels, Process

_SMALLEST_GAIN = 1e-9


@documented()
def hausman(fit: Fit) -> pd.DataFrame:
    """Test whether the mix of lots moves with the index, which biases a random-effects fit.

    The random side is the fit's own process, or independent effects for `fe`. Both covariances use
    the same REML variances, so their difference is never negative; directions in which it is zero
    are left out of `df`. The result has one row.
    """
    record = require_prices(fit, "hausman")
    market, process = record.market, record.process
    if not (slopes := market.width):
        raise BayesartError("The Hausman test compares slopes, and there are none. Add a formula.")
    with blas_threads(slopes):
        best = Profile.of(market, process if process.random else Process(), reml=True).maximise()
        if market.by_lot:
            fixed = PooledModel(market, FreeLevels()).regression(best.ratios)
        else:
            fixed = Regression.solve(market.moments.within, 0.0)
        # In units in which the fixed-effects slopes are independent, with variance sigma^2.
        whiten = fixed.factor[-slopes - 1 : -1, -slopes - 1 : -1].T
        gap = whiten @ (fixed.coefficients[-slopes:] - best.regression.coefficients[-slopes:])
        root = whiten @ best.regression.root[-slopes:]
        gains, directions = np.linalg.eigh(np.eye(slopes) - root @ root.T)
    kept = gains > _SMALLEST_GAIN
    statistic = ((directions[:, kept].T @ gap) ** 2 / gains[kept]).sum() / best.variance
    p_value = stats.chi2.sf(statistic, kept.sum()) if kept.any() else 1.0
    return pd.DataFrame([{"statistic": statistic, "df": int(kept.sum()), "p_value": p_value}])
