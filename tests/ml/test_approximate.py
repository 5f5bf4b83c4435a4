"""EM with expectation propagation, beside exact likelihoods wherever one can be had."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats
from support.markets import estimates, house, model_of, simulated_model

import bayesart as ba
from bayesart.ml.approximate.fit import fit_approximately
from bayesart.ml.approximate.lot_evidence import evidence
from bayesart.results.account import health


@pytest.mark.parametrize(
    ("error", "cavity_variance", "df"), [(0.3, 0.2, 4), (6.0, 0.05, 1.5), (-2.0, 3.0, 60)]
)
@pytest.mark.parametrize("rounding", [0.0, 0.3])
def test_a_lots_evidence_equals_integration(error, cavity_variance, df, rounding):
    def exact(error, h=0.0, log_df=0.0):
        def density(x):
            scale = np.sqrt(0.5 * np.exp(h))
            return stats.t.pdf(
                np.hypot(error - x, rounding**0.5), df * np.exp(log_df), scale=scale
            ) * stats.norm.pdf(x, 0, cavity_variance**0.5)

        return np.log(
            integrate.quad(
                density, -12 * cavity_variance**0.5, 12 * cavity_variance**0.5, epsabs=0
            )[0]
        )

    found = evidence(np.array([error]), np.array([cavity_variance]), np.array([0.5]), df, rounding)
    point = np.array([error, 0, 0])
    moves = [(exact(*(point + move)) - exact(*(point - move))) / 2e-3 for move in 1e-3 * np.eye(3)]
    ours = [found.log_density, -found.slope, found.by_spread, found.by_df]
    np.testing.assert_allclose(np.ravel(ours), [exact(error), *moves], atol=2e-3)


def test_student_t_regression_equals_scipys_maximum():
    model = simulated_model("fe", lots=60, periods=5, truth={"df": 4}, errors="student-t")
    fit, market = model.fit(), model.internals.market
    design = np.hstack([np.eye(5)[market.period], market.features.toarray()])

    def loss(p):
        return -stats.t.logpdf(
            market.log_price, np.exp(p[-1]), design @ p[:-2], np.exp(p[-2])
        ).sum()

    best = optimize.minimize(loss, np.append(np.linalg.lstsq(design, market.log_price)[0], [0, 2]))
    assert fit.loglik == pytest.approx(-best.fun, abs=0.01)
    assert [estimates(fit)[name] for name in ("sigma", "df")] == pytest.approx(
        np.exp(best.x[-2:]), rel=0.01
    )
    np.testing.assert_allclose(
        fit.index()["index"], 100 * np.exp(best.x[:5] - best.x[0]), rtol=2e-3
    )
    assert "approximated by EM" in health(fit.internals)


def test_student_t_with_artists_is_near_the_maximum_by_quadrature():
    truth = {"df": 4, "sigma_eta": 0.0}
    market = ba.simulate(
        "re", periods=2, lots_per_period=250, artists=200, parameters=truth, seed=0
    )
    model = model_of(market, "fe", formula="(1|artist)", errors="student-t")
    fit, lots = model.fit(), model.internals.market
    nodes, members = np.linspace(-5, 5, 201), lots.pooled[0].design.T

    def loss(p):
        errors = (lots.log_price - p[lots.period])[:, None] - np.exp(p[2]) * nodes
        each = members @ stats.t.logpdf(errors, np.exp(p[4]), 0, np.exp(p[3]))
        return -special.logsumexp(each + stats.norm.logpdf(nodes), b=0.05, axis=1).sum()

    values = estimates(fit)
    ours = [values[name] for name in ("sigma_artist", "sigma", "df")]
    start = np.append(values["intercept"] + fit.period_effects()["estimate"], np.log(ours))
    assert fit.loglik == pytest.approx(-loss(start), abs=0.5)
    assert loss(start) - optimize.minimize(loss, start, method="L-BFGS-B", tol=1e-7).fun < 0.1


@pytest.mark.parametrize("spec", ["svare", "rw"])
def test_stochastic_volatility_is_near_the_exact_quadrature(spec):
    model = simulated_model(
        spec, lots=40, periods=20, truth={"sigma_nu": 0.4}, volatility="stochastic"
    )
    exact, ours = (
        model.fit().internals.estimates,
        fit_approximately(model.internals.market, model.internals.spec)[0],
    )
    assert ours.facts["loglik"] == pytest.approx(exact.facts["loglik"], abs=0.2)
    assert ours.facts["n_parameters"] == exact.facts["n_parameters"]
    for name in (*exact.scalars, "slopes", "h", "u"):
        a, b = (
            (estimates.parameter if name in exact.scalars else estimates.summary)(name)
            for estimates in (ours, exact)
        )
        assert np.all(abs(a.estimate - b.estimate) < 0.15 * b.se), name
        np.testing.assert_allclose(a.se, b.se, rtol=0.15, err_msg=name)
    np.testing.assert_allclose(ours.states["smoothed"], exact.states["smoothed"], atol=0.05)


def test_normal_errors_of_one_spread_end_on_the_boundaries_at_the_exact_likelihood():
    market = ba.simulate("are", periods=12, artists=30, seed=0)
    noise = (
        np.random.default_rng(0).permuted(np.tile(np.linspace(-1, 1, 50), (12, 1)), axis=1).ravel()
    )
    level = np.repeat(market.truth["u"], 50).to_numpy() + market.lots["artist"].cat.codes % 3
    lots = market.lots.assign(price=np.exp(5 + level + noise))
    plain, fit = (
        model_of(market, s, lots, formula="(1|artist)", errors=e).fit()
        for s, e in (("are", "normal"), ("svare", "student-t"))
    )
    assert set(fit.summary()["boundary"]) == {"sigma_nu", "df"}
    assert fit.converged
    pd.testing.assert_frame_equal(fit.index(), plain.index(), rtol=0.01)


def test_mistyped_prices_and_units_and_every_result(tmp_path):
    market = ba.simulate("svare", periods=12, lots_per_period=40, artists=50, seed=0)
    lots = market.lots.assign(price=market.lots["price"] * np.where(market.lots.index % 50, 1, 1e4))
    robust, normal = (
        model_of(market, "svare", lots, errors=law).fit() for law in ("student-t", "normal")
    )
    errors = [
        np.log(fit.index()["index"] / market.truth["index"]).std() for fit in (robust, normal)
    ]
    assert (robust.converged, normal.converged, errors[0] < errors[1]) == (True, True, True)
    other = lots[::-1].assign(price=lots["price"] * 9)
    again = model_of(market, "svare", other, errors="student-t", log_base=10).fit()
    pd.testing.assert_frame_equal(again.index(), robust.index(), rtol=3e-3)
    robust.save(tmp_path / "fit.nc")
    loaded = ba.load(tmp_path / "fit.nc")
    for name in (
        "index",
        "volatility",
        "states",
        "period_effects",
        "group_effects",
        "forecast",
        "residuals",
    ):
        pd.testing.assert_frame_equal(getattr(loaded, name)(), getattr(robust, name)())
    assert ba.likelihood_ratio(normal, robust).iloc[0][["df", "on_boundary"]].tolist() == [1, 1]


@pytest.mark.parametrize("options", [{"errors": "student-t"}, {"volatility": "stochastic"}])
def test_what_needs_an_exact_likelihood_still_gets_the_nearest(options):
    model = simulated_model("fe", lots=20, periods=8, **options)
    with pytest.warns(ba.BayesartWarning, match="nearest model"):
        assert model.fit(reml=True).summary()["model"] == "fe"
    with pytest.warns(ba.BayesartWarning, match="nearest model"):
        assert ba.wild_bootstrap(model.fit(), replicates=19, seed=0)["se"].notna().any()


def test_small_markets_converge_and_tied_prices_say_that_they_do_not():
    for seed in range(6):
        market = house(seed, "sorted_sales", years=6, sales_per_year=2, lots_per_sale=10)
        options = {"formula": "signed", "sale": "date", "errors": "student-t"}
        assert model_of(market, "fe", volatility="stochastic", **options).fit().converged
    tied = market.lots.assign(price=np.where(market.lots.index % 5, 100, market.lots["price"]))
    with pytest.warns(ba.BayesartWarning, match="did not converge"):
        model_of(market, "rw", tied, **options).fit()
