"""Under NUTS, `auto` first writes a whole answer by ML."""

import json

import pandas as pd
import pytest

import bayesart as ba
from bayesart.bayes.sampling import runs

SHORT = {"seed": 1, "draws": 100, "tune": 100, "chains": 2, "progress": False}


@pytest.fixture(scope="module")
def lots():
    return ba.simulate("rw", periods=8, seed=0).lots


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


def stop(*arguments, **settings):
    raise KeyboardInterrupt


@pytest.mark.parametrize("kind", ["hedonic", "pairs"])
def test_an_interrupt_leaves_the_preliminary_answer_whole(
    lots, kind, tmp_path, monkeypatch, command
):
    table, options = lots, {}
    if kind == "pairs":
        table, options = ba.simulate_repeat_sales(items=300, periods=8, seed=0).lots, {"id": "id"}
    monkeypatch.setattr(runs, "run_nutpie", stop)
    with pytest.raises(KeyboardInterrupt):
        ba.auto(table, out := tmp_path / "out", **options, **SHORT)
    assert summary(out)["preliminary"] is True
    assert {*summary(out)["files"], "summary.json"} == {path.name for path in out.iterdir()}
    assert "<title>Preliminary:" in (out / "report.html").read_text(encoding="utf-8")
    by_ml = ba.auto(table, method="ml", progress=False, **options).index()["index"]
    expected = pytest.approx(by_ml.tolist(), nan_ok=True)
    assert ba.load(out / "fit.nc").index()["index"].tolist() == expected
    command("run", out / "model.toml", "--out", tmp_path / "again")
    for folder in (out, tmp_path / "again"):
        assert pd.read_csv(folder / "index.csv")["index"].tolist() == expected


def test_the_posterior_replaces_it_and_is_as_if_there_had_been_none(lots, tmp_path):
    fit = ba.auto(lots, tmp_path, **SHORT)
    assert "preliminary" not in summary(tmp_path)
    assert summary(tmp_path)["method"] == "nuts"
    assert "Preliminary" not in (tmp_path / "report.html").read_text(encoding="utf-8")
    plain = ba.auto(lots, **SHORT)
    pd.testing.assert_frame_equal(fit.index(), plain.index())
    assert fit.summary()["notes"] == plain.summary()["notes"]
    assert fit.warnings == plain.warnings
