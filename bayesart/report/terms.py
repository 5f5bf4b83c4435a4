"""The figure of a pooled term: its levels as points, or its curves."""

import numpy as np
import pandas as pd
from matplotlib import ticker
from matplotlib.axes import Axes

from bayesart.description.docstrings import documented
from bayesart.errors import check_count
from bayesart.fits.base import require_hedonic
from bayesart.fits.fit import Fit
from bayesart.report.figures import MOST_PREMIUMS, draw_multipliers
from bayesart.report.place_map import draw_map
from bayesart.report.style import (
    INK,
    MUTED,
    axes,
    draw_band,
    inches,
    literal,
    named_legend,
    period_axis,
    ratio_scale,
)
from bayesart.report.wording import number_name
from bayesart.results.effects import effects_table, find_term
from bayesart.results.record import HedonicRecord, Record
from bayesart.terms.near import Near
from bayesart.terms.pooled import Pooled

MOST_CURVES = 5


@documented(term="As it is written in the formula.", most="The most levels to draw.")
def plot_term(fit: Fit, term: str, ax: Axes | None = None, *, most: int | None = None) -> Axes:
    """What a pooled term, such as "s(age)", multiplies the price by, with 95% bands.

    It shows the `most` levels with most sales: by default 30 points, or 5 curves. `near` is
    drawn as a map, without bands.
    """
    record = require_hedonic(fit, "plot_term")
    if most is not None:
        check_count("most", most, 1, 1000)
    found = find_term(record, term)
    return draw_term(record, found, effects_table(record, found, False, 0.95), ax, most)


def draw_term(
    record: HedonicRecord,
    term: Pooled,
    table: pd.DataFrame,
    ax: Axes | None,
    most: int | None = None,
) -> Axes:
    """`table` is from `effects_table`, in logs."""
    if isinstance(term, Near):
        return draw_map(term, table, record.log_base, ax)
    if "at" not in table:
        shown = table.nlargest(most or MOST_PREMIUMS, "n").rename(columns={"level": "term"})
        return draw_multipliers(shown, record.log_base, ax)
    ax, lines = axes(ax), []
    levels = table.groupby("level", sort=False)["n"].max().nlargest(most or MOST_CURVES).index
    multipliers = record.log_base ** table[["estimate", "lower", "upper"]].clip(-30, 30)
    table = table.assign(**multipliers, x=table.get("x", table["at"]))
    for i, level in enumerate(levels):
        curve = table[table["level"] == level]
        color = f"C{i}" if len(levels) > 1 else INK
        lines.append(draw_band(ax, curve["x"], curve, "estimate", color))
    if table["at"].isin(record.calendar.labels).all():
        period_axis(ax, record.calendar, record.calendar.length)
    elif table["at"].dtype.kind == "f":
        ax.xaxis.set_major_locator(ticker.MaxNLocator(int(inches(ax))))
        value = term.written.value
        ax.set_xlabel(number_name(value.text) if value else "", **literal())
    else:
        marks = table.drop_duplicates("x")[:: int(np.ceil(table["x"].nunique() / inches(ax) / 2))]
        ax.set_xticks(marks["x"], marks["at"], **literal())
    if levels[0]:
        named_legend(ax, lines, list(levels))
    return _as_multipliers(ax)


def draw_sales(record: Record, table: pd.DataFrame, ax: Axes) -> Axes:
    """Each period's sales are spread across it, in their order. `table` is in percent."""
    ax, periods = axes(ax), table.groupby("period")["n"]
    x = pd.Index(record.calendar.labels).get_indexer(table["period"]) - 0.4
    x += 0.8 * (periods.cumcount() + 0.5) / periods.transform("size")
    # Points of one size share their outline, which is far quicker to write.
    widths = np.round(2 * np.sqrt(4 + 60 * table["n"] / table["n"].max())) / 2
    for width, y in (1 + table["estimate"] / 100).groupby(widths):
        ax.plot(x[y.index], y, "o", ms=width, color=INK, alpha=0.5, mew=0)
    period_axis(ax, record.calendar, record.calendar.length)
    return _as_multipliers(ax)


def _as_multipliers(ax: Axes) -> Axes:
    ax.update_datalim([(0, 0.99), (0, 1.01)], updatex=False)
    ax.axhline(1, color=MUTED, lw=0.6)
    ratio_scale(ax)
    ax.set_ylabel("Price multiplier")
    return ax
