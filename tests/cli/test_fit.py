import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.markets import model_of

import bayesart as ba

MARKET = ba.simulate("svare", periods=12, seed=0)
MODELS = sorted((Path(__file__).parents[2] / "models").glob("*.toml"))
MODELS = [path for path in MODELS if not path.stem.endswith("auto")]  # See test_auto.py.


@pytest.fixture
def fit(command, tmp_path):
    MARKET.lots.to_csv(tmp_path / "lots.csv", index=False)
    flags = ["--price", "price", "--date", "date", "--out", tmp_path / "out"]
    return lambda *more: command("fit", tmp_path / "lots.csv", *flags, *more)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_nuts_writes_the_documented_files(fit, tmp_path):
    status, printed = fit("--formula", MARKET.formula, "--seed", 1)
    out = tmp_path / "out"
    assert status == 0
    assert "quantities agree" in printed
    headers = {
        "index": "period,index,lower,upper,n",
        "coefficients": "term,estimate,se,lower,upper",
        "parameters": "term,estimate,se,lower,upper",
        "volatility": "period,estimate,lower,upper",
        "crosscheck": "term,posterior,ml,z,agrees",
    }
    assert {name: (out / f"{name}.csv").read_text().splitlines()[0] for name in headers} == headers
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["spec"], summary["method"], summary["n"]) == ("svare", "nuts", 600)
    assert {"dropped", "warnings", "divergences", "max_rhat", "min_ess_bulk"} <= set(summary)
    assert set(summary["seconds"]) == {"compile", "sample"}
    assert (out / "index.png").read_bytes().startswith(b"\x89PNG")

    (out / "groups.csv").write_text("the user's own")
    assert fit("--method", "ml", "--spec", "rw", "--drift", "--log-base", 10, "--no-report")[0] == 0
    assert {"crosscheck.csv", "report.html", "groups.csv"} & set(contents(out)) == {"groups.csv"}
    expected = model_of(MARKET, "rw", formula=None, drift=True, log_base=10).fit()
    np.testing.assert_allclose(pd.read_csv(out / "index.csv")["index"], expected.index()["index"])
    assert json.loads((out / "summary.json").read_text())["bic"] == pytest.approx(expected.bic)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--formula", "sigend"], "Did you mean 'signed'"),
        (["--method", "mcmc"], "no method 'mcmc'"),
        (["--drift", "--spec", "re"], "Use --spec rw"),
        (["--log-base", "2"], "e or 10"),
        (["--prior", "HalfNormal(1)"], "NAME=PRIOR"),
        (["--reml"], "--method ml"),
    ],
)
def test_a_failed_run_exits_2_and_leaves_earlier_results_whole(fit, tmp_path, flags, message):
    fit("--method", "ml", "--spec", "fe", "--no-report")
    before = contents(tmp_path / "out")
    status, printed = fit(*flags)
    assert status == 2
    assert message in printed
    assert contents(tmp_path / "out") == before


def test_results_never_overwrite_the_input(command, tmp_path):
    MARKET.lots.to_csv(tmp_path / "index.csv")
    flags = ["--price", "price", "--date", "date", "--out"]
    assert "would overwrite" in command("fit", tmp_path / "index.csv", *flags, tmp_path)[1]
    assert (
        "Cannot write" in command("fit", tmp_path / "index.csv", *flags, tmp_path / "index.csv")[1]
    )


def test_text_cannot_run_as_a_spreadsheet_formula(fit, tmp_path):
    MARKET.lots.rename(columns={"signed": "=1+1"}).to_csv(tmp_path / "lots.csv", index=False)
    fit("--method", "ml", "--spec", "fe", "--formula", "`=1+1`", "--no-report")
    assert pd.read_csv(tmp_path / "out" / "coefficients.csv")["term"].tolist() == ["'=1+1"]


def test_demo_says_that_it_is_simulated(command, tmp_path):
    status, printed = command("demo", "--out", tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert status == 0
    assert "simulated" in printed
    assert "simulated" in summary["title"]
    assert (summary["spec"], summary["n"], summary["warnings"]) == ("svare", 13_955, [])


@pytest.mark.parametrize("path", MODELS, ids=lambda path: path.stem)
def test_published_specifications_run(command, tmp_path, path):
    (tmp_path / path.name).write_text("no_report = true\n" + path.read_text())
    assert command("run", tmp_path / path.name, "--out", tmp_path)[0] == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert path.stem.endswith((summary["spec"], summary["method"]))
    assert summary["method"] != "nuts" or pd.read_csv(tmp_path / "crosscheck.csv")["agrees"].all()


def test_run_finds_data_beside_its_file_and_checks_its_keys(command, tmp_path):
    MARKET.lots.to_csv(tmp_path / "lots.csv")
    settings = 'file = "lots.csv"\nprice = "price"\ndate = "date"\nmethod = "ml"\nspec = "re"\n'
    for text, status, message in [
        (settings, 0, "600 lots"),
        (settings + "fomula = 'signed'", 2, "Did you mean 'formula'"),
        (settings + "formula = \"open('x')\"", 2, "may not contain"),
        ("price = ", 2, "Cannot read"),
    ]:
        (tmp_path / "model.toml").write_text(text)
        found, printed = command("run", tmp_path / "model.toml", "--out", tmp_path / "out")
        assert (found, message in printed) == (status, True)
