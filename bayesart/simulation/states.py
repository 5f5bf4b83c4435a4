"""Drawing the latent paths of a specification."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.data.sales.calendar import Calendar
from bayesart.specification import Specification
from bayesart.terms.index import IndexPath


def draw_states(
    spec: Specification, values: Mapping[str, Any], periods: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """u and the lot-level scale s, each (T,), before there are any lots."""
    index = IndexPath(spec.process, spec.market_volatility, Calendar(12, 0, periods), np.zeros(0))
    return index.draw(values, rng), spec.law.spread.draw(values, periods, rng)
