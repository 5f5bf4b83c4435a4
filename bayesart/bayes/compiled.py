"""Compiling a PyMC model's log density to a C function that is reused across data and processes.

nutpie's own compiler fixes every array's length and compiles three functions on each call. Here
one function reads its arrays through a table of addresses, and Numba keeps it on disk. Once it
is there, the PyMC graph is not even built.
"""

import hashlib
import importlib
import sys
import uuid
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from numba import extending, types

from bayesart.bayes.adapter import load_pymc, quiet_compilers
from bayesart.bayes.cache import code_stamp
from bayesart.bayes.target import Target

# Rows of the address table that come before the model's data. See `density.Density`.
HEADER = ("edges", "centre", "scale", "rotation", "record")
SIGNATURE = types.int64(
    types.uint64, *[types.CPointer(types.double)] * 3, types.CPointer(types.int64)
)
_GRAPH_CODE = (
    *(f"bayes/{name}.py" for name in ("compiled", "proof", "fast", "distributions", "ops")),
    *("bayes/kernels/*.py", "priors.py", "processes.py", "laws/bids.py", "laws/selection.py"),
)
_TEMPLATE = """\
import numpy as np
from numba import carray, cfunc

from bayesart.bayes.compiled import SIGNATURE, pointer
from bayesart.bayes.kernels.whitening import rotate, rotate_back


@cfunc(SIGNATURE, cache=True, error_model="numpy")
def {name}(size, position, gradient, value, table):
{unpacking}
    try:
        q = rotate((carray(position, (size,)), centre, scale, rotation))
        density, slope, kept = graph(*({arguments}))
    except Exception:
        return 1
    value[0] = density.item()
    for i in range(min(len(record), len(kept))):
        record[i] = kept[i]
    if not np.isfinite(value[0]):
        return 1
    return rotate_back((slope, scale, rotation, carray(gradient, (size,))))
"""


@extending.intrinsic
def pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def entry_name(target: Target) -> str:
    """The same for targets that share a compiled density."""
    graph = (target.builder, target.structure, target.families, _wrapper_source(target))
    names = (list(target.data), list(target.start), list(target.recorded))
    identity = repr((graph, names, code_stamp(*_GRAPH_CODE)))
    return "density_" + hashlib.sha256(identity.encode()).hexdigest()[:16]  # Windows limits paths.


def load_density(target: Target, folder: Path, fresh: bool) -> Any:
    """The target's Numba cfunc. A return value above 0 marks a point without a finite density.

    `fresh` also does without the compiled operations that PyTensor keeps.
    """
    path = next(folder.glob("*.py"), None)
    if path is None:
        # A name of its own, so that no code that this process has loaded can stand in for it.
        path = folder / f"logp_{uuid.uuid4().hex[:10]}.py"
        path.write_text(_wrapper_source(target).replace("{name}", path.stem), encoding="utf-8")
    module = sys.modules[path.stem] = ModuleType(path.stem)
    module.__dict__.update(__file__=str(path), graph=_built_on_demand(target, fresh))
    with quiet_compilers():
        exec(compile(path.read_bytes(), path, "exec"), module.__dict__)
    return getattr(module, path.stem)


def interpreted(target: Target) -> Any:
    """The same graph as PyTensor's Python interpreter runs it, with no compiler between."""
    load_pymc()
    import pytensor

    with quiet_compilers(), pytensor.config.change_flags(floatX="float64", cxx=""):
        mode = pytensor.compile.mode.Mode("py", None)
        return pytensor.function(*_graph(target), mode=mode, on_unused_input="ignore")


def build_model(target: Target) -> Any:
    module, function = target.builder.split(":")
    builder = getattr(importlib.import_module(module), function)
    return builder(target.structure, target.families, target.data)


def _wrapper_source(target: Target) -> str:
    arrays = [("edges", 1, "int64"), ("centre", 1, "float64"), ("scale", 1, "float64")]
    arrays += [("rotation", 2, "float64"), ("record", 1, "float64")]
    arrays += [(f"data{i}", a.ndim, a.dtype.name) for i, a in enumerate(target.data.values())]
    unpacking = []
    for row, (name, ndim, dtype) in enumerate(arrays):
        shape = "".join(f"table[{3 * row + 1 + axis}], " for axis in range(ndim))
        unpacking.append(f"    {name} = carray(pointer(table[{3 * row}]), ({shape}), np.{dtype})")
    arguments = [
        f"q[edges[{i}] : edges[{i + 1}]]" if start.ndim else f"np.asarray(q[edges[{i}]])"
        for i, start in enumerate(target.start.values())
    ]
    arguments += [name for name, _, _ in arrays[len(HEADER) :]]
    # Numba cannot read the bytecode of a call or a tuple with over 30 items.
    tuples = (f"({', '.join(arguments[i : i + 20])},)" for i in range(0, len(arguments), 20))
    return _TEMPLATE.format(
        name="{name}", unpacking="\n".join(unpacking), arguments=" + ".join(tuples)
    )


def _built_on_demand(target: Target, fresh: bool) -> Any:
    """A stand-in that Numba replaces with the model's graph, if it has to compile at all."""

    def graph(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code calls this")

    build = cache(lambda: _graph_function(target, fresh))

    @extending.overload(graph, strict=False, jit_options={"no_cfunc_wrapper": True})
    def implementation(*arguments: Any) -> Any:
        return build()

    return graph


def _graph_function(target: Target, fresh: bool) -> Any:
    """The graph as a function for Numba."""
    load_pymc()
    import pytensor
    from pymc.pytensorf import compile as compile_graph
    from pytensor.link.numba.dispatch import numba_funcify

    flags = {"floatX": "float64", "numba__fastmath": False}
    with pytensor.config.change_flags(**flags, **{"numba__cache": False} if fresh else {}):
        compiled = compile_graph(*_graph(target), mode="NUMBA", on_unused_input="ignore")
        return numba_funcify(compiled.maker.fgraph).py_func


def _graph(target: Target) -> tuple[list[Any], list[Any]]:
    """The inputs (free variables, data) and the outputs (log density, gradient, record)."""
    import pytensor.tensor as pt
    from pytensor.graph import graph_replace, rewrite_graph

    model = build_model(target)
    values = [model.rvs_to_values[model[name]] for name in target.start]
    kept = model.replace_rvs_by_values([model[name] for name in target.recorded])
    data = {model[name]: model[name].type() for name in target.data}
    density, *kept = graph_replace([model.logp(), *kept], data, strict=False)
    density = rewrite_graph(
        density, include=("canonicalize", "stabilize", "local_remove_check_parameter")
    )
    outputs = [
        pt.concatenate([pt.atleast_1d(part) for part in parts])
        for parts in (pt.grad(density, values), kept)
    ]
    return [*values, *data.values()], [density, *outputs]
