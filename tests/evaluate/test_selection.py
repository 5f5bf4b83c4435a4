import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.outliers_influence import variance_inflation_factor
from support.markets import model_of

import bayesart as ba

MARKET = ba.simulate("are", periods=12, lots_per_period=80, artists=50, seed=0)
RNG = np.random.default_rng(0)
LOTS = MARKET.lots.assign(room=RNG.choice(list("abcd"), 960), noise=RNG.normal(size=960))
WIDE = "medium * signed + log(area) + room + noise"


@pytest.mark.parametrize("criterion", ["test", "aic", "bic"])
@pytest.mark.parametrize("search", ["backward", "forward", "general-to-specific"])
def test_each_search_keeps_the_true_terms_in_a_formula_that_fits(search, criterion):
    lots = LOTS.rename(columns={"signed": "is signed", "artist": "made by"})
    formula = WIDE.replace("signed", "`is signed`") + " + (1|`made by`)"
    found = ba.select_features(
        model_of(MARKET, "are", lots, formula=formula).fit(),
        search=search,
        criterion=criterion,
        alpha=0.01,
    )
    true = ["medium", "`is signed`", "log(area)", "(1|`made by`)"]
    assert set(true) <= set(found.formula.split(" + "))
    assert criterion == "aic" or found.formula == " + ".join(true)
    assert model_of(MARKET, "are", lots, formula=found.formula).fit().converged


def test_steps_equal_the_f_tests_of_statsmodels_and_respect_interactions():
    steps = ba.select_features(
        model_of(MARKET, "fe", LOTS, formula=WIDE).fit(), alpha=1e-300, criterion="test"
    ).steps
    terms, lots = (
        ["medium", "signed", "medium:signed", "log(area)", "room", "noise"],
        LOTS.assign(year=LOTS["date"].dt.year),
    )

    def ols():
        return smf.ols(
            " + ".join(["np.log(price) ~ C(year)", *terms]).replace("log(area)", "np.log(area)"),
            lots,
        ).fit()

    for step in steps.itertuples():
        larger = ols()
        terms.remove(step.term)
        assert "medium:signed" not in terms or {"medium", "signed"} <= set(terms)
        test = sm.stats.anova_lm(ols(), larger).iloc[1]
        assert (step.df, step.statistic, step.bic) == pytest.approx(
            (test["df_diff"], test["F"], ols().bic - larger.bic)
        )
    assert not terms


def test_variance_inflation_equals_statsmodels_and_a_terms_ignores_its_baseline():
    model = model_of(MARKET, "re", LOTS, formula="medium + area + log(area)")
    table, design = (
        model.fit().variance_inflation(),
        sm.add_constant(model.internals.market.features.toarray()),
    )
    np.testing.assert_allclose(
        table["vif"], [variance_inflation_factor(design, i) for i in range(1, 5)]
    )
    other = model_of(MARKET, "re", LOTS, formula="C(medium, 'oil') + area + log(area)").fit()
    np.testing.assert_allclose(other.variance_inflation()["feature_vif"], table["feature_vif"])
    np.testing.assert_allclose(table["feature_vif"][2:], table["vif"][2:])
