"""Some of a market's lots as a market of their own, and all the lots in its terms."""

from dataclasses import dataclass, replace

import numpy as np

from bayesart.arrays import Array
from bayesart.design.clues import Clues
from bayesart.design.collinearity import check_rank, first_dependent
from bayesart.design.market import Design, Market
from bayesart.design.moments import Moments
from bayesart.errors import BayesartError


@dataclass(frozen=True)
class Subset:
    market: Market
    # The rest is for every lot of the whole market.
    estimable: Array  # whether the subset can price its features
    design: Design

    @classmethod
    def of(cls, whole: Market, kept: Array) -> "Subset":
        columns, estimable = estimable_columns(whole, kept)
        kept, features = kept & estimable, whole.features[:, columns]
        first, last = int(whole.period[kept].min()), int(whole.period[kept].max())
        pooled = [term.on(kept, first) for term in whole.pooled]
        pooled = [(term, inputs) for term, inputs in pooled if not term.is_idle]
        market = replace(
            whole,
            log_price=whole.log_price[kept],
            features=features[kept],
            period=whole.period[kept] - first,
            rows=whole.rows[kept],
            calendar=whole.calendar.between(first, last),
            encoding=whole.encoding.with_columns(columns),
            pooled=tuple(term for term, _ in pooled),
            clues=Clues(),
            lot_spread=None,
        )
        check_rank(market.moments, market.encoding.names)
        parts = [term.columns(inputs) for term, inputs in pooled]
        return cls(market, estimable, Design(features, whole.period - first, parts))


def estimable_columns(whole: Market, kept: Array) -> tuple[Array, Array]:
    """Drop each column that others explain among the kept lots, and mark lots where they do not."""
    features, estimable = whole.features, np.ones(whole.size, dtype=bool)
    present = abs(features[kept]).sum(axis=0) > 0
    estimable &= abs(features[:, ~present]).sum(axis=1) == 0
    columns, sizes = np.flatnonzero(present), np.sqrt(features.power(2).mean(axis=0))
    spreads = np.sqrt(np.diag(whole.moments.total)[:-1])
    while (used := kept & estimable).any():
        lots = features[used][:, columns], whole.log_price[used], whole.period[used]
        products = Moments(*lots, whole.calendar.length).within[:-1, :-1]
        found = first_dependent(products / np.outer(spreads[columns], spreads[columns]))
        if not found:
            return columns, estimable
        others, last = found[:-1], found[-1]
        weights = np.linalg.solve(products[np.ix_(others, others)], products[others, last])
        rest = features[:, columns[found]] @ np.append(-weights, 1.0)
        usual = np.quantile(rest[used], 0.5, method="lower")
        estimable &= abs(rest - usual) < 1e-7 * sizes[columns[last]]
        columns = np.delete(columns, last)
    raise BayesartError("Too few lots are left to fit. Hold out fewer.")
