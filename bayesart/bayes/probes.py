"""Small made-up data sets on which a compiled density is proved. No user's sales are cached."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesart.data.design.market import Group, Market
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.priors import Prior, Priors

_LOTS, _PERIODS, _SLOPES = 120, 7, 2
_CALENDAR = Calendar(12, 0, _PERIODS)


def probe_market(like: Market, large: Group | None) -> Market:
    rng, lots = np.random.default_rng(0), np.arange(_LOTS)
    sizes = [40 if group is large else 3 for group in like.groups]
    return Market(
        log_price=rng.standard_normal(_LOTS),
        features=sparse.csr_array(rng.standard_normal((_LOTS, _SLOPES))),
        period=lots % _PERIODS,
        rows=lots,
        calendar=_CALENDAR,
        encoding=like.encoding,
        log_base=like.log_base,
        reading=like.reading,
        cleaning=like.cleaning,
        groups=tuple(
            Group(group.name, [""] * size, rng.permutation(lots % size))
            for group, size in zip(like.groups, sizes, strict=True)
        ),
    )


def probe_resales(like: Resales) -> Resales:
    rng, pairs = np.random.default_rng(0), np.arange(_LOTS)
    bought, prices = pairs % (_PERIODS - 2), rng.standard_normal((2, _LOTS))
    sold, weight = bought + 1 + pairs % 2, np.ones(_LOTS)
    made_up = Pairs(pairs, bought, sold, prices[0], prices[1], pairs, pairs, weight, pairs % 3 == 1)
    return replace(like, pairs=made_up, calendar=_CALENDAR)


def probe_priors(like: Priors) -> Priors:
    """The same families, which are part of the graph, with other arguments."""
    parameters = {
        name: replace(prior, values=(2.0, 3.0)[: len(prior.values)])
        for name, prior in like.parameters.items()
    }
    return Priors(parameters, {str(i): Prior("Normal", (0.5, 2.0)) for i in range(_SLOPES)})
