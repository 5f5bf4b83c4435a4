"""Every method and function that takes a fit, each with a check of what it gives.

A check has the fit and its simulated `market`. It holds the result to the truth, to plain
arithmetic on the lots, or to another table that is worked out apart from it.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from pytest import approx

import bayesart as ba

TOOLS = {}
MONTHS = pd.date_range("1999", "2021", freq="MS")
STOCKS = pd.Series(np.exp(np.random.default_rng(0).normal(0, 0.04, len(MONTHS)).cumsum()), MONTHS)


def tool(check):
    TOOLS[check.__name__] = check
    return check


def in_bands(table, column="estimate"):
    return (
        len(table) and ((table["lower"] <= table[column]) & (table[column] <= table["upper"])).all()
    )


def near(row, truth):
    """Within four standard errors, by its 95% band."""
    return abs(row["estimate"] - truth) <= row["upper"] - row["lower"]


def are_p_values(values):
    return len(values := values.dropna()) and values.between(0, 1).all()


def log_index(fit):
    return np.log(fit.index()["index"].to_numpy() / 100)


def keeps_unsold(fit):
    return fit.summary().get("unsold") in ("censored", "heckman")


def priced(market):
    return market.lots.dropna(subset="price")


@tool
def index(fit, market):
    table = np.log(fit.index()[["index", "lower", "upper"]]).rename(columns={"index": "estimate"})
    assert near(table, np.log(market.truth["index"]))[1:].all()


@tool
def returns(fit, market):
    assert fit.returns()["estimate"].iloc[-1] == approx(fit.index("2018")["index"].iloc[-1] - 100)


@tool
def rolling_volatility(fit, market):
    expected = np.std(fit.returns()["estimate"][:3], ddof=1)
    assert fit.rolling_volatility()["volatility"][0] == approx(expected)


@tool
def forecast(fit, market):
    table = fit.forecast(3)
    assert in_bands(table, "index")
    assert (table["upper"] / table["lower"]).is_monotonic_increasing


@tool
def future_returns(fit, market):
    found, expected = fit.future_returns(1), fit.forecast(1, base="2019")["index"][0] - 100
    assert found["estimate"][0] == approx(expected, abs=3)


@tool
def drawdown(fit, market):
    u = np.log(market.truth["index"])
    assert near(fit.drawdown().iloc[0], -100 * np.expm1((u - u.cummax()).min()))


@tool
def market_volatility(fit, market):
    table = fit.market_volatility()
    if any(message.startswith("sigma_eta is on its boundary") for message in fit.warnings):
        assert (table["estimate"] == 0).all()
    else:
        assert near(table, market.truth["u"].diff().std()).all()


@tool
def parameters(fit, market):
    assert fit.parameters().set_index("term")["estimate"].dropna().to_dict() == approx(
        {name: value for name, value in fit.summary()["parameters"].items() if value is not None}
    )


@tool
def summary(fit, market):
    assert (fit.summary()["n"], fit.summary()["warnings"]) == (fit.n, fit.warnings)
    assert fit.summary()["model"] in repr(fit)
    assert "<table" in fit._repr_html_()


@tool
def concerns(fit, market):
    assert all(f"[{code}]" in " ".join(fit.warnings) for code in fit.concerns)
    assert fit.concerns == list(fit.summary()["concern_notes"])


@tool
def converged(fit, market):
    facts = fit.summary()
    assert fit.converged == (facts.get("max_rhat", 1) < 1.01 and not facts.get("divergences"))


@tool
def dropped(fit, market):
    unsold = market.lots.index[market.lots["price"].isna()] + 1
    assert fit.dropped["row"].tolist() == ([] if keeps_unsold(fit) else unsold.tolist())


@tool
def sell_through(fit, market):
    rates = market.lots["price"].notna().groupby(market.lots["date"].dt.year).mean()
    assert_allclose(fit.sell_through()["rate"], rates)


@tool
def save(fit, market):
    with tempfile.TemporaryDirectory() as folder:
        fit.save(path := Path(folder) / "fit.nc")
        again = ba.load(path)
    pd.testing.assert_frame_equal(again.index(), fit.index())
    assert again.summary() == fit.summary()


@tool
def formula(fit, market):
    assert fit.formula.startswith("medium + log(area)")


@tool
def coefficients(fit, market):
    assert near(
        fit.coefficients().set_index("term").loc["log(area)"], market.coefficients["log(area)"]
    )


@tool
def group_effects(fit, market):
    effects = fit.group_effects().set_index("level")["estimate"]
    assert effects.corr(np.log(priced(market)["price"]).groupby(market.lots["artist"]).mean()) > 0.8


@tool
def sale_effects(fit, market):
    assert in_bands(table := fit.sale_effects())
    assert (len(table), table["n"].sum()) == (market.lots["date"].nunique(), fit.n)


@tool
def term_effects(fit, market):
    assert len(fit.term_effects().groupby(["level", "at"])) == len(fit.term_effects()) > 12


@tool
def indexes(fit, market):
    table = fit.indexes()
    assert in_bands(table, "index")
    by_lots = table.query("name == 'lots'")["index"]
    assert_allclose(by_lots, fit.index(weighting="lots")["index"])


@tool
def subindex(fit, market):
    table = fit.subindex("artist")
    assert in_bands(table, "index")
    assert table["n"].sum() == fit.n


@tool
def basket(fit, market):
    one = fit.subindex("artist", only=["A1"])["index"]
    assert_allclose(fit.basket("artist", {"A1": 1})["index"], one, rtol=0.03)


@tool
def movers(fit, market):
    last = fit.subindex("artist", only=["A1"])["index"].iloc[-1]
    found = fit.movers("artist").set_index("level")["estimate"]["A1"]
    assert found + 100 == approx(last, rel=0.03)


@tool
def volatility(fit, market):
    assert 0.3 < fit.volatility()["estimate"].mean() < market.truth["volatility"][0] + 0.1


@tool
def spread(fit, market):
    assert in_bands(fit.spread())


@tool
def predict(fit, market):
    table = fit.predict(priced(market))
    assert table["price"].between(table["lower"], table["upper"]).mean() > 0.92
    assert np.log(table["price"] / table["estimate"]).std() < 0.6
    if "if_sold" in table:
        assert table["price"].between(table["if_sold_lower"], table["if_sold_upper"]).mean() > 0.92


@tool
def explain(fit, market):
    ends = fit.explain(market.lots[:3]).groupby("row")["value"].last()
    assert_allclose(ends, fit.predict(market.lots[:3])["estimate"])


@tool
def comparables(fit, market):
    table = fit.comparables(priced(market)[:2])
    assert_allclose(table["price"], market.lots["price"][table["sale_row"] - 1])
    assert table.query("rank == 1")["distance"].max() == approx(0, abs=1e-6)


@tool
def collection(fit, market):
    lots = market.lots.query("date >= '2019'")
    total = fit.collection(lots, date=2019, history=False).iloc[-1]
    assert total["lower"] < lots["price"].fillna(0.8 * lots["low_estimate"]).sum() < total["upper"]


@tool
def offered(fit, market):
    assert (fit.offered.n, fit.n) == (len(market.lots), len(priced(market)))


@tool
def demand(fit, market):
    rates = fit.demand().query("measure == 'sell-through'")["estimate"]
    assert_allclose(rates, fit.sell_through()["rate"])


@tool
def selection(fit, market):
    assert in_bands(fit.selection())


@tool
def suspect_rows(fit, market):
    table = fit.suspect_rows()
    assert list(table) == ["row", "period", "price", "expected", "why"]
    assert len(table) <= fit.n / 100  # The market has no wrong price.
    assert_allclose(table["price"], market.lots["price"][table["row"] - 1], rtol=1e-6)


@tool
def residuals(fit, market):
    table = fit.residuals()
    assert table["standardised"].std() == approx(1, abs=0.15)
    if hasattr(fit, "formula"):
        prefix = "price_" * ("price_fitted" in table)
        paid = table[f"{prefix}fitted"] + table[f"{prefix}residual"]
        assert_allclose(paid, np.log(market.lots["price"][table["row"] - 1]), rtol=1e-6)


@tool
def diagnostics(fit, market):
    assert are_p_values(fit.diagnostics()["p_value"])


@tool
def autocorrelations(fit, market):
    table = fit.autocorrelations()
    assert table["acf"][0] == approx(table["pacf"][0])


@tool
def r_squared(fit, market):
    assert fit.r_squared()["r2"].between(0.1, 0.95).all()


@tool
def moments(fit, market):
    errors = fit.moments().set_index("of").loc["lot errors"]
    assert (errors["n"], errors["mean"]) == (fit.n, approx(0, abs=0.05))


@tool
def turnover(fit, market):
    assert fit.turnover()["turnover"].sum() == approx(market.lots["price"].sum())


@tool
def resales(fit, market):
    fit.resales()  # No market here names its works, so each kind must refuse.


@tool
def variance_inflation(fit, market):
    assert fit.variance_inflation()["vif"].between(1, 3).all()


@tool
def second_stage(fit, market):
    linear = fit.second_stage().iloc[0]
    assert abs(linear["linear"] - market.parameters["sigma_holding"] ** 2) < 4 * linear["linear_se"]


@tool
def holding_variance(fit, market):
    assert fit.holding_variance()["n"].sum() == fit.n


@tool
def error_processes(fit, market):
    assert fit.error_processes()["process"].tolist() == ["ma1", "ar1", "arma11"]


@tool
def idata(fit, market):
    draws = fit.idata.posterior["sigma"]
    assert float(draws.median()) == approx(fit.summary()["parameters"]["sigma"], rel=0.03)


@tool
def with_log_likelihood(fit, market):
    parts = fit.with_log_likelihood().log_likelihood.data_vars.values()
    in_sample = sum(float(part.mean(["chain", "draw"]).sum()) for part in parts)
    assert 0 < in_sample - fit.loo()["elpd_loo"].sum() < fit.loo()["p_loo"].sum()


@tool
def loo(fit, market):
    # The likelihood predicts each lot from those before it, and LOO from all the others.
    assert len(table := fit.loo()) == fit.n
    assert 0 < table["elpd_loo"].sum() - fit.ml.loglik < 2 * table["p_loo"].sum()


@tool
def loglik(fit, market):
    assert fit.loglik > fit.smaller.loglik


@tool
def aic(fit, market):
    assert (count := fit.aic / 2 + fit.loglik) == approx(round(count))


@tool
def bic(fit, market):
    size = len(market.lots if keeps_unsold(fit) else priced(market))
    assert fit.bic == approx(-2 * fit.loglik + (fit.aic / 2 + fit.loglik) * np.log(size))


@tool
def icc(fit, market):
    icc, found = fit.icc, fit.summary()["parameters"]
    between = found["sigma_eta"] ** 2 / (1 - found["rho"] ** 2)
    assert icc == approx(between / (between + found["sigma"] ** 2))


@tool
def states(fit, market):
    assert fit.states()["u"].iloc[-1] == approx(fit.states("filtered")["u"].iloc[-1])


@tool
def period_effects(fit, market):
    effects = fit.period_effects()["estimate"]
    assert_allclose(effects - effects[0], log_index(fit), atol=1e-8)


@tool
def accuracy(fit, market):
    table = ba.accuracy(fit, origins=2, folds=2).set_index("test")
    assert table["rmse"]["in sample"] < table["rmse"]["k-fold"] < 0.35


@tool
def against_benchmark(fit, market):
    assert near(ba.against_benchmark(fit, STOCKS).set_index("quantity").loc["beta"], 0)


@tool
def compare(fit, market):
    table = ba.compare({"a": fit, "b": fit}, origins=0)
    expected = fit.loo()["elpd_loo"].sum() if fit.method == "nuts" else fit.loglik
    assert_allclose(table["elpd_loo" if fit.method == "nuts" else "loglik"], expected)


@tool
def crosscheck(fit, market):
    assert ba.crosscheck(fit, fit.ml)["agrees"].mean() > 0.9


@tool
def hausman(fit, market):
    assert are_p_values(ba.hausman(fit)["p_value"])


@tool
def holdout(fit, market):
    random = ba.holdout(fit, share=0.3).iloc[0]
    assert (random["not_valued"], random["rmse"] < 0.7, random["cover_95"] > 88) == (0, True, True)


@tool
def likelihood_ratio(fit, market):
    found = ba.likelihood_ratio(fit.smaller, fit)
    assert found["statistic"][0] == approx(2 * (fit.loglik - fit.smaller.loglik))


@tool
def local_volatility(fit, market):
    assert ba.local_volatility(fit).query("volatility == 'lot'")["estimate"].between(0.3, 0.7).all()


@tool
def market_risk(fit, market):
    table = ba.market_risk(fit).drop_duplicates("quantity", keep="last").set_index("quantity")
    assert near(table.loc["mean_return"], market.parameters["drift"])
    assert near(table.loc["market_volatility"], market.parameters["sigma_eta"])


@tool
def period_test(fit, market):
    assert are_p_values(ba.period_test(fit)["p_value"])


@tool
def recovery(fit, market):
    assert ba.recovery(fit, replicates=3)["bias"].abs().max() < 0.2


@tool
def revision(fit, market):
    latest = ba.revision(fit, origins=2)["latest"]
    assert_allclose(
        np.log(latest / 100), log_index(fit.ml if hasattr(fit, "formula") else fit), atol=0.03
    )


@tool
def second_opinions(fit, market):
    table = ba.second_opinions(fit)
    assert table["method"].nunique() > 1
    assert_allclose(table.query("method == 'model'")["index"], fit.index()["index"])


@tool
def select_features(fit, market):
    assert "medium" in ba.select_features(fit).formula


@tool
def split_test(fit, market):
    assert are_p_values(ba.split_test(fit)["p_value"])


@tool
def table(fit, market):
    assert f"| {fit.n:,} |" in ba.table({"only": fit}, format="markdown")


@tool
def wild_bootstrap(fit, market):
    row = ba.wild_bootstrap(fit, replicates=39, seed=0).set_index("term").loc["log(area)"]
    expected = fit.coefficients().set_index("term")["se"]["log(area)"]
    assert row["se"] == approx(expected, rel=0.5)


@tool
def write_report(fit, market):
    with tempfile.TemporaryDirectory() as folder:
        ba.write_report(fit, path := Path(folder) / "report.html")
        assert f"{fit.n:,}" in path.read_text(encoding="utf-8")


def _drawn(name, *arguments):
    def check(fit, market):
        try:
            drawn = getattr(ba, name)({"one": fit} if name == "plot_indexes" else fit, *arguments)
            assert any(axes.has_data() for axes in drawn.figure.axes)
        finally:
            plt.close("all")

    TOOLS[name] = check


for name in ("boxes", "holding_variance", "index", "indexes", "premiums", "residuals", "sales"):
    _drawn(f"plot_{name}")
_drawn("plot_volatility")
_drawn("plot_benchmark", STOCKS)
_drawn("plot_subindexes", "artist")
_drawn("plot_term", "trend(artist)")
