"""A hedonic model fitted by maximum likelihood."""

import numpy as np
import pandas as pd

from bayesart.errors import BayesartError, unknown
from bayesart.results.hedonic_fit import HedonicFit


class LikelihoodFit(HedonicFit):
    @property
    def loglik(self) -> float:
        """The marginal log-likelihood of log price with all constants; restricted under REML."""
        return self.internals.likelihood.facts["loglik"]

    @property
    def aic(self) -> float:
        return self.internals.likelihood.facts["aic"]

    @property
    def bic(self) -> float:
        return self.internals.likelihood.facts["bic"]

    @property
    def converged(self) -> bool:
        return self.internals.likelihood.facts["converged"]

    @property
    def icc(self) -> float:
        """The share of unexplained variance that lies between periods."""
        record = self.internals
        if not record.process.stationary:
            raise BayesartError(
                f"Under {self.spec} the period effect has no fixed variance, so there is no ICC. "
                "Use spec re, are or svare."
            )
        value = record.likelihood.value
        start = record.process.dynamics(value(record.process.correlation)).start
        between = (value("sigma_eta") / start) ** 2
        within = record.spec.law.spread.mean_variance(value) * record.spec.law.shape.variance(value)
        pooled = sum(value(t.parameter) ** 2 * t.mean_square for t in record.market.pooled)
        return float(between / (between + within + pooled))

    def states(self, kind: str = "smoothed") -> pd.DataFrame:
        """u (and h) given all sales, sales so far (`filtered`) or earlier periods (`predicted`).

        The errors take every parameter as known; `period_effects` allows for the slopes.
        """
        states = self.internals.likelihood.states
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
        record = self.internals
        effect = record.likelihood.joint[record.likelihood.blocks["u"]].summary(0.95)
        shrinkage = np.where(record.counts > 0, 1.0, np.nan)
        if record.likelihood.states:
            state_variance = self.states()["u_se"].to_numpy() ** 2
            values = {name: own.estimate for name, own in record.likelihood.scalars.items()}
            information = record.spec.law.shape.score(values, np.zeros(0))[1]
            lot_variance = self.volatility()["estimate"].to_numpy() ** 2 / information
            shrinkage = np.minimum(
                record.market.weighted_counts * state_variance / lot_variance, 1.0
            )
        return pd.DataFrame(
            {
                "period": record.calendar.labels,
                "estimate": effect.estimate,
                "se": effect.se,
                "shrinkage": shrinkage,
                "n": record.counts,
            }
        )
