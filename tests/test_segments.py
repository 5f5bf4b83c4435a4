import json

import joblib
import pandas as pd
import pytest
from support.markets import model_of

import bayesart as ba

MARKET = ba.simulate("are", periods=8, lots_per_period=60, seed=0)
LOTS = MARKET.lots.astype({"medium": str})
LOTS.loc[[5, 6], "medium"], LOTS.loc[7, "price"], LOTS.loc[400, "area"] = "=fresco", 0, 0
MODEL = {"by": "medium", "price": "price", "date": "date", "formula": "log(area)", "spec": "are"}


def test_each_segment_equals_its_own_fit_and_a_failure_is_reported():
    with pytest.warns(ba.BayesartWarning, match="1 of the segments have no index: =fresco"):
        found = ba.fit_segments(LOTS, method="ml", **MODEL)
    assert list(found.fits) == ["drawing", "oil", "print"]
    assert "at least 4 periods" in found.failures["=fresco"]
    oil = found.table().query("segment == 'oil'").drop(columns="segment").reset_index(drop=True)
    pd.testing.assert_frame_equal(
        oil,
        model_of(MARKET, "are", LOTS.query("medium == 'oil'"), formula="log(area)").fit().index(),
    )
    assert found.dropped["row"].tolist() == [6, 7, 8, 401]
    assert sum(fit.n for fit in found.fits.values()) + len(found.dropped) == len(LOTS)


def test_a_columns_convention_is_settled_by_all_segments():
    day = (LOTS["medium"] == "oil").map({True: "25", False: "02"})
    lots = LOTS.assign(date=day + "/01/" + LOTS["date"].dt.year.astype(str))
    found = ba.fit_segments(lots, method="ml", freq="month", **MODEL)
    assert {fit.index()["period"][0] for fit in found.fits.values()} == {"2012-01"}


@pytest.mark.parametrize(
    ("formula", "left"),
    [
        ("log(area) + signed", "log(area)"),
        ("medium * log(area) + (1|medium2)", "log(area)"),
        ("log(area) + signed:area", "log(area)"),
    ],
)
def test_a_feature_that_is_constant_in_a_segment_is_left_out_there(formula, left):
    lots = LOTS.assign(
        signed=LOTS["signed"].mask(LOTS["medium"] == "oil", 0), medium2=LOTS["medium"]
    )
    oil = ba.fit_segments(lots, method="ml", **MODEL | {"formula": formula}).fits["oil"]
    expected = model_of(MARKET, "are", lots.query("medium == 'oil'"), formula=left).fit()
    pd.testing.assert_frame_equal(oil.index(), expected.index())
    assert any("same for every lot here" in message for message in oil.warnings)


def test_a_segment_without_the_baseline_takes_another():
    lots = LOTS.assign(house=["A", "B", "C"] * 160).query("medium != 'oil' or house != 'B'")
    fits = ba.fit_segments(lots, method="ml", **MODEL | {"formula": "C(house, 'B')"}).fits
    assert fits["oil"].coefficients()["term"].tolist() == ["house[C]"]
    assert fits["print"].coefficients()["term"].tolist() == ["house[A]", "house[C]"]


def test_each_segment_gets_its_crosscheck_and_saved_fit(command, tmp_path):
    LOTS.replace({"oil": "../Öl: *"}).to_csv(tmp_path / "lots.csv", index=False)
    flags = [f"--{key}={value}" for key, value in MODEL.items()]
    out = tmp_path / "out"
    assert command("fit", tmp_path / "lots.csv", *flags, "--no-report", "--out", out)[0] == 0
    index, checks = pd.read_csv(out / "index.csv"), pd.read_csv(out / "crosscheck.csv")
    saved = pd.read_csv(out / "segments.csv").dropna(subset="fit").set_index("segment")["fit"]
    assert (saved["../Öl: *"], set(checks["segment"])) == ("fit-1-ol.nc", set(saved.index))
    for segment, name in saved.items():
        own = index["index"][index["segment"] == segment]
        assert ba.load(out / name).index()["index"].tolist() == pytest.approx(own.tolist())


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_draws_as_one_process():
    distributed = pytest.importorskip("distributed")
    options = {"seed": 1, "options": {"draws": 50, "tune": 50}, **MODEL}
    expected = ba.fit_segments(LOTS, **options).table()
    alone = ba.fit_segments(LOTS.query("medium == 'print'"), **options).table()
    assert alone["upper"].tolist() == expected.query("segment == 'print'")["upper"].tolist()
    fit = model_of(MARKET, "are").fit()
    errors = ba.wild_bootstrap(fit, replicates=49, seed=1)
    cluster = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.Client(**cluster) as client, joblib.parallel_config(backend="dask"):
        with distributed.get_task_stream(client) as tasks:
            pd.testing.assert_frame_equal(ba.fit_segments(LOTS, **options).table(), expected)
            pd.testing.assert_frame_equal(ba.wild_bootstrap(fit, replicates=49, seed=1), errors)
        assert tasks.data


def test_the_command(command, tmp_path):
    LOTS.to_csv(tmp_path / "lots.csv", index=False)
    flags = [f"--{key}={value}" for key, value in MODEL.items()]
    status, printed = command(
        "fit", tmp_path / "lots.csv", *flags, "--method=ml", "--jobs=2", "--out", tmp_path / "out"
    )
    assert (status, "=fresco: No index" in printed) == (0, True)
    index = pd.read_csv(tmp_path / "out" / "index.csv")
    assert (",".join(index), len(index)) == ("segment,period,index,lower,upper,n", 24)
    assert pd.read_csv(tmp_path / "out" / "segments.csv")["segment"].iloc[-1] == "'=fresco"
    assert json.loads((tmp_path / "out" / "summary.json").read_text())["n"] == len(LOTS) - 4
    assert (tmp_path / "out" / "index.png").is_file()
