"""The saved file: numeric arrays and one JSON text, in NetCDF-4. Nothing in it is ever run."""

import json
import math
import os
import uuid
import zlib
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from bayesart.arrays import Array
from bayesart.errors import BayesartError

FORMAT_VERSION = 5
_MAX_EXPANSION = 1100  # Deflate cannot pack tighter than this.
_SAMPLE = 8192  # values
_BY_CHAIN = ("posterior", "sample_stats")


@dataclass
class Archive:
    facts: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)  # by "group/name"; a name is any text
    version: int = FORMAT_VERSION

    def group(self, name: str) -> dict[str, Array]:
        return self._under(f"{name}/")

    def add(self, group: str, arrays: dict[str, Array]) -> None:
        self.arrays |= {f"{group}/{name}": np.asarray(values) for name, values in arrays.items()}

    def nest(self, name: str, other: "Archive") -> None:
        self.facts[name] = other.facts
        self.arrays |= {f"{name}_{key}": values for key, values in other.arrays.items()}

    def nested(self, name: str) -> "Archive":
        return Archive(self.facts[name], self._under(f"{name}_"), self.version)

    def _under(self, prefix: str) -> dict[str, Array]:
        return {k.removeprefix(prefix): a for k, a in self.arrays.items() if k.startswith(prefix)}


def write_archive(path: Path, archive: Archive) -> None:
    """The old file stays whole until the new one is."""
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            _write(draft, archive)
            with draft.open("r+b") as handle:
                os.fsync(handle.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise BayesartError(f"Cannot write {path}: {reason}. Choose another path.") from None


def read_archive(path: Path) -> Archive:
    import h5py

    remedy = "Give the fit.nc that a fit saved."
    if not path.is_file():
        raise BayesartError(f"There is no file {path}. {remedy}")
    foreign = BayesartError(f"{path} is not a saved bayesart fit. {remedy}")
    try:
        if not h5py.is_hdf5(path):
            raise foreign
        with h5py.File(path, "r") as file:
            if "bayesart_format" not in file.attrs:
                raise foreign
            if (found := int(np.ravel(file.attrs["bayesart_format"])[0])) > FORMAT_VERSION:
                raise BayesartError(
                    f"{path} is in format {found}, from a newer bayesart; this one reads up to "
                    f"format {FORMAT_VERSION}. Upgrade bayesart."
                )
            budget = [_MAX_EXPANSION * path.stat().st_size]
            contents = json.loads(_read(file, "contents", budget).tobytes())
            arrays = {
                name: _read(file, place, budget).astype(kind, copy=False)
                for name, (place, kind) in contents["arrays"].items()
                if np.dtype(kind).kind in "biuf"
            }
            return Archive(contents["facts"], arrays, found)
    except BayesartError:
        raise
    except (OSError, ValueError, KeyError, TypeError, RuntimeError, AttributeError) as error:
        raise damaged(path, error) from None


def damaged(path: Path, error: Exception) -> BayesartError:
    return BayesartError(f"{path} is damaged or cut short ({error}). Copy it again, or refit.")


def _write(path: Path, archive: Archive) -> None:
    import h5netcdf

    places = {}
    with h5netcdf.File(path, "w") as file:
        file.attrs["bayesart_format"] = FORMAT_VERSION
        file.attrs["bayesart_version"] = metadata.version("bayesart")
        for number, (key, values) in enumerate(archive.arrays.items()):
            folder, name = key.split("/", 1)
            if not (name.isascii() and name.isidentifier() and len(name) < 100):
                name = f"array_{number}"
            places[key] = f"{folder}/{name}", values.dtype.name
            group = file.groups[folder] if folder in file.groups else file.create_group(folder)
            by_chain = folder in _BY_CHAIN
            _store(group, name, _narrowed(values, by_chain), by_chain)
        contents = {"facts": archive.facts, "arrays": places}
        text = json.dumps(contents, default=lambda value: value.item())
        _store(file, "contents", np.frombuffer(text.encode(), dtype=np.uint8), by_chain=False)


def _store(group: Any, name: str, values: Array, by_chain: bool) -> None:
    dimensions = [f"{name}_dim_{axis}" for axis in range(values.ndim)]
    if by_chain:
        dimensions[:2] = "chain", "draw"
    for dimension, length in zip(dimensions, values.shape, strict=True):
        if dimension not in group.dimensions:
            group.dimensions[dimension] = length
    options = {"compression": "gzip", "compression_opts": 1, "shuffle": True}
    options = options if not by_chain and _compresses(values) else {}
    options = options | {"fletcher32": True} if values.size and values.ndim else {}
    group.create_variable(name, dimensions, data=values, **options)


def _narrowed(values: Array, by_chain: bool) -> Array:
    """`read_archive` restores the type. Other programs read the chains."""
    if values.dtype == bool:
        return values.astype(np.int8)
    if by_chain or values.dtype.kind != "i" or values.size < _SAMPLE:
        return values
    return values.astype(np.min_scalar_type(-max(-int(values.min()), int(values.max()) + 1)))


def _compresses(values: Array) -> bool:
    """By samples. Estimates, like draws, are mostly noise: slow to deflate, and little smaller."""
    if values.dtype.kind != "f" or values.size <= _SAMPLE:
        return True
    starts = np.linspace(0, values.size - _SAMPLE // 8, 8).astype(int)
    sample = values.flat[(starts[:, None] + np.arange(_SAMPLE // 8)).ravel()]
    shuffled = sample.view(np.uint8).reshape(len(sample), -1).T.tobytes()
    return len(zlib.compress(shuffled, 1)) < len(shuffled) / 2


def _read(file: Any, place: str, budget: list[int]) -> Array:
    """Only numbers that lie in this file, and no more of them than it could hold."""
    import h5py

    node = file
    for part in place.split("/"):
        if not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise KeyError(f"{place} is missing")
        node = node[part]
    budget[0] -= math.prod(node.shape) * node.dtype.itemsize
    if node.dtype.kind not in "iuf" or node.external or node.is_virtual or budget[0] < 0:
        raise ValueError(f"{place} is not a plain array")
    return node[...]
