import json

import numpy as np
import pandas as pd
import pytest

import bayesart as ba

LOTS = ba.simulate(
    "rw", periods=14, lots_per_period=60, artists=8, parameters={"sigma_eta": 0.2}, seed=0
).lots
YEAR = LOTS["date"].dt.year
FLAGS = "--price", "price", "--date", "date", "--spec", "rw", "--method", "ml"


@pytest.fixture
def desk(command, tmp_path):
    """Fit the first table that it is given, and update with each later one."""
    file, out = tmp_path / "lots.csv", tmp_path / "out"

    def run(lots, *flags, status=0, report=False):
        lots.to_csv(file, index=False)
        start = ("update", out) if out.exists() else ("fit",)
        found, run.printed = command(*start, file, *flags, "--out", out, *["--no-report"][report:])
        assert found == status, run.printed
        return {path.name: path.read_bytes() for path in out.iterdir()}

    run.table = lambda name: pd.read_csv(out / f"{name}.csv")
    return run


@pytest.mark.slow
def test_seattle_replayed_by_quarter_keeps_its_final_values(desk, real_table):
    lots = real_table("seattle.csv")
    dates, formula = (
        pd.to_datetime(lots["sale_date"]),
        "use_type + log(tot_sf) + bldg_grade + (1|area)",
    )
    flags = "--price", "sale_price", "--date", "sale_date", "--freq", "quarter", *FLAGS[4:]
    desk(lots[dates < "2013-01-01"], *flags, "--drift", "--formula", formula)
    final = desk.table("index")[:-1]
    for end in pd.date_range("2013-04-01", "2017-01-01", freq="QS"):
        desk(lots[dates < end])
        published = desk.table("published")
        pd.testing.assert_frame_equal(
            published[final.columns][: len(final)], final, check_exact=True
        )
        final = published[~published["provisional"]]
    assert (len(published), len(final)) == (28, 27)
    assert published["index"].iloc[-1] == pytest.approx(
        desk.table("index")["index"].iloc[-1], rel=0.02
    )


def test_a_new_period_is_the_mean_splice_and_a_second_run_changes_nothing(desk):
    desk(LOTS[YEAR < 2018], *FLAGS, "--formula", "medium + log(area) + trend(artist)")
    old, levels = desk.table("index"), desk.table("subindexes")
    first = desk(LOTS, "--window", 3, report=True)
    published, revised = desk.table("published"), desk.table("index")["index"]
    assert published["provisional"].tolist() == [False] * 13 + [True]
    assert published["index"][:11].tolist() == old["index"][:11].tolist()
    carried = old["index"][8:11] * revised[11] / revised[8:11]
    assert published["index"][11] == pytest.approx(np.exp(np.log(carried).mean()))
    both = levels.query("period < 2017").merge(
        desk.table("published_subindexes"), on=["level", "period"]
    )
    assert len(both) == 8 * 11
    assert both["index_x"].equals(both["index_y"])
    assert desk.table("changed_sales").empty
    assert b"The published index" in first["report.html"]
    second = desk(LOTS, "--window", 3)
    for name in ("published", "published_subindexes", "revisions", "index"):
        assert first[f"{name}.csv"] == second[f"{name}.csv"]


def test_changes_to_closed_periods_and_new_labels_are_reported(desk):
    desk(LOTS[YEAR < 2018], *FLAGS, "--formula", "medium + log(area) + (1|artist)")
    old, lots = desk.table("index"), LOTS.astype({"artist": str}).drop(3)
    lots.loc[70, "price"] *= 2
    lots.loc[130, "medium"] = "oil" if lots.loc[130, "medium"] != "oil" else "print"
    extra = lots.loc[[200]].assign(artist="=Newcomer", price=1234.0)
    summary = json.loads(desk(pd.concat([lots, extra])[::-1])["summary.json"])
    changes = desk.table("changed_sales")
    assert changes["change"].tolist() == ["removed", "price changed", "features changed", "added"]
    assert changes["period"].tolist() == [2006, 2007, 2008, 2009]
    assert desk.table("new_labels")["label"].tolist() == ["'=Newcomer"]
    assert "[closed-periods]" in " ".join(summary["warnings"])
    assert "published-drift" not in desk.printed
    assert desk.table("published")["index"][:11].tolist() == old["index"][:11].tolist()
    desk(LOTS.assign(price=LOTS["price"] * np.where(YEAR == 2006, 3, 1)))
    assert "[published-drift]" in desk.printed


def test_a_failed_update_leaves_the_folder_whole(desk):
    desk(LOTS[YEAR < 2016], *FLAGS)
    before = desk(LOTS[YEAR < 2018])
    assert desk(LOTS[YEAR > 2012], status=2) == before
    assert "Give all the sales to date" in " ".join(desk.printed.split())
    assert desk(LOTS.drop(columns="price"), status=2) == before


def test_repeat_sales_are_published_too(command, tmp_path):
    lots = ba.simulate_repeat_sales(items=400, periods=10, seed=0).lots
    lots[lots["date"] < lots["date"].max()].to_csv(old := tmp_path / "old.csv", index=False)
    lots.to_csv(new := tmp_path / "new.csv", index=False)
    flags = "--id", "id", *FLAGS[:4], "--method", "ols", "--no-report"
    assert command("repeat-sales", old, *flags, "--out", tmp_path / "a")[0] == 0
    status, printed = command("update", tmp_path / "a", new, "--no-report", "--out", tmp_path / "b")
    assert status == 0, printed
    first, second = (
        pd.read_csv(tmp_path / name)["index"] for name in ("a/index.csv", "b/published.csv")
    )
    assert (second[:8].tolist(), len(second)) == (first[:8].tolist(), 10)
