"""The measures by which tax assessors judge values against prices, as the IAAO defines them."""

import numpy as np

from bayesart.arrays import Array


def assessors_measures(values: Array, prices: Array) -> dict[str, float]:
    """The level, the scatter in percent, and two measures of favouring dear lots over cheap ones."""
    ratios = values / prices
    median = float(np.median(ratios))
    # Half of each, since a slope on the price alone, or on the value, would be biased.
    worth = np.log2((values / median + prices) / 2)
    slope = np.polyfit(worth, ratios / median - 1, 1)[0] if np.ptp(worth) > 0 else np.nan
    return {
        "median_ratio": median,
        "cod": float(100 * np.mean(abs(ratios - median)) / median),
        "prd": float(ratios.mean() * prices.sum() / values.sum()),
        "prb": float(slope),
    }
