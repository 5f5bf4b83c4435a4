"""Figures. Each draws on the given matplotlib axes, or on new ones, and returns them."""

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesart.data.calendar import Calendar
from bayesart.results.index_fit import IndexFit

INK, ACCENT, MUTED = "#1f4e79", "#c55a11", "#6b7280"


def plot_index(
    fit: IndexFit, ax: Axes | None = None, *, base: str | int | None = None, forecast: int = 0
) -> Axes:
    """The index and its 95% band on a ratio scale, with `forecast` more periods as a fan."""
    ax = axes(ax)
    table = fit.index(base)
    time = np.arange(len(table))
    ax.fill_between(
        time, table["lower"], table["upper"], color=INK, alpha=0.18, lw=0, label="95% band"
    )
    gaps = table["index"].isna().any()
    ax.plot(time, table["index"], color=INK, marker="." if gaps else "", label="index")
    if forecast:
        future = np.arange(len(table) - 1, len(table) + forecast)
        for level, alpha in ((0.95, 0.15), (0.5, 0.25)):
            last, ahead = fit.index(base, level=level), fit.forecast(forecast, base, level=level)
            fan = {key: [last[key].iloc[-1], *ahead[key]] for key in ("index", "lower", "upper")}
            ax.fill_between(future, fan["lower"], fan["upper"], color=ACCENT, alpha=alpha, lw=0)
        ax.plot(future, fan["index"], color=ACCENT, ls="--", label="forecast (50% and 95% bands)")
    ax.axhline(100, color=MUTED, lw=0.6)
    ratio_scale(ax)
    ax.set_ylabel(f"Index ({table['period'][0] if base is None else base} = 100)")
    period_axis(ax, fit._calendar, len(table) + forecast)
    ax.legend(frameon=False)
    return ax


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, 4.2), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e5e7eb", lw=0.6)
    ax.set_axisbelow(True)
    return ax


def ratio_scale(ax: Axes) -> None:
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high / low < 6:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(7, steps=[1, 2, 2.5, 5, 10]))
    else:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high / low < 2e3 else (1,)))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    ax.yaxis.set_minor_locator(ticker.NullLocator())


def period_axis(ax: Axes, calendar: Calendar, length: int) -> None:
    """Label positions 0 to length - 1, at round years where the span allows."""
    months = calendar.start + calendar.months * np.arange(length)
    most = max(int(ax.figure.bbox.width / ax.figure.dpi), 4)
    ticks = np.arange(0, length, -(-length // most))
    for years in (1, 2, 5, 10, 20, 25, 50, 100):
        round_years = np.flatnonzero(months % (12 * years) == 0)
        if 3 <= len(round_years) <= most:
            ticks = round_years
            break
    ax.set_xticks(ticks, [calendar.label(int(tick)) for tick in ticks])
    ax.set_xlim(-0.5, length - 0.5)
