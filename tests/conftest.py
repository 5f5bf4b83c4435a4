import gc
import os
import warnings
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

import bayesart as ba

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")
gc.set_threshold(30_000)  # As the command line does: searching the libraries for garbage is slow.

DATA = Path(os.environ.get("BAYESART_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(autouse=True)
def quiet_findings():
    """Tests that care about a warning look for it with pytest.warns."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ba.BayesartWarning)
        yield


@pytest.fixture
def known_variances(monkeypatch):
    """ML's bands without the doubt about the variances, as plain Gaussian algebra gives them."""
    monkeypatch.setattr("bayesart.ml.gaussian.variance_uncertainty.MOST_PERIODS", 0)


@pytest.fixture(scope="session")
def real_file():
    def find(name):
        if not (DATA / name).is_file():
            pytest.skip(f"the real sales are not distributed: put {name} in BAYESART_DATA ({DATA})")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def real_table(real_file):
    return cache(lambda name: ba.read_table(real_file(name)))


@pytest.fixture
def command(capsys, monkeypatch):
    """Run the command line in this process; give back its status and all that it printed."""
    from bayesart.cli import main

    monkeypatch.setenv("COLUMNS", "160")

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stop.value.code, printed.out + printed.err

    return run
