"""A figure as SVG. Matplotlib draws the data and the legends, and the scales are written here.

Its own ticks are five artists each, and its layout measures them all several times over. That
was nine tenths of a figure's time.
"""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from html import escape
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

from bayesart.arrays import Array
from bayesart.errors import ignoring

# Lengths are in points, or in font sizes.
_POINTS, _EDGE, _TICK, _GAP = 72, 4.0, 3.5, 3.5
_LINE, _ASCENT, _MIDDLE = 1.2, 0.76, 0.33
_FONTS = "'DejaVu Sans', Verdana, Arial, sans-serif"
_SETTINGS: Any = {
    "svg.fonttype": "none",  # Text stays text, so the reader's browser finds a font for every script.
    "svg.hashsalt": "bayesart",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-99, 99),
    "figure.constrained_layout.use": False,
    "figure.autolayout": False,
    "savefig.bbox": None,
}
# XML has no way to write most control characters, and one would blank the figure.
_CONTROLS = {code: "?" for code in range(32) if chr(code) not in "\t\n\r"}


def svg(draw: Callable[..., Any], width: float, heights: tuple[float, ...]) -> str:
    """`draw` gets one axes for each height, in inches, stacked over a shared x axis."""
    settings = _SETTINGS | {"font.size": 10 if width > 5 else 9}
    with rc_context(settings), ignoring(UserWarning, "Glyph|Matplotlib currently does not support"):
        figure = _Figure((width, sum(heights)), dpi=_POINTS)
        FigureCanvasSVG(figure)
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
        draw(*panels[:, 0])
        is_map = any(ax.child_axes for ax in figure.axes)
        return (plain_svg if is_map else _quick_svg)(figure).translate(_CONTROLS)


def plain_svg(figure: Figure) -> str:
    figure.set_layout_engine("constrained")
    return _saved(figure, dpi=100)


def _quick_svg(figure: Figure) -> str:
    panels = [_Panel(ax) for ax in figure.axes]
    _lay_out(figure, panels)
    scales = "".join(part for panel in panels for part in panel.elements())
    for ax in figure.axes:
        ax.set_axis_off()
    figure.patch.set_visible(False)
    head, data = _saved(figure).split("</defs>", 1)
    ground = '<rect width="100%" height="100%" fill="#fff"/>'
    return f'{head}</defs>{ground}<g font-family="{_FONTS}">{scales}</g>{data}'


def _saved(figure: Figure, **options: Any) -> str:
    image, no_metadata = io.StringIO(), dict.fromkeys(("Date", "Creator", "Format", "Type"))
    figure.savefig(image, format="svg", metadata=no_metadata, **options)
    return image.getvalue()


class _Axes(Axes):
    def set_xticks(self, ticks: Any, labels: Any = None, **text: Any) -> Any:
        _fix_ticks(self.xaxis, ticks, labels, text)

    def set_yticks(self, ticks: Any, labels: Any = None, **text: Any) -> Any:
        _fix_ticks(self.yaxis, ticks, labels, text)


def _fix_ticks(axis: Axis, ticks: Any, labels: Any, text: dict[str, Any]) -> None:
    """As `set_ticks`, but that the first tick stands for all."""
    axis.set_major_locator(ticker.FixedLocator(places := list(ticks)))
    if places:
        axis.set_view_interval(min(places), max(places))
    if labels is not None:
        axis.set_major_formatter(ticker.FixedFormatter([str(label) for label in labels]))
        axis.get_major_ticks(1)[0].label1.set(**text)


class _Figure(Figure):
    def add_subplot(self, *place: Any, **options: Any) -> Any:
        return super().add_subplot(*place, axes_class=_Axes, **options)


class _Scale:
    def __init__(self, axis: Axis) -> None:
        self._axis, first = axis, axis.get_major_ticks(1)[0]
        self.size = float(first.label1.get_fontsize()) * first.label1.get_visible()
        self.grid = to_hex(first.gridline.get_color()) if first.gridline.get_visible() else ""
        self.title, self.title_size = axis.label.get_text(), float(axis.label.get_fontsize())
        self.title_room = (_LINE * self.title_size + _GAP) * bool(self.title)

    def ticks(self) -> tuple[Array, list[str]]:
        """Those in view: each one's share of the axis's length, and its label."""
        axis = self._axis
        places = np.asarray(axis.get_majorticklocs(), dtype=float)
        labels = axis.get_major_formatter().format_ticks(list(places)) if len(places) else []
        scaled = axis.get_transform().transform(np.append(axis.get_view_interval(), places))
        shares = (scaled[2:] - scaled[0]) / (scaled[1] - scaled[0])
        seen = np.flatnonzero(abs(shares - 0.5) < 0.5 + 1e-9)
        return shares[seen], [labels[i] if self.size else "" for i in seen]


@dataclass
class _Panel:
    ax: Axes

    def __post_init__(self) -> None:
        self.ax.get_xlim(), self.ax.get_ylim()  # Reading them settles any autoscaling.
        self.x, self.y = _Scale(self.ax.xaxis), _Scale(self.ax.yaxis)

    @property
    def above(self) -> float:
        titled = any(self.ax.get_title(side) for side in ("left", "center"))
        return _EDGE + (1.6 * self.x.title_size if titled else self.y.size / 2)

    @property
    def scale_below(self) -> float:
        return _TICK + (_GAP + _LINE * self.x.size) * bool(self.x.size) + self.x.title_room

    @cached_property
    def legend_below(self) -> float:
        """The height of a legend that stands under the axes."""
        legend = self.ax.get_legend()
        if legend is None or legend.get_bbox_to_anchor().y0 >= self.ax.bbox.y0:
            return 0.0
        return legend.get_window_extent().height + _GAP

    def left(self) -> float:
        widest = max(map(_width, self.y.ticks()[1]), default=0.0) * self.y.size
        return _EDGE + self.y.title_room + widest + _GAP + _TICK

    def right(self, length: float) -> float:
        """The last label may overhang."""
        shares, labels = self.x.ticks()
        halves = np.array([_width(label) for label in labels]) * self.x.size / 2
        return _EDGE + (halves - (1 - shares) * length).max(initial=0.0)

    def elements(self) -> Iterator[str]:
        x, y, box = self.x, self.y, self.ax.bbox
        left, right = box.x0, box.x1
        top, bottom = (self.ax.figure.bbox.height - edge for edge in (box.y1, box.y0))
        (shares, across), (heights, up) = x.ticks(), y.ticks()
        xs, ys = left + shares * box.width, bottom - heights * box.height
        yield _path([f"M{at:.2f} {top:.2f}V{bottom:.2f}" for at in xs], x.grid, 0.6)
        yield _path([f"M{left:.2f} {at:.2f}H{right:.2f}" for at in ys], y.grid, 0.6)
        frame = [f"M{left:.2f} {top:.2f}V{bottom:.2f}H{right:.2f}"]
        frame += [f"M{at:.2f} {bottom:.2f}v{_TICK}" for at in xs]
        yield _path(frame + [f"M{left:.2f} {at:.2f}h{-_TICK}" for at in ys], "#000", 0.8)
        for at, label in zip(xs, across, strict=True):
            yield _text(label, at, bottom + _TICK + _GAP + _ASCENT * x.size, x.size)
        for at, label in zip(ys, up, strict=True):
            yield _text(label, left - _TICK - _GAP, at + _MIDDLE * y.size, y.size, "end")
        # A long title beside wide labels would otherwise run off a phone's figure.
        reach = _width(x.title) * x.title_size / 2 + _EDGE
        middle = min((left + right) / 2, self.ax.figure.bbox.width - reach)
        yield _text(x.title, middle, bottom + self.scale_below - _GAP, x.title_size)
        upright = _text(y.title, -(top + bottom) / 2, _EDGE + y.title_size, y.title_size)
        yield f'<g transform="rotate(-90)">{upright}</g>'


def _lay_out(figure: Figure, panels: list[_Panel]) -> None:
    """Heights first, as they choose the ticks whose labels then set the margins at the sides."""
    places: list[Any] = [panel.ax.get_subplotspec() for panel in panels]
    rows = [place.rowspan.start for place in places]
    columns = [place.colspan.start for place in places]
    grid, (width, height) = places[0].get_gridspec(), figure.bbox.size
    below = [_EDGE + panel.scale_below + panel.legend_below for panel in panels]
    tops, heights = _spans(height, grid.get_height_ratios(), rows, [p.above for p in panels], below)
    floors = (height - tops - heights) / height
    for panel, floor, tall in zip(panels, floors, heights, strict=True):
        panel.ax.set_position((0.1, floor, 0.85 / grid.ncols, tall / height))
    before = [panel.left() for panel in panels]
    length = 0.95 * (width - max(before)) / grid.ncols
    after = [panel.right(length) for panel in panels]
    lefts, widths = _spans(width, grid.get_width_ratios(), columns, before, after)
    for panel, left, floor, wide, tall in zip(panels, lefts, floors, widths, heights, strict=True):
        panel.ax.set_position((left / width, floor, wide / width, tall / height))
        if panel.legend_below and (legend := panel.ax.get_legend()):
            legend.set_bbox_to_anchor((0, -panel.scale_below / tall))


def _spans(
    length: float, ratios: Any, places: list[int], before: list[float], after: list[float]
) -> tuple[Array, Array]:
    """Each panel's start and size. Those of one row, or one column, share their margins."""
    margins = np.zeros((2, len(ratios)))
    for side, needed in zip(margins, (before, after), strict=True):
        np.maximum.at(side, places, needed)
    sizes = max(length - margins.sum(), length / 10) * np.array(ratios) / sum(ratios)
    ends = np.cumsum(margins.sum(axis=0) + sizes) - margins[1]
    return (ends - sizes)[places], sizes[places]


def _path(steps: list[str], color: str, width: float) -> str:
    style = f'fill="none" stroke="{color}" stroke-width="{width}"'
    return f'<path d="{"".join(steps)}" {style}/>' if color and steps else ""


def _text(text: str, x: float, y: float, size: float, anchor: str = "middle") -> str:
    place = f'x="{x:.2f}" y="{y:.2f}" font-size="{size:.2f}" text-anchor="{anchor}"'
    return f"<text {place}>{escape(text)}</text>" if text else ""


def _width(text: str) -> float:
    """In font sizes. Few fonts are wider than this one."""
    return sum(map(_advance, text))


@cache
def _advance(letter: str) -> float:
    font = _font()
    if not font.get_char_index(ord(letter)):
        return 1.0  # as in Chinese
    return font.load_char(ord(letter)).linearHoriAdvance / 2**16 / 100


@cache
def _font() -> FT2Font:
    font = FT2Font(font_manager.findfont("DejaVu Sans"))
    font.set_size(100, _POINTS)
    return font
