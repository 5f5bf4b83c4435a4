"""Judging a test by its p-values under the null."""

import numpy as np
from scipy import stats


def assert_holds_its_size(p_values, may_be_cautious=False):
    """It rejects at 5% no more often than chance allows, and does not stay near 1."""
    p_values = np.asarray(p_values)
    assert np.isfinite(p_values).all()
    assert (p_values < 0.05).sum() <= stats.binom.isf(0.001, len(p_values), 0.05)
    assert may_be_cautious or p_values.min() < 0.25
