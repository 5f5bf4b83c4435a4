"""Figures of what each period holds, and of the index beside a benchmark."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import cbook
from matplotlib.axes import Axes

from bayesart.data.sales.benchmark import Periods, log_levels
from bayesart.data.sales.money import read_cpi
from bayesart.description.docstrings import documented
from bayesart.errors import unknown
from bayesart.evaluate.benchmark import deflator
from bayesart.fits.base import require_fit, require_hedonic
from bayesart.fits.fit import Fit
from bayesart.report.figures import plot_index
from bayesart.report.style import ACCENT, INK, MUTED, axes, legend, period_axis, ratio_scale


@documented(of="prices or residuals.")
def plot_boxes(fit: Fit, ax: Axes | None = None, *, of: str = "prices") -> Axes:
    """Each period's "prices" or "residuals": quartiles, and whiskers to the last within 1.5 boxes."""
    if of not in ("prices", "residuals"):
        raise unknown("kind of box plot", of, ("prices", "residuals"))
    record, ax = require_hedonic(fit, "plot_boxes"), axes(ax)
    values = pd.Series(record.paid if of == "prices" else record.residuals.errors)
    periods = dict(list(values.set_axis(record.periods).dropna().groupby(level=0)))
    sold, boxes = np.array(list(periods)), cbook.boxplot_stats(list(periods.values()))
    marks = pd.DataFrame(boxes)[["whislo", "q1", "med", "q3", "whishi"]]
    low, first, middle, third, high = record.log_base ** marks.to_numpy().T
    ax.vlines(sold, low, high, color=MUTED, lw=0.7)
    ax.bar(sold, third - first, 0.7, first, color="#b9cbdc", zorder=2)
    ax.hlines(middle, sold - 0.35, sold + 0.35, color=INK, zorder=3)
    ax.set(yscale="log", ylim=(low.min() / 1.2, 1.2 * high.max()))
    ratio_scale(ax)
    ax.set_ylabel("Price" if of == "prices" else "Price over fitted price")
    period_axis(ax, record.calendar, record.calendar.length)
    return ax


@documented()
def plot_benchmark(fit: Fit, series: Any, ax: Axes | None = None) -> Axes:
    """The index beside a benchmark, which is averaged over the same dates and is in the same money."""
    record = require_fit(fit, "plot_benchmark")
    periods, ax = Periods(record.calendar, record.cleaning.timing), plot_index(fit, ax)
    levels = periods.averages(log_levels(series))
    if (cpi := deflator(record)) is not None:
        levels -= periods.averages(np.log(read_cpi(cpi)))
    ax.plot(100 * np.exp(levels - levels[0]), color=ACCENT, label="benchmark")
    ratio_scale(ax)
    legend(ax)
    return ax
