"""Whether a column is money like the price, as an estimate, a reserve or a copy of it is."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.statistics.groups import within

_FEWEST_PAIRS = 5


@dataclass(frozen=True)
class Kinship:
    """Of a column's logs and the log prices, within periods, so that the market plays no part."""

    correlation: float = 0.0
    ratio: float = np.inf  # the usual price over the column's value
    one_for_one: bool = False  # whether either is the other and some noise

    @classmethod
    def of(cls, logs: Array, prices: Array, period: Array) -> "Kinship":
        both = np.isfinite(logs) & np.isfinite(prices)
        if both.sum() < _FEWEST_PAIRS:
            return cls()
        x, y = (within(values[both], period[both]) for values in (logs, prices))
        with np.errstate(over="ignore"):
            ratio = float(np.exp(np.median((prices - logs)[both])))
        if not (x @ x > 1e-12 and y @ y > 1e-12):
            return cls(0.0, ratio)
        slopes = x @ y / (x @ x), x @ y / (y @ y)
        correlation = float(x @ y / np.sqrt((x @ x) * (y @ y)))
        return cls(correlation, ratio, any(0.75 < slope < 1.3 for slope in slopes))

    def reversed(self) -> "Kinship":
        """With the column and the price in each other's place."""
        return replace(self, ratio=1 / self.ratio if self.ratio else np.inf)

    def within_a_factor(self, factor: float) -> bool:
        return 1 / factor < self.ratio < factor

    def is_money(self, physical: bool = False) -> bool:
        """Of the price's own size. A name that speaks of something `physical` asks for more."""
        least = 0.85 if physical else 0.65
        alike = self.within_a_factor(4) and self.correlation > least
        a_fee = self.within_a_factor(25) and self.correlation > 0.95
        return self.one_for_one and (alike or a_fee)

    def may_be_money(self, physical: bool = False) -> bool:
        """In any unit. A size may go one for one with the price too."""
        least = 0.4 if self.within_a_factor(4) else 0.6
        return self.one_for_one and self.correlation > least and not physical


def rank_correlation(first: Array, second: Array) -> float:
    """Spearman's, over the rows that have both. That of pandas would load scipy.stats, which is slow."""
    ranks = pd.DataFrame({"first": first, "second": second}).dropna().rank()
    return float(ranks.corr().to_numpy()[0, 1])
