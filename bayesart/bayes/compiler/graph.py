"""A PyMC model's log density and gradient, written out as a `Program`.

Compiling a graph takes Numba most of a minute, though nearly all its work is in a few kernels. So
only those are compiled, and the arithmetic between them is run by `kernels.machine`.

A program works in doubles. Where another dtype could change a value, it gets an "exact" step, and
what cannot be run at all gets a "refused" one. Both are judged on linking, if an output needs them.
"""

import importlib
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor.subtensor import indices_from_subtensor

from bayesart.bayes.compiler.program import Program
from bayesart.bayes.fast.ops import Kernel
from bayesart.bayes.fast.target import Target

# They pass on their first input. A target's arguments are valid, and a bad point gives NaN.
_TRANSPARENT = {"CheckParameterValue", "CheckAndRaise", "Assert", "SpecifyShape", "ViewOp"}
_TRANSPARENT |= {"ScalarFromTensor", "TensorFromScalar", "identity", "cast"}
# In a small integer type they wrap around, and a sum of booleans stops at 1.
_OVERFLOWING = {"add", "sub", "mul", "neg", "sqr", "pow", "Sum", "IncSubtensor"}


def build_model(target: Target) -> Any:
    module, function = target.builder.split(":")
    builder = getattr(importlib.import_module(module), function)
    return builder(target.structure, target.families, target.data)


class Graph:
    """From the free variables and the data to the log density, its gradient and the record."""

    def __init__(self, target: Target) -> None:
        with pytensor.config.change_flags(floatX="float64", cxx=""):
            model = build_model(target)
            self._checks_bounds = model.check_bounds
            values = [model.rvs_to_values[model[name]] for name in target.start]
            kept = model.replace_rvs_by_values([model[name] for name in target.recorded])
            data = {model[name]: model[name].type() for name in target.data}
            density, *kept = graph_replace([model.logp(), *kept], data, strict=False)
            self.inputs, self.outputs = [*values, *data.values()], [density]
            for parts in (pt.grad(density, values), kept):
                self.outputs.append(pt.concatenate([pt.atleast_1d(part) for part in parts]))

    def interpreted(self) -> Any:
        """As PyTensor's own Python interpreter runs it."""
        with pytensor.config.change_flags(floatX="float64", cxx=""):
            mode = pytensor.compile.mode.Mode("py", None)
            return pytensor.function(self.inputs, self.outputs, mode=mode, on_unused_input="ignore")

    def program(self) -> Program:
        writer = _Writer(self.inputs, self._checks_bounds)
        for node in toposort(self.outputs):
            writer.write(node)
        return Program(writer.steps, [writer.place(output) for output in self.outputs])


class _Writer:
    def __init__(self, inputs: list[Any], checks_bounds: bool) -> None:
        self._checks_bounds = checks_bounds
        self.steps: list[tuple[str, Any, list[int]]] = []
        self._written: dict[str, int] = {}
        self._places = {variable: self._step("input", i) for i, variable in enumerate(inputs)}

    def place(self, value: Any) -> int:
        if isinstance(value, slice):
            ends = value.start, value.stop, value.step
            return self._step("slice", None, *map(self.place, ends))
        if value in self._places:
            return self._places[value]
        data = value.data if isinstance(value, Constant) else value
        if data is None:
            return self._step("constant", None)
        if isinstance(data, Variable):
            return self._step("refused", f"input {value}, which is not among the target's data")
        array = np.asarray(data)
        if array.dtype.kind not in "biuf" or np.shape(array.tolist()) != array.shape:
            return self._step("refused", f"{array.dtype} constant of shape {array.shape}")
        return self._step("constant", array.tolist())

    def write(self, node: Any) -> None:
        name, setting, inputs = _described(node)
        sources = [self.place(value) for value in inputs]
        for i, dtype in _narrowed_inputs(name, node):
            sources[i] = self._step("exact", [name, dtype], sources[i])
        if name == "CheckParameterValue" and self._checks_bounds:
            result = self._step("refused", "checks of parameters, so it needs check_bounds=False")
        elif name in ("add", "mul") and len(inputs) > 2 and _is_small(*inputs[:2]):
            # PyTensor's versions differ in whether they widen these before the first operation.
            result = self._step("refused", f"{name} of many that starts with small integers")
        elif name in _TRANSPARENT:
            result = sources[0]
        else:
            result = self._step(name, setting, *sources)
        for dtype in _narrow_results(name, node):
            result = self._step("exact", [name, dtype], result)
        if name in ("Kernel", "Split"):
            for i, output in enumerate(node.outputs):
                self._places[output] = self._step("Subtensor", None, result, self.place(i))
        else:
            self._places.update(dict.fromkeys(node.outputs, result))

    def _step(self, name: str, setting: Any, *sources: int) -> int:
        """A step that was already written is not written again."""
        step = name, setting, list(sources)
        if (key := repr(step)) not in self._written:
            self._written[key] = len(self.steps)
            self.steps.append(step)
        return self._written[key]


def _described(node: Any) -> tuple[str, Any, list[Any]]:
    op, inputs, name = node.op, list(node.inputs), type(node.op).__name__
    if isinstance(op, Kernel):
        return name, [op.module, op.function], inputs
    if name == "Elemwise":
        return type(op.scalar_op).__name__.lower(), None, inputs
    if name in ("Subtensor", "IncSubtensor"):
        first = 1 + (name == "IncSubtensor")
        index = indices_from_subtensor(inputs[first:], op.idx_list)
        return name, getattr(op, "set_instead_of_inc", None), [*inputs[:first], *index]
    if name in ("Join", "Split") and hasattr(op, "axis"):  # Before PyTensor 3 it is an input.
        inputs.insert(name == "Split", op.axis)
    settings = (getattr(op, key) for key in ("axis", "new_order", "i") if hasattr(op, key))
    return name, next(settings, None), inputs


def _is_small(*variables: Any) -> bool:
    dtype = np.result_type(*(variable.dtype for variable in variables))
    return dtype.kind != "f" and dtype != "int64"


def _narrowed_inputs(name: str, node: Any) -> list[tuple[int, str]]:
    """The inputs that must lose nothing in a dtype, for the result to be the same in doubles."""
    if name in ("and", "or"):  # PyTensor's are bitwise, and the machine's logical.
        wanted = dict.fromkeys(range(len(node.inputs)), "bool")
    elif name in ("cast", "Sum", "IncSubtensor"):
        wanted = {int(name == "IncSubtensor"): node.outputs[0].dtype}
    else:
        return []
    return [
        (i, dtype) for i, dtype in wanted.items() if not np.can_cast(node.inputs[i].dtype, dtype)
    ]


def _narrow_results(name: str, node: Any) -> list[str]:
    """The dtypes in which the result must fit. Single precision only rounds, so it may pass."""
    if name not in _OVERFLOWING or getattr(node.op, "set_instead_of_inc", False):
        return []
    dtypes = {node.outputs[0].dtype, getattr(node.op, "acc_dtype", None) or "float64"}
    wide = () if name == "pow" else ("int64",)  # An integer's negative power is a fraction.
    return sorted(dtype for dtype in dtypes if np.dtype(dtype).kind != "f" and dtype not in wide)
