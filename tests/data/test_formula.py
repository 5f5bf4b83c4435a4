import formulaic
import numpy as np
import pandas as pd
import pytest
from support.markets import model_of

import bayesart as ba

MARKET = ba.simulate("re", periods=6, lots_per_period=40, seed=0)
LOTS = MARKET.lots.assign(
    house=np.random.default_rng(0).choice(["a", "b"], 240),
    year=lambda d: d["date"].dt.year,
    twice=lambda d: 2 * d["area"] + 1,
)


def model(formula, lots=LOTS, spec="fe"):
    return model_of(MARKET, spec, lots, formula=formula)


@pytest.mark.parametrize(
    "formula",
    [
        "medium * house",
        "medium:house",
        "medium:area + house",
        "medium / log(area)",
        "(medium + house + signed) ** 2",
        "center(area) + I(center(area) ** 2) + scale(log10(area))",
        "C(signed) + I(area > 2000) + exp(-area / 1000)",
    ],
)
def test_design_equals_formulaics(formula):
    expected = formulaic.model_matrix(formula, LOTS).to_numpy(dtype=float)[:, 1:]
    ours = model(formula).internals.market.features.toarray()
    assert ours.shape == expected.shape
    for column in expected.T:
        assert np.isclose(ours.T, column).all(axis=1).any()


def test_baseline_is_chosen_and_terms_are_named():
    default = model("medium + signed:house + log(area)").fit().coefficients().set_index("term")
    assert set(default.index) == {
        *("medium[oil]", "medium[print]", "log(area)", "signed:house[a]", "signed:house[b]")
    }
    chosen = model("C(medium, baseline='oil') + signed:house + log(area)").fit().coefficients()
    assert chosen["term"][0] == "medium[drawing]"
    assert chosen["estimate"][0] == pytest.approx(-default["estimate"]["medium[oil]"])


def test_combinations_that_never_occur_get_no_column():
    lots = LOTS[(LOTS["medium"] != "print") | (LOTS["house"] != "b")]
    assert "medium[print]:house[b]" not in set(
        model("medium * house", lots).fit().coefficients()["term"]
    )


@pytest.mark.parametrize(
    "formula",
    [
        "__import__('os').getcwd()",
        "{open('marker', 'w')}",
        "I(area.__class__)",
        "I(area[0])",
        "np.log(area)",
        "I([x for x in area])",
        "I(lambda: 1)",
        "log(area, out=area)",
        "C(medium, baseline=open('marker', 'w'))",
        "I('a' * 99)",
        "2",
        ".",
    ],
)
def test_anything_but_columns_and_listed_functions_is_refused(formula, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ba.BayesartError, match=r"may not contain|cannot be read"):
        model(formula)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("meduim", "no column 'meduim'. Did you mean 'medium'"),
        ("price ~ medium", "right-hand side"),
        ("0 + medium", "intercept cannot be removed"),
        ("medium +", "cannot be read"),
        ("log(area", "cannot be read|may not contain"),
        ("medium area", "cannot be read"),
        ("(area|medium)", "correlated effects"),
        ("log(medium)", "used as numbers"),
        ("C(medium, baseline='oyl')", "Did you mean 'oil'"),
        ("area + signed + twice", "collinear: area, twice"),
        ("signed + year", "collinear with time: year"),
        ("area + I(area + year)", r"collinear with time: area, I\(area \+ year\)"),
        ("I(area > 0)", "same for every lot"),
        ("log(price)", "explain every price exactly"),
        ("*".join(f"x{i}" for i in range(40)), "over 500 terms"),
        ("(area + signed) ** 999999", "over 500 terms"),
        ("area + " * 1000 + "area", "over 5,000 characters"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_formulas_name_the_cause(formula, message):
    with pytest.raises(ba.BayesartError, match=message):
        model(formula)


def test_too_many_slopes_hint_at_pooling():
    lots = pd.DataFrame({"price": 1.0, "date": 2000, "artist": [f"a{i}" for i in range(5002)]})
    with pytest.raises(ba.BayesartError, match=r"5,001 slopes.*\(1\|artist\)"):
        model("artist", lots)


def test_rows_without_a_finite_feature_are_counted():
    lots = LOTS.copy()
    lots.loc[[3, 7], "area"] = [0, np.nan]
    with pytest.warns(ba.BayesartWarning, match="Left out 2 of the rows"):
        fit = model("log(area)", lots).fit()
    assert fit.dropped["row"].tolist() == [4, 8]
    assert fit.summary()["dropped"] == {"log(area) is blank or not finite": 2}
    assert fit.n == 238


def test_fill_and_blank_keep_the_lots_that_lack_a_number():
    lots = ba.simulate("re", periods=6, lots_per_period=30, seed=0).lots
    lots.loc[:19, "area"] = [np.nan, 0.0] * 10
    known = np.log(lots["area"].where(lots["area"] > 0))
    by_hand = lots.assign(filled=known.fillna(known.mean()), lacking=known.isna() * 1.0)
    ours, theirs = (
        ba.Hedonic(by_hand, price="price", date="date", formula=formula, spec="fe").fit()
        for formula in ("fill(log(area)) + blank(log(area))", "filled + lacking")
    )
    assert ours.dropped.empty
    np.testing.assert_allclose(ours.coefficients()["estimate"], theirs.coefficients()["estimate"])
    new = by_hand[15:25]
    np.testing.assert_allclose(ours.predict(new)["estimate"], theirs.predict(new)["estimate"])
