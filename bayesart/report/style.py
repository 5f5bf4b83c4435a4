"""What all figures share. Users' text is drawn as typed, in whatever font has its letters."""

from functools import cache
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams, ticker
from matplotlib.axes import Axes

from bayesart.data.sales.calendar import Calendar

INK, ACCENT, MUTED = "#1f4e79", "#c55a11", "#6b7280"
# By the name of an index or of a second opinion: each keeps its look in every chart.
_LINES = {
    "lots": ("#111827", "dashed"),
    "value": ("#111827", "solid"),
    "dear": ("#b91c1c", "solid"),
    "middle": ("#a16207", "solid"),
    "cheap": ("#2e7d32", "solid"),
    "offered": ("#7b52ab", "dashed"),
    "constant-age": ("#0891b2", "dashdot"),
    "median": (MUTED, "dotted"),
    "time-dummy": (ACCENT, "solid"),
    "rolling time-dummy": ("#2e7d32", "dashed"),
    "chained Fisher": ("#7b52ab", "dashdot"),
    "matched": ("#b91c1c", "dashed"),
    "repeat sales": ("#000000", "dashed"),
    "sold lots only": (MUTED, "dashed"),
    "unsold at the reserve": ("#0891b2", "dotted"),
    "unsold at half the reserve": ("#a16207", "dotted"),
}
_WIDE_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC"),
    *("Noto Sans", "Noto Sans Devanagari", "Noto Sans Thai"),
    *("Hiragino Sans", "PingFang SC", "Apple SD Gothic Neo", "Arial Unicode MS"),
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI", "WenQuanYi Zen Hei"),
)


def axes(ax: Axes | None, grid: Any = "y", height: float = 4.2) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(8, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis=grid, color="#e5e7eb", lw=0.6)
    ax.set_axisbelow(True)
    return ax


def line_style(name: str) -> tuple[str, str]:
    """A colour, and dashes as matplotlib names them."""
    return _LINES.get(name, (MUTED, "solid"))


def literal() -> dict[str, Any]:
    """Text properties for a user's own words."""
    fonts = [*rcParams["font.family"], *_fallbacks()]
    return {"parse_math": False, "usetex": False, "fontfamily": fonts}


def inches(ax: Axes) -> float:
    return ax.figure.bbox.width / ax.figure.dpi


def label_rows(ax: Axes, labels: list[str]) -> None:
    """Name positions 0, 1, ... from the top, cutting the middle out of names that cannot fit."""
    room = int(5.5 * inches(ax))
    tidied = [" ".join(label.split()) for label in labels]
    head, tail = room // 3, room - room // 3 - 1
    short = [text if len(text) <= room else f"{text[:head]}…{text[-tail:]}" for text in tidied]
    ax.set_yticks(range(len(short)), short, fontsize="small", **literal())
    ax.set_ylim(len(short) - 0.4, -0.6)


def legend(ax: Axes, **layout: Any) -> None:
    ax.legend(frameon=False, fontsize="small", **layout)


def named_legend(ax: Axes, lines: list[Any], names: list[str]) -> None:
    """Under the axes. The names are set afterwards, as one that starts with _ would be skipped."""
    columns = max(int(inches(ax) / 2.5), 1)
    place: Any = {"loc": "upper left", "bbox_to_anchor": (0, -0.08), "ncols": columns}
    drawn = ax.legend(lines, [""] * len(lines), frameon=False, fontsize="small", **place)
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set(text=str(name)[:40], **literal())


def ratio_scale(ax: Axes, axis: str = "y") -> None:
    ax.set(**{f"{axis}scale": "log"})
    scale, (low, high) = (ax.yaxis, ax.get_ylim()) if axis == "y" else (ax.xaxis, ax.get_xlim())
    room = 1.0 if axis == "y" else inches(ax) / 10
    if high / low < (6 if axis == "y" else 5):  # Or 1, 2, 5 might give a single tick.
        scale.set_major_locator(ticker.MaxNLocator(max(int(7 * room), 3), steps=[1, 2, 2.5, 5, 10]))
    else:
        multiples = (1, 2, 5) if high / low < 2e3**room else (1,)
        scale.set_major_locator(ticker.LogLocator(subs=multiples))
    scale.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    scale.set_minor_locator(ticker.NullLocator())


def period_axis(ax: Axes, calendar: Calendar, length: int) -> None:
    """Label positions 0 to length - 1, at round years where the span allows."""
    months = calendar.start + calendar.months * np.arange(length)
    most = max(int(inches(ax)), 4)
    ticks = np.arange(0, length, -(-length // most))
    for years in (1, 2, 5, 10, 20, 25, 50, 100):
        round_years = np.flatnonzero(months % (12 * years) == 0)
        if 3 <= len(round_years) <= most:
            ticks = round_years
            break
    ax.set_xticks(ticks, [calendar.label(int(tick)) for tick in ticks])
    ax.set_xlim(-0.5, length - 0.5)


def label_periods(ax: Axes, labels: Any) -> None:
    """For a table that has the periods' labels, and no calendar."""
    step = -(-len(labels) // max(int(inches(ax)), 4))
    ax.set_xticks(range(0, len(labels), step), list(labels)[::step])


def draw_band(
    ax: Axes, x: Any, table: Any, column: str, color: str, label: str | None = None
) -> Any:
    """A line and its band. A point between two gaps would not show, so with gaps each is marked."""
    ax.fill_between(x, table["lower"], table["upper"], color=color, alpha=0.18, lw=0)
    gaps = table[column].isna().any()
    if gaps:
        ax.vlines(x, table["lower"], table["upper"], color=color, alpha=0.25, lw=1)
    return ax.plot(x, table[column], color=color, marker="." if gaps else "", label=label)[0]


@cache
def _fallbacks() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [name for name in _WIDE_FONTS if name in installed]
