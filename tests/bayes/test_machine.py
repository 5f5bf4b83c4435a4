"""The machine gives what PyTensor's own interpreter does, and keeps no memory."""

import os
import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

from bayesart.bayes.compiler.density import Density
from bayesart.bayes.compiler.graph import Graph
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
                getattr(pm, name).dist(**dict(zip(own.arguments, (d[0], d[1]), strict=False))),
                value,
            )
            for name, own in FAMILIES.items()
            for value in [pt.sigmoid(x[0])]
        ]
    ),
    "unknown": lambda x, d: pt.sin(x),
}


def build(structure, families, data):
    with pm.Model() as model:
        x, d = pm.Flat("x", shape=pm.Data("like", data["like"]).shape), pm.Data("d", data["d"])
        total = pt.atleast_1d(EXPRESSIONS[structure](x, d).sum())
        pm.Potential("total", pm.Deterministic("items", total))
    return model


def target_of(name, size):
    rng = np.random.default_rng(size)
    data = {"like": np.zeros(size), "d": rng.uniform(1, 3, size // 2)}
    start = {"x": rng.normal(size=size)}
    return Target(f"{__name__}:build", name, (), None, data, {}, start, recorded={"items": (1,)})


@pytest.mark.parametrize("name", [name for name in EXPRESSIONS if name != "unknown"])
def test_one_program_equals_the_interpreter_at_any_size(name):
    graph = Graph(target_of(name, 8))
    program, interpreted = graph.program(), graph.interpreted()
    for target in (target_of(name, size) for size in (6, 8, 31)):
        expected = np.hstack(interpreted(*target.start.values(), *target.data.values()))
        found = Density(target, program).at_centre(np.zeros(0))
        np.testing.assert_allclose(found, expected, rtol=1e-7, equal_nan=False)


def test_an_operation_that_the_machine_lacks_is_refused():
    target = target_of("unknown", 6)
    with pytest.raises(NotImplementedError, match="sin"):
        Density(target, Graph(target).program())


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
