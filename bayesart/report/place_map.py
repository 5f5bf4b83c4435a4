"""The map of `near`: a square for each patch of land with sales, and no outside tiles."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm

from bayesart.report.style import axes, literal
from bayesart.terms.near import Near

MAP_HEIGHT = 6.5  # inches
_CORNERS = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) / 2


def draw_map(term: Near, table: pd.DataFrame, log_base: float, ax: Axes | None) -> Axes:
    """`table` is from `effects_table`, in logs."""
    ax, geography = axes(ax, "both", MAP_HEIGHT), term.geography
    centres = table[["east", "north"]].to_numpy()
    squares = centres[:, None] + _CORNERS * term.cell / geography.stretch[::-1]
    # A few extreme squares must not wash out the rest.
    top = max(log_base ** np.quantile(abs(table["estimate"]), 0.99), 1.01)
    patches = PolyCollection(
        list(squares),
        array=log_base ** table["estimate"].to_numpy(),
        cmap="coolwarm",
        norm=LogNorm(1 / top, top),
        edgecolors="face",
        linewidths=0.2,
        rasterized=True,
    )
    ax.add_collection(patches)
    ax.autoscale_view()
    ax.set_aspect(geography.stretch[0] / geography.stretch[1])
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.xaxis.set_major_locator(ticker.MaxNLocator(3))
    north, east = term.written.place[:: -1 if geography.swapped else 1]
    ax.set_xlabel(east, **literal())
    ax.set_ylabel(north, **literal())
    bar = ax.figure.colorbar(
        patches, cax=ax.inset_axes((1.05, 0.15, 0.04, 0.7)), label="Price multiplier", extend="both"
    )
    bar.set_ticks(ticker.MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]))
    bar.ax.yaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
    bar.minorticks_off()
    return ax
