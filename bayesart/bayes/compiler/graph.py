"""A PyMC model's log density and gradient, written out as a `Program`.

Compiling a graph takes Numba most of a minute, though nearly all its work is in a few kernels. So
only those are compiled, and the arithmetic between them is run by `kernels.machine`.
"""

import importlib
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.graph import graph_replace
from pytensor.graph.traversal import toposort
from pytensor.tensor.subtensor import indices_from_subtensor

from bayesart.bayes.compiler.program import Program
from bayesart.bayes.fast.ops import Kernel
from bayesart.bayes.fast.target import Target

# They pass on their first input. A target's arguments are valid, and a bad point gives NaN.
_TRANSPARENT = {"CheckParameterValue", "CheckAndRaise", "Assert", "SpecifyShape", "ViewOp"}
_TRANSPARENT |= {"ScalarFromTensor", "TensorFromScalar", "identity", "cast"}


def build_model(target: Target) -> Any:
    module, function = target.builder.split(":")
    builder = getattr(importlib.import_module(module), function)
    return builder(target.structure, target.families, target.data)


class Graph:
    """From the free variables and the data to the log density, its gradient and the record."""

    def __init__(self, target: Target) -> None:
        with pytensor.config.change_flags(floatX="float64", cxx=""):
            model = build_model(target)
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
        writer = _Writer(self.inputs)
        for node in toposort(self.outputs):
            writer.write(node)
        return Program(writer.steps, [writer.place(output) for output in self.outputs])


class _Writer:
    def __init__(self, inputs: list[Any]) -> None:
        self.steps: list[tuple[str, Any, list[int]]] = []
        self._written: dict[str, int] = {}
        self._places = {variable: self._step("input", i) for i, variable in enumerate(inputs)}

    def place(self, value: Any) -> int:
        if isinstance(value, slice):
            return self._step("slice", None, value.start, value.stop, value.step)
        if value not in self._places:
            data = getattr(value, "data", value)
            return self._step("constant", None if data is None else np.asarray(data).tolist())
        return self._places[value]

    def write(self, node: Any) -> None:
        name, setting, inputs = _described(node)
        if name in _TRANSPARENT:
            self._places[node.outputs[0]] = self.place(inputs[0])
            return
        self._places[node] = self._places[node.outputs[0]] = self._step(name, setting, *inputs)
        if name in ("Kernel", "Split"):
            for i, output in enumerate(node.outputs):
                self._places[output] = self._step("Subtensor", None, node, i)

    def _step(self, name: str, setting: Any, *inputs: Any) -> int:
        """A step that was already written is not written again."""
        step = name, setting, [self.place(value) for value in inputs]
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
