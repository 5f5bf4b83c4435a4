"""What the studies share: running many simulations, and writing a page."""

import os
import sys
import textwrap
import warnings
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import bayesart as ba
from bayesart.results.formatting import format_cell

HERE = Path(__file__).parent
DATA = Path(os.environ.get("BAYESART_DATA", HERE.parents[1] / "shared" / "data"))
COLUMNS = {"price": "price", "date": "date"}
# Short chains, for studies that fit thousands of markets.
SHORT = {"chains": 2, "draws": 500, "tune": 300, "progress": False}

warnings.simplefilter("ignore", ba.BayesartWarning)


def repeat(function, count, *arguments, first=0):
    """function(seed, *arguments) for each seed. A joblib.parallel_config can send them elsewhere."""
    return Parallel(n_jobs=-1)(
        delayed(_quietly)(function, seed, *arguments) for seed in range(first, first + count)
    )


def _quietly(function, *arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ba.BayesartWarning)  # Each study counts what matters to it.
        return function(*arguments)


def with_error(values, digits=3, scale=1):
    """A mean with its Monte Carlo standard error."""
    values = scale * np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1) / np.sqrt(len(values)):.{digits}f}"


def markdown(table):
    rows = [list(table), ["---:" if dtype.kind in "iuf" else "---" for dtype in table.dtypes]]
    rows += [map(format_cell, row) for row in table.itertuples(index=False)]
    return "\n".join(
        "| " + " | ".join(str(cell).replace("|", "\\|") for cell in row) + " |" for row in rows
    )


def write(title, *parts):
    """The running script's page, from paragraphs and tables."""
    _save(title, _blocks(parts), "")


def write_sections(title, opening, sections):
    """A page of long studies. Those named on the command line are run, or else all.

    `sections` maps a name to a heading and a function that gives its paragraphs and tables.
    """
    if strangers := set(sys.argv[1:]) - set(sections):
        sys.exit(f"There is no section {strangers.pop()}. Choose from: {', '.join(sections)}.")
    for name in sys.argv[1:] or sections:
        heading, study = sections[name]
        made = {heading: "\n\n".join(_blocks(study()))}
        old = _page().read_text(encoding="utf-8") if _page().exists() else ""
        old = old.rpartition("\n\nRebuild this page")[0]
        texts = dict(part.split("\n\n", 1) for part in old.split("\n\n## ")[1:]) | made
        blocks = [f"## {own}\n\n{texts[own]}" for own, _ in sections.values() if own in texts]
        remark = f" Name sections to rebuild only those: {', '.join(sections)}."
        _save(title, _blocks([opening]) + blocks, remark)


def _page():
    return HERE / f"{Path(sys.argv[0]).stem}.md"


def _blocks(parts):
    return [
        textwrap.fill(" ".join(part.split()), 100, break_on_hyphens=False)
        if isinstance(part, str)
        else markdown(part)
        for part in parts
    ]


def _save(title, blocks, remark):
    last = _blocks([f"Rebuild this page with `python reports/{_page().stem}.py`.{remark}"])
    _page().write_text("\n\n".join([f"# {title}", *blocks, *last]) + "\n", encoding="utf-8")
