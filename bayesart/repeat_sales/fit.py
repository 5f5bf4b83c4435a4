"""A fitted repeat-sales index, classical or Bayesian."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.errors import BayesartError, unknown, warn_all
from bayesart.priors import Prior, Priors
from bayesart.processes import FreeLevels, RandomWalk
from bayesart.repeat_sales.classical import POOL, fit_classical
from bayesart.repeat_sales.curves import fit_curves
from bayesart.repeat_sales.regression import regress
from bayesart.repeat_sales.second_stage import Variances, fitted_variances, koenker_bassett
from bayesart.results.archive import Archive
from bayesart.results.estimates import Estimates
from bayesart.results.index_fit import NO_ARITHMETIC_MEAN, IndexFit
from bayesart.results.packing import pack_estimates, unpack_cleaning
from bayesart.results.record import Record
from bayesart.results.uncertainty import Draws, Normal, Summary, Uncertain
from bayesart.specification import ERRORS, SHAPES

if TYPE_CHECKING:
    from bayesart.bayes.sampling.nuts import Settings

_GOETZMANN = (
    "Goetzmann's correction adds half the variance of an item's own return to each period's. It "
    "holds only if those returns are independent; if not, the mean depends on the holding period."
)
_FEWEST_PAIRS_FOR_NUTS = 4


@dataclass(frozen=True, eq=False)
class PairsRecord(Record):
    resales: Resales

    unit = "pairs"

    @property
    def periods(self) -> Array:
        return self.resales.pairs.sold

    def changes(self, path: Uncertain, later: Array, earlier: Array, level: float) -> Summary:
        """Without a law of motion, blank between periods that no chain of pairs links."""
        found = super().changes(path, later, earlier, level)
        if self.process.random:
            return found
        apart = np.where(self.resales.chains[later] == self.resales.chains[earlier], 0.0, np.nan)
        return Summary(*(column + apart for column in found))


class RepeatSalesFit(IndexFit):
    spec = "repeat-sales"
    internals: PairsRecord

    def __init__(self, resales: Resales, estimates: Estimates, warnings: Sequence[str]) -> None:
        self.n, self.warnings = len(resales.pairs), list(warnings)
        label = self.spec + "+t" * ("df" in estimates.parameter_names)
        process = RandomWalk(drift=True) if estimates.method == "nuts" else FreeLevels()
        sales = resales.calendar, resales.counts, resales.cleaning
        self.internals = PairsRecord(
            label, self.n, estimates, *sales, process, float(np.e), resales
        )

    @staticmethod
    def of(
        resales: Resales, method: str, cluster: bool = False, pool: int = POOL
    ) -> "RepeatSalesFit":
        return RepeatSalesFit(resales, *fit_classical(resales, method, cluster, pool))

    def second_stage(self) -> pd.DataFrame:
        """Squared OLS residuals against the holding period in each form, with criteria of fit."""
        return self._variances.table()

    def r_squared(self) -> pd.DataFrame:
        """Of the first, unweighted regression and of the fit's own, whose sums are weighted.

        The regression has no constant, so `r2_uncentred` is about 0. `r2` is about the mean gain.
        """
        pairs, u = self.internals.resales.pairs, np.nan_to_num(self.internals.estimates.centre("u"))
        variances = self._used_variances()[np.searchsorted(self._variances.held, pairs.held)]
        stages = {
            "first": (self._first_residuals, pairs.weight),
            "third": (
                pairs.gain - u[pairs.sold] + u[pairs.bought],
                pairs.weight / np.maximum(variances, 1e-20),
            ),
        }
        rows = []
        for stage, (errors, weights) in stages.items():
            centres = np.average(pairs.gain, weights=weights), 0.0
            with np.errstate(divide="ignore", invalid="ignore"):
                rows.append(
                    [
                        stage,
                        *(
                            1 - weights @ errors**2 / (weights @ (pairs.gain - own) ** 2)
                            for own in centres
                        ),
                    ]
                )
        return pd.DataFrame(rows, columns=["stage", "r2", "r2_uncentred"])

    def holding_variance(self) -> pd.DataFrame:
        """By holding period: the mean squared residual, the variance `used`, and fitted curves."""
        variances = self._variances
        columns = {"held": variances.held, "n": variances.counts, "observed": variances.means}
        return pd.DataFrame(columns | {"used": self._used_variances()} | self._curves[1])

    def error_processes(self) -> pd.DataFrame:
        """The MA(1), AR(1) and ARMA(1,1) errors whose curves best match `holding_variance`."""
        return self._curves[0].copy()

    def diagnostics(self) -> pd.DataFrame:
        """The Koenker-Bassett test of an uneven variance, before and after weighting."""
        pairs, rows = self.internals.resales.pairs, []
        variances = self._used_variances()[np.searchsorted(self._variances.held, pairs.held)]
        u = np.nan_to_num(self.internals.estimates.summary("u").estimate)
        stages = {
            "before weighting": (pairs.gain - self._first_residuals, 1.0),
            "after weighting": (
                u[pairs.sold] - u[pairs.bought],
                np.sqrt(np.maximum(variances, 1e-20)),
            ),
        }
        for stage, (fitted, scale) in stages.items():
            test = koenker_bassett(fitted / scale, (pairs.gain - fitted) / scale)
            reading = (
                "too few data to test" if np.isnan(test["p_value"]) else "the variance looks even"
            )
            if test["p_value"] < 0.05:
                remedy = (
                    "--cluster" if self.method == "flexible-gls" else "flexible-gls, or --cluster"
                )
                reading = f"{stage}, the variance is uneven" + f": try {remedy}" * (
                    stage == "after weighting"
                )
            rows.append((f"koenker-bassett, {stage}", test["statistic"], test["p_value"], reading))
        return pd.DataFrame(rows, columns=["test", "statistic", "p_value", "reading"])

    @cached_property
    def _first_residuals(self) -> Array:
        return regress(self.internals.resales, self.internals.resales.pairs.weight).residuals

    @cached_property
    def _variances(self) -> Variances:
        return Variances.of(self.internals.resales.pairs.held, self._first_residuals)

    @cached_property
    def _curves(self) -> tuple[pd.DataFrame, dict[str, Array]]:
        return fit_curves(self._variances)

    def _used_variances(self) -> Array:
        return fitted_variances(
            self._variances, self.method, self.internals.estimates.facts["pool"]
        )[0]

    def _arithmetic_path(self, path: Uncertain) -> Uncertain:
        time = np.arange(self.internals.calendar.length)
        if self.method == "arithmetic":
            return path
        slope = self.internals.estimates.parameter("variance_slope")
        if not slope.estimate > 0:
            warn_all(["The second stage has no positive slope, so Goetzmann's correction is 0."])
            return path
        warn_all([_GOETZMANN])
        return path + Normal(slope.estimate * time / 2, np.outer(time, time) * slope.se**2 / 4)

    def _packed(self) -> Archive:
        archive = Archive({"kind": "repeat-sales"})
        archive.add("pairs", vars(self.internals.resales.pairs))
        pack_estimates(archive, self.internals.estimates)
        return archive


class RepeatSalesPosterior(RepeatSalesFit):
    @staticmethod
    def sampled(
        resales: Resales, errors: str, priors: Mapping[str, str] | None, settings: "Settings"
    ) -> "RepeatSalesPosterior":
        from bayesart.bayes.pairs import sample

        pairs = resales.pairs
        if errors not in ERRORS:
            raise unknown("error law", errors, ERRORS)
        if np.ptp(pairs.weight):
            raise BayesartError("nuts weights pairs by its own model. Leave --weights out.")
        if (
            len(pairs) < _FEWEST_PAIRS_FOR_NUTS
            or resales.calendar.length < 3
            or not np.ptp(pairs.gain)
        ):
            raise BayesartError(
                f"nuts needs {_FEWEST_PAIRS_FOR_NUTS} pairs with different gains, over 3 periods. "
                "Use ols, or add sales."
            )
        chosen = default_pair_priors(float(np.sqrt(np.mean(pairs.gain**2))), errors).overridden(
            priors
        )
        return RepeatSalesPosterior(resales, *sample(resales, chosen, settings))

    @cached_property
    def idata(self) -> Any:
        """The draws in the form that the installed ArviZ takes."""
        from bayesart.bayes.adapter import inference_data

        found = self.internals.posterior
        groups = {"posterior": found.chains, "sample_stats": found.sample_stats}
        return inference_data(groups, {"period": self.internals.calendar.labels}, {"u": ["period"]})

    def _used_variances(self) -> Array:
        sale, holding = (
            self.internals.posterior.parameter(name).estimate for name in ("sigma", "sigma_holding")
        )
        return 2 * sale**2 + self._variances.held * holding**2

    def _arithmetic_path(self, path: Uncertain) -> Uncertain:
        draws = self.internals.posterior.draws()
        if "df" in draws:
            raise BayesartError(NO_ARITHMETIC_MEAN)
        warn_all([_GOETZMANN])
        return Draws(
            draws["u"]
            + np.outer(draws["sigma_holding"] ** 2 / 2, np.arange(self.internals.calendar.length))
        )


def default_pair_priors(spread: float, errors: str) -> Priors:
    """For log gains with that root mean square."""
    scales = dict.fromkeys(("sigma_eta", "sigma", "sigma_holding"), Prior("HalfNormal", (spread,)))
    return Priors({"drift": Prior("Normal", (0.0, spread))} | scales | SHAPES[errors].priors(), {})


def unpack_resales(archive: Archive) -> Resales:
    pairs, calendar = Pairs(**archive.group("pairs")), Calendar(**archive.facts["calendar"])
    if (
        len({len(values) for values in vars(pairs).values()}) > 1
        or pairs.bought.min() < 0
        or pairs.sold.max() >= calendar.length
        or pairs.held.min() < 1
    ):
        raise ValueError("the pairs do not match their periods")
    return Resales(pairs, calendar, unpack_cleaning(archive))
