"""The tables of a fitted hedonic model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesart.data.market import Market
from bayesart.results.estimates import Estimates
from bayesart.results.index_fit import IndexFit
from bayesart.results.uncertainty import Uncertain
from bayesart.specs.specification import Specification


class HedonicFit(IndexFit):
    def __init__(
        self, market: Market, spec: Specification, estimates: Estimates, warnings: Sequence[str]
    ) -> None:
        self.spec, self.n, self.warnings = spec.name, market.size, list(warnings)
        self._market, self._specification, self._estimates = market, spec, estimates
        self._calendar, self._counts, self._process = market.calendar, market.counts, spec.process
        self._cleaning, self._log_base = market.cleaning, market.log_base

    @property
    def formula(self) -> str:
        return self._market.encoding.formula.text

    def coefficients(self, *, percent: bool = False, level: float = 0.95) -> pd.DataFrame:
        """What each feature adds to the log price or, with `percent`, to the price."""
        slopes = self._estimates.vector("slopes")
        columns = slopes.summary(level)._asdict()
        if percent:
            premiums = slopes.mapped(
                self._percent, lambda slope: 100 * np.log(self._log_base) * self._log_base**slope
            )
            columns |= slopes.summary(level).band(self._percent)
            columns["se"] = premiums.summary(level).se
        return pd.DataFrame({"term": self._market.encoding.names, **columns})

    def volatility(self, *, level: float = 0.95) -> pd.DataFrame:
        """s_t, the scale of a lot's log price around its fitted value, in each period."""
        if self._specification.stochastic_volatility:
            columns = self._estimates.vector("h").summary(level).band(lambda h: np.exp(h / 2))
        else:
            columns = self._estimates.parameter("sigma", level).band(float)
        return pd.DataFrame({"period": self._calendar.labels, **columns})

    def _arithmetic_path(self) -> Uncertain:
        path = self._estimates.vector("u")
        if not self._specification.stochastic_volatility:
            return path  # The same correction in every period cancels in the ratio.

        def correction(h: np.ndarray) -> np.ndarray:
            return np.log(self._log_base) * np.exp(h) / 2

        return path + self._estimates.vector("h").mapped(correction, correction)
