import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.tsa.arima_process import arma_acovf
from support.resales import listed, resales_of, seattle

import bayesart as ba
from bayesart.repeat_sales.curves import summed_variance

MARKET = ba.simulate_repeat_sales(items=900, periods=10, parameters={"rho": 0.2}, seed=0)
MODEL = resales_of(MARKET.lots)
PAIRS = MODEL.internals.pairs
DESIGN, HELD = PAIRS.design(10).toarray()[:, 1:], PAIRS.held.astype(float)
SQUARES = sm.OLS(PAIRS.gain, DESIGN).fit().resid ** 2
STAGES = {
    "ols": np.ones((len(HELD), 1)),
    "case-shiller": sm.add_constant(HELD),
    "ofheo": np.column_stack([HELD, HELD**2]),
    "flexible-gls": pd.get_dummies(HELD).to_numpy(dtype=float),
}


def log_index(fit):
    table = np.log(fit.index()[["index", "upper"]][1:] / 100)
    return table["index"], (table["upper"] - table["index"]) / 1.959964


@pytest.mark.parametrize(
    ("sales", "geometric", "arithmetic"),
    [
        (
            [(1, 2001, 1), (1, 2002, 3), (1, 2003, 2), (2, 2001, 1), (2, 2003, 1)],
            [238.1102, 125.9921],
            [240, 133.3333],
        ),
        (
            [(i, 2000 + t, 1) for i, t in enumerate([1, 1, 2, 1, 2, 1])]
            + [(i, 2000 + t, 6 - i) for i, t in enumerate([3, 2, 3, 2, 3, 3])],
            [235.0755, 403.5654],
            [310.5263, 491.6667],
        ),
    ],
)
def test_matches_rsmatrix(sales, geometric, arithmetic):
    for method, expected in {"ols": geometric, "arithmetic": arithmetic}.items():
        np.testing.assert_allclose(
            resales_of(listed(*sales)).fit(method).index()["index"][1:], expected, atol=1e-4
        )


@pytest.mark.parametrize(
    ("keep", "expected"),
    [
        ("all", [96.1739, 97.3737, 117.1268, 178.1346]),
        ("dearest", [96.1714, 97.3704, 117.1255, 178.1384]),
    ],
)
def test_matches_rsmatrix_and_hpir_on_seattle(real_table, keep, expected):
    fit = seattle(real_table, keep=keep).fit("ols")
    assert fit.n == 4823
    np.testing.assert_allclose(fit.index()["index"][[1, 11, 47, 83]], expected, atol=1e-4)


def test_case_shiller_on_seattle_keeps_every_pair_and_says_why(real_table):
    model = seattle(real_table)
    with pytest.warns(ba.BayesartWarning) as caught:
        fit = model.fit("case-shiller")
    said = " ".join(str(warning.message) for warning in caught)
    assert "negative slope, 0.202 - 0.003" in said
    assert "zero or negative for 640 pairs" in said
    assert fit.n == 4823
    assert fit.index()["index"].iloc[-1] == pytest.approx(178.1346, abs=1e-4)


@pytest.mark.parametrize("cluster", [False, True])
@pytest.mark.parametrize("method", STAGES)
def test_equals_three_stages_in_statsmodels(method, cluster):
    weights = 1 / sm.OLS(SQUARES, STAGES[method]).fit().fittedvalues
    options = {"cov_type": "cluster", "cov_kwds": {"groups": PAIRS.item}} if cluster else {}
    expected = sm.WLS(PAIRS.gain, DESIGN, weights).fit(**options)
    fit = MODEL.fit(method, cluster=cluster, **({"pool": 1} if method == "flexible-gls" else {}))
    np.testing.assert_allclose(log_index(fit), [expected.params, expected.bse], rtol=1e-6)
    root = np.sqrt(weights)
    test = sm.OLS(
        (root * expected.resid) ** 2, sm.add_constant((root * expected.fittedvalues) ** 2)
    ).fit()
    assert fit.diagnostics()["p_value"][1] == pytest.approx(test.pvalues[1], rel=1e-6)


def test_user_weights_get_robust_errors():
    lots = MARKET.lots.assign(size=1 + MARKET.lots["id"] % 7)
    expected = sm.WLS(PAIRS.gain, DESIGN, lots["size"].to_numpy()[PAIRS.second_row - 1]).fit(
        cov_type="HC1"
    )
    np.testing.assert_allclose(
        log_index(resales_of(lots, weights="size").fit("ols")),
        [expected.params, expected.bse],
        rtol=1e-6,
    )


def test_the_arithmetic_indexs_errors_equal_the_dense_sandwich():
    prices = PAIRS.design(10, np.exp(PAIRS.first_price), np.exp(PAIRS.second_price)).toarray()
    bread = np.linalg.inv(DESIGN.T @ prices[:, 1:])
    reciprocal = bread @ DESIGN.T @ -prices[:, 0]
    scores = DESIGN * (prices @ np.append(1, reciprocal))[:, None]
    se = np.sqrt(np.diag(bread @ scores.T @ scores @ bread.T) * len(HELD) / (len(HELD) - 9))
    np.testing.assert_allclose(
        log_index(MODEL.fit("arithmetic")), [-np.log(reciprocal), se / reciprocal], rtol=1e-6
    )


def test_the_second_stage_table_equals_statsmodels():
    table = MODEL.fit().second_stage().set_index("form")
    cubic = sm.OLS(SQUARES, np.vander(HELD, 4, increasing=True)).fit()
    row = table.loc["cubic"]
    np.testing.assert_allclose(row[["constant", "linear", "quadratic", "cubic"]], cubic.params)
    np.testing.assert_allclose(
        row[["cubic_se", "adjusted_r2", "aic", "bic"]],
        [cubic.bse[3], cubic.rsquared_adj, cubic.aic, cubic.bic],
    )
    assert table["aic"]["dummies"] == pytest.approx(
        sm.OLS(SQUARES, STAGES["flexible-gls"]).fit().aic
    )
    assert table["aic"]["quadratic, no constant"] == pytest.approx(
        sm.OLS(SQUARES, STAGES["ofheo"]).fit().aic
    )


@pytest.mark.parametrize(
    ("rho", "theta"), [(0, []), (0, [0.5]), (0, [-0.4, 0.7]), (0.8, []), (-0.6, []), (0.5, [-0.9])]
)
def test_variance_curves_equal_sums_of_autocovariances(rho, theta):
    covariances, held = arma_acovf([1, -rho], [1, *theta], 30), np.arange(1, 31)
    expected = [covariances[abs(np.arange(n)[:, None] - np.arange(n))].sum() for n in held]
    np.testing.assert_allclose(summed_variance(held, rho, theta), expected)


def test_curves_and_period_lengths_recover_a_simulated_process():
    truth = {"sigma": 0.0, "rho": 0.6}
    model = resales_of(
        ba.simulate_repeat_sales(items=200_000, periods=15, parameters=truth, seed=0).lots
    )
    found = model.fit().error_processes().set_index("process").loc["ar1"]
    assert (found["rho"], found["sigma"]) == pytest.approx((0.6, 0.1), rel=0.07)
    table = resales_of(
        ba.simulate_repeat_sales(items=9000, periods=40, seed=0).lots
    ).by_period_length(["year", "5y"])
    assert (abs(table["slope_per_year"] - 0.01) < 4 * table["se_per_year"]).all()


def test_goetzmanns_correction_follows_the_mean_price():
    market = ba.simulate_repeat_sales(
        items=20_000, periods=10, parameters={"sigma_holding": 0.3}, seed=0
    )
    with pytest.warns(ba.BayesartWarning, match="only if those returns are independent"):
        index = resales_of(market.lots).fit().index(mean="arithmetic")["index"]
    np.testing.assert_allclose(
        index, market.truth["index"] * np.exp(0.045 * np.arange(10)), rtol=0.05
    )


def test_sparse_holding_periods_are_pooled_or_flagged():
    model = resales_of(ba.simulate_repeat_sales(items=90, periods=30, seed=0).lots)
    pooled = model.fit("flexible-gls")
    assert pooled.holding_variance().groupby("used")["n"].sum().min() >= 30
    assert "pooled into" in pooled.summary()["weighting"][0]
    with pytest.warns(ba.BayesartWarning, match="can be wild"):
        model.fit("flexible-gls", pool=1)


@pytest.mark.parametrize("method", [*STAGES, "arithmetic"])
def test_unlinked_periods_are_blank_and_named_and_a_lone_link_has_a_band(method):
    sales = listed(
        *((i, year, (2 + i) ** (year - 2000)) for i in range(3) for year in (2000, 2001)),
        (5, 2001, 1), (5, 2005, 3), (6, 2002, 1), (6, 2004, 2),
    )  # fmt: skip
    with pytest.warns(ba.BayesartWarning, match="links 2002, 2003, 2004 to 2000"):
        fit = resales_of(sales).fit(method, cluster=True)
    assert fit.index()["index"].notna().tolist() == [True, True, False, False, False, True]
    assert fit.index(2002)["index"].dropna().tolist() == pytest.approx([100, 200])
    assert fit.index(2002)["upper"][4] > 220
    assert fit.returns()["estimate"].notna().tolist() == [True, False, False, False, False]


def test_a_saved_fit_equals_the_original(tmp_path):
    fit = MODEL.fit("flexible-gls", cluster=True)
    fit.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    assert loaded.summary() == fit.summary()
    for table in ("index", "second_stage", "holding_variance", "diagnostics"):
        pd.testing.assert_frame_equal(getattr(loaded, table)(), getattr(fit, table)())


def test_accuracy_equals_a_plain_loop_and_serves_hedonic_fits():
    fit, pairs = MODEL.fit("ols"), MODEL.pairs()
    table = ba.accuracy(fit, origins=1).set_index("test")
    assert table["rmse"]["in sample"] == pytest.approx(np.sqrt(SQUARES.mean()))
    assert table["rmse"]["in sample"] < table["rmse"]["k-fold"] < 1.03 * table["rmse"]["in sample"]
    last, early = pairs[pairs["period"] == "2019"], MARKET.lots[MARKET.lots["date"].dt.year < 2019]
    hedonic = {"price": "price", "date": "date", "spec": "rw", "drift": True}
    walk = ba.Hedonic(early, **hedonic).fit()
    cases = [
        (table, resales_of(early).fit("ols").index(), None),
        (
            ba.accuracy(ba.Hedonic(MARKET.lots, **hedonic).fit(), MODEL, origins=1).set_index(
                "test"
            ),
            walk.index(),
            walk.forecast(),
        ),
    ]
    for found, index, forecast in cases:
        ahead = (index if forecast is None else forecast)["index"].iloc[-1]
        predicted = (
            last["first_price"]
            * ahead
            / last["first_period"].map(index.set_index("period")["index"])
        )
        assert found["median"]["forecast"] == pytest.approx(
            100 * abs(predicted / last["price"] - 1).median()
        )
    assert ba.revision(fit)["mean_abs"].max() > 0
