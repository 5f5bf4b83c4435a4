"""What each pooled term adds to a price, as a table."""

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.design.lot_spread import PRICE, traits, value_of
from bayesart.design.tiers import has_tier, sale_term
from bayesart.errors import BayesartError, unknown
from bayesart.results.formatting import stacked
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Summary
from bayesart.terms.pooled import Pooled, wholes


def find_term(record: HedonicRecord, name: str) -> Pooled:
    """By its name or its written form, whatever the blanks."""
    terms = record.market.pooled
    if not terms:
        raise BayesartError("The formula has no pooled term. Add one, such as (1|artist).")
    for term in terms:
        spellings = ("".join(text.split()) for text in (term.name, term.title, term.written.text))
        if "".join(str(name).split()) in spellings:
            return term
    raise unknown("pooled term", name, [term.title for term in wholes(terms)])


def effects_table(record: HedonicRecord, term: Pooled, percent: bool, level: float) -> pd.DataFrame:
    """The term's rows, with the estimate and its band before `n`. A part gives its whole's."""
    display, names = term.display(record.calendar), record.market.encoding.names
    others = (t for t in record.market.pooled if t.title == term.title and t is not term)
    weights = {part.effects: part.display(record.calendar).weights for part in others}
    weights[term.effects] = display.weights
    if display.slopes:
        slopes = np.zeros((len(display.rows), len(names)))
        for name in display.slopes.keys() & set(names):  # One that others repeat was left out.
            slopes[:, names.index(name)] = display.slopes[name]
        weights["slopes"] = sparse.csr_array(slopes)
    if (term.title, level) not in record.summaries:
        record.summaries[term.title, level] = record.estimates.combination(weights, level)
    columns = premiums(record, record.summaries[term.title, level], percent)
    rows = display.rows.reset_index(drop=True)
    return rows.drop(columns="n").assign(**columns, n=rows["n"])


def sales_table(record: HedonicRecord, percent: bool, level: float) -> pd.DataFrame:
    if (sale := sale_term(record.market)) is None:
        raise BayesartError("The model has no sales. Name their columns, as in sale='date'.")
    rows = sale.display(record.calendar).rows
    tier = sale.learned.get("tier", np.full(len(rows), np.nan))
    if "shift" in sale.learned:  # It then differs a little between a sale's lots.
        of_lots = record.market.features[:, [-1]].toarray()[:, 0]
        tier = np.bincount(sale.inputs.codes, of_lots) / rows["n"].to_numpy()
    weights = {sale.effects: sale.root}
    beyond_tier = premiums(record, record.estimates.combination(weights, level), percent)
    if has_tier(record.market):
        others = sparse.csr_array((len(rows), record.market.width - 1))
        weights["slopes"] = sparse.hstack([others, sparse.csr_array(tier[:, None])], format="csr")
    whole = premiums(record, record.estimates.combination(weights, level), percent)
    tier = record.percent(tier) if percent else tier
    table = rows[["level", "period"]].rename(columns={"level": "sale"})
    table = table.assign(tier=tier, own=beyond_tier["estimate"], **whole, n=rows["n"])
    return table.sort_values("period", kind="stable", ignore_index=True)


def premiums(record: HedonicRecord, summary: Summary, percent: bool) -> dict[str, Array]:
    if not percent:
        return summary._asdict()
    slope = 100 * np.log(record.log_base) * record.log_base**summary.estimate
    return summary._asdict() | summary.band(record.percent) | {"se": slope * summary.se}


def spread_table(record: HedonicRecord, level: float) -> pd.DataFrame:
    market, tables = record.market, {}
    if not (spread := market.lot_spread):
        raise BayesartError("Every lot's error has the same spread. Fit with --spread price.")
    value = value_of(market.design, spread.coefficients)
    found = traits(spread.names, market, market.design, value)
    for trait, (at, effects, errors, counts) in zip(found, spread.parts, strict=True):
        at = record.log_base ** (at - value.mean()) if trait.name == PRICE else at
        band = Summary.normal(effects, errors**2, level).band(lambda logs: np.exp(logs / 2))
        rows = {"level": trait.levels, "at": np.nan} if trait.levels else {"level": "", "at": at}
        tables[trait.name] = pd.DataFrame({**rows, **band, "n": counts.round().astype(int)})
    return stacked(tables, "term")
