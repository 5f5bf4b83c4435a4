"""The hedonic model: a table of sales, a formula and a specification."""

from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesart.bayes.sampling.nuts import Settings
from bayesart.description.docstrings import constructor_with, documented, method_with
from bayesart.description.groups import HedonicOptions
from bayesart.errors import BayesartError, warn_all
from bayesart.fits.fit import Fit
from bayesart.models.advice import SaleAdvice
from bayesart.models.preparation import Preparation
from bayesart.progress import stage
from bayesart.results.record import HedonicRecord
from bayesart.simulation.prior_check import prior_predictive


class Hedonic:
    """log price = intercept + u_t + x'beta + pooled terms + s_t * error.

    Examples
    --------
    >>> import bayesart as ba
    >>> lots = ba.simulate("are", periods=10, seed=0).lots
    >>> model = ba.Hedonic(lots, price="price", date="date", formula="log(area)", spec="are")
    >>> model.fit().coefficients()["term"].tolist()
    ['log(area)']
    >>> model.sample(seed=1, progress=False).index().shape
    (10, 5)
    """

    @constructor_with(
        HedonicOptions, lots="A table, or a file. A large Parquet file is read in chunks."
    )
    def __init__(self, lots: pd.DataFrame | str | Path, **options: Any) -> None:
        """Clean and check the sales. `sample` and `fit` each return a separate result."""
        self._options = HedonicOptions.of(options)
        self._estimator, self._beside = (preparation := Preparation(self._options)).estimators(lots)
        self._influences = preparation.influences
        self.internals = self._estimator.main  # for this package alone: it may change
        self._advice = SaleAdvice()
        warn_all(self.internals.market.cleaning.warnings)

    @property
    def priors(self) -> dict[str, str]:
        """Every prior in use, in the form that the constructor takes."""
        return self._estimator.priors

    @documented(draws="The number of markets drawn from the priors.")
    def prior_predictive(self, *, draws: int = 1000, seed: int | None = None) -> pd.DataFrame:
        """Features of the observed prices beside the range that the priors alone allow."""
        return prior_predictive(self.internals, draws, seed)

    @method_with(Settings)
    def sample(self, **settings: Any) -> Fit:
        """Draw from the posterior by NUTS."""
        return self._finished(self._estimator.sample(Settings.of(settings)))

    @documented(
        reml="Maximise the restricted likelihood.",
        grid="Under stochastic volatility, fixed quadrature nodes, such as the paper's (61, 61).",
        two_step="Use Heckman's two steps.",
    )
    def fit(
        self, *, reml: bool = False, grid: tuple[int, int] | None = None, two_step: bool = False
    ) -> Fit:
        """Maximise the likelihood.

        Student-t errors, and stochastic volatility beside pooled terms, get an approximate one.
        Where there is none, this warns and fits the nearest model that has one.
        """
        if self._options.unsold in ("censored", "heckman") and (reml or grid is not None):
            raise BayesartError("With unsold lots there is no REML, and no grid. Leave that out.")
        if two_step and self._options.unsold != "heckman":
            raise BayesartError("Two steps are for --unsold heckman. Add that, or leave them out.")
        stage("Maximising the likelihood")
        options = {"two_step": True} if two_step else {"reml": reml, "grid": grid}
        return self._finished(self._estimator.fit(**options))

    @documented(likelihood="Your own law of the errors.")
    def to_pymc(self, likelihood: Callable[..., Any] | None = None) -> Any:
        """The plain lot-level PyMC model with explicit latent states, to read or extend.

        `likelihood` is called inside the model as `pm.Normal` would be, with a name and the
        keywords `mu`, `sigma`, `observed` and `dims`.
        """
        return self._estimator.to_pymc(likelihood)

    @documented(idata="What `pm.sample` returned.")
    def from_pymc(self, idata: Any) -> Fit:
        """Draws of `to_pymc()`, extended or not, as a fit.

        If you replaced the likelihood, what needs the law of the errors is refused.
        """
        return self._finished(self._estimator.from_pymc(idata))

    def _finished(self, record: HedonicRecord, with_offered: bool = True) -> Fit:
        record.offered = self._offered if with_offered else None
        record.influences = self._influences
        warn_all(record.collect_warnings(partial(self._advised, record)))
        shared = tuple(f"[{code}]" for code in record.concerns)
        for message in record.offered.warnings if record.offered else ():
            if message not in record.warnings and not message.endswith(shared):
                record.warnings.append(f"In the index of the lots offered: {message}")
                warn_all(record.warnings[-1:])
        return Fit(record)

    def _advised(self, record: HedonicRecord, concerns: dict[str, str]) -> dict[str, str]:
        if (
            self._beside
        ):  # Its advice is taken, even if the index of the lots offered is still to come.
            concerns.pop("unsold", None)
        return self._advice.added_to(record, concerns)

    @cached_property
    def _offered(self) -> HedonicRecord | None:
        if not self._beside:
            return None
        stage("Allowing for the unsold lots")
        (record := self._beside.fit()).collect_warnings()
        return record


class StagedHedonic(Hedonic):
    """For `auto`, which answers early."""

    def preliminary_fit(self) -> Fit:
        """By ML, without the index of the lots offered, which takes two more fits."""
        stage("Maximising the likelihood")
        return self._finished(self._estimator.fit(), with_offered=False)
