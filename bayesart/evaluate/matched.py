"""The matched index: time dummies beside a fixed effect for each artist and medium, or their like.

Nothing in it is shrunk, so it shares no assumption about who enters the market with a pooled model.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.design.derived import without_features
from bayesart.design.makers import Labels
from bayesart.design.market import Market
from bayesart.errors import BayesartError
from bayesart.results.uncertainty import Normal
from bayesart.statistics.multilateral import TimeDummies, linked_periods
from bayesart.terms.trend import Moving

_MOST_EFFECTS = 1000  # of the other pooled terms, which join as plain features, the smallest first
_UNINFORMED = 1e-9


@dataclass(frozen=True)
class Matched:
    path: Normal  # blank in the periods that are not linked to most of the lots
    worth: Array  # each lot's fitted log price, less its period's effect
    sigma: float
    size: int  # the lots that have a match in another period

    @classmethod
    def of(cls, market: Market, cells: Labels) -> "Matched":
        length, named = market.calendar.length, cells.named
        chains = linked_periods(market.period[named], cells.codes[named], length)
        main = np.bincount(chains[market.period[named]], minlength=1).argmax()
        linked = np.flatnonzero(chains == main)
        if len(linked) < 2:
            raise BayesartError(f"No {cells.name} sells in two periods.")
        used = named & (chains[market.period] == main)
        dummies = TimeDummies(market.period, cells.codes, length, used * 1.0)
        features, prices = _features(market, cells), market.log_price - market.log_price.mean()
        columns = sparse.hstack([dummies.periods[:, linked[1:]], features], format="csr")
        whole = sparse.hstack([columns, prices[:, None]], format="csr")
        products = dummies.within_levels(whole, whole).toarray()
        inverse, rank = _inverse(products[:-1, :-1], used @ columns.power(2))
        coefficients = inverse @ products[:-1, -1]
        if (spare := used.sum() - len(np.unique(cells.codes[used])) - rank) < 1:
            raise BayesartError(f"Too few lots have another of the same {cells.name}.")
        variance = max(products[-1, -1] - coefficients @ products[:-1, -1], 0.0) / spare
        later = len(linked) - 1
        covariance = np.pad(variance * inverse[:later, :later], (1, 0))
        path = Normal(np.append(0.0, coefficients[:later]), covariance)
        worth = features @ coefficients[later:]
        rest = market.log_price - worth - np.interp(market.period, linked, path.mean)
        worth += (np.bincount(cells.codes, rest) / np.bincount(cells.codes))[cells.codes]
        periods_sold = (membership(cells.codes, len(cells.levels)).T @ dummies.periods > 0).sum(1)
        size = int((used & (periods_sold[cells.codes] > 1)).sum())
        return cls(path.placed(linked, length), worth, float(np.sqrt(variance)), size)


def _features(market: Market, cells: Labels) -> sparse.csr_array:
    """All that tells a cell's lots apart, but for the time and the occasion of their sales."""
    plain = without_features(market, market.encoding.derived)
    others = [
        term.design
        for term in market.pooled
        if term.of_the_work
        and not isinstance(term, Moving)
        and (term.written.value or not set(term.written.keys) <= set(cells.keys))
        and term.fitted_columns.straight is None
    ]
    others.sort(key=lambda design: design.shape[1])
    count = (np.cumsum([design.shape[1] for design in others]) <= _MOST_EFFECTS).sum()
    return sparse.hstack([plain.moments.columns()[:, :-1], *others[:count]], format="csr")


def _inverse(products: Array, squares: Array) -> tuple[Array, int]:
    """A generalised inverse, and the rank. What the cells alone explain gets no coefficient."""
    scale = 1 / np.sqrt(np.where(squares > 0, squares, np.inf))
    sizes, directions = np.linalg.eigh(products * np.outer(scale, scale))
    seen = sizes > _UNINFORMED
    root = scale[:, None] * directions[:, seen] / np.sqrt(sizes[seen])
    return root @ root.T, int(seen.sum())
