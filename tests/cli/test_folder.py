"""A result folder has one owner: no run, however it ends, changes or removes a final value."""

import json
import os
import random
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

import bayesart as ba
from bayesart.pipeline import run
from bayesart.pipeline.findings import Findings
from bayesart.publishing.folder import owned, settled

LOTS = ba.simulate("rw", periods=12, lots_per_period=30, parameters={"sigma_eta": 0.2}, seed=0).lots
YEAR = LOTS["date"].dt.year
FLAGS = "--price=price", "--date=date", "--method=ml", "--no-report"
STEPS = ("replace", "rename", "unlink", "rmdir", "mkdir", "write_bytes", "write_text")


@pytest.fixture
def files(tmp_path):
    """The sales up to each year; and all of them with other prices in 2018."""
    tables = {year: LOTS[year >= YEAR] for year in (2015, 2017, 2019)}
    tables["other"] = LOTS.assign(price=LOTS["price"] * (1 + (YEAR == 2018)))
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    return {name: tmp_path / f"{name}.csv" for name in tables}


@pytest.fixture
def published(command, files, tmp_path):
    assert command("fit", files[2015], *FLAGS, "--spec=rw", "--out", tmp_path / "first")[0] == 0
    run.update(tmp_path / "first", [files[2017]], tmp_path / "out", None, True)
    return tmp_path / "out"


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def finals(folder, name="published"):
    return pd.read_csv(folder / f"{name}.csv", dtype=str).query("provisional == 'False'")


class Stopped(BaseException):
    pass


@pytest.mark.parametrize("killed", [False, True], ids=["ctrl-c", "killed"])
def test_a_run_stopped_at_each_step_leaves_the_folder_wholly_old_or_new(
    published, files, tmp_path, monkeypatch, killed
):
    (published / "stale.csv").write_text("of the old run")
    summary = json.loads((published / "summary.json").read_text())
    summary["files"].append("stale.csv")
    (published / "summary.json").write_text(json.dumps(summary))
    old, kept, seen = contents(published), finals(published), []
    run.update(published, [files[2019]], tmp_path / "new", None, True)
    new = contents(tmp_path / "new")

    for stop in count():
        shutil.rmtree(folder := tmp_path / "copy", ignore_errors=True)
        shutil.copytree(published, folder)
        steps, order = count(), random.Random(stop)

        def stopping(act, stop=stop, steps=steps):
            def step(*arguments, **keywords):
                # A process that is killed does nothing more, not even its tidying.
                if (at := next(steps)) == stop or (killed and at > stop):
                    raise Stopped
                return act(*arguments, **keywords)

            return step

        def shuffled(path, order=order):
            return iter(sorted((path / n for n in os.listdir(path)), key=lambda _: order.random()))

        with monkeypatch.context() as patch:
            patch.setattr(Path, "iterdir", shuffled)
            patch.setattr(shutil, "rmtree", stopping(shutil.rmtree))
            for name in STEPS:
                patch.setattr(Path, name, stopping(getattr(Path, name)))
            try:
                with owned(folder) as writer:
                    for name in order.sample(sorted(new), len(new)):
                        (writer.scratch / name).write_bytes(new[name])
                break
            except Stopped:
                pass
        pd.testing.assert_frame_equal(finals(folder)[: len(kept)], kept)
        if killed:  # Whoever next opens the folder finishes the move.
            with settled(folder):
                pass
        found = {n: data for n, data in contents(folder).items() if not n.startswith(".")}
        assert found in (old, new), stop
        seen.append(found == new)
    assert seen == sorted(seen)
    assert min(seen.count(False), seen.count(True)) > len(new)


def test_an_update_that_was_killed_half_way_is_retried_with_the_same_finals(
    published, files, tmp_path, monkeypatch
):
    run.update(published, [files[2019]], tmp_path / "new", None, True)
    replace = Path.replace

    def until_the_index_has_moved(path, target):
        if path.parent.name == ".bayesart-ready" and path.name != "index.csv":
            if (path.parent / "index.csv").exists():
                replace(path.parent / "index.csv", published / "index.csv")
            raise Stopped
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(Stopped):
        patch.setattr(Path, "replace", until_the_index_has_moved)
        run.update(published, [files[2019]], published, None, True)
    run.update(published, [files[2019]], published, None, True)
    pd.testing.assert_frame_equal(finals(published), finals(tmp_path / "new"))


def test_of_two_updates_at_once_the_second_follows_the_first(published, files, monkeypatch):
    monkeypatch.setattr("bayesart.publishing.lock.WAIT", 600)
    start, write, written = threading.Barrier(2), Findings.write, []

    def recording(found, folder):
        written.append(found.tables["published"].query("not provisional"))
        write(found, folder)

    def update(file):
        start.wait()
        run.update(published, [file], published, None, True)

    monkeypatch.setattr(Findings, "write", recording)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(update, (files[2019], files["other"])))
    first, second = written
    assert first["index"].tolist() == second["index"].tolist()
    assert finals(published)["index"].astype(float).tolist() == first["index"].tolist()
    assert len(first) == 11


def test_a_run_that_cannot_get_the_lock_is_refused(command, published, files, monkeypatch):
    monkeypatch.setattr("bayesart.publishing.lock.WAIT", 0)
    before = contents(published)
    with settled(published):
        status, printed = command("update", published, files[2019], "--out", published)
    assert (status, "Another run is using" in printed, contents(published)) == (2, True, before)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ("run {out}/model.toml", "holds a published index"),
        ("auto {all} --method=ml", "holds a published index"),
        ("update {first} {all} --no-report", "change or remove the final values of 2015"),
        ("predict {out}/fit.nc {all} --out {out}/published.csv", "published.csv"),
    ],
)
def test_what_would_touch_a_final_value_is_refused(command, published, files, arguments, reason):
    before, names = contents(published), {"first": published.parent / "first", "all": files[2019]}
    arguments = [word.format(out=published, **names) for word in arguments.split()]
    status, printed = command(*arguments, *["--out", published] * ("--out" not in arguments))
    assert (status, reason in printed, contents(published)) == (2, True, before), printed


def test_results_never_join_or_overwrite_the_files_of_a_pattern(command, tmp_path):
    (folder := tmp_path / "g").mkdir()
    LOTS.to_csv(folder / "forecast.csv", index=False)
    before = contents(folder)
    for pattern in ("*.csv", "f*.csv"):
        status, printed = command("fit", folder / pattern, *FLAGS, "--spec=rw", "--out", folder)
        assert (status, "Choose another --out" in printed, contents(folder)) == (2, True, before)


def test_an_updated_comparison_keeps_its_spec(command, files, tmp_path):
    out, flat = tmp_path / "out", ba.simulate("re", periods=40, lots_per_period=30, seed=0).lots
    flags = *FLAGS, "--specs=re,rw", "--origins=0"
    assert command("compare", files[2019], *flags, "--out", out)[0] == 0
    assert "\\toprule" in (out / "table.tex").read_text()
    assert pd.read_csv(out / "comparison.csv")["spec"][0] == "rw"
    flat.to_csv(tmp_path / "flat.csv", index=False)
    status, printed = command("update", out, tmp_path / "flat.csv", "--no-report", "--out", out)
    assert (status, "re now ranks first. The index stays with rw" in printed) == (0, True), printed
    assert ba.load(out / "fit.nc").spec == "rw"


def test_segments_are_updated_each_as_it_would_be_alone(command, files, tmp_path):
    for name, flag in {"all": "--by=medium", "oil": "--where=medium == 'oil'"}.items():
        out = tmp_path / name
        assert command("fit", files[2017], *FLAGS, "--spec=rw", flag, "--out", out)[0] == 0
        assert command("update", out, files[2019], "--no-report", "--out", out)[0] == 0
    together, alone = (pd.read_csv(tmp_path / name / "published.csv") for name in ("all", "oil"))
    assert together["segment"].nunique() == 3
    assert together.query("segment == 'oil'")["index"].tolist() == pytest.approx(alone["index"])
    LOTS.query("medium != 'oil'").to_csv(files[2019], index=False)
    before = finals(out := tmp_path / "all")
    status, printed = command("update", out, files[2019], "--no-report", "--out", out)
    assert (status, "oil is not updated" in printed) == (0, True)
    assert len(before.merge(finals(out))) == len(before)
