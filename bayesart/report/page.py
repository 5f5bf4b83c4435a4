"""One self-contained HTML page of text, tables and figures. Its scripts only add to it."""

import base64
import hashlib
import io
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib import rc_context
from matplotlib.figure import Figure

from bayesart.errors import BayesartError, ignoring
from bayesart.report.style import literal
from bayesart.results.formatting import format_cell

_WIDTHS = {"wide": 8.0, "narrow": 3.9}  # inches: for a desk or paper, and for a phone
_MOST_UNFOLDED, _MOST_ROWS = 12, 3000


@dataclass
class Section:
    title: str
    blocks: list[dict[str, Any]] = field(default_factory=list)
    own_page: bool = False  # in print

    def lead(self, figure: str, beside: str) -> None:
        self.blocks.append({"kind": "lead", "figure": figure, "text": beside})

    def text(self, *sentences: str) -> None:
        self.blocks.append({"kind": "text", "text": " ".join(sentences)})

    def items(self, items: Iterable[str], kind: str = "list") -> None:
        if listed := list(items):
            self.blocks.append({"kind": kind, "lines": listed})

    def table(
        self, caption: str, table: pd.DataFrame, folded: bool = False, figures: Collection[str] = ()
    ) -> None:
        """`figures` names the columns of text that are set as numbers."""
        if len(table) > _MOST_ROWS:
            caption += f": the first {_MOST_ROWS:,}"
        shown = table.dropna(axis=1, how="all")[:_MOST_ROWS]
        if len(shown):
            block = {
                "kind": "table",
                "caption": caption,
                "length": len(table),
                "folded": folded or len(table) > _MOST_UNFOLDED,
                "columns": [
                    (name, dtype.kind in "iuf" or name in figures)
                    for name, dtype in shown.dtypes.items()
                ],
                "rows": [list(map(format_cell, row)) for row in shown.itertuples(index=False)],
            }
            self.blocks.append(block)

    def explorer(self, kind: str, data: dict[str, Any]) -> None:
        """A chart that `explore.js` draws. That of the index takes the next figure's place on a screen."""
        self.blocks.append({"kind": "explorer", "chart": kind, "data": data})

    def figure(self, caption: str, draw: Callable[..., Any], *heights: float) -> None:
        """`draw` gets one axes for each height, in inches, stacked over a shared x axis."""
        images = {name: _svg(draw, width, heights) for name, width in _WIDTHS.items()}
        self.blocks.append({"kind": "figure", "caption": caption, **images})


def render(title: str, subtitle: str, sections: Iterable[Section], banner: str = "") -> str:
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    sections = [section for section in sections if section.blocks]
    scripts = [files(__package__).joinpath("explore.js").read_text(encoding="utf-8")]
    if any(block["kind"] == "explorer" for section in sections for block in section.blocks):
        plotly = files("plotly").joinpath("package_data/plotly.min.js")
        scripts.insert(0, plotly.read_text(encoding="utf-8"))
    hashes = (base64.b64encode(hashlib.sha256(text.encode()).digest()).decode() for text in scripts)
    return environment.from_string(template).render(
        scripts=scripts,
        hashes=list(hashes),  # The page's policy lets no other script run.
        title=title,
        subtitle=subtitle,
        banner=banner,
        sections=sections,
        version=version("bayesart"),
    )


def write_page(path: Path, page: str) -> None:
    try:
        path.write_text(page, encoding="utf-8", errors="replace")
    except OSError as error:
        message = f"Cannot write {path}: {error.strerror}. Choose another path."
        raise BayesartError(message) from None


def write_plot(path: Path, title: str, draw: Callable[[Any], Any]) -> None:
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    draw(figure.subplots()).set_title(title, loc="left", **literal())
    figure.savefig(path, dpi=150)


def _svg(draw: Callable[..., Any], width: float, heights: tuple[float, ...]) -> str:
    """Text stays text, so that the reader's browser finds a font for every script."""
    font_size = 10 if width > 5 else 9
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "bayesart", "font.size": font_size}
    with rc_context(settings), ignoring(UserWarning, "Glyph|Matplotlib currently does not support"):
        figure, image = Figure((width, sum(heights)), layout="constrained"), io.StringIO()
        panels = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
        draw(*panels[:, 0])
        no_metadata = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        figure.savefig(image, format="svg", metadata=no_metadata)
    # XML has no way to write most control characters, and one would blank the figure.
    controls = {code: "?" for code in range(32) if chr(code) not in "\t\n\r"}
    text = image.getvalue().translate(controls)
    return "data:image/svg+xml;base64," + base64.b64encode(text.encode()).decode()
