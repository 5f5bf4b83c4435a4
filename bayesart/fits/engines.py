"""What only one engine gives: the likelihood and its states, or the draws."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesart.bayes.pairs import pairs_inference_data
from bayesart.bayes.posterior import hedonic_inference_data, loo_table
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, unknown
from bayesart.fits.base import refusing
from bayesart.fits.terms import TermTables
from bayesart.results.record import HedonicRecord
from bayesart.unsold.record import UnsoldRecord


class EngineResults(TermTables):
    @cached_property
    @refusing
    def idata(self) -> Any:
        """The draws as the installed ArviZ takes them, with every free variable of `to_pymc()`."""
        self._require_draws()
        if isinstance(record := self.internals, HedonicRecord):
            return hedonic_inference_data(record, log_likelihood=False)
        return pairs_inference_data(record.posterior, record.calendar.labels)

    def with_log_likelihood(self) -> Any:
        """`idata` with the `log_likelihood` group that `loo` uses, for calling ArviZ yourself."""
        self._require_draws()
        self.internals.require_known_law()
        return hedonic_inference_data(self._hedonic, log_likelihood=True)

    def loo(self) -> pd.DataFrame:
        """The log density of each lot's outcome given all the others, by PSIS, with its Pareto k."""
        return self._loo.copy()

    @property
    @refusing
    def loglik(self) -> float:
        """The marginal log-likelihood of log price with all constants; restricted under REML."""
        return self._criterion("loglik")

    @property
    @refusing
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._criterion("aic")

    @property
    @refusing
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return self._criterion("bic")

    @property
    @refusing
    def icc(self) -> float:
        """The share of unexplained variance that lies between periods."""
        record = self._of_prices_by_ml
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

    @documented(kind="smoothed, filtered or predicted.")
    def states(self, kind: str = "smoothed") -> pd.DataFrame:
        """u (and h) given all sales, sales so far (`filtered`) or earlier periods (`predicted`).

        The errors take every parameter as known; `period_effects` allows for the slopes.
        """
        states = self._of_prices_by_ml.likelihood.states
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
        record = self._of_prices_by_ml
        effect = record.likelihood.joint[record.likelihood.blocks["u"]].summary(0.95)
        shrinkage = np.where(record.counts > 0, 1.0, np.nan)
        if record.likelihood.states:
            state_variance = self.states()["u_se"].to_numpy() ** 2
            values = {name: scalar.estimate for name, scalar in record.likelihood.scalars.items()}
            information = record.spec.law.shape.score(values, np.zeros(0))[1]
            lot_variance = self.volatility()["estimate"].to_numpy() ** 2 / information
            shrinkage = np.minimum(record.market.weighted_counts * state_variance / lot_variance, 1)
        table = pd.DataFrame({"period": record.calendar.labels, "estimate": effect.estimate})
        return table.assign(se=effect.se, shrinkage=shrinkage, n=record.counts)

    @cached_property
    def _loo(self) -> pd.DataFrame:
        self._require_draws()
        self.internals.require_known_law()
        return loo_table(self._hedonic)

    def _require_draws(self) -> None:
        if self.method != "nuts":
            raise BayesartError("This needs draws. Use sample() in place of fit().")

    def _criterion(self, name: str) -> float:
        if name not in (facts := self._hedonic.estimates.facts):
            raise BayesartError("This fit has maximised no likelihood. Use fit(), in one step.")
        return facts[name]

    @property
    def _of_prices_by_ml(self) -> HedonicRecord:
        if isinstance(record := self._hedonic, UnsoldRecord) or self.method != "ml":
            raise BayesartError(
                "This comes from the Kalman filter, which takes prices alone, at the likelihood's "
                "peak. Use fit() without --unsold, or see index()."
            )
        return record
