"""A hedonic model fitted by maximum likelihood."""

import numpy as np
import pandas as pd

from bayesart.errors import BayesartError, unknown
from bayesart.results.estimates import LikelihoodEstimates
from bayesart.results.hedonic_fit import HedonicFit


class LikelihoodFit(HedonicFit):
    @property
    def _found(self) -> LikelihoodEstimates:
        assert isinstance(self.internals.estimates, LikelihoodEstimates)
        return self.internals.estimates

    @property
    def loglik(self) -> float:
        """The marginal log-likelihood of log price with all constants; restricted under REML."""
        return self._found.facts["loglik"]

    @property
    def aic(self) -> float:
        return self._found.facts["aic"]

    @property
    def bic(self) -> float:
        return self._found.facts["bic"]

    @property
    def converged(self) -> bool:
        return self._found.facts["converged"]

    @property
    def icc(self) -> float:
        """The share of unexplained variance that lies between periods."""
        if not self.internals.process.stationary:
            raise BayesartError(
                f"Under {self.spec} the period effect has no fixed variance, so there is no ICC. "
                "Use spec re, are or svare."
            )
        value = self._found.value
        start = self.internals.process.dynamics(value(self.internals.process.correlation)).start
        between = (value("sigma_eta") / start) ** 2
        within = self.internals.spec.law.spread.mean_variance(value)
        pooled = sum(value(t.parameter) ** 2 * t.mean_square for t in self.internals.market.pooled)
        return float(between / (between + within + pooled))

    def states(self, kind: str = "smoothed") -> pd.DataFrame:
        """u (and h) given all sales, sales so far (`filtered`) or earlier periods (`predicted`).

        The errors take every parameter as known; `period_effects` allows for the slopes.
        """
        states = self._found.states
        if not states:
            raise BayesartError(f"Spec {self.spec} has no states to filter. Use period_effects().")
        if kind not in states:
            raise unknown("kind of state", kind, list(states))
        columns = dict(zip(("u", "u_se", "h", "h_se"), states[kind].T, strict=False))
        return pd.DataFrame({"period": self.internals.calendar.labels, **columns})

    def period_effects(self) -> pd.DataFrame:
        """Each period's BLUP, its comparative standard error and its shrinkage factor.

        The factor is the weight on the period's own sales against what all others imply:
        n sigma_eta^2 / (sigma^2 + n sigma_eta^2) under `re`, and 1 under `fe`.
        """
        effect = self._found.vector("u").summary(0.95)
        shrinkage = np.where(self.internals.counts > 0, 1.0, np.nan)
        if self._found.states:
            state_variance = self.states()["u_se"].to_numpy() ** 2
            lot_variance = self.volatility()["estimate"].to_numpy() ** 2
            shrinkage = np.minimum(self.internals.counts * state_variance / lot_variance, 1.0)
        return pd.DataFrame(
            {
                "period": self.internals.calendar.labels,
                "estimate": effect.estimate,
                "se": effect.se,
                "shrinkage": shrinkage,
                "n": self.internals.counts,
            }
        )
