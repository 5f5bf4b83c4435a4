"""A fit with normal errors, and each lot's error by all the other lots, which needs no refit."""

from typing import NamedTuple

import numpy as np

from bayesart.arrays import Array, blas_threads
from bayesart.design.market import Market
from bayesart.ml.gaussian.fit import estimates_at
from bayesart.ml.gaussian.period_model import Ratios
from bayesart.ml.gaussian.pooled_model import PooledModel
from bayesart.ml.gaussian.profile import Maximum, PooledProfile
from bayesart.processes import Process
from bayesart.results.estimates import LikelihoodEstimates

_MOST_LEVERAGE = 1 - 1e-6


class LeftOut(NamedTuple):
    errors: Array
    variances: Array  # of the fitted values without their lots, over sigma^2
    fitted: Array  # with them


def left_out(market: Market, model: PooledModel, ratios: Ratios, weights: Array) -> LeftOut:
    fitted, variances = model.fitted(ratios, restricted=True)
    free = 1 - np.minimum(weights * variances, _MOST_LEVERAGE)
    return LeftOut((market.log_price - fitted) / free, variances / free, fitted)


class Trial:
    """One formula at its likelihood's peak. The climb starts from the variances of the `last` trial."""

    def __init__(self, market: Market, process: Process, last: "Trial | None" = None) -> None:
        self.market = market
        with blas_threads(market.crossed_width):
            model = PooledModel(market, process)
            self._profile = PooledProfile(model, reml=False)
            self.names = ["sigma_eta"] * process.random + [term.parameter for term in market.pooled]
            known = dict(zip(last.names, last.best.point, strict=True)) if last else {}
            start = self._profile.coordinates.start(self._profile)
            start = np.array(
                [known.get(n, point) for n, point in zip(self.names, start, strict=True)]
            )
            self.best: Maximum = self._profile.maximum_near(np.maximum(start, -4.0))
            self.left_out = left_out(market, model, self.best.ratios, np.ones(market.size))

    def estimates(self) -> LikelihoodEstimates:
        with blas_threads(self.market.crossed_width):
            return estimates_at(self.market, self._profile, self.best)
