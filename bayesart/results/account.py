"""A fit in a few plain sentences, and how it prints."""

from html import escape
from typing import TYPE_CHECKING

import pandas as pd

from bayesart.results.formatting import format_cell

if TYPE_CHECKING:
    from bayesart.results.index_fit import IndexFit

MAX_RHAT = 1.01
MIN_ESS = 400


def heading(fit: "IndexFit") -> str:
    unit = "pairs" if fit.spec == "repeat-sales" else "lots"
    return f"{fit._label} by {fit.method}: {fit.n:,} {unit} in {fit._calendar.length:,} periods"


def has_converged(fit: "IndexFit") -> bool:
    facts = fit._estimates.facts
    if "max_rhat" in facts:
        return facts["max_rhat"] < MAX_RHAT and not facts["divergences"]
    return facts.get("converged", True)


def movement(fit: "IndexFit") -> list[str]:
    """How far prices moved, and how sure that is, between periods that raise no concern."""
    span, calendar = fit._span, fit._calendar
    first = calendar.label(span.first)
    index = fit.index(first)[span.first : span.last + 1].dropna(subset="index")
    if len(index) < 2:
        return [f"No later period is linked to {first}, so there is no index."]
    last, years = index.iloc[-1], int(index.index[-1] - span.first) / calendar.periods_per_year
    yearly = ""
    if years > 1:
        years = span.years if index.index[-1] == span.last else years
        yearly = f", or {100 * ((last['index'] / 100) ** (1 / years) - 1):+,.1f}% a year"
    moved = (
        f"From {first} to {last['period']} like-for-like prices "
        f"{'rose' if last['index'] >= 100 else 'fell'} by {abs(last['index'] - 100):,.0f}%{yearly}."
    )
    if pd.isna(last["lower"]):
        return [moved, "There are too few sales to say how sure that is."]
    verdict = "so the direction is not certain"
    if (last["lower"] - 100) * (last["upper"] - 100) > 0:
        verdict = "so the direction is clear" if span.sound else "but see the concerns"
    return [
        moved,
        f"The 95% band for that change is {last['lower'] - 100:+,.0f}% to "
        f"{last['upper'] - 100:+,.0f}%, {verdict}.",
    ]


def health(fit: "IndexFit") -> str:
    facts = fit._estimates.facts
    if "max_rhat" in facts:
        figures = (
            "{divergences} divergences, R-hat {max_rhat:.3f}, least ESS {min_ess_bulk:,.0f}".format(
                **facts
            )
        )
        if has_converged(fit) and facts["min_ess_bulk"] >= MIN_ESS:
            return f"The sampler converged ({figures})."
        return f"The sampler has not converged ({figures}): do not rely on this fit."
    if "loglik" not in facts:
        return "The index is solved exactly, so it needs no check of convergence."
    figures = "log-likelihood {loglik:,.2f}, AIC {aic:,.1f}, BIC {bic:,.1f}".format(**facts)
    if has_converged(fit):
        return f"The likelihood reached its maximum ({figures})."
    return f"The optimiser has not converged ({figures}): do not rely on this fit."


def as_text(fit: "IndexFit") -> str:
    table = fit.parameters().map(format_cell).to_string(index=False)
    warnings = [f"Warning: {message}" for message in fit.warnings]
    return "\n".join([heading(fit), *movement(fit), health(fit), "", table, *warnings])


def as_html(fit: "IndexFit") -> str:
    lines = [f"<b>{escape(heading(fit))}</b>", escape(" ".join([*movement(fit), health(fit)]))]
    lines += [f"<i>Warning: {escape(message)}</i>" for message in fit.warnings]
    table = fit.parameters().map(format_cell).to_html(index=False, border=0)
    # The classes keep Jupyter from reading a label's dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{"<br>".join(lines)}</p>{table}</div>'
