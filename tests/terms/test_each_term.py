"""Each term's design and root against its definition, and the formulas that ask for it."""

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate
from support.markets import estimates
from support.term_markets import LOTS, term_lots, term_model

import bayesart as ba
from bayesart.design.formula import Formula
from bayesart.terms.pooled import Inputs


def covariance(formula, lots=LOTS):
    """Of the first pooled term's part in the lots' prices."""
    term = term_model(formula, lots=lots).internals.market.pooled[0]
    loadings = (term.design @ term.root).toarray()
    return loadings @ loadings.T


def same(*columns):
    return np.all([(c := np.array(list(column)))[:, None] == c for column in columns], axis=0)


def test_groups_slopes_and_seasons():
    np.testing.assert_array_equal(covariance("(1|g:h)"), same(LOTS["g"], LOTS["h"]))
    np.testing.assert_array_equal(covariance("season()"), same(LOTS["date"].str[5:7]))
    x = LOTS["x"].to_numpy() + 1
    np.testing.assert_allclose(covariance("(0 + I(x + 1)|g)"), same(LOTS["g"]) * np.outer(x, x))


def test_a_trend_is_a_random_walk_centred_on_the_levels_own_sales():
    year, own = LOTS["date"].str[:4].astype(int).to_numpy() - 2000, same(LOTS["g"])
    centre = np.eye(len(LOTS)) - own / own.sum(axis=1)
    expected = centre @ (own * np.minimum.outer(year, year)) @ centre.T
    np.testing.assert_allclose(covariance("trend(g)"), expected, atol=1e-10)


def test_a_trend_between_and_beyond_its_knots():
    lots = LOTS[(LOTS["g"] != "G0") | LOTS["date"].str.match("2011|2015")]
    term = term_model("trend(g)", lots=lots).internals.market.pooled[0]
    found = term.columns(Inputs(np.array([0, 2, 12, 3]), np.array([0, 0, 0, -1])))
    np.testing.assert_allclose(
        found.design.toarray()[:, :2], [[1, 0], [0.75, 0.25], [0, 1], [0, 0]]
    )
    np.testing.assert_allclose(found.unseen, [1, 0.75, 7, 0])
    busy = term_model("trend(g, k=4)").internals.market.pooled[0].learned
    assert busy["period"][busy["level"] == 0].tolist() in ([0, 2, 5, 8], [0, 2, 4, 8])


def test_with_a_knot_at_every_value_a_smooth_is_scipys_smoothing_spline():
    lots = LOTS.assign(x=LOTS["x"].round())
    term = term_model("s(x)", lots=lots).internals.market.pooled[0]
    values, x = np.unique(lots["x"]), lots["x"].to_numpy()
    term = type(term)(term.written, [], term.inputs, {"knots": values})
    loadings = (term.columns(Inputs(values, x=values)).design @ term.root).toarray()
    # The penalty of the noise is the integral of the squared second derivative, times a constant.
    grid = np.linspace(values[0], values[-1], 5001)
    curves = (term.columns(Inputs(grid, x=grid)).design @ term.root).toarray()
    bends = np.diff(curves, 2, axis=0) / (grid[1] - grid[0]) ** 2
    penalty = bends.T @ bends * (grid[1] - grid[0])
    np.testing.assert_allclose(penalty / penalty[0, 0], np.eye(len(penalty)), atol=5e-3)
    y, columns = np.sin(values), np.column_stack([np.vander(values, 2), loadings])
    ridge = np.diag([0, 0, *[0.3 * penalty[0, 0]] * len(penalty)])
    ours = columns @ np.linalg.solve(columns.T @ columns + ridge, columns.T @ y)
    np.testing.assert_allclose(
        ours, interpolate.make_smoothing_spline(values, y, lam=0.3)(values), atol=1e-3
    )
    np.testing.assert_allclose(np.vander(x, 2).T @ (term.design @ term.root), 0, atol=1e-9)


def test_a_smooth_finds_a_curve_and_is_straight_beyond_the_data():
    rng = np.random.default_rng(0)
    lots = term_lots(2000)
    lots["price"] = np.exp(np.sin(2 * lots["x"]) + 0.3 * lots["x"] + rng.normal(0, 0.2, len(lots)))
    fit = term_model("s(x)", "fe", lots).fit()
    curve = fit.term_effects()
    truth = (
        np.sin(2 * curve["at"])
        + 0.3 * curve["at"]
        - (np.sin(2 * lots["x"]) + 0.3 * lots["x"]).mean()
    )
    assert (abs(curve["estimate"] - truth) < 4 * curve["se"]).all()
    assert curve["se"].max() < 0.05
    beyond = np.log(fit.predict(pd.DataFrame({"x": [3, 4, 5]}), date=2015)["estimate"])
    assert np.diff(beyond, 2)[0] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    ("formula", "fixed", "pooled"),
    [
        ("(1|a/b/c)", [], ["a", "a:b", "a:b:c"]),
        ("(1|a:b) + (1 | b:a) + x", ["x"], ["a:b"]),
        ("(1 + x + log(z)||g)", [], ["g", "x|g", "log(z)|g"]),
        ("(x - 1|g) + (0+`my x`|`my g`)", [], ["x|g", "my x|my g"]),
        ("trend(a/b)", [], ["trend(a)", "trend(a:b)", "a", "a:b"]),
        ("g + trend(g)", ["g"], ["trend(g)"]),
        ("s(log(a*b), k=8) + log(a * b)", ["log(a * b)"], ["s(log(a * b))"]),
        ("s + trend + season + season()", ["s", "trend", "season"], ["season()"]),
        ("C(x, baseline='a+(1|b)') - z + (1|g)", ["C(x, baseline='a+(1|b)')"], ["g"]),
    ],
)
def test_formulas(formula, fixed, pooled):
    parsed = Formula.parse(formula)
    for found in (parsed, Formula.parse(parsed.with_terms(parsed.terms))):
        assert [":".join(term) for term in found.terms] == fixed
        assert [written.name for written in found.pooled] == pooled


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("(x|g)", r"correlated.*\(x\|\|g\)"),
        ("(0|g)", "pools nothing"),
        ("(1|g|h)", "too many bars"),
        ("(1|log(x))", "levels come from a column"),
        ("x * (1|g)", "term of its own"),
        ("x - (1|g)", "cannot be subtracted"),
        ("x:s(x)", "summands of their own"),
        ("(0 + h|g)", "holds the text"),
        ("(0 + C(h)|g)", "is a category"),
        ("s(__import__('os'))", "may not contain"),
        ("s(x, x)", "needs one number"),
        ("s(x, k=5000)", "from 4 to 200"),
        ("s(x > 0)", "4 different values"),
        ("trend()", "needs one grouping"),
        ("trend(date)", "sells in two periods"),
        ("season(date)", "takes nothing"),
    ],
)
def test_refusals(formula, message):
    with pytest.raises(ba.BayesartError, match=message):
        term_model(formula)


def test_a_season_needs_unambiguous_months():
    with pytest.raises(ba.BayesartError, match="dates name none"):
        term_model("season()", lots=LOTS.assign(date=LOTS["date"].str[:4]))
    dates = LOTS["date"].str[5:7] + "/03/" + LOTS["date"].str[:4]
    with pytest.raises(ba.BayesartError, match="--date-order"):
        term_model("season()", lots=LOTS.assign(date=dates))


def test_labels_with_colons_stay_apart():
    lots = LOTS.assign(g=["a:b", "a"] * 110, h=["c", "b:c"] * 110)
    assert len(term_model("(1|g:h)", lots=lots).fit().group_effects()) == 2


def test_what_is_unseen_widens_the_interval_by_its_own_variance():
    fit = term_model("x + (x||g)", "fe").fit()
    new = pd.DataFrame({"date": 2015, "g": "nobody", "x": [0.0, 3.0]})
    table, sigmas = fit.predict(new), estimates(fit)
    expected = sigmas["sigma"] ** 2 + sigmas["sigma_g"] ** 2 + (sigmas["sigma_x|g"] * new["x"]) ** 2
    np.testing.assert_allclose(
        (np.log(table["upper"] / table["lower"]) / 3.92) ** 2, expected, rtol=0.1
    )
    assert table["new_g"].all()


def test_selection_keeps_the_straight_part_of_a_smooth():
    lots = LOTS.assign(noise=np.random.default_rng(1).normal(size=len(LOTS)))
    found = ba.select_features(term_model("h + s(noise)", "fe", lots).fit())
    assert (found.formula, found.steps["term"].tolist()) == ("noise + s(noise)", ["h"])


def test_the_command_writes_every_terms_table(command, tmp_path):
    LOTS.to_csv(tmp_path / "lots.csv")
    flags = ["--price=price", "--date=date", "--spec=fe", "--method=ml", "--out", tmp_path]
    assert (
        command("fit", tmp_path / "lots.csv", "--formula=s(x) + trend(g) + season()", *flags)[0]
        == 0
    )
    terms = pd.read_csv(tmp_path / "terms.csv")
    assert ",".join(terms) == "term,level,at,estimate,se,lower,upper,n"
    assert terms["term"].unique().tolist() == ["s(x)", "trend(g)", "season()"]
    assert set(pd.read_csv(tmp_path / "groups.csv")["group"]) == {"g"}
    assert "Each month against" in (tmp_path / "report.html").read_text(encoding="utf-8")
