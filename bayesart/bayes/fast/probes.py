"""Small made-up data sets on which a compiled density is proved. No user's sales are cached."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.pairs import Pairs, Resales
from bayesart.design.lot_spread import LotSpread
from bayesart.design.market import Market
from bayesart.priors import FAMILIES, Prior, Priors
from bayesart.specification import Model
from bayesart.terms.group import Group
from bayesart.terms.pooled import Inputs

_LOTS, _PERIODS, _SLOPES = 120, 7, 2
_LEVELS = (40, 3, 4, 5)
_CALENDAR = Calendar(12, 0, _PERIODS)


def probe_model(like: Model, by_lot: bool) -> Model:
    rng, lots, market = np.random.default_rng(0), np.arange(_LOTS), like.market
    period, priors = lots % _PERIODS, probe_priors(like.priors)
    groups = tuple(
        Group(
            Group.parse(f"(1|g{size})")[0],
            [""] * size,
            Inputs(period, rng.permutation(lots % size)),
        )
        for size in _LEVELS * by_lot
    )
    for group, family in zip(
        groups, ("HalfNormal", "HalfCauchy", "Gamma", "LogNormal"), strict=False
    ):
        priors.parameters[group.parameter] = Prior(
            family, (2.0, 3.0)[: len(FAMILIES[family].arguments)]
        )
    made_up = Market(
        log_price=rng.standard_normal(_LOTS).round(1),
        features=sparse.csr_array(rng.standard_normal((_LOTS, _SLOPES))),
        period=period,
        rows=lots,
        calendar=_CALENDAR,
        encoding=market.encoding,
        log_base=market.log_base,
        reading=market.reading,
        cleaning=market.cleaning,
        pooled=groups,
        lot_spread=LotSpread((), rng.uniform(0.5, 2, _LOTS), np.zeros(0), []) if by_lot else None,
        rounded=True,
    )
    return Model(made_up, like.spec, priors)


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
