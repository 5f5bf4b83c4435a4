"""A formula cut down to what one segment of a market can estimate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesart.data.cells.expressions import Factor, in_backticks
from bayesart.data.cells.labels import label_key
from bayesart.data.sales.calendar import months_per_period
from bayesart.data.sales.sales import Sales
from bayesart.design.formula import Formula
from bayesart.design.market import read_columns
from bayesart.errors import BayesartError, listing
from bayesart.terms.pooled import KINDS


def narrowed(sales: Sales, formula: Formula) -> tuple[str, set[str]]:
    """The formula's text, and the names of what it has lost. The sales get a warning of each."""
    columns = read_columns(sales, sales.table, formula)
    sales.check_some_left()
    factors, constant, zero = dict(formula.factors), set(), set()
    found: Mapping[str, Any] = columns.values(sales.kept, {})
    for text, values in found.items():
        factor, labelled = factors[text], isinstance(values, pd.Categorical)
        levels = values.categories if labelled else []
        if len(levels) < 2 if labelled else np.ptp(values) == 0:
            constant.add(text)
            zero |= {text} if not labelled and values[0] == 0 else set()
        elif factor.baseline and label_key(factor.baseline) not in map(label_key, levels):
            factors[text] = Factor.parse(f"C({in_backticks(factor.columns[0])})")
            sales.warnings.append(
                f"No lot here has {factor.columns[0]} = {factor.baseline!r}, so the baseline is "
                f"{levels[0]!r}."
            )
    period = sales.dates.month[sales.kept] // months_per_period(sales.reading.freq)
    single = []
    for written in formula.pooled:
        try:
            inputs = columns.inputs(written, sales.kept, sales.dates, period, {})
            KINDS[written.kind](written, *inputs).check()
        except BayesartError:
            single.append(written)
    if constant or single:
        named = listing([*sorted(constant), *dict.fromkeys(w.text for w in single)], 20)
        sales.warnings.append(
            f"Left out of the formula, as the same for every lot here, or too thin: {named}."
        )
    elif factors == formula.factors:
        return formula.text, set()
    terms = [
        tuple(factors[text].text for text in term if text not in constant)
        for term in formula.terms
        if not zero & set(term)
    ]
    kept = replace(
        formula,
        factors={factor.text: factor for factor in factors.values()},
        terms=tuple(dict.fromkeys(filter(None, terms))),
        pooled=tuple(written for written in formula.pooled if written not in single),
    )
    labels = {factors[text].columns[0] for text in constant & columns.categorical}
    return kept.with_terms(kept.terms), {*constant, *labels, *(written.name for written in single)}
