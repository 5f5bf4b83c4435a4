from types import SimpleNamespace

import pandas as pd
import pytest
import xarray
from support.term_markets import LOTS, term_model

import bayesart as ba

FORMULA = "s(x) + (0 + I(x/2)|h) + trend(g)"


@pytest.fixture(scope="module")
def sampled():
    model = term_model(FORMULA)
    return model, model.sample(seed=0, draws=100, tune=200)


def with_draws(posterior, change, **groups):
    draws = xarray.Dataset(dict(posterior.idata.posterior.data_vars))
    return SimpleNamespace(posterior=change(draws), **groups)


def test_its_own_draws_give_the_same_tables_and_a_report(sampled, tmp_path):
    model, posterior = sampled
    found = model.from_pymc(posterior.idata)
    for table in ("index", "coefficients", "group_effects", "term_effects", "forecast", "loo"):
        pd.testing.assert_frame_equal(getattr(found, table)(), getattr(posterior, table)())
    assert found.summary()["parameters"] == posterior.summary()["parameters"]
    assert found.summary()["max_rhat"] == posterior.summary()["max_rhat"]
    found.save(tmp_path / "fit.nc")
    assert ba.load(tmp_path / "fit.nc").summary() == found.summary()
    ba.write_report(found, tmp_path / "report.html")
    assert "Each g against the market" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_users_variables_are_listed_and_never_taken_for_ours(sampled):
    model, posterior = sampled
    idata = with_draws(posterior, lambda d: d.assign(skew=d["rho"], drift=d["rho"] + 5))
    with pytest.warns(ba.BayesartWarning, match=r"variables of your own \(drift, skew\)"):
        found = model.from_pymc(idata)
    assert found.parameters()["term"].tolist()[-2:] == ["own_drift", "skew"]
    pd.testing.assert_frame_equal(found.forecast(3), posterior.forecast(3))
    with pytest.warns(ba.BayesartWarning, match="Refit it in PyMC"):
        assert ba.holdout(found).empty


def test_other_draws_are_refused(sampled):
    model, posterior = sampled
    prices = xarray.Dataset({"log_price": ("lot", LOTS["price"].to_numpy())})
    cases = {
        "what pm.sample returns": {"u": 1},
        "lack 'sigma_g'": with_draws(posterior, lambda d: d.drop_vars("sigma_g")),
        "other labels": with_draws(posterior, lambda d: d.isel(g_level=slice(None, None, -1))),
        "other prices": with_draws(posterior, lambda d: d, observed_data=prices),
    }
    for message, idata in cases.items():
        with pytest.raises(ba.BayesartError, match=message):
            model.from_pymc(idata)
