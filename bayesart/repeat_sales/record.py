"""A fitted repeat-sales index, classical or Bayesian."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.errors import BayesartError, warn_all
from bayesart.processes import FreeLevels, RandomWalk
from bayesart.repeat_sales.curves import fit_curves
from bayesart.repeat_sales.regression import regress
from bayesart.repeat_sales.second_stage import Variances, fitted_variances, koenker_bassett
from bayesart.results.archive import Archive
from bayesart.results.estimates import Estimates
from bayesart.results.packing import pack_estimates, unpack_cleaning
from bayesart.results.record import NO_ARITHMETIC_MEAN, Record
from bayesart.results.suspect_pairs import SuspectPairs
from bayesart.results.suspect_rows import SUSPECT_ROWS
from bayesart.results.uncertainty import Draws, Normal, Summary, Uncertain

_GOETZMANN = (
    "Goetzmann's correction adds half the variance of an item's own return to each period's. It "
    "holds only if those returns are independent; if not, the mean depends on the holding period."
)


class PairsRecord(Record):
    unit, name, log_base = "pairs", "repeat-sales", float(np.e)

    def __init__(self, resales: Resales, estimates: Estimates, warnings: Iterable[str]) -> None:
        super().__init__(resales, estimates, warnings)
        self.resales, self.size, self.cpi = resales, len(resales.pairs), resales.cpi
        self.label = self.name + "+t" * ("df" in estimates.parameter_names)
        self.process = RandomWalk(drift=True) if estimates.method == "nuts" else FreeLevels()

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

    @cached_property
    def variances(self) -> Variances:
        return Variances.of(self.resales.pairs.held, self._first_residuals)

    @cached_property
    def curves(self) -> tuple[pd.DataFrame, dict[str, Array]]:
        return fit_curves(self.variances)

    @property
    def used_variances(self) -> Array:
        """Those that weight each holding period."""
        if self.method != "nuts":
            return fitted_variances(self.variances, self.method, self.estimates.facts["pool"])[0]
        sale, holding = (self.estimates.parameter(n).estimate for n in ("sigma", "sigma_holding"))
        return 2 * sale**2 + self.variances.held * holding**2

    def residual_table(self) -> pd.DataFrame:
        pairs, fitted = self.resales.pairs, self._gains(self.estimates.summary("u").estimate)
        periods = np.array(self.calendar.labels, dtype=object)[pairs.sold]
        table = pd.DataFrame({"row": pairs.second_row, "period": periods, "fitted": fitted})
        errors = pairs.gain - fitted
        return table.assign(residual=errors, standardised=errors / np.sqrt(self._pair_variances))

    def suspect_table(self) -> pd.DataFrame:
        return self._suspects.table()

    def examine_prices(self) -> dict[str, str]:
        if "df" in self.estimates.parameter_names or not self._suspects.far.any():
            return {}  # Under Student-t errors a far pair hardly counts.
        sentence = self._suspects.concern(self.span, self.changes_since_first())
        return {SUSPECT_ROWS: sentence} if sentence else {}

    @cached_property
    def _suspects(self) -> SuspectPairs:
        return SuspectPairs(self.resales)

    def r_squared(self) -> pd.DataFrame:
        gain, weight = self.resales.pairs.gain, self.resales.pairs.weight
        final_residuals = gain - self._gains(self.estimates.centre("u"))
        stages = {
            "first": (self._first_residuals, weight),
            "third": (final_residuals, weight / self._pair_variances),
        }
        rows = []
        for stage, (errors, weights) in stages.items():
            totals = [weights @ (gain - mean) ** 2 for mean in (np.average(gain, None, weights), 0)]
            with np.errstate(divide="ignore", invalid="ignore"):
                rows.append([stage, *(1 - weights @ errors**2 / np.array(totals))])
        return pd.DataFrame(rows, columns=["stage", "r2", "r2_uncentred"])

    def diagnostics(self) -> pd.DataFrame:
        """The Koenker-Bassett test of an uneven variance, before and after weighting."""
        gain, index, rows = self.resales.pairs.gain, self.estimates.summary("u").estimate, []
        remedy = "--cluster" if self.method == "flexible-gls" else "flexible-gls, or --cluster"
        deviations = np.sqrt(self._pair_variances)
        for stage, fitted, scale, advice in (
            ("before weighting", gain - self._first_residuals, 1.0, ""),
            ("after weighting", self._gains(index), deviations, f": try {remedy}"),
        ):
            statistic, p_value = koenker_bassett(fitted / scale, (gain - fitted) / scale).values()
            reading = "too few data to test" if np.isnan(p_value) else "the variance looks even"
            if p_value < 0.05:
                reading = f"{stage}, the variance is uneven{advice}"
            rows.append((f"koenker-bassett, {stage}", statistic, p_value, reading))
        return pd.DataFrame(rows, columns=["test", "statistic", "p_value", "reading"])

    def arithmetic_path(self, path: Uncertain) -> Uncertain:
        time = np.arange(self.calendar.length)
        if self.method == "arithmetic":
            return path
        if "df" in self.estimates.parameter_names:
            raise BayesartError(NO_ARITHMETIC_MEAN)
        if self.method == "nuts":
            warn_all([_GOETZMANN])
            return path + Draws(np.outer(self.estimates.draws()["sigma_holding"] ** 2 / 2, time))
        slope = self.estimates.parameter("variance_slope")
        if not slope.estimate > 0:
            warn_all(["The second stage has no positive slope, so Goetzmann's correction is 0."])
            return path
        warn_all([_GOETZMANN])
        return path + Normal(slope.estimate * time / 2, np.outer(time, time) * slope.se**2 / 4)

    def packed(self) -> Archive:
        archive = Archive({"kind": "repeat-sales", "cpi": self.cpi})
        archive.add("pairs", vars(self.resales.pairs))
        pack_estimates(archive, self.estimates)
        return archive

    @cached_property
    def _first_residuals(self) -> Array:
        return regress(self.resales, self.resales.pairs.weight).residuals

    @property
    def _pair_variances(self) -> Array:
        places = np.searchsorted(self.variances.held, self.resales.pairs.held)
        return np.maximum(self.used_variances[places], 1e-20)

    def _gains(self, index: Array) -> Array:
        """What each pair would have gained if it had followed the log index."""
        return self.resales.pairs.design(len(index)) @ np.nan_to_num(index)


def unpack_resales(archive: Archive) -> Resales:
    pairs, calendar = Pairs(**archive.group("pairs")), Calendar(**archive.facts["calendar"])
    ragged = len({len(values) for values in vars(pairs).values()}) > 1
    if (
        ragged
        or pairs.bought.min() < 0
        or pairs.sold.max() >= calendar.length
        or pairs.held.min() < 1
    ):
        raise ValueError("the pairs do not match their periods")
    return Resales(pairs, calendar, unpack_cleaning(archive), archive.facts.get("cpi"))
