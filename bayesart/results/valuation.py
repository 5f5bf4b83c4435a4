"""The table that values new lots."""

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.labels import label_key
from bayesart.data.design.new_lots import NewLots
from bayesart.data.sales.cleaning import Cleaning
from bayesart.errors import BayesartError, listing
from bayesart.results.extrapolation import far_outside
from bayesart.results.predictive import Predictor
from bayesart.results.uncertainty import tail_probability
from bayesart.specification import Specification


def value_lots(
    new: NewLots,
    spec: Specification,
    draws: dict[str, Array],
    below: float | str | None,
    level: float,
) -> tuple[pd.DataFrame, list[str]]:
    market, usable, tail = new.market, new.problem == "", tail_probability(level)
    predictor = Predictor(
        market, spec, draws, int(new.design.period.max(initial=0)) + 1 - market.calendar.length
    )
    if (
        blank := np.unique(new.design.period[np.isnan(predictor.levels[new.design.period, 0])])
    ).size:
        raise BayesartError(
            f"The {spec.name} index is blank in {listing(map(market.calendar.label, blank))}. "
            "Value the lots in another period, or fit a spec that bridges gaps, such as rw."
        )
    quantiles = {"estimate": 0.5, "lower": tail, "upper": 1 - tail}
    names = [*quantiles, *(() if below is None else ("prob_below", "shortfall"))]
    strikes = None if below is None else np.log(new.amounts(below)[usable])
    values = np.full((len(usable), len(names)), np.nan)
    places = np.flatnonzero(usable)
    for lots in predictor.chunks(len(places)):
        law = predictor.law(new.design[lots], market.log_base)
        with np.errstate(over="ignore"):
            found = [np.exp(law.quantile(probability)) for probability in quantiles.values()]
        if strikes is not None:
            found += [law.probability_below(strikes[lots]), law.shortfall(strikes[lots])]
        values[places[lots]] = np.column_stack(found)
    added, warnings = dict(zip(names, values.T, strict=True)), list(new.warnings)
    for name, unseen in new.unseen.items():
        added[f"new_{name}"] = np.isin(np.arange(len(usable)), places[unseen])
        if unseen.any() and name != "work":  # Most works are.
            warnings.append(
                f"For {unseen.sum():,} of the lots the {name} is new to the fit, so it is drawn "
                f"from the population and the interval is wider. See the column new_{name}."
            )
    outside = np.full(len(usable), "", dtype=object)
    outside[usable] = far_outside(market, new.design.features)
    if (far := outside != "").any():
        added["extrapolated"] = outside
        warnings.append(
            f"For {far.sum():,} of the lots (rows {listing(new.rows[far])}) a feature lies far "
            "outside the fitted range, so neither the estimate nor its interval can be trusted. "
            "Check the units of what the column extrapolated names."
        )
    if money := _money(market.cleaning):
        added["valued_in"] = np.full(len(usable), money, dtype=object)
    if not usable.all():
        added["not_valued"] = new.problem
        warnings.append(
            f"{(~usable).sum():,} of the lots have no estimate. See the column not_valued."
        )
    renamed = _clear_of(new.table, list(added))
    warnings += [f"The lots' own column {old} is kept as {name}." for old, name in renamed.items()]
    return new.table.rename(columns=renamed).assign(**added), warnings


def _money(cleaning: Cleaning) -> str | None:
    if cleaning.money_date:
        return f"{cleaning.currency or 'money'} of {cleaning.money_date}"
    return cleaning.currency


def _clear_of(table: pd.DataFrame, names: list[str]) -> dict[str, str]:
    """New names for the table's columns that the results would overwrite."""
    renamed = {}
    for column in table.columns:
        if label_key(column) in map(label_key, names):
            name = f"{column}_input"
            while name in table.columns:
                name += "_"
            renamed[column] = name
    return renamed
