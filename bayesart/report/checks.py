"""Figures that judge a fit. Each draws on the given axes, or on new ones, and returns them."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from scipy.special import ndtri

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, unknown
from bayesart.fits.base import require_fit, require_hedonic
from bayesart.fits.fit import Fit
from bayesart.report.style import ACCENT, INK, MUTED, axes, label_rows, legend

_CURVES = {"ma1": ("MA(1)", ":"), "ar1": ("AR(1)", "--"), "arma11": ("ARMA(1,1)", "-.")}


@documented(table="From `crosscheck`.")
def plot_crosscheck(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Each gap in a table from `crosscheck`, in the table's order."""
    ax, table = axes(ax, height=3), table.reset_index(drop=True)
    is_index = table["term"].str.startswith("index[")
    kinds = {
        "slopes and parameters": (table["agrees"] & ~is_index, INK, "o"),
        "index": (table["agrees"] & is_index, MUTED, "s"),
        "disagrees": (~table["agrees"], ACCENT, "X"),
    }
    for label, (rows, color, marker) in kinds.items():
        if rows.any():
            ax.plot(table.index[rows], table["z"][rows], marker, color=color, ms=3.5, label=label)
    reach = max(2.0, 1.2 * table["z"].abs().max())
    ax.axhline(0, color=MUTED, lw=0.6)
    ax.set(ylim=(-reach, reach), xticks=[], ylabel="Gap, in standard errors")
    legend(ax, ncols=3, loc="lower center", columnspacing=0.6, handletextpad=0.1)
    return ax


@documented(table="From `compare`.", score="loo or forecast.")
def plot_comparison(table: pd.DataFrame, ax: Axes | None = None, *, score: str = "loo") -> Axes:
    """How far each model in a table from `compare` is behind the best, with twice its error."""
    columns = {"loo": ("elpd_diff", "dse"), "forecast": ("forecast_diff", "forecast_dse")}
    if score not in columns:
        raise unknown("score", score, list(columns))
    gap, error = (table[name] for name in columns[score])
    if gap.isna().all():
        raise BayesartError(f"The table has no {score} scores. Plot the other score.")
    ax = axes(ax, "x", 1 + 0.35 * len(table))
    ax.axvline(0, color=MUTED, lw=0.8)
    ax.errorbar(-gap, range(len(table)), xerr=2 * error, fmt="o", color=INK, ms=5)
    label_rows(ax, table["spec"].tolist())
    ax.locator_params(axis="x", nbins=5)
    ax.set_xlabel(f"{'LOO' if score == 'loo' else 'Forecast'} score, less the best model's")
    return ax


@documented()
def plot_residuals(fit: Fit, ax: Axes | None = None) -> Axes:
    """The errors' quantiles against those that the model expects, both as normal scores."""
    (record := require_hedonic(fit, "plot_residuals")).require_known_law()
    ax, scores = axes(ax), np.sort(record.residuals.scores)
    expected = ndtri((np.arange(len(scores)) + 0.5) / len(scores))
    shown = np.unique(np.searchsorted(expected, np.linspace(expected[0], expected[-1], 150)))
    ax.axline((0, 0), slope=1, color=ACCENT, lw=1, label="if the model were true")
    ax.plot(expected[shown], scores[shown], "o", color=INK, ms=2.5, label="lots")
    ax.set(xlabel="Expected standardised error", ylabel="Observed")
    legend(ax)
    return ax


@documented(table="From a fit's `autocorrelations`.", entropy="Draw S_k.")
def plot_autocorrelations(
    table: pd.DataFrame, ax: Axes | None = None, *, entropy: bool = False
) -> Axes:
    """A table from `autocorrelations`: the ACF and PACF or, with `entropy`, S_k."""
    ax, lag = axes(ax, height=3), table["lag"]
    if entropy:
        ax.bar(lag, table["entropy"], 0.5, color=INK, label="$S_k$")
        ax.plot(lag, table["entropy_independent"], "--", color=ACCENT, label="95% if independent")
        ax.plot(lag, table["entropy_linear"], ":", color=MUTED, label="95% if linear")
    else:
        band = table["band"].iloc[0]
        ax.axhspan(-band, band, color=MUTED, alpha=0.15, lw=0, label="chance")
        ax.bar(lag - 0.15, table["acf"], 0.3, color=INK, label="ACF")
        ax.bar(lag + 0.15, table["pacf"], 0.3, color=ACCENT, label="PACF")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set_xlabel("Lag, in periods")
    ax.margins(y=0.3)
    legend(ax, ncols=3, loc="upper center", columnspacing=0.8, handlelength=1.2)
    return ax


@documented()
def plot_holding_variance(fit: Fit, ax: Axes | None = None) -> Axes:
    """Mean squared residuals by holding period, under the variance used and the fitted curves.

    A curve that fits clearly worse than a constant is left out.
    """
    require_fit(fit, "plot_holding_variance")
    table, ax = fit.holding_variance(), axes(ax)
    fits = fit.error_processes().set_index("process")["r2"]
    sizes = 6 + 70 * table["n"] / table["n"].max()
    label = "observed; larger for more pairs"
    ax.scatter(table["held"], table["observed"], sizes, color=MUTED, alpha=0.5, lw=0, label=label)
    ax.plot(table["held"], table["used"], color=INK, lw=2, label="used for the weights")
    for column, (label, dashes) in _CURVES.items():
        if fits.get(column, -1.0) > -0.01:
            ax.plot(table["held"], table[column], dashes, color=ACCENT, lw=1.2, label=label)
    ax.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    ax.set(xlabel="Periods held", ylabel="Variance of the log gain", ylim=(0, None))
    legend(ax)
    return ax
