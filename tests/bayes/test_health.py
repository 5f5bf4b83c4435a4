import arviz as az
import numpy as np
import pytest
from scipy.signal import lfilter

from bayesart.bayes.sampling.health import convergence


@pytest.mark.parametrize("draws", [21, 1000])
def test_rhat_and_ess_are_those_of_arviz(draws):
    rng = np.random.default_rng(0)
    chains = [lfilter([1], [1, -rho], rng.normal(size=(4, draws))) for rho in (-0.6, 0, 0.5, 0.99)]
    chains += [
        chains[1].round(),
        chains[1] + np.arange(4)[:, None],
        chains[1] * np.arange(1, 5)[:, None],
    ]
    rhat, ess = convergence(np.array(chains))
    np.testing.assert_allclose(rhat, [float(az.rhat(x)) for x in chains], rtol=1e-9)
    np.testing.assert_allclose(ess, [float(az.ess(x)) for x in chains], rtol=1e-9)


def test_draws_that_are_not_numbers_never_pass():
    chains = np.random.default_rng(0).normal(size=(1, 4, 100))
    chains[0, 0, 0] = np.nan
    assert np.isnan(convergence(chains)).all()
