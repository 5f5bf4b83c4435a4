"""A fit in a few plain sentences, and how it prints."""

from html import escape

import numpy as np
import pandas as pd

from bayesart.results.formatting import format_cell, signed_percent
from bayesart.results.record import MIN_ESS, Record
from bayesart.results.weighting import LOTS, VALUE

_WHOSE: dict[str | None, str] = {
    LOTS: ", in the index by lots, where every lot counts alike",
    VALUE: ", in the index by value, where a lot counts by its price",
}


def heading(record: Record) -> str:
    sales = f"{record.size:,} {record.unit} in {record.calendar.length:,} periods"
    return f"{record.label} by {record.method}: {sales}"


def movement(record: Record) -> list[str]:
    """How far prices moved, and how sure that is, between periods that raise no concern."""
    span, calendar = record.span, record.calendar
    first, later = calendar.label(span.first), np.arange(span.first, span.last + 1)
    change = record.changes(record.index.vector("u"), later, 0 * later + span.first, 0.95)
    band = change.band(lambda u: 100 * record.log_base**u)
    index = pd.DataFrame(band, later).dropna(subset="estimate")
    if len(index) < 2:
        return [f"No later period is linked to {first}, so there is no index."]
    last, years = index.iloc[-1], int(index.index[-1] - span.first) / calendar.periods_per_year
    size = f"{abs(last['estimate'] - 100):,.0f}%"
    went = (
        "did not change"
        if size == "0%"
        else f"{'rose' if last['estimate'] > 100 else 'fell'} by {size}"
    )
    if years > 1 and size != "0%":
        years = span.years if index.index[-1] == span.last else years
        yearly = signed_percent(100 * ((last["estimate"] / 100) ** (1 / years) - 1), 1)
        went += f", or {'under 0.1%' if yearly == '0.0%' else yearly} a year"
    subject = "like-for-like prices" if record.like_for_like else "the average price"
    moved = (
        f"From {first} to {calendar.label(int(index.index[-1]))} {subject} {went}"
        f"{_WHOSE.get(record.weighting, '')}."
    )
    if pd.isna(last["lower"]):
        return [moved, "There are too few sales to say how sure that is."]
    verdict = "so the direction is not certain"
    if (last["lower"] - 100) * (last["upper"] - 100) > 0:
        verdict = "so any change is slight" if size == "0%" else "so the direction is clear"
        if not span.sound or set(record.findings) - {"trend"}:  # A trend only backs it up.
            verdict = "but see the concerns"
        elif not record.converged:
            verdict = "but the fit has not converged"
    reach = " to ".join(signed_percent(last[end] - 100) for end in ("lower", "upper"))
    return [moved, f"The 95% band for that change is {reach}, {verdict}."]


def health(record: Record) -> str:
    facts = record.estimates.facts
    if "max_rhat" in facts:
        form = "{divergences} divergences, R-hat {max_rhat:.3f}, least ESS {min_ess_bulk:,.0f}"
        figures = form.format(**facts)
        if record.converged and facts["min_ess_bulk"] >= MIN_ESS:
            return f"The sampler converged ({figures})."
        return f"The sampler has not converged ({figures}): do not rely on this fit."
    if "two_step" in facts:
        if record.converged:
            return "Both steps reached their maximum."
        return "A step has not converged: do not rely on this fit."
    if "loglik" not in facts:
        return "The index is solved exactly, so it needs no check of convergence."
    figures = "log-likelihood {loglik:,.2f}, AIC {aic:,.1f}, BIC {bic:,.1f}".format(**facts)
    if "approximation" in facts:
        figures = f"approximated by {facts['approximation']}; {figures}"
    if record.converged:
        return f"The likelihood reached its maximum ({figures})."
    return f"The optimiser has not converged ({figures}): do not rely on this fit."


def as_text(record: Record, parameters: pd.DataFrame, warnings: list[str]) -> str:
    table = parameters.map(format_cell).to_string(index=False)
    lines = [f"Warning: {message}" for message in warnings]
    return "\n".join([heading(record), *movement(record), health(record), "", table, *lines])


def as_html(record: Record, parameters: pd.DataFrame, warnings: list[str]) -> str:
    account = " ".join([*movement(record), health(record)])
    lines = [f"<b>{escape(heading(record))}</b>", escape(account)]
    lines += [f"<i>Warning: {escape(message)}</i>" for message in warnings]
    table = parameters.map(format_cell).to_html(index=False, border=0)
    # The classes keep Jupyter from reading a label's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>{table}</div>'
