import numpy as np
import pytest
from support.markets import model_of, simulated_model

import bayesart as ba


@pytest.mark.parametrize("spec", ["fe", "re", "are", "svare", "rw"])
def test_default_priors_allow_the_data(spec):
    check = simulated_model(spec, lots=30).prior_predictive(seed=0, draws=300)
    # Independent wide slopes make every spread err high, so only its upper side is a constraint.
    assert (check["observed"] < check["upper"]).all()
    assert check["share_below"][[0, 4]].between(0.25, 0.75).all()


def test_the_check_exposes_a_prior_that_does_not():
    model = simulated_model("re", lots=30, priors={"intercept": "Normal(0, 0.1)"})
    assert model.prior_predictive(seed=0, draws=100)["share_below"][0] == 1


def test_priors_scale_with_the_data_and_can_be_passed_back():
    market = ba.simulate(seed=0)
    natural, decimal = (model_of(market, "are", log_base=base) for base in ("e", 10))
    ratio = natural.internals.priors.slope_normals[1] / decimal.internals.priors.slope_normals[1]
    np.testing.assert_allclose(ratio, np.log(10))
    assert model_of(market, "are", priors=decimal.priors).priors == decimal.priors


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"sigma_etta": "HalfNormal(1)"}, "Did you mean 'sigma_eta'"),
        ({"sigma": "Normal(0, 1)"}, r"Write one of HalfNormal\(sigma\)"),
        ({"rho": "Beta(2)"}, "does not suit rho"),
        ({"sigma": "HalfNormal(-1)"}, "above 0"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(ba.BayesartError, match=message):
        simulated_model("are", priors=priors)


@pytest.mark.parametrize("parameters", [{"rho": 1.0}, {"sigma": -1}, {"delta": 0.5}])
def test_the_simulator_refuses_impossible_parameters(parameters):
    with pytest.raises(ba.BayesartError, match=next(iter(parameters))):
        ba.simulate("are", parameters=parameters)
