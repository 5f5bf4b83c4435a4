import dataclasses
import json
import shlex

import pandas as pd
import pytest

import bayesart as ba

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


@pytest.mark.parametrize("name", OWN)
def test_a_toml_file_and_the_same_flags_make_equal_requests(both_ways, monkeypatch, name):
    requests = []
    monkeypatch.setattr(
        f"bayesart.cli.{name.replace('-', '_')}.carry_out",
        lambda request, analyse: requests.append(request),
    )
    assert both_ways(name, *OWN[name]) == ((0, ""), (0, ""))
    from_toml, from_flags = requests
    assert from_toml == from_flags
    assert (from_toml.data.date, from_toml.reading.rate) == ("year,month", ["EUR=1.1"])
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

    monkeypatch.setattr("bayesart.models.hedonic.Hedonic", refuse)
    (file := tmp_path / "lots.csv").write_text("price,date\n10,2001\n12,2002\n")
    for more in ([], ["--delimiter=comma"]):
        command("fit", file, "--price=price", "--date=date", "--out", tmp_path / "out", *more)
    assert given[0] == file
    assert isinstance(given[1], pd.DataFrame)
