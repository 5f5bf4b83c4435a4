import json

import pandas as pd
import pytest
from support.markets import model_of

import bayesart as ba

MARKET = ba.simulate("svare", periods=12, lots_per_period=30, seed=0)
RESALES = ba.simulate_repeat_sales(items=400, periods=10, seed=0)


@pytest.fixture
def run(command, tmp_path):
    def on(market, name, *more):
        market.lots.to_csv(tmp_path / "sales.csv", index=False)
        return command(
            name,
            tmp_path / "sales.csv",
            "--price",
            "price",
            "--date",
            "date",
            "--out",
            tmp_path / "out",
            *more,
        )

    return on


@pytest.fixture
def table(tmp_path):
    return lambda name: pd.read_csv(tmp_path / "out" / f"{name}.csv")


def test_compare(run, table, tmp_path):
    flags = (
        "--formula",
        MARKET.formula,
        "--origins",
        2,
        "--seed",
        1,
        "--draws",
        250,
        "--prior",
        "delta=Beta(5, 2)",
    )
    status, printed = run(MARKET, "compare", "--specs", "re, svare,rw+drift", "--holdout", *flags)
    assert (status, "elpd_forecast asks" in printed) == (0, True)
    comparison = table("comparison")
    assert ",".join(comparison).startswith(
        "spec,elpd_loo,elpd_diff,dse,p_loo,bad_k,elpd_forecast,loglik,aic,bic"
    )
    assert comparison["elpd_loo"].is_monotonic_decreasing
    assert comparison.notna().all(axis=None)
    assert ba.load(tmp_path / "out" / "fit.nc").summary()["model"] == comparison["spec"][0]
    assert table("likelihood_ratios")[["smaller", "larger", "df"]].to_numpy().tolist() == [
        ["re", "svare", 3]
    ]
    assert len(table("holdout")) == 6
    assert "<h2>Comparison" in (tmp_path / "out" / "report.html").read_text()


def test_risk(run, table, tmp_path):
    assert run(MARKET, "risk", "--formula", MARKET.formula, "--seed", 1, "--horizon", 3)[0] == 0
    assert table("risk").groupby("quantity")["method"].agg(tuple).unique().tolist() == [
        ("naive", "corrected", "ml", "nuts")
    ]
    assert table("tests")["p_value"].between(0, 1).all()
    assert (len(table("future_returns")), len(table("posterior_volatility"))) == (3, 24)
    assert (tmp_path / "out" / "market_volatility.png").is_file()


def test_select_then_diagnose_and_bootstrap(run, command, table, tmp_path):
    out = tmp_path / "out"
    assert run(MARKET, "select", "--formula", "medium * signed + log(area)")[0] == 0
    formula = (out / "formula.txt").read_text()
    assert formula == "medium + signed + log(area)\n"
    assert (
        run(MARKET, "fit", "--formula", formula, "--spec", "are", "--method", "ml", "--no-report")[
            0
        ]
        == 0
    )
    assert command("diagnose", out / "fit.nc", "--out", out, "--refits")[0] == 0
    assert (len(table("residuals")), len(table("revision")), len(table("index"))) == (360, 12, 12)
    assert (
        command("bootstrap", out / "fit.nc", "--out", out, "--replicates", 49, "--seed", 1)[0] == 0
    )
    expected = ba.wild_bootstrap(
        model_of(MARKET, "are", formula=formula).fit(), replicates=49, seed=1
    )
    pd.testing.assert_series_equal(table("bootstrap")["se"], expected["se"], rtol=1e-4)


@pytest.mark.parametrize("method", ["ofheo", "nuts"])
def test_repeat_sales(run, command, table, tmp_path, method):
    more = (
        ("--seed", 1)
        if method == "nuts"
        else ("--accuracy", "--goetzmann", "--period-lengths", "year,2y")
    )
    assert run(RESALES, "repeat-sales", "--id", "id", "--method", method, *more)[0] == 0
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["method"], summary["n"]) == (method, len(RESALES.lots) - 400)
    assert ",".join(table("index")) == "period,index,lower,upper,n"
    assert table("index")["n"].sum() == len(RESALES.lots)
    assert table("crosscheck")["agrees"].all() if method == "nuts" else len(table("accuracy")) == 3
    assert "<h2>Holding periods" in (tmp_path / "out" / "report.html").read_text()
    assert (
        command(
            "predict",
            tmp_path / "out" / "fit.nc",
            tmp_path / "sales.csv",
            "--out",
            tmp_path / "new.csv",
        )[0]
        == 2
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["compare", "--specs", "re"], "from 2 to 20 specs"),
        (["compare", "--specs", "re,are+x"], "no addition to a spec 'x'"),
        (["compare", "--specs", "re,fe", "--drift"], "Add rw"),
        (["compare", "--prior", "sigma_etta=HalfNormal(1)"], "Did you mean 'sigma_eta'"),
        (["risk", "--split", "1066"], "no period '1066'"),
        (["repeat-sales", "--id", "medium", "--method", "case"], "Did you mean"),
        (["repeat-sales", "--id", "medium", "--errors", "student-t"], "Add --method nuts"),
        (["fit", "--by", "mediun"], "Did you mean 'medium'"),
    ],
)
def test_refusals(run, tmp_path, arguments, message):
    status, printed = run(MARKET, *arguments)
    assert (status, message in printed) == (2, True)
    assert not (tmp_path / "out").exists()
