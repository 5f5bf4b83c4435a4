"""The Numba kernels as differentiable PyTensor operations."""

import importlib
from typing import Any

import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op


class Kernel(Op):
    """One function of a module in `kernels`, with outputs of the given dimensions."""

    __props__ = ("module", "function", "dimensions", "differentiable")

    def __init__(
        self, module: str, function: str, dimensions: tuple[int, ...], differentiable: int = 0
    ) -> None:
        self.module, self.function = module, function
        self.dimensions, self.differentiable = dimensions, differentiable

    @property
    def source(self) -> Any:
        return importlib.import_module(f"bayesart.bayes.kernels.{self.module}")

    def make_node(self, *inputs: Any) -> Apply:
        outputs = [pt.tensor(dtype="float64", shape=(None,) * ndim) for ndim in self.dimensions]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        for cell, value in zip(outputs, getattr(self.source, self.function)(*inputs), strict=True):
            cell[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[i < self.differentiable] * len(node.outputs) for i in range(len(node.inputs))]

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        given = [
            pt.zeros_like(output) if isinstance(cotangent.type, DisconnectedType) else cotangent
            for output, cotangent in zip(outputs[:-1], cotangents[:-1], strict=True)
        ]
        dimensions = tuple(value.ndim for value in inputs[: self.differentiable])
        backward = Kernel(self.module, "backward", dimensions)
        gradients = backward(*inputs, *outputs, *given, return_list=True)
        return gradients + [DisconnectedType()() for _ in inputs[self.differentiable :]]

    if not hasattr(Op, "pullback"):
        L_op = pullback  # Its name before PyTensor 3.


latent_path = Kernel("path", "forward", (1, 1, 1, 2), differentiable=5)
period_residuals = Kernel("residuals", "forward", (1, 1, 1), differentiable=1)
swept_effects = Kernel("sweep", "forward", (1, 1, 2), differentiable=3)
normal_density = Kernel("normal_lots", "forward", (1, 1, 1), differentiable=3)
student_density = Kernel("student_lots", "forward", (1, 1, 1), differentiable=4)
bid_density = Kernel("bids", "forward", (1, 1), differentiable=3)
pair_density = Kernel("pairs", "forward", (1, 1), differentiable=2)
sparse_product = Kernel("linear", "forward", (1, 1), differentiable=1)
log_normal_cdf = Kernel("normal_cdf", "forward", (1, 1), differentiable=1)
