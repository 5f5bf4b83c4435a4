"""What the studies share: running simulations, checking fits, stating errors and writing a page."""

import os
import re
import sys
import textwrap
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import bayesart as ba
from bayesart.results.account import health
from bayesart.results.formatting import format_cell
from bayesart.results.record import MAX_RHAT, MIN_ESS

HERE = Path(__file__).parent
DATA = Path(os.environ.get("BAYESART_DATA", HERE.parents[1] / "shared" / "data"))
COLUMNS = {"price": "price", "date": "date"}
# The defaults draw on until they are precise. Short chains often fail R-hat by chance.
DEFAULTS = {"progress": False}
SHORT = {"chains": 2, "draws": 500, "tune": 300, "progress": False}
CONVERGED = (
    f"A fit by NUTS has converged if no draw diverged, R-hat is under {MAX_RHAT} and the least "
    f"effective sample size (ESS) is {MIN_ESS} or more."
)
KEPT_IN = """`not converged` counts the markets in which a fit or a refit did not converge. They stay in
    every figure, as leaving out the hard ones would flatter it."""
# Tools tell of their refits only by a warning. The cross-check's is a guess, and not a finding.
_UNCONVERGED = r".*((?<!the two has )not converge|draws diverged|draws are worth only)"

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


def is_sound(fit):
    """Of a fit, or of its record."""
    record = getattr(fit, "internals", fit)
    return bool(record.converged and record.estimates.facts.get("min_ess_bulk", MIN_ESS) >= MIN_ESS)


def required(fit):
    """The fit, for a study that stops unless it has converged."""
    if not is_sound(fit):
        record = getattr(fit, "internals", fit)
        raise RuntimeError(f"{record.label}: {health(record)}")
    return fit


@contextmanager
def strict():
    """Stops the study if a tool's own refit has not converged."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", _UNCONVERGED, ba.BayesartWarning)
        yield


def checked(fit):
    """The fit, which `repeat_counting` counts unless it has converged."""
    if not is_sound(fit):
        warnings.warn("A fit has not converged.", ba.BayesartWarning, stacklevel=2)
    return fit


def repeat_counting(function, count, *arguments, first=0):
    """As `repeat`, with the number of seeds at which a fit or a tool's refit did not converge."""
    runs = repeat(_watched, count, function, *arguments, first=first)
    return [result for result, _ in runs], sum(failed for _, failed in runs)


def _watched(seed, function, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ba.BayesartWarning)
        result = function(seed, *arguments)
    return result, any(re.match(_UNCONVERGED, str(own.message)) for own in caught)


def with_error(values, digits=3, scale=1):
    """A mean with its Monte Carlo standard error."""
    values = scale * np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    return f"{values.mean():.{digits}f} ± {values.std(ddof=1) / np.sqrt(len(values)):.{digits}f}"


def root_with_error(squares, digits=3):
    """The root of a mean square, with its error by the delta method."""
    squares = np.asarray(squares, dtype=float)
    squares = squares[np.isfinite(squares)]
    root, error = np.sqrt(squares.mean()), squares.std(ddof=1) / np.sqrt(len(squares))
    return f"{root:.{digits}f} ± {error / (2 * root) if root else 0:.{digits}f}"


def bootstrapped(statistic, values, digits=3):
    """A statistic of independent replicates, which lie along the first axis, with its error."""
    values, rng = np.asarray(values), np.random.default_rng(0)
    again = [statistic(rng.choice(values, len(values))) for _ in range(1000)]
    return f"{statistic(values):.{digits}f} ± {np.std(again, ddof=1):.{digits}f}"


def error_of_counts(trials):
    """A sentence for counts out of that many trials, or more."""
    return f"""A count of k in n has a Monte Carlo error of √(k(1 - k/n)), and none in {trials} still
        allows a rate of {1 - 0.05 ** (1 / trials):.0%}."""


def error_of_draws(sizes):
    """A sentence, from the fits' least ESS. The factors are those of a normal law's quantiles."""
    root = np.sqrt(least := min(sizes))
    return f"""The least ESS is {least:,.0f}, so the Monte Carlo error of a posterior's estimate is up to
        about {1.25 / root:.0%} of its standard deviation, and that of a 95% band's end {2.67 / root:.0%}."""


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
