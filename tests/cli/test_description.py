"""Flags, TOML and keywords make one description, and model.toml always repeats it."""

import dataclasses
import json
import shlex
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import bayesart as ba
from bayesart.description.commands import INDEX_COMMANDS
from bayesart.description.settings import typed
from bayesart.description.toml_file import read_settings, toml_text

LOTS = ba.simulate("rw", periods=8, lots_per_period=30, artists=10, seed=0).lots

SHARED = (
    """
    price = "hammer"
    date = ["year", "month"]
    header-row = 2
    missing = ["-1", "?"]
    rate = { EUR = 1.1 }
    seed = 3
    no_report = true
    """,
    "--price hammer --date year,month --header-row 2 --missing=-1 --missing ? --rate EUR=1.1 "
    "--seed 3 --no-report",
)
OWN = {
    "fit": (
        'spec = "rw"\ndrift = true\nlog_base = 10\n[prior]\nsigma_eta = "HalfNormal(0.1)"',
        "--spec rw --drift --log-base 10 --prior sigma_eta=HalfNormal(0.1)",
    ),
    "compare": ('specs = ["re", "rw+t"]\nholdout = false', "--specs re,rw+t"),
    "risk": (
        'bandwidth = 2\nsplit = 2001\nmethod = "ml"',
        "--bandwidth 2 --split 2001 --method ml",
    ),
    "repeat-sales": ('id = ["artist", "title"]\npool = 5', "--id artist,title --pool 5"),
}


@pytest.fixture
def both_ways(command, tmp_path):
    def run(name, settings, flags):
        toml, out = tmp_path / "model.toml", tmp_path / "out"
        toml.write_text(f"command = {json.dumps(name)}\nfile = 'lots.csv'\n{SHARED[0]}\n{settings}")
        arguments = shlex.split(f"{SHARED[1]} {flags}")
        return (
            command("run", toml, "--out", out),
            command(name, tmp_path / "lots.csv", "--out", out, *arguments),
        )

    return run


def plain(description):
    """A flag holds as text what TOML can hold as a list or a number."""

    def text(value):
        if isinstance(value, dict):
            return {key: text(item) for key, item in value.items()}
        return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)

    return text(description.changed())


@pytest.mark.parametrize("name", OWN)
def test_a_toml_file_and_the_same_flags_make_one_description(both_ways, monkeypatch, name):
    made = []

    def keep(asked, out):
        made.append(asked)
        raise ba.BayesartError("Seen.")

    monkeypatch.setattr("bayesart.pipeline.run.carry_out", keep)
    assert both_ways(name, *OWN[name]) == ((2, "Error: Seen.\n"),) * 2
    from_toml, from_flags = made
    assert plain(from_toml) == plain(from_flags)
    assert (from_toml.date, from_toml.rates) == (["year", "month"], {"EUR": 1.1})
    with pytest.raises(dataclasses.FrozenInstanceError):
        from_toml.title = "Another"


@pytest.mark.parametrize(
    ("name", "settings", "flags"),
    [
        ("fit", "reml = true", "--reml"),
        ("compare", "method = 'mcmc'", "--method mcmc"),
        ("risk", "horizon = 0", "--horizon 0"),
        ("repeat-sales", "errors = 'student-t'", "--errors student-t"),
    ],
)
def test_a_toml_file_is_refused_as_its_flags_are(both_ways, name, settings, flags):
    from_toml, from_flags = both_ways(name, settings, flags)
    assert from_toml == from_flags
    assert from_toml[0] == 2
    assert "lots.csv" not in from_toml[1]  # It does not exist, and was never opened.


def test_fit_gives_the_model_a_path_so_that_it_can_read_in_chunks(command, monkeypatch, tmp_path):
    given = []

    def refuse(lots, **arguments):
        given.append(lots)
        raise ba.BayesartError("Seen.")

    monkeypatch.setattr("bayesart.pipeline.analyses.Hedonic", refuse)
    (file := tmp_path / "lots.csv").write_text("price,date\n10,2001\n12,2002\n")
    for more in ([], ["--delimiter=comma"]):
        command("fit", file, "--price=price", "--date=date", "--out", tmp_path / "out", *more)
    assert given[0] == file
    assert isinstance(given[1], pd.DataFrame)


AWKWARD = [
    "Height, cm",
    'a "b"',
    "it's",
    "a=b",
    "#1",
    " padded ",
    "prix €",
    "a\\b",
    "a\nb",
    "1",
    "",
]
names = st.sampled_from(AWKWARD) | st.text(st.characters(exclude_categories=["Cs"]), max_size=8)
several = names | st.lists(names, min_size=1, max_size=3)
READING = {
    "size": several,
    "estimate": names | st.lists(names, min_size=2, max_size=2),
    "artist": names,
    "where": names,
    "title": names,
    "sheet": names | st.integers(1, 9),
    "missing": st.lists(names, max_size=3).map(tuple),
    "merges": st.dictionaries(names, names | st.dictionaries(names, names), max_size=3),
    "rates": st.dictionaries(names, st.floats(1e-9, 1e9), max_size=3),
    "premium": st.sampled_from(["25%", 0.25]),
    "drop_duplicates": st.booleans(),
    "seed": st.integers(0, 2**31),
    "target_accept": st.floats(0.5, 0.999),
}
HEDONIC = {"sale": st.none() | several, "work": several, "spread": several, "formula": names}
FURTHER = {
    "fit": HEDONIC
    | {"priors": st.dictionaries(names, names), "log_base": st.just(10), "by": names},
    "compare": HEDONIC | {"specs": several},
    "risk": {"split": names, "bandwidth": st.floats(0.1, 9), "sale": several},
    "repeat-sales": {"id": several, "first_date": several, "weights": names},
}


@pytest.mark.parametrize("name", INDEX_COMMANDS)
@settings(max_examples=60)
@given(data=st.data())
def test_a_description_is_read_as_it_was_written_after_its_project_has_moved(name, data):
    needed, kind = {"price": names, "date": several}, INDEX_COMMANDS[name]
    options = data.draw(st.fixed_dictionaries(needed, optional=READING | FURTHER[name]))
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch).resolve() / "old", Path(scratch).resolve() / "new [1]"
        (old / "out").mkdir(parents=True)
        for file in ("lots, é.csv", "cpi.csv"):
            (old / file).touch()

        def within(project):
            return kind(**options, file=(project / "lots, é.csv",), cpi=project / "cpi.csv")

        text = toml_text(within(old), old / "out", {"price": data.draw(names)})
        (old / "out" / "model.toml").write_text(text, encoding="utf-8")
        found = read_settings(old.rename(new) / "out" / "model.toml")
        assert found.pop("command") == name
        assert kind.of(typed(kind.options(), found)) == within(new)


def test_auto_in_python_reruns_with_what_flags_cannot_say(command, tmp_path):
    lots = LOTS.assign(**{"Height, cm": LOTS["area"] ** 0.5, "Width, cm": 30.0}).drop(
        columns="area"
    )
    options = {"size": ["Height, cm", "Width, cm"], "sale": None, "merges": {"A2": "A1"}}
    fit = ba.auto(
        lots, tmp_path / "a" / "out", method="ml", report=False, progress=False, **options
    )
    assert "A2" not in set(fit.group_effects()["level"])
    moved = (tmp_path / "a").rename(tmp_path / "b")
    status, printed = command("run", moved / "out" / "model.toml", "--out", moved / "again")
    assert status == 0, printed
    pd.testing.assert_frame_equal(ba.load(moved / "again" / "fit.nc").index(), fit.index())


@pytest.mark.parametrize("name", ["auto", "published", "repeat-sales", "segments"])
def test_a_folder_of_release_aaa5d83_reruns_and_updates(command, tmp_path, name):
    """As it wrote them, of simulated lots, but that model.toml's full paths lead to /projects/art."""
    shutil.copytree(
        Path(__file__).parents[1] / "support" / "folders", project := tmp_path / "moved"
    )
    old, again = project / name, tmp_path / "again"
    status, printed = command("run", old / "model.toml", "--out", again)
    assert status == 0, printed
    before, after = (pd.read_csv(folder / "index.csv") for folder in (old, again))
    assert after["index"].tolist() == pytest.approx(before["index"].tolist(), rel=1e-3)
    if name == "published":
        before = pd.read_csv(old / "published.csv")
    status, printed = command("update", old, project / "lots-2019.csv", "--no-report", "--out", old)
    assert status == 0, printed
    finals, published = before[before["period"] < 2017], pd.read_csv(old / "published.csv")
    assert len(finals.merge(published.query("not provisional"))) == len(finals)
    assert published["period"].max() == 2019
