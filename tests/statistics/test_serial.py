import numpy as np
import pytest
from statsmodels.tsa.stattools import acf, pacf
from support.sizes import assert_holds_its_size

from bayesart.processes import Autoregressive
from bayesart.statistics import serial


def autoregression(rho, length, seed):
    return Autoregressive().run(np.random.default_rng(seed).normal(size=length), rho)


def test_correlations_equal_statsmodels():
    series = autoregression(0.6, 60, 0)
    ours = serial.autocorrelations(series, 8)
    np.testing.assert_allclose(ours, acf(series, nlags=8)[1:])
    np.testing.assert_allclose(serial.partial_autocorrelations(ours), pacf(series, 8, "ldb")[1:])


def test_portmanteau_reproduces_table_4_of_bocart_and_hafner():
    # The table cuts its correlations off at four decimals, so they bracket its statistics.
    printed = np.abs([0.1837, -0.0543, -0.3112, -0.1550])
    low, high = (np.array(serial.portmanteau(printed + cut, 23)) for cut in (0, 1e-4))
    table = np.array([[0.8120, 0.8864, 3.4487, 4.1180], [0.3675, 0.6420, 0.3275, 0.3903]])
    assert ((table - low) * (table - high) < 0).all()


def test_entropy_approaches_its_closed_form_for_a_gaussian_autoregression():
    rho = 0.7 ** np.arange(1, 4)
    exact = 1 - (1 - rho**2) ** 0.25 / np.sqrt(1 - rho**2 / 4)
    gaps = [
        abs(serial.entropy(autoregression(0.7, length, 0)[None], 3)[0] - exact).max()
        for length in (300, 10_000, 300_000)
    ]
    assert gaps == sorted(gaps, reverse=True)
    assert gaps[-1] < 0.1 * exact[0]


@pytest.mark.parametrize(
    ("test", "rho"),
    [(serial.independence_test, 0), (serial.linearity_test, 0.6), (serial.linearity_test, 0.9)],
)
def test_entropy_tests_hold_their_size(test, rho, monkeypatch):
    monkeypatch.setattr(serial, "REPLICATES", 99)
    rng = np.random.default_rng(0)
    samples = (autoregression(rho, 50, seed) for seed in range(1, 201))
    assert_holds_its_size([test(series, 1, rng).p_value[0] for series in samples])


def test_entropy_finds_dependence_that_correlations_miss():
    series, rng = [0.3], np.random.default_rng(0)
    for _ in range(99):
        series.append(4 * series[-1] * (1 - series[-1]))
    series = np.array(series)
    assert serial.portmanteau(serial.autocorrelations(series, 3), 100)[1][-1] > 0.05
    for test in (serial.independence_test, serial.linearity_test):
        assert test(series, 1, rng).p_value < 0.01
