"""Fits side by side, as the papers set them."""

import html
import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesart.description.docstrings import documented
from bayesart.errors import BayesartError, unknown
from bayesart.fits.base import require_fit
from bayesart.fits.fit import Fit
from bayesart.results.formatting import format_cell

Rows = list[list[str]]
_LATEX = {character: f"\\{character}" for character in "&%$#_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
_LATEX |= {"[": "{[}", "]": "{]}", "*": "{*}"}
_CRITERIA = {"loglik": "Log-likelihood", "aic": "AIC", "bic": "BIC"}


@documented(format="latex (which needs the package booktabs), markdown or html.")
def table(fits: Mapping[str, Fit], format: str = "latex") -> str:
    """A column for each fit: its slopes and parameters, with standard errors in brackets.

    Returns
    -------
    str
        The table's text. Its last rows say how each model was fitted, and whether that converged.

    Examples
    --------
    >>> import bayesart as ba
    >>> lots = ba.simulate("are", periods=10, seed=0).lots
    >>> fits = {s: ba.Hedonic(lots, price="price", date="date", spec=s).fit() for s in ("re", "are")}
    >>> ba.table(fits, format="markdown").splitlines()[0]
    '|  | re | are |'
    """
    if format not in WRITERS:
        raise unknown("format", format, list(WRITERS))
    if not isinstance(fits, Mapping) or not fits:
        raise BayesartError('table takes fits by name, as in {"RE": a, "ARE": b}.')
    columns = [_column(fit) for fit in fits.values()]
    blocks = [[["", *map(str, fits)]]]
    for parts in zip(*columns, strict=True):
        names = dict.fromkeys(name for part in parts for name in part)
        blocks.append([[name, *(part.get(name, "") for part in parts)] for name in names])
    filled = (rows for rows in blocks if rows)
    one_line = [[[" ".join(cell.split()) for cell in row] for row in rows] for rows in filled]
    return WRITERS[format](one_line) + "\n"


def _column(fit: Fit) -> list[dict[str, str]]:
    record = require_fit(fit, "table")
    slopes = fit.coefficients() if hasattr(fit, "formula") else fit.parameters()[:0]
    blocks = [_cells(slopes), _cells(fit.parameters())]
    logarithms = "natural" if record.log_base < 10 else "base 10"
    facts = {"Model": record.label, "Method": fit.method, "Logarithms": logarithms}
    facts |= {record.unit.capitalize(): f"{fit.n:,}", "Periods": f"{record.calendar.length:,}"}
    run = record.estimates.facts
    facts |= {name: f"{run[key]:,.1f}" for key, name in _CRITERIA.items() if key in run}
    facts |= {"Method": "reml"} if run.get("reml") else {}
    return [*blocks, facts | {"Converged": format_cell(bool(fit.converged))}]


def _cells(estimates: pd.DataFrame) -> dict[str, str]:
    rows = estimates[["term", "estimate", "se"]].dropna(subset="estimate").itertuples(index=False)
    return {
        term: format_cell(value) + (f" ({format_cell(se)})" if np.isfinite(se) else "")
        for term, value, se in rows
    }


def _latex(blocks: list[Rows]) -> str:
    def cell(text: str) -> str:
        return re.sub(r"^-(?=\d)", "$-$", text.translate(str.maketrans(_LATEX)))

    parts = ("\n".join(" & ".join(map(cell, row)) + r" \\" for row in rows) for rows in blocks)
    opening = r"\begin{tabular}{l" + "r" * (len(blocks[0][0]) - 1) + "}"
    body = "\n\\midrule\n".join(parts)
    return "\n".join([opening, r"\toprule", body, r"\bottomrule", r"\end{tabular}"])


def _markdown(blocks: list[Rows]) -> str:
    special = re.compile(r"[\\`*_\[\]<>|&$~]")
    rows = [[special.sub(r"\\\g<0>", cell) for cell in row] for rows in blocks for row in rows]
    rows.insert(1, [":--", *["--:"] * (len(rows[0]) - 1)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _html(blocks: list[Rows]) -> str:
    lines = ["<table>"]
    for rows in blocks:
        part, tag = ("thead", "th") if rows is blocks[0] else ("tbody", "td")
        lines.append(f"<{part}>")
        for name, *cells in ([html.escape(cell) for cell in row] for row in rows):
            rest = "".join(f'<{tag} style="text-align: right">{cell}</{tag}>' for cell in cells)
            lines.append(f'<tr><th style="text-align: left">{name}</th>{rest}</tr>')
        lines.append(f"</{part}>")
    return "\n".join([*lines, "</table>"])


WRITERS = {"latex": _latex, "markdown": _markdown, "html": _html}
