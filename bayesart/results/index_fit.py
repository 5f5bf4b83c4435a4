"""What every fitted index gives, hedonic or repeat-sales."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError, check_count
from bayesart.results.account import as_html, as_text
from bayesart.results.archive import Archive, write_archive
from bayesart.results.estimates import future_levels
from bayesart.results.packing import pack_fit
from bayesart.results.record import Record
from bayesart.results.uncertainty import Draws, Uncertain

MAX_FORECAST = 1000
FORECAST_PERIODS = 4  # in the commands' files and the report
NO_ARITHMETIC_MEAN = (
    "Under Student-t errors the expected price is infinite, so the arithmetic-mean index does "
    "not exist. Use the geometric index, which follows the median price."
)


class IndexFit(ABC):
    """Tables are plain DataFrames. Bands are equal-tailed, at `level`."""

    spec: str
    n: int
    warnings: list[str]
    internals: Record  # for this package alone: it may change in any release

    def __repr__(self) -> str:
        return as_text(self.internals, self.parameters(), self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self.internals, self.parameters(), self.warnings)

    @property
    def method(self) -> str:
        return self.internals.method

    @property
    def dropped(self) -> pd.DataFrame:
        """Every row of the input that was left out, with the reason."""
        return self.internals.cleaning.dropped.copy()

    @property
    def concerns(self) -> list[str]:
        """Stable codes, such as "stray-date", for what a reader must know. Empty for a sound fit.

        Each one's sentence is among the `warnings`, and under `concern_notes` in `summary()`.
        """
        return list(self.internals.concerns)

    def sell_through(self) -> pd.DataFrame:
        """The lots offered in each period, those with a price, and their ratio."""
        return self.internals.cleaning.sell_through.copy()

    def index(
        self,
        base: str | int | None = None,
        *,
        mean: str = "geometric",
        level: float = 0.95,
        weighting: str | None = None,
    ) -> pd.DataFrame:
        """The index, 100 in the `base` period (the first by default).

        It follows the geometric mean price of a lot with fixed features, or with
        `mean="arithmetic"` that lot's expected price. `weighting` takes the place of the model's own.
        """
        if mean not in ("geometric", "arithmetic"):
            raise BayesartError(f"mean must be 'geometric' or 'arithmetic', not {mean!r}.")
        path = self.internals.weighted(weighting).vector("u")
        path = path if mean == "geometric" else self._arithmetic_path(path)
        table = self._index_table(path, self.internals.calendar, 0, base, level)
        return table.assign(n=self.internals.counts)

    def returns(self, *, level: float = 0.95) -> pd.DataFrame:
        """The index's change into each period, in percent."""
        later = np.arange(1, self.internals.calendar.length)
        change = self.internals.changes(self.internals.index.vector("u"), later, later - 1, level)
        return pd.DataFrame(
            {"period": self.internals.calendar.labels[1:], **change.band(self.internals.percent)}
        )

    def rolling_volatility(self, window: int = 3) -> pd.DataFrame:
        """The standard deviation of the last `window` returns, in percent, as hpiR measures it.

        It says how rough the estimated index is. `market_risk` gives the market's own volatility.
        """
        check_count("window", window, 2, max(self.internals.calendar.length - 1, 2))
        returns = self.returns()
        table = returns[["period"]].assign(volatility=returns["estimate"].rolling(window).std())
        return table[window - 1 :].reset_index(drop=True)

    def forecast(
        self, periods: int = 1, base: str | int | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The index in each of the next `periods` periods."""
        self._check_horizon(periods)
        path = self.internals.index.extended(self.internals.process, periods)
        future = self.internals.calendar.following(periods)
        return self._index_table(path, future, self.internals.calendar.length, base, level)

    def future_returns(self, periods: int = 1, *, level: float = 0.95) -> pd.DataFrame:
        """The index's return from the last period to each of the next, in percent.

        `drawdown` is the median of the largest fall from a peak on the way, and `drawdown_upper`
        is passed only with probability 1 - `level`.
        """
        self._check_horizon(periods)
        draws, rng = self.internals.index.draws(), np.random.default_rng(SIMULATION_SEED)
        change = future_levels(self.internals.process, draws, periods, rng) - draws["u"][:, -1:]
        summary, falls = Draws(change).summary(level), _falls(np.pad(change, ((0, 0), (1, 0))))
        worst = -self.internals.percent(-np.maximum.accumulate(falls, axis=1)[:, 1:])
        return pd.DataFrame(
            {
                "period": self.internals.calendar.following(periods).labels,
                **summary.band(self.internals.percent),
                "prob_loss": (change < 0).mean(axis=0),
                "drawdown": np.median(worst, axis=0),
                "drawdown_upper": np.quantile(worst, level, axis=0),
            }
        )

    def drawdown(self, *, level: float = 0.95) -> pd.DataFrame:
        """The index's largest past fall from a peak, in percent, and its likeliest dates."""
        if not self.internals.process.random:
            raise BayesartError(
                f"A {self.spec} index is too noisy for a drawdown. Fit a random walk."
            )
        u = self.internals.index.draws()["u"]
        falls = _falls(u)
        trough = falls.argmax(axis=1)
        peak = np.where(np.arange(u.shape[1]) <= trough[:, None], u, -np.inf).argmax(axis=1)
        dates = divmod(int(np.bincount(peak * u.shape[1] + trough).argmax()), u.shape[1])
        size = Draws(-self.internals.percent(-falls.max(axis=1))).summary(level).band(float)
        return pd.DataFrame(
            [
                size
                | dict(
                    zip(("peak", "trough"), map(self.internals.calendar.label, dates), strict=True)
                )
            ]
        )

    def parameters(self, *, level: float = 0.95) -> pd.DataFrame:
        """The model's parameters other than the slopes."""
        names = self.internals.estimates.parameter_names
        table = pd.DataFrame(
            [self.internals.estimates.parameter(name, level) for name in names],
            columns=["estimate", "se", "lower", "upper"],
            dtype=float,
        )
        table.insert(0, "term", names)
        return table

    def summary(self) -> dict[str, Any]:
        """The contents of summary.json."""
        table = self.parameters()
        return {
            "spec": self.spec,
            "model": self.internals.label,
            "method": self.method,
            "n": self.n,
            "dropped": self.internals.cleaning.dropped_counts,
            "duplicates": self.internals.cleaning.duplicates,
            "notes": list(self.internals.cleaning.notes),
            "parameters": {
                term: None if np.isnan(value) else float(value)
                for term, value in zip(table["term"], table["estimate"], strict=True)
            },
            "warnings": list(self.warnings),
            "concerns": self.concerns,
            "concern_notes": self.internals.concerns,
            **self.internals.estimates.facts,
        }

    def save(self, path: str | Path) -> None:
        """Write the whole fit, with its lots, to one NetCDF file that `bayesart.load` opens."""
        write_archive(Path(path), self.archive())

    def archive(self) -> Archive:
        """For this package alone: all that `save` writes."""
        archive = self._packed()
        archive.facts["concerns"] = self.internals.findings
        pack_fit(
            archive,
            self.internals.cleaning,
            self.internals.calendar,
            self.warnings,
        )
        return archive

    def examine(self) -> dict[str, str]:
        """For this package alone: a new fit's concerns."""
        return self.internals.examine()

    @abstractmethod
    def _packed(self) -> Archive:
        """The model, its data and its estimates."""

    @abstractmethod
    def _arithmetic_path(self, path: Uncertain) -> Uncertain:
        """The index, corrected to follow the arithmetic mean."""

    def _check_horizon(self, periods: int) -> None:
        if not self.internals.process.random:
            raise BayesartError(
                f"A {self.spec} index has no law of motion, so it says nothing of future periods. "
                "Fit a model that has one: spec rw, or for repeat sales the method nuts."
            )
        if not isinstance(periods, int | np.integer) or not 1 <= periods <= MAX_FORECAST:
            raise BayesartError(
                f"A forecast covers from 1 to {MAX_FORECAST:,} periods, not {periods!r}."
            )

    def _index_table(
        self, path: Uncertain, shown: Calendar, first: int, base: str | int | None, level: float
    ) -> pd.DataFrame:
        origin = 0 if base is None else self.internals.calendar.position(base)
        if np.isnan(path[np.array([origin])].summary(level).estimate[0]):
            raise BayesartError(f"The index is blank in {base}. Choose another base period.")
        later = first + np.arange(shown.length)
        ratio = self.internals.changes(path, later, np.full_like(later, origin), level)
        columns = ratio.band(lambda change: 100 * self.internals.log_base**change)
        return pd.DataFrame({"period": shown.labels, "index": columns.pop("estimate"), **columns})


def collect_warnings(fit: IndexFit) -> list[str]:
    """Complete a new fit's warnings, and give those that the model's constructor has not."""
    record = fit.internals
    record.findings.update(fit.examine())
    own = [f"{text} [{code}]" for code, text in record.concerns.items()] + fit.warnings
    fit.warnings = fit.internals.cleaning.warnings + own
    return own


def _falls(paths: Array) -> Array:
    return np.maximum.accumulate(paths, axis=1) - paths
