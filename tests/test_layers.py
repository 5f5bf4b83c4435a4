"""Imports point one way, and the heavy libraries load only when they are needed."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bayesart"
# A layer may import those below it, and not its neighbours.
LAYERS = [
    {"__init__", "__main__"},
    {"cli"},
    {"report"},
    {"segments"},
    {"evaluate"},
    {"hedonic", "repeat_sales_model", "loading"},
    {"repeat_sales_fit"},
    {"bayes", "ml", "repeat_sales", "simulation"},
    {"results"},
    {"specs"},
    {"data", "statistics"},
    {"errors", "arrays"},
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
HEAVY = {"pymc", "pytensor", "nutpie", "arviz", "arviz_stats", "numba"}


def imports():
    for path in PACKAGE.rglob("*.py"):
        home = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                yield from ((home, f"{node.module}.{name.name}".split(".")) for name in node.names)
            elif isinstance(node, ast.Import):
                yield from ((home, name.name.split(".")) for name in node.names)


def test_imports_point_one_way():
    inward = {(home, parts[1]) for home, parts in imports() if parts[0] == "bayesart"}
    assert [(a, b) for a, b in inward if a != b and DEPTH[a] >= DEPTH[b]] == []


def test_only_the_bayesian_engine_imports_its_libraries():
    assert {home for home, parts in imports() if parts[0] in HEAVY} == {"bayes"}


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        ("--help", HEAVY | {"pandas", "matplotlib"}),
        ("fit {file} --price price --date date --method ml --out {out}", HEAVY),
    ],
)
def test_commands_load_no_more_than_they_need(tmp_path, arguments, unwanted):
    import bayesart as ba

    ba.simulate(periods=6, seed=0).lots.to_csv(tmp_path / "lots.csv")
    arguments = arguments.format(file=tmp_path / "lots.csv", out=tmp_path / "out").split()
    command = [sys.executable, "-X", "importtime", "-m", "bayesart", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    loaded = {line.rpartition("|")[2].strip() for line in lines}
    assert "typer" in loaded
    assert not loaded & unwanted
