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
    script = Path(sys.argv[0])
    blocks = [
        textwrap.fill(" ".join(part.split()), 100, break_on_hyphens=False)
        if isinstance(part, str)
        else markdown(part)
        for part in (
            f"# {title}",
            *parts,
            f"Rebuild this page with `python reports/{script.name}`.",
        )
    ]
    (HERE / f"{script.stem}.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")
