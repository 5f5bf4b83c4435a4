import numpy as np
import pytest
from statsmodels.tsa.stattools import acf, pacf
from support.sizes import assert_holds_its_size

from bayesart.specs.processes import Autoregressive
from bayesart.statistics import serial


def autoregression(rho, length, seed):
    return Autoregressive().run(np.random.default_rng(seed).normal(size=length), rho)


def test_correlations_equal_statsmodels():
    series = autoregression(0.6, 60, 0)
    ours = serial.autocorrelations(series, 8)
    np.testing.assert_allclose(ours, acf(series, nlags=8)[1:])
    np.testing.assert_allclose(serial.partial_autocorrelations(ours), pacf(series, 8, "ldb")[1:])


def test_portmanteau_reproduces_table_4_of_bocart_and_hafner():
    statistic, p_value = serial.portmanteau(np.array([0.1837, -0.0543, -0.3112, -0.1550]), 23)
    np.testing.assert_allclose(statistic, [0.8120, 0.8864, 3.4487, 4.1180], atol=1e-3)
    np.testing.assert_allclose(p_value, [0.3675, 0.6420, 0.3275, 0.3903], atol=2e-4)


def test_entropy_approaches_its_closed_form_for_a_gaussian_autoregression():
    rho = 0.7 ** np.arange(1, 4)
    exact = 1 - (1 - rho**2) ** 0.25 / np.sqrt(1 - rho**2 / 4)
    gaps = [
        abs(serial.entropy(autoregression(0.7, length, 0)[None], 3)[0] - exact).max()
        for length in (300, 10_000, 300_000)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 0.1 * exact[0]


@pytest.mark.parametrize(("copies", "rho"), [(serial.permutations, 0), (serial.surrogates, 0.6)])
def test_entropy_tests_hold_their_size(copies, rho, monkeypatch):
    monkeypatch.setattr(serial, "REPLICATES", 99)
    rng = np.random.default_rng(0)
    samples = (autoregression(rho, 50, seed) for seed in range(1, 201))
    assert_holds_its_size([serial.entropy_test(x, copies(x, rng), 1)[2][0] for x in samples])


def test_entropy_finds_dependence_that_correlations_miss():
    series, rng = [0.3], np.random.default_rng(0)
    for _ in range(99):
        series.append(4 * series[-1] * (1 - series[-1]))
    series = np.array(series)
    assert serial.portmanteau(serial.autocorrelations(series, 3), 100)[1][-1] > 0.05
    for copies in (serial.permutations, serial.surrogates):
        assert serial.entropy_test(series, copies(series, rng), 1)[2] < 0.01
