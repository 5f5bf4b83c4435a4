"""Checks on a compiled density."""

import numpy as np
from statsmodels.tools.numdiff import approx_fprime

from bayesart.bayes.proof import proven_density


def whitened(target):
    density = proven_density(target)
    density.whiten()
    return density


def assert_gradient_is_right(density, position):
    expected = approx_fprime(position, lambda x: density(x)[0], 1e-5, centered=True)
    np.testing.assert_allclose(density(position)[1], expected, rtol=1e-5, atol=1e-5)


class GivenNoise:
    """Stands in for a generator, so that a redrawn effect is a function of chosen numbers."""

    def __init__(self, values):
        self.values = list(values)

    def standard_normal(self, out):
        out[:], self.values = self.values[: len(out)], self.values[len(out) :]


def assert_healthy(posterior):
    summary = posterior.summary()
    assert summary["divergences"] == 0
    assert summary["max_rhat"] < 1.01
    assert summary["min_ess_bulk"] >= 400
