"""One self-contained HTML page of text, tables and figures. Its scripts only add to it."""

import base64
import hashlib
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from functools import cache
from html import escape
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayesart.errors import BayesartError
from bayesart.report.style import literal
from bayesart.report.svg import svg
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
            numeric = [kind.kind in "iuf" or name in figures for name, kind in shown.dtypes.items()]
            cells = map(_cells, (column for _, column in shown.items()), numeric)
            block = {
                "kind": "table",
                "caption": caption,
                "length": len(table),
                "folded": folded or len(table) > _MOST_UNFOLDED,
                "columns": list(zip(shown, numeric, strict=True)),
                "escaped_rows": "".join(
                    f"<tr>{''.join(row)}</tr>\n" for row in zip(*cells, strict=True)
                ),
            }
            self.blocks.append(block)

    def explorer(self, kind: str, data: dict[str, Any]) -> None:
        """A chart that `explore.js` draws. That of the index takes the next figure's place on a screen."""
        self.blocks.append({"kind": "explorer", "chart": kind, "data": data})

    def figure(self, caption: str, draw: Callable[..., Any], *heights: float) -> None:
        """`draw` gets one axes for each height, in inches, stacked over a shared x axis."""
        images = {name: _address(svg(draw, width, heights)) for name, width in _WIDTHS.items()}
        self.blocks.append({"kind": "figure", "caption": caption, **images})


def render(title: str, subtitle: str, sections: Iterable[Section], banner: str = "") -> str:
    sections = [section for section in sections if section.blocks]
    scripts = [_script(__package__, "explore.js")]
    if any(block["kind"] == "explorer" for section in sections for block in section.blocks):
        scripts.insert(0, _script("plotly", "package_data/plotly.min.js"))
    return _template().render(
        scripts=[text for text, _ in scripts],
        hashes=[digest for _, digest in scripts],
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


def _address(image: str) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(image.encode()).decode()


def _cells(column: pd.Series, numeric: bool) -> list[str]:
    texts = map(format_cell, column.tolist())
    if column.dtype.kind in "iuf":
        return [f'<td class="number">{text}</td>' for text in texts]
    short, long = ['<td class="number">'] * 2 if numeric else ["<td>", '<td class="long">']
    return [f"{long if len(text) > 30 else short}{escape(text)}</td>" for text in texts]


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    return environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))


@cache
def _script(package: str, name: str) -> tuple[str, str]:
    """With its hash. The page's policy lets no other script run."""
    text = files(package).joinpath(name).read_text(encoding="utf-8")
    return text, base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
