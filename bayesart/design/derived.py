"""Features that no column of the table holds: the straight parts of pooled terms, then the tier."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.design.collinearity import check_rank
from bayesart.design.market import Design, Market
from bayesart.errors import BayesartError


def with_feature(market: Market, name: str, values: Array) -> Market:
    """The market with one more feature or, if the others already say the same, as it is."""
    encoding = replace(market.encoding, derived=(*market.encoding.derived, name))
    wider = replace(market, features=beside(market.features, values), encoding=encoding)
    try:
        check_rank(wider.moments, wider.encoding.names)
    except BayesartError:
        return market
    return wider


def without_features(market: Market, names: tuple[str, ...]) -> Market:
    kept = [i for i, name in enumerate(market.encoding.names) if name not in names]
    if len(kept) == market.width:
        return market
    columns = np.array(kept, dtype=int)
    encoding = market.encoding.with_columns(columns)
    return replace(market, features=market.features[:, columns], encoding=encoding)


def with_straight_parts(market: Market) -> Market:
    for term in market.pooled:
        if (values := term.fitted_columns.straight) is not None:
            market = with_feature(market, term.name, values)
    return market


def straight_parts_added(market: Market, design: Design) -> Design:
    """Other lots, with those of the terms' straight parts that the market has."""
    features = design.features
    for term, columns in zip(market.pooled, design.pooled, strict=True):
        if columns.straight is not None and term.name in market.encoding.derived:
            features = beside(features, columns.straight)
    return replace(design, features=features)


def beside(matrix: sparse.csr_array, column: Array) -> sparse.csr_array:
    return sparse.hstack([matrix, sparse.csr_array(column[:, None])], format="csr")
