import numpy as np
import pandas as pd
import pytest
from support.dense import Dense
from support.markets import estimates, model_of, simulated_model
from support.sizes import ENOUGH, assert_holds_its_size

import bayesart as ba
from bayesart.statistics import serial


def findings(fit):
    return fit.diagnostics().set_index("test")


def test_residuals_equal_the_dense_calculation():
    model = simulated_model("rw", artists=15, truth={"drift": 0.1}, drift=True)
    fit = model.fit()
    dense, sigma = Dense(model, estimates(fit)), estimates(fit)["sigma"]
    gain = dense.precision @ dense.x
    projection = dense.precision - gain @ dense.beta_cov @ gain.T
    table = fit.residuals()
    np.testing.assert_allclose(table["residual"], sigma**2 * projection @ dense.y, atol=1e-6)
    exact = projection @ dense.y / np.sqrt(np.diag(projection))
    np.testing.assert_allclose(table["standardised"], exact, atol=1e-5)


def test_period_residuals_are_the_kalman_filters_surprises():
    model = simulated_model("are")
    fit, market = model.fit(), model.internals.market
    values, ahead = estimates(fit), fit.states("predicted")
    left = market.log_price - values["intercept"] - market.features @ fit.coefficients()["estimate"]
    means = pd.Series(left).groupby(market.period).mean().reindex(range(len(ahead)))
    expected = (means - ahead["u"]) / np.sqrt(
        ahead["u_se"] ** 2 + values["sigma"] ** 2 / fit.index()["n"]
    )
    np.testing.assert_allclose(fit.residuals("period")["standardised"], expected, atol=1e-6)


@pytest.mark.slow
def test_every_test_holds_its_size(monkeypatch):
    """With artists it is too slow for this: see reports/calibration_sizes.py."""
    monkeypatch.setattr(serial, "REPLICATES", 59)
    fits = (simulated_model("fe", seed, 4).fit() for seed in range(ENOUGH))
    p_values = pd.DataFrame([findings(fit)["p_value"] for fit in fits])
    for test in p_values:
        assert_holds_its_size(p_values[test], may_be_cautious=test.startswith("predictive"))


@pytest.mark.parametrize(
    ("truth", "spec", "test", "advice"),
    [
        ({"sigma_nu": 0.5}, "are", "levene", "the spread changes over time: try svare"),
        ({"sigma_nu": 0.5, "delta": 0.9}, "are", "spread: portmanteau", "try svare"),
        ({"df": 4}, "are", "kurtosis", "student-t"),
        ({"df": 3}, "are", "predictive: largest error", "mistyped"),
        ({"rho": 0.9}, "re", "periods: portmanteau", "try are or rw"),
        ({"rho": 0.9}, "fe", "periods: entropy", "try are or rw"),
    ],
)
def test_readings_name_the_fault(truth, spec, test, advice):
    market = ba.simulate("are", periods=60, lots_per_period=90, parameters=truth, seed=0)
    assert advice in findings(model_of(market, spec).fit())["reading"][test]


def test_a_posterior_with_the_true_tails_passes():
    fit = simulated_model("are", lots=100, truth={"df": 3}, errors="student-t").sample(seed=0)
    assert findings(fit)["p_value"].min() > 0.001
    table = fit.autocorrelations("spread", lags=4)
    assert table["lag"].tolist() == [1, 2, 3, 4]
    assert (table["entropy_independent"] > 0).all()


def test_a_short_series_says_so():
    fit = simulated_model("re", lots=5, periods=4).fit()
    assert findings(fit)["reading"]["periods: portmanteau"] == "too few data to test"
    with pytest.raises(ba.BayesartError, match="need sales in 8 periods"):
        fit.autocorrelations()


@pytest.mark.filterwarnings("error::RuntimeWarning", "error:scipy")
@pytest.mark.parametrize("spec", ["fe", "rw"])
def test_a_flat_index_has_no_surprises_to_test(spec):
    lots = pd.DataFrame({"price": [1, 9] * 9, "date": np.repeat(range(2000, 2009), 2)})
    fit = ba.Hedonic(lots, price="price", date="date", spec=spec).fit()
    assert np.isnan(findings(fit)["p_value"]["periods: shapiro-wilk"])
