"""Compiling a PyMC model's log density to a C function that is reused across data and processes.

nutpie's own compiler fixes every array's length and compiles three functions on each call. Here
one function reads its arrays through a table of addresses, and Numba keeps it on disk. Once it
is there, the PyMC graph is not even built.
"""

import hashlib
import importlib
import importlib.util
import os
import sys
import tempfile
import warnings
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import platformdirs
from numba import extending, types

from bayesart.bayes.target import Target

# Rows of the address table that come before the model's data. See `density.Density`.
HEADER = ("edges", "centre", "scale", "rotation", "record")
SIGNATURE = types.int64(
    types.uint64, *[types.CPointer(types.double)] * 3, types.CPointer(types.int64)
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
_loaded: dict[str, Any] = {}


@extending.intrinsic
def pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(types.voidptr))

    return types.voidptr(address), generate


def compile_density(target: Target) -> Any:
    """The target's Numba cfunc. A return value above 0 marks a point without a finite density."""
    source = _wrapper_source(target)
    identity = (target.builder, target.structure, target.families, list(target.data), source)
    names = (list(target.start), list(target.recorded))
    name = (
        "density_"
        + hashlib.sha256(repr((identity, names, _code_stamp())).encode()).hexdigest()[:24]
    )
    if name not in _loaded:
        for kernels in target.kernels:
            importlib.import_module(f"bayesart.bayes.kernels.{kernels}")  # Publishes its symbols.
        path = _write_once(f"{name}.py", source.replace("{name}", name))
        specification = importlib.util.spec_from_file_location(name, path)
        assert specification and specification.loader
        module = sys.modules[name] = importlib.util.module_from_spec(specification)
        module.__dict__["graph"] = _built_on_demand(target)
        with warnings.catch_warnings():
            # Numba and PyTensor remark on their own internals, which a user cannot act on.
            warnings.simplefilter("ignore")
            specification.loader.exec_module(module)
        _loaded[name] = getattr(module, name)
    return _loaded[name]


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


def _built_on_demand(target: Target) -> Any:
    """A stand-in that Numba replaces with the model's graph, if it has to compile at all."""

    def graph(*arguments: Any) -> Any:
        raise NotImplementedError("only compiled code calls this")

    build = cache(lambda: _graph_function(target))

    @extending.overload(graph, strict=False, jit_options={"no_cfunc_wrapper": True})
    def implementation(*arguments: Any) -> Any:
        return build()

    return graph


def _graph_function(target: Target) -> Any:
    """A function for Numba, from (free variables, data) to (log density, gradient, record)."""
    import pytensor
    import pytensor.tensor as pt
    from pymc.pytensorf import compile as compile_graph
    from pytensor.graph import graph_replace, rewrite_graph
    from pytensor.link.numba.dispatch import numba_funcify

    with pytensor.config.change_flags(floatX="float64", numba__fastmath=False):
        model = build_model(target)
        values = [model.rvs_to_values[model[name]] for name in target.start]
        kept = model.replace_rvs_by_values([model[name] for name in target.recorded])
        data = {model[name]: model[name].type() for name in target.data}
        density, *kept = graph_replace([model.logp(), *kept], data, strict=False)
        with model:
            density = rewrite_graph(
                density, include=("canonicalize", "stabilize", "local_remove_check_parameter")
            )
            outputs = [
                pt.concatenate([pt.atleast_1d(part) for part in parts])
                for parts in (pt.grad(density, values), kept)
            ]
            compiled = compile_graph(
                [*values, *data.values()],
                [density, *outputs],
                mode="NUMBA",
                on_unused_input="ignore",
            )
        return numba_funcify(compiled.maker.fgraph).py_func


@cache
def _code_stamp() -> str:
    """Changes with any code that a compiled density was made from."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(sys.version.encode())
    for folder in ("bayes", "specs"):
        for path in sorted((package / folder).rglob("*.py")):
            digest.update(path.read_bytes())
    libraries = ("pymc", "pytensor", "numba", "numpy")
    return digest.hexdigest() + repr([version(library) for library in libraries])


def _write_once(name: str, source: str) -> Path:
    """Numba's cache goes by the file's time stamp, so a good file is left alone."""
    path = Path(os.environ.get("BAYESART_CACHE") or platformdirs.user_cache_dir("bayesart")) / name
    try:
        if not path.is_file() or path.read_text() != source:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}.tmp")
            draft.write_text(source)
            draft.replace(path)
    except OSError:
        path = Path(tempfile.mkdtemp(prefix="bayesart-")) / name
        path.write_text(source)
    return path
