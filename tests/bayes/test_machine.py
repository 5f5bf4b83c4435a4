"""The machine gives what PyTensor's own interpreter does, and keeps no memory."""

import json
import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest

from bayesart.bayes.compiler.density import Density
from bayesart.bayes.compiler.graph import Graph
from bayesart.bayes.compiler.program import Program
from bayesart.bayes.fast.ops import sparse_product
from bayesart.bayes.fast.target import Target
from bayesart.priors import FAMILIES

EXPRESSIONS = {
    "slices": lambda x, d: pt.concatenate([x[:-2], d, x[3:][::-1] * x[0]]) ** 2,
    "broadcasts": lambda x, d: pt.log1p((x[:, None] * d - x[:, None] ** 2).sum(axis=0) ** 2),
    "rows": lambda x, d: 1 / (1 + pt.exp(d[:, None] * x).sum(axis=1, keepdims=True)) * x,
    "known parts": lambda x, d: pt.concatenate([d * 0, d / d, d])[: x.shape[0]] * x + pt.log(d[0]),
    "updates": lambda x, d: pt.inc_subtensor(pt.set_subtensor(x[:2], d[:2])[1:4], x[0]) ** 3,
    "functions": lambda x, d: pt.sqrt(pt.sigmoid(x)) ** d[0] - pt.reciprocal(2 + pt.sqr(-x)),
    "choices": lambda x, d: (
        x * pt.stack([x > 0, x >= x[0], x < x[0], x <= x[1], pt.eq(x, x[2])]) * np.c_[1:6]
        + pt.switch((x > 0) & (x < 1) | (x < -1), x**2, d[0])
    ),
    "priors": lambda x, d: pt.stack(
        [
            pm.logp(
                getattr(pm, name).dist(**dict(zip(family.arguments, (d[0], d[1]), strict=False))),
                value,
            )
            for name, family in FAMILIES.items()
            for value in [pt.sigmoid(x[0])]
        ]
    ),
    "casts that keep the value": lambda x, d: (
        x * (x > 0).astype("float64") + x[((d > 0).sum() / d.shape[0]).astype("int32")]
    ),
    "counts": lambda x, d: x * (x > 0).sum() * ((x > 0).astype("int64") + (x > -1)) * (d > 1).sum(),
    "boolean data as numbers": lambda x, d: (
        x[0]
        * (pt.exp((d > 0).astype("float64")) - pt.add(d, d > 0, d > -1) - (d > 2).astype("float64"))
    ),
    "small integer data as numbers": lambda x, d: x[0] * -(d > 0).astype("uint8").astype("float64"),
    "a square that broadcasts": lambda x, d: x[0] ** (2 + 0 * d),
    "gammaln of data": lambda x, d: x * pt.gammaln(d[0]),
}
# Each with a part of its message.
REFUSED = {
    "unknown": (lambda x, d: pt.sin(x), "sin"),
    "unknown, with two results": (lambda x, d: x * pt.linalg.eigh(d * d[:, None])[1].sum(), "no "),
    "gammaln": (lambda x, d: pt.gammaln(x**2), "gammaln of a variable"),
    "truncation": (lambda x, d: x * x.astype("int64"), "cast in int64"),
    "truncated data": (lambda x, d: x[0] * d.astype("int64"), "cast in int64"),
    "to boolean": (lambda x, d: x * x.astype("bool"), "cast in bool"),
    "to single precision": (lambda x, d: x.astype("float32") * d[0], "cast in float32"),
    "to a small integer": (lambda x, d: x * (d.shape[0] * 100).astype("int8"), "cast in int8"),
    "bitwise and": (lambda x, d: x * ((x > 0).sum() & 2), "and in bool"),
    "bitwise or of data": (lambda x, d: x * (d.shape[0] | 4), "or in bool"),
    "boolean addition": (lambda x, d: x * ((x > 0) + (x > -1)), "add in bool"),
    "boolean addition of data": (lambda x, d: x[0] * ((d > 0) + (d > -1)), "add in bool"),
    "booleans first": (lambda x, d: x[0] * pt.add(d > 0, d > -1, d), "add of many"),
    "overflow": (lambda x, d: x * ((x > 0) * np.int8(100) * np.int8(2)), "mul in int8"),
    "unsigned data": (lambda x, d: x[0] * -(d > 0).astype("uint8"), "neg in uint8"),
    "a boolean sum": (lambda x, d: x * (x > 0).sum(dtype="bool"), "Sum in bool"),
    "an integer sum": (lambda x, d: x * d.sum(dtype="int64"), "Sum in int64"),
    "an integer power": (lambda x, d: x * d.shape[0] ** -d.shape[0], "pow in int64"),
    "a fraction among integers": (
        lambda x, d: x * pt.set_subtensor(pt.zeros(x.shape, "int64")[0], d[0]),
        "IncSubtensor in int64",
    ),
    "a variable index": (lambda x, d: x * d[(x[:2] > 0).sum()], "depends on a variable"),
    "a variable slice": (lambda x, d: x[: (x > 0).sum()], "depends on a variable"),
    "a variable length": (lambda x, d: pt.alloc(x[0], (x > 0).sum()), "depends on a variable"),
    "a mask": (lambda x, d: x[x > 0], "Subtensor|Nonzero"),
    "other data": (lambda x, d: x * pytensor.shared(2.0, name="other"), "input other"),
    "an empty matrix": (lambda x, d: x[:3] + (x[0] * np.ones((0, 3))).sum(0), "shape .0, 3."),
    "a kernel's fractional index": (
        lambda x, d: sparse_product(x, d, d, d, d[:, None])[0],
        "kernel's input to uint32",
    ),
}


def build(structure, families, data):
    checked = structure == "checked"
    expression = EXPRESSIONS.get("priors" if checked else structure) or REFUSED[structure][0]
    with pm.Model(check_bounds=checked) as model:
        x, d = pm.Flat("x", shape=pm.Data("like", data["like"]).shape), pm.Data("d", data["d"])
        total = pt.atleast_1d(expression(x, d).sum())
        pm.Potential("total", pm.Deterministic("items", total))
    return model


def target_of(name, size):
    rng = np.random.default_rng(size)
    data = {"like": np.zeros(size), "d": rng.uniform(1, 3, size // 2)}
    start = {"x": rng.normal(size=size)}
    return Target(f"{__name__}:build", name, (), None, data, {}, start, recorded={"items": (1,)})


@pytest.mark.parametrize("name", EXPRESSIONS)
def test_one_program_equals_the_interpreter_at_any_size(name):
    graph = Graph(target_of(name, 8))
    program, interpreted = graph.program(), graph.interpreted()
    for target in (target_of(name, size) for size in (6, 8, 31)):
        expected = np.hstack(interpreted(*target.start.values(), *target.data.values()))
        found = Density(target, program).at_centre(np.zeros(0))
        np.testing.assert_allclose(found, expected, rtol=1e-7, equal_nan=False)


def linked(name):
    """By way of JSON, as a program is kept."""
    target = target_of(name, 6)
    return Density(target, Program(*json.loads(json.dumps(Graph(target).program()))))


@pytest.mark.parametrize("name", REFUSED)
def test_what_the_machine_would_get_wrong_is_refused(name):
    with pytest.raises(NotImplementedError, match=REFUSED[name][1]):
        linked(name)


def test_a_model_that_checks_its_parameters_is_refused():
    with pytest.raises(NotImplementedError, match="check_bounds=False"):
        linked("checked")


def test_a_gradient_frees_all_that_it_allocates():
    script = """
import numpy as np, bayesart as ba
from numba.core.runtime import rtsys
from bayesart.bayes.hedonic import hedonic_target
from bayesart.bayes.compiler.proof import proven_density
model = ba.Hedonic(ba.simulate(seed=0).lots, price="price", date="date", errors="student-t")
density = proven_density(hedonic_target(model.internals))
before = rtsys.get_allocation_stats()
density(np.zeros(density.size))
after = rtsys.get_allocation_stats()
print(after.alloc - before.alloc, after.free - before.free)
"""
    environment = os.environ | {"NUMBA_NRT_STATS": "1"}
    made, freed = subprocess.check_output([sys.executable, "-c", script], env=environment).split()
    assert int(made) == int(freed) > 10
