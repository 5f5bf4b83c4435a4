"""Lots whose features lie far outside those that a fit has seen."""

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.design.market import Market, SummaryMarket

_SPREADS_IN_RANGE = 5  # on either side of the mean, where the lots themselves were not kept


def far_outside(market: Market, features: sparse.csr_array) -> Array:
    """For each lot, the numeric terms that pass the fitted range by over a standard deviation."""
    encoding, moments = market.encoding, market.moments
    spread = np.sqrt(np.diag(moments.total)[:-1] / market.size)
    if isinstance(market, SummaryMarket):
        mean = (moments.overall_mean + moments.origin)[:-1]
        low, high = mean - _SPREADS_IN_RANGE * spread, mean + _SPREADS_IN_RANGE * spread
    elif market.width:
        low = market.features.min(axis=0).toarray().ravel()
        high = market.features.max(axis=0).toarray().ravel()
    found, columns = np.full(features.shape[0], "", dtype=object), features.tocsc()
    for i, (name, term) in enumerate(zip(encoding.names, encoding.term_of_column, strict=True)):
        if not set(term) <= set(encoding.levels):
            values = columns[:, [i]].toarray()[:, 0]
            far = (values < low[i] - spread[i]) | (values > high[i] + spread[i])
            found[far] += np.where(found[far] == "", name, f", {name}").astype(object)
    return found
