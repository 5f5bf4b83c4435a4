"""The table that values new lots."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.labels import label_key
from bayesart.data.sales.cleaning import Cleaning
from bayesart.design.market import Market
from bayesart.design.new_lots import NewLots
from bayesart.errors import BayesartError, listing
from bayesart.results.estimates import Estimates
from bayesart.results.extrapolation import far_outside
from bayesart.results.predictive import Mixture, Predictor, lot_by_lot
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import tail_probability
from bayesart.specification import Specification

IF_SOLD = ("if_sold", "if_sold_lower", "if_sold_upper")


class Valued(NamedTuple):
    """Some of the lots that can be valued."""

    lots: slice
    law: Mixture
    more: Sequence[Array] = ()  # further columns
    if_sold: Callable[[float], Array] | None = None  # the quantiles of the log price paid


def predictor_for(
    new: NewLots, market: Market, spec: Specification, known: Estimates | dict[str, Array]
) -> Predictor:
    """Give it draws, and not estimates, if its own must pair with those of something else."""
    period = new.design.period
    steps = int(period.max(initial=0)) + 1 - market.calendar.length
    if isinstance(known, dict):
        predictor = Predictor(market, spec, known, steps)
    else:
        predictor = lot_by_lot(market, spec, known, steps)
    if (blank := np.unique(period[np.isnan(predictor.levels[period, 0])])).size:
        raise BayesartError(
            f"The {spec.name} index is blank in {listing(map(market.calendar.label, blank))}. "
            "Value the lots in another period, or fit a spec that bridges gaps, such as rw."
        )
    return predictor


def priced(new: NewLots, record: HedonicRecord) -> Iterator[Valued]:
    predictor = predictor_for(new, record.market, record.spec, record.estimates)
    for lots in predictor.chunks(len(new.design.period)):
        yield Valued(lots, predictor.law(new.design[lots], record.log_base))


def value_lots(
    new: NewLots,
    valued: Iterable[Valued],
    below: float | str | None,
    level: float,
    more: Sequence[str] = (),
    if_sold: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """`more` names the further columns. `if_sold` adds those of the price paid."""
    market, usable, tail = new.market, new.problem == "", tail_probability(level)
    quantiles = {"estimate": 0.5, "lower": tail, "upper": 1 - tail}
    names = [*quantiles, *(() if below is None else ("prob_below", "shortfall")), *more]
    names += IF_SOLD if if_sold else ()
    strikes = None if below is None else np.log(new.amounts(below)[usable])
    values = np.full((len(usable), len(names)), np.nan)
    places = np.flatnonzero(usable)
    for lots, law, further, paid in valued:
        with np.errstate(over="ignore"):
            found = [np.exp(law.quantile(probability)) for probability in quantiles.values()]
            prices = [_prices(paid(p)) for p in quantiles.values()] if paid and if_sold else []
        if strikes is not None:
            found += [law.probability_below(strikes[lots]), law.shortfall(strikes[lots])]
        values[places[lots]] = np.column_stack([*found, *further, *prices])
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
    table, more = with_columns(new.table, added)
    return table, warnings + more


def _prices(logs: Array) -> Array:
    """Without the logarithm's dust, so that a limit at a starting price is exactly that."""
    return np.array([float(f"{price:.12g}") for price in np.exp(logs)])


def with_columns(table: pd.DataFrame, added: dict[str, Array]) -> tuple[pd.DataFrame, list[str]]:
    """Also gives a warning for each of the table's own columns that had to make room."""
    renamed = _clear_of(table, list(added))
    warnings = [f"The lots' own column {old} is kept as {name}." for old, name in renamed.items()]
    return table.rename(columns=renamed).assign(**added), warnings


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
