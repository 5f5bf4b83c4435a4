"""Imports point one way, and the heavy libraries load only when they are needed."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "bayesart"
DIAGRAM = (PACKAGE.parent / "docs" / "architecture.md").read_text(encoding="utf-8").split("```")[1]
# A layer may import those below it, and not its neighbours.
LAYERS = [{"__init__", "__main__"}]
LAYERS += [set(row.split("│")[1].split()) for row in DIAGRAM.splitlines() if row.startswith("│")]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}
HEAVY = {"pymc", "pytensor", "nutpie", "arviz", "arviz_stats", "numba"}
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): ast.parse(
        path.read_text(encoding="utf-8")
    )
    for path in PACKAGE.rglob("*.py")
}


def imported(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


def own_modules(tree):
    """Even those imported inside a function, or only for annotations."""
    names = (name[9:] for name in imported(tree) if name.startswith("bayesart."))
    return {name if name in TREES else name.rpartition(".")[0] for name in names}


def layer(module):
    return ".".join(module.split(".")[: 1 + module.startswith("data.")])


def test_the_diagram_shows_every_room_and_no_other():
    assert set(map(layer, TREES)) - {"data"} == set(DEPTH)


def test_imports_point_one_way():
    edges = {(layer(a), layer(b)) for a, tree in TREES.items() for b in own_modules(tree)}
    assert [(a, b) for a, b in edges if a != b and DEPTH[a] >= DEPTH[b]] == []


def test_no_module_is_in_a_cycle():
    graph = {module: own_modules(tree) for module, tree in TREES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(TREES)


def test_nothing_reads_another_objects_private_fields():
    named_tuples = {"_asdict", "_replace", "_fields"}
    pandas_stata_reader = {"_fmtlist", "_lbllist"}  # It has no public way to a column's format.
    numba_structs = {"_getvalue"}  # As its guide to extensions has it.
    found = [
        f"{module}:{node.lineno}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute)
        and node.attr.startswith("_")
        and not node.attr.startswith("__")
        and node.attr not in named_tuples | pandas_stata_reader | numba_structs
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert found == []


def test_only_the_bayesian_engine_and_plain_forms_import_its_libraries():
    def heavy(tree):
        return [name for name in imported(tree) if name.partition(".")[0] in HEAVY]

    for module, tree in TREES.items():
        functions = (node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef))
        allowed = [name for node in functions if "declare" in node.name for name in heavy(node)]
        assert layer(module) == "bayes" or len(heavy(tree)) == len(allowed), module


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
