"""Small multiples of sub-indexes, and the report's section on them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, check_count
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.fits.terms import OWN
from bayesart.report.explorers import levels_data
from bayesart.report.page import Section
from bayesart.report.style import INK, MUTED, axes, draw_band, literal, ratio_scale
from bayesart.report.wording import column_words
from bayesart.results.record import HedonicRecord
from bayesart.results.subindexes import Subindexes
from bayesart.results.weighting import trends

_SHOWN, _MOST_PANELS, _MOVERS = 12, 60, 10


@documented(figure="The matplotlib figure to draw on.", most="The most panels.")
def plot_subindexes(
    fit: Fit,
    group: str,
    figure: Figure | None = None,
    *,
    only: Sequence[str] | None = None,
    base: str | int | None = None,
    most: int = _SHOWN,
) -> Figure:
    """A panel for each level in `only`, or for the `most` with most sales, beside the market.

    Without a `base` each starts from 100 at its own first sale, so its band is of its own change.
    """
    check_count("most", most, 1, _MOST_PANELS)
    record = require_hedonic(fit, "plot_subindexes")
    only = Subindexes(record, group).busiest(most) if only is None else only
    table, market = fit.subindex(group, OWN if base is None else base, only=only), fit.index()
    if (count := table["level"].nunique()) > _MOST_PANELS:
        raise BayesartError(f"One figure holds up to {_MOST_PANELS} levels. Name fewer.")
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(8, 0.4 + 1.6 * -(-count // 3)), layout="constrained")
    return _draw_panels(table, market, base, figure)


def _draw_panels(
    table: pd.DataFrame, market: pd.DataFrame, base: str | int | None, figure: Figure
) -> Figure:
    count = table["level"].nunique()
    columns = min(count, 3 if figure.get_figwidth() > 5 else 2)
    panels = figure.subplots(-(-count // columns), columns, sharey=True, squeeze=False).ravel()
    for ax, (level, rows) in zip(panels, table.groupby("level", sort=False), strict=False):
        _draw_panel(axes(ax), str(level), rows.reset_index(), market, base)
    for ax in panels[count:]:
        ax.remove()
    ratio_scale(panels[0])
    return figure


def _draw_panel(
    ax: Axes, level: str, table: pd.DataFrame, market: pd.DataFrame, base: str | int | None
) -> None:
    x, sold = market.index, table["n"].to_numpy() > 0
    career = table[sold.argmax() : len(sold) - sold[::-1].argmax()]
    shown = career if base in (None, OWN) else table
    start = (shown["index"] - 100).abs().idxmin()  # the base
    ax.plot(100 * market["index"][shown.index] / market["index"][start], color=MUTED, lw=1, ls="--")
    draw_band(ax, shown.index, shown, "index", INK)
    ax.plot(x[sold], np.zeros(sold.sum()), "|", color=INK, transform=ax.get_xaxis_transform())
    name = level if len(level) <= 22 else f"{level[:21]}…"
    ax.set_title(f"{name} ({table['n'].sum():,})", loc="left", fontsize="small", **literal())
    ticks = np.unique(np.rint(np.array([0.1, 0.5, 0.9]) * (len(x) - 1)).astype(int))
    ax.set_xticks(ticks, market["period"][ticks])
    ax.set_xlim(-0.5, len(x) - 0.5)  # so that a date stands at the same place in every panel
    ax.tick_params(labelsize="x-small")


def subindex_section(fit: Fit, tables: Mapping[str, pd.DataFrame]) -> Section:
    """It uses those of the `tables` that a command has made already."""
    section, record = Section("Sub-indexes"), fit.internals
    if not isinstance(record, HedonicRecord):
        return section
    first, last = (record.calendar.label(end) for end in (record.span.first, record.span.last))
    for group in (term.grouping for term in trends(record.market)):
        section.explorer("levels", levels_data(fit, group))
        found = Subindexes(record, group)
        busiest, name = found.by_sales()[:_SHOWN], column_words(group)
        shown = len(busiest)
        section.figure(
            f"The index of each {name}, for the {shown} with most sales, which are in brackets. "
            "Each starts from 100 at its first sale. The dashed line is the market, and the "
            "marks below are periods with sales.",
            partial(_draw_in_place, found.table(busiest, None, 0, 0.95), fit.index()),
            0.4 + 1.7 * -(-shown // 3),
        )
        if "movers" in tables:
            rows = tables["movers"][tables["movers"]["group"] == group]
            movers = rows.drop(columns="group").reset_index(drop=True)
        else:
            movers = fit.movers(group)
        ends = movers[(movers.index < _MOVERS) | (movers.index >= len(movers) - _MOVERS)]
        section.table(f"Risers and fallers by {name}, {first} to {last}, in percent", ends)
    return section


def _draw_in_place(table: pd.DataFrame, market: pd.DataFrame, ax: Axes) -> None:
    figure = ax.get_figure()
    assert isinstance(figure, Figure)
    figure.delaxes(ax)
    _draw_panels(table, market, None, figure)
