"""A compiled density is used only once it has shown that it is the model asked for.

When it is first compiled, the PyMC graph is also run by PyTensor's Python interpreter, on a small
made-up data set (the probe). Every later load must give the same values there.
"""

import importlib
from pathlib import Path
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes import cache
from bayesart.bayes.compiled import entry_name, interpreted, load_density
from bayesart.bayes.density import Density
from bayesart.bayes.target import Target

_POINTS = 2
_proven: dict[str, Any] = {}


class WrongDensityError(RuntimeError):
    pass


def proven_density(target: Target) -> Density:
    """If the kept code cannot be loaded or fails its proof, it is built once more from nothing."""
    name = entry_name(target)
    with cache.compiling:
        if name not in _proven:
            cache.redirect_unwritable_caches()  # Kept code imports PyTensor as it loads.
            for kernels in target.kernels:
                importlib.import_module(f"bayesart.bayes.kernels.{kernels}")  # Publishes symbols.
            try:
                _proven[name] = _load_and_prove(target, name, fresh=False)
            except Exception:  # Each library has its own kinds, for one cause.
                _proven[name] = _load_and_prove(target, name, fresh=True)
    return Density(target, _proven[name])


def _load_and_prove(target: Target, name: str, fresh: bool) -> Any:
    with cache.entry(name, fresh) as folder:
        path = folder / f"{name}.npz"
        if not path.is_file():
            _record(target.probe(), path)
        function = load_density(target, folder, fresh)
        _prove(target, function, path)
    return function


def _record(probe: Target, path: Path) -> None:
    rng, graph = np.random.default_rng(0), interpreted(probe)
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


def _prove(target: Target, function: Any, path: Path) -> None:
    with np.load(path) as kept:
        data = {name: kept[f"data{i}"] for i, name in enumerate(target.data)}
        starts = {name: kept[f"start{i}"] for i, name in enumerate(target.start)}
        expected: Array = kept["values"]
    for i, values in enumerate(expected):
        point = {name: start[i] for name, start in starts.items()}
        probe = Target(target.builder, target.structure, (), target.probe, data, start=point)
        found = Density(probe, function).at_centre(len(values))
        if not np.allclose(found, values, rtol=1e-7, atol=1e-7):
            raise WrongDensityError(
                f"the compiled density gives {found[0]:.8g} where the model has {values[0]:.8g}"
            )
