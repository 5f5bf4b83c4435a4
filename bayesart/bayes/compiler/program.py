"""A density's steps for data of any size, and their linking to one data set's instructions."""

import importlib
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from bayesart.arrays import Array
from bayesart.bayes.compiler.assembler import ARITHMETIC, Assembler, Cells, Value, is_exact

_ASSOCIATIVE = ("add", "mul", "and", "or")


class Program(NamedTuple):
    """Plain lists and numbers, so that it is kept as JSON and used without PyTensor."""

    # The name of one of PyTensor's operations, its setting, and the steps that give its inputs.
    steps: list[tuple[str, Any, list[int]]]
    outputs: list[int]

    def link(self, code: Assembler, inputs: Sequence[Value]) -> list[tuple[Cells, int]]:
        """Each output's cells, and how many of the instructions it needs."""
        values: dict[int, Any] = {}
        outputs = []
        for output in self.outputs:
            needed = {output}
            for place in range(output, -1, -1):
                if place in needed:
                    needed.update(self.steps[place][2])
            for place in sorted(needed - values.keys()):
                name, setting, sources = self.steps[place]
                given = [values[source] for source in sources]
                with np.errstate(all="ignore"):
                    found = inputs[setting] if name == "input" else _run(code, name, setting, given)
                values[place] = found
            outputs.append((code.contiguous(values[output]), len(code.instructions)))
        return outputs


def _run(code: Assembler, name: str, setting: Any, given: list[Any]) -> Any:
    if name in _ASSOCIATIVE:
        return reduce(lambda left, right: code.apply(name, left, right), given)
    if name in ARITHMETIC:
        return code.apply(name, *given)
    match name, given:
        case "constant", []:
            return None if setting is None else np.array(setting)
        case "refused", []:
            raise NotImplementedError(f"the machine has no {setting}")
        case "exact", [x]:
            if isinstance(x, Cells) or not is_exact(x, setting[1]):
                raise NotImplementedError(f"the machine has no {setting[0]} in {setting[1]}")
            return x
        case "slice", _:
            return slice(*map(_index, given))
        case "Shape", [x]:
            return np.array(x.shape, dtype=int)
        case "Shape_i", [x]:
            return np.array(x.shape[setting])
        case "Kernel", _:
            module = importlib.import_module(f"bayesart.bayes.kernels.{setting[0]}")
            return code.call(getattr(module, setting[1]), given)
        case "Sum", [x]:
            return code.total(x, setting)
        case "Subtensor", [list() as parts, i]:
            return parts[i]
        case "Subtensor", [x, *index]:
            return _moved(code, lambda x: x[tuple(map(_index, index))], x)
        case "IncSubtensor", [x, y, *index]:
            return _updated(code, x, y, tuple(map(_index, index)), replace=setting)
        case "DimShuffle", [x]:
            order = [axis for axis in setting if axis != "x"]
            order += [axis for axis in range(len(x.shape)) if axis not in order]
            shape = [1 if axis == "x" else x.shape[axis] for axis in setting]
            return _moved(code, lambda x: x.transpose(order).reshape(shape), x)
        case "Alloc", [x, *lengths]:
            return _moved(code, lambda x: np.broadcast_to(x, tuple(map(_index, lengths))), x)
        case "second", [like, x]:
            whole = np.broadcast_shapes(like.shape, x.shape)
            return _moved(code, lambda x: np.broadcast_to(x, whole), x)
        case "MakeVector", _:
            return _moved(code, lambda *items: np.array(items, ndmin=1), *given)
        case "Join", [axis, *parts]:
            return _moved(code, lambda *parts: np.concatenate(parts, _index(axis)), *parts)
        case "Split", [x, axis, lengths] if _index(axis) in (0, -len(x.shape)):
            ends = zip(np.cumsum(sizes := _index(lengths)), sizes, strict=True)
            return [_run(code, "Subtensor", None, [x, slice(end - n, end)]) for end, n in ends]
    raise NotImplementedError(f"the machine has no {name}")


def _index(value: Any) -> Any:
    """Addresses are fixed on linking, so an index or a length must follow from the data alone."""
    if isinstance(value, Cells):
        raise NotImplementedError("the machine has no index or length that depends on a variable")
    if value is None or isinstance(value, slice):
        return value
    return np.asarray(value).astype(int).tolist()


def _moved(code: Assembler, move: Callable[..., Array], *values: Value) -> Value:
    """Slicing, joining and broadcasting only rearrange addresses, and cost the machine nothing."""
    if any(isinstance(value, Cells) for value in values):
        return Cells(np.asarray(move(*map(code.addresses, values))))
    return np.asarray(move(*values))


def _updated(code: Assembler, whole: Value, part: Value, index: Any, replace: bool) -> Value:
    def put(whole: Array, part: Array) -> Array:
        found = np.array(whole, dtype=np.result_type(whole, part))
        found[index] = part
        return found

    if not replace:
        part = code.apply("add", _moved(code, lambda x: x[index], whole), part)
    return _moved(code, put, whole, part)
