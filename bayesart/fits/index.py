"""What every fitted index gives, hedonic or repeat-sales."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.data.sales.calendar import Calendar
from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_count
from bayesart.fits.base import FitBase
from bayesart.results.account import as_html, as_text
from bayesart.results.archive import write_archive
from bayesart.results.estimates import future_levels
from bayesart.results.uncertainty import Draws, Uncertain

MAX_FORECAST = 1000
FORECAST_PERIODS = 4  # in the commands' files and the report
_FIT_A_WALK = "Fit a model with a law of motion: spec rw, or for repeat sales the method nuts."


class IndexTables(FitBase):
    def __repr__(self) -> str:
        return as_text(self.internals, self.parameters(), self.warnings)

    def _repr_html_(self) -> str:
        return as_html(self.internals, self.parameters(), self.warnings)

    @property
    def converged(self) -> bool:
        """Whether the chains converged, or the optimiser did."""
        return self.internals.converged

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

    @documented(
        mean="geometric, for the geometric mean price; or arithmetic, for the expected price.",
        weighting="lots, value or common, in place of the model's.",
    )
    def index(
        self,
        base: str | int | None = None,
        *,
        mean: str = "geometric",
        level: float = 0.95,
        weighting: str | None = None,
    ) -> pd.DataFrame:
        """The index, which follows the price of a lot with fixed features.

        Returns
        -------
        DataFrame
            For each `period`, the `index`, its band (`lower`, `upper`) and the sales (`n`).
        """
        if mean not in ("geometric", "arithmetic"):
            raise BayesartError(f"mean must be 'geometric' or 'arithmetic', not {mean!r}.")
        path = self.internals.weighted(weighting).vector("u")
        path = path if mean == "geometric" else self.internals.arithmetic_path(path)
        table = self._index_table(path, self.internals.calendar, 0, base, level)
        return table.assign(n=self.internals.counts)

    @documented()
    def returns(self, *, level: float = 0.95) -> pd.DataFrame:
        """The index's change into each period, in percent."""
        later = np.arange(1, self.internals.calendar.length)
        change = self.internals.changes(self.internals.index.vector("u"), later, later - 1, level)
        return pd.DataFrame(
            {"period": self.internals.calendar.labels[1:], **change.band(self.internals.percent)}
        )

    @documented(window="The number of returns.")
    def rolling_volatility(self, window: int = 3) -> pd.DataFrame:
        """The standard deviation of the last `window` returns, in percent, as hpiR measures it.

        It says how rough the estimated index is. `market_risk` gives the market's own volatility.
        """
        check_count("window", window, 2, max(self.internals.calendar.length - 1, 2))
        returns = self.returns()
        table = returns[["period"]].assign(volatility=returns["estimate"].rolling(window).std())
        return table[window - 1 :].reset_index(drop=True)

    @documented()
    def forecast(
        self, periods: int = 1, base: str | int | None = None, *, level: float = 0.95
    ) -> pd.DataFrame:
        """The index in each of the next `periods` periods."""
        self._check_horizon(periods)
        path = self.internals.index.extended(self.internals.process, periods)
        future = self.internals.calendar.following(periods)
        return self._index_table(path, future, self.internals.calendar.length, base, level)

    @documented()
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

    @documented()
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
        first, last = map(self.internals.calendar.label, dates)
        return pd.DataFrame([size | {"peak": first, "trough": last}])

    @documented()
    def market_volatility(self, *, level: float = 0.95) -> pd.DataFrame:
        """The standard deviation of the index's shock in each period."""
        if not self.internals.process.random:
            raise BayesartError(f"A {self.spec} index has no market volatility. {_FIT_A_WALK}")
        estimates = self.internals.index
        summary = estimates.parameter("sigma_eta", level)
        if self.method == "nuts" and "h_market" in (draws := estimates.draws()):
            sizes = draws["sigma_eta"][:, None] * np.exp(draws["h_market"] / 2)
            summary = Draws(sizes).summary(level)
        return pd.DataFrame({"period": self.internals.calendar.labels, **summary.band()})

    @documented()
    def parameters(self, *, level: float = 0.95) -> pd.DataFrame:
        """The model's parameters other than the slopes."""
        names = self.internals.estimates.parameter_names
        rows = [self.internals.estimates.parameter(name, level) for name in names]
        table = pd.DataFrame(rows, columns=["estimate", "se", "lower", "upper"], dtype=float)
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
            **self.internals.details(),
        }

    @documented(path="The file, such as fit.nc.")
    def save(self, path: str | Path) -> None:
        """Write the whole fit, with its lots, to one NetCDF file that `bayesart.load` opens."""
        write_archive(Path(path), self.internals.archive())

    def _check_horizon(self, periods: int) -> None:
        if not self.internals.process.random:
            raise BayesartError(
                f"A {self.spec} index has no law of motion, so it says nothing of future periods. "
                + _FIT_A_WALK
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


def _falls(paths: Array) -> Array:
    return np.maximum.accumulate(paths, axis=1) - paths
