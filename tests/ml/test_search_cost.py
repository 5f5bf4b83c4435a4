"""The search for other peaks is spent only where it is needed, and stays affordable."""

import numpy as np
import pytest
from support.markets import simulated_model

from bayesart.ml.search.climbing import Coordinates
from bayesart.ml.search.highest_peak import highest_peak


@pytest.mark.parametrize("spec", ["re", "are", "rw", "svare"])
def test_a_sharp_peak_in_a_thick_market_needs_no_search(spec, monkeypatch):
    monkeypatch.delattr("bayesart.ml.gaussian.profile.highest_peak")
    monkeypatch.delattr("bayesart.ml.volatility.peak.fresh_starts")
    assert simulated_model(spec, lots=200).fit().converged


def test_the_search_grows_linearly_with_the_variances():
    def calls(variances):
        seen = []

        def loglik(point):
            seen.append(point)
            return -point @ point

        peak = np.zeros(variances)
        assert (
            highest_peak(Coordinates(True, variances - 1, False), loglik, np.zeros_like, peak)
            is peak
        )
        return len(seen)

    assert calls(16) <= 4 * calls(4)
