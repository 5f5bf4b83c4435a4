"""Judging a test by its p-values under the null."""

import numpy as np
from scipy import stats

ENOUGH = 200


def assert_holds_its_size(p_values, may_be_cautious=False):
    """It rejects at 5% no more often than chance allows, and does not stay near 1.

    The p-values must be so many that a test whose true size is 15% would fail 19 times in 20.
    """
    p_values = np.asarray(p_values)
    most = stats.binom.isf(0.001, len(p_values), 0.05)
    assert stats.binom.sf(most, len(p_values), 0.15) > 0.95, "too few p-values to tell"
    assert np.isfinite(p_values).all()
    assert (p_values < 0.05).sum() <= most
    assert may_be_cautious or p_values.min() < 0.25
