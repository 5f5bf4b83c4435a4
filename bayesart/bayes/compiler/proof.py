"""A density is used only once it has shown that it is the model asked for.

When its program is first written, the PyMC graph is also run by PyTensor's Python interpreter, on a
small made-up data set (the probe). Every later load must give the same values there.
"""

import hashlib
import importlib
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.adapter import load_pymc, quiet_compilers
from bayesart.bayes.compiler import cache
from bayesart.bayes.fast.target import Target

if TYPE_CHECKING:  # Importing them compiles the machine.
    from bayesart.bayes.compiler.density import Density
    from bayesart.bayes.compiler.program import Program

_POINTS = 2
_GRAPH_CODE = (
    *("bayes/compiler/graph.py", "bayes/compiler/proof.py", "bayes/plain/distributions.py"),
    *("bayes/fast/models.py", "bayes/fast/ops.py"),
    *("bayes/kernels/*.py", "priors.py", "processes.py", "laws/bids.py", "laws/selection.py"),
)
_proven: "dict[str, Program]" = {}


class WrongDensityError(RuntimeError):
    pass


def entry_name(target: Target) -> str:
    """The same for targets that share a program."""
    arrays = [
        (name, np.ndim(array)) for name, array in (*target.data.items(), *target.start.items())
    ]
    graph = (target.builder, target.structure, target.families, arrays, list(target.recorded))
    identity = repr((graph, cache.code_stamp(*_GRAPH_CODE)))
    return "density_" + hashlib.sha256(identity.encode()).hexdigest()[:16]  # Windows limits paths.


def proven_density(target: Target) -> "Density":
    """If the kept program cannot be loaded or fails its proof, it is written once more."""
    name = entry_name(target)
    with cache.compiling:
        if name not in _proven:
            with cache.compiled_meanwhile(target.kernels[0]), quiet_compilers():
                try:
                    _proven[name] = _load_and_prove(target, name, fresh=False)
                except Exception:  # Each library has its own kinds, for one cause.
                    _proven[name] = _load_and_prove(target, name, fresh=True)
    from bayesart.bayes.compiler.density import Density

    return Density(target, _proven[name])


def _load_and_prove(target: Target, name: str, fresh: bool) -> "Program":
    from bayesart.bayes.compiler.program import Program

    with cache.entry(name, fresh) as folder:
        written, values = folder / "program.json", folder / "probe.npz"
        if not values.is_file():
            load_pymc()
            from bayesart.bayes.compiler.graph import Graph

            graph = Graph(probe := target.probe())
            written.write_text(json.dumps(graph.program()), encoding="utf-8")
            interpreted = graph.interpreted()
            for kernels in target.kernels[::-1]:  # The first is being compiled meanwhile.
                importlib.import_module(f"bayesart.bayes.kernels.{kernels}")
            _record(probe, interpreted, values)
        program = Program(*json.loads(written.read_bytes()))
        _prove(target, program, values)
    return program


def _record(probe: Target, graph: Any, path: Path) -> None:
    rng = np.random.default_rng(0)
    probe.data = {name: np.array(values, order="C") for name, values in probe.data.items()}
    for name in probe.noise:
        probe.data[name] = rng.standard_normal(len(probe.data[name]))
    points = [
        [start + 0.3 * rng.standard_normal(start.shape) for start in probe.start.values()]
        for _ in range(_POINTS)
    ]
    arrays: dict[str, Any] = {f"data{i}": array for i, array in enumerate(probe.data.values())}
    arrays |= {f"start{i}": np.array(start) for i, start in enumerate(zip(*points, strict=True))}
    arrays["values"] = [np.hstack(graph(*point, *probe.data.values())) for point in points]
    np.savez(path, **arrays)


def _prove(target: Target, program: "Program", path: Path) -> None:
    from bayesart.bayes.compiler.density import Density

    with np.load(path) as kept:
        data = {name: kept[f"data{i}"] for i, name in enumerate(target.data)}
        starts = {name: kept[f"start{i}"] for i, name in enumerate(target.start)}
        expected: Array = kept["values"]
    first = {name: start[0] for name, start in starts.items()}
    probe = Target(target.builder, None, (), target.probe, data, start=first, noise=target.noise)
    density = Density(probe, program)
    for i, values in enumerate(expected):
        density.centre[:] = np.hstack([start[i] for start in starts.values()])
        found = density.at_centre(np.hstack([[], *(data[name] for name in target.noise)]))
        if found.shape != values.shape or not np.allclose(found, values, rtol=1e-7, atol=1e-7):
            raise WrongDensityError(
                f"the compiled density gives {found[0]:.8g} where the model has {values[0]:.8g}"
            )
