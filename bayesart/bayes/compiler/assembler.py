"""Instructions for `kernels.machine`, from arithmetic on arrays.

What depends on the data alone is worked out here, once, in NumPy. Anything else is `Cells`.
Both are worked in doubles, whatever the dtype of the data.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayesart.arrays import Array
from bayesart.bayes.kernels import ENTRIES
from bayesart.bayes.kernels.machine import OPERATIONS

ARITHMETIC: dict[str, Any] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "pow": np.float_power,
    "neg": np.negative,
    "reciprocal": lambda x: 1 / x,
    "sqr": np.square,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log1p": np.log1p,
    "sigmoid": special.expit,
    "gammaln": special.gammaln,
    "switch": np.where,
    "gt": np.greater,
    "ge": np.greater_equal,
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "and": np.logical_and,
    "or": np.logical_or,
}
_ZERO, _ONE = -2, -1  # Constants' addresses run down from here, until `finished` shifts them all.


@dataclass(frozen=True)
class Cells:
    """An array that the machine works out, as each item's address in its memory."""

    addresses: Array

    @property
    def shape(self) -> tuple[int, ...]:
        return self.addresses.shape


Value = Cells | Array


class Assembler:
    def __init__(self) -> None:
        self.instructions: list[list[int]] = []
        self.size = 0
        self.borrowed: list[Array] = []  # Kernels read them in place, so they must be kept.
        self._arguments: list[list[int]] = []
        self._constants, self._lowest = [np.array([0.0, 1.0])], _ZERO

    def new(self, shape: Sequence[int]) -> Cells:
        start, self.size = self.size, self.size + int(np.prod(shape))
        return Cells(np.arange(start, self.size).reshape(shape))

    def addresses(self, value: Value) -> Array:
        if isinstance(value, Cells):
            return value.addresses
        values = np.ravel(value).astype(float)
        if not (values == values[:1]).all():
            return self._stored(values) + np.arange(len(values)).reshape(value.shape)
        if len(values) and values[0] in (0, 1):
            return np.full(value.shape, _ONE if values[0] else _ZERO)
        return np.full(value.shape, self._stored(values[:1]))

    def apply(self, name: str, *values: Value) -> Value:
        if not any(isinstance(value, Cells) for value in values):
            return np.asarray(ARITHMETIC[name](*(np.asarray(value, float) for value in values)))
        given = np.broadcast_arrays(*map(self.addresses, values))
        if name == "sqr" or (name == "pow" and _is(values[1], 2)):
            name, given = "mul", (given[0], given[0])
        if name not in OPERATIONS:
            raise NotImplementedError(f"the machine has no {name} of a variable")
        found = _without_work(name, given)
        if (left := found == _UNKNOWN).all():
            found = self.new(found.shape).addresses
            self._emit(name, found, *given)
        elif left.any():
            found[left] = self.new([left.sum()]).addresses
            self._emit(name, *(addresses[left] for addresses in (found, *given)))
        return Cells(found)

    def total(self, value: Value, axes: Sequence[int] | None) -> Value:
        axes = tuple(range(len(value.shape)) if axes is None else axes)
        if not isinstance(value, Cells):
            return np.asarray(value.sum(axis=axes, dtype=float))
        if all(value.shape[axis] == 1 for axis in axes):
            return Cells(value.addresses.squeeze(axes))
        found = self.new([1 if axis in axes else n for axis, n in enumerate(value.shape)]).addresses
        self._emit("copy", found, np.full(found.shape, _ZERO))
        self._emit("accumulate", np.broadcast_to(found, value.shape), value.addresses)
        return Cells(found.squeeze(axes))

    def contiguous(self, value: Value) -> Cells:
        addresses = self.addresses(value)
        if (np.diff(addresses.ravel()) == 1).all():
            return Cells(addresses)
        found = self.new(addresses.shape)
        self._emit("copy", found.addresses, addresses)
        return found

    def call(self, kernel: Any, values: Sequence[Value]) -> list[Cells]:
        """It is run once here, for the shapes of its results."""
        start, examples = len(self._arguments), []
        for value, kind in zip(values, kernel.signatures[0], strict=True):
            dtype = str(kind.dtype)
            if dtype != "float64" and (isinstance(value, Cells) or not is_exact(value, dtype)):
                raise NotImplementedError(f"the machine has no cast of a kernel's input to {dtype}")
            if isinstance(value, Cells):
                examples.append(np.ones(value.shape))
                self._pass(self.contiguous(value))
            else:
                examples.append(np.require(value, dtype, ["C", "W"]))
                self.borrowed.append(examples[-1])
                self._arguments.append([0, examples[-1].ctypes.data, *value.shape, 0][:4])
        results = [self.new(result.shape) for result in kernel(*examples)]
        for result in results:
            self._pass(result)
        self.instructions.append([OPERATIONS.index("call"), ENTRIES[kernel].address, start])
        return results

    def finished(self) -> tuple[Array, Array, Array]:
        """The instructions, the kernels' arguments, and the constants, which head the memory."""
        code = np.array([row + [0] * (10 - len(row)) for row in self.instructions], dtype=np.int64)
        code[code[:, 0] != OPERATIONS.index("call"), 2::2] -= self._lowest
        arguments = np.array(self._arguments, dtype=np.int64).reshape(-1, 4)
        arguments[:, 1] = np.where(
            arguments[:, 0], 8 * (arguments[:, 1] - self._lowest), arguments[:, 1]
        )
        return code, arguments, np.concatenate(self._constants[::-1])

    def _stored(self, constants: Array) -> int:
        """The first one's address."""
        self._constants.append(constants)
        self._lowest -= len(constants)
        return self._lowest

    def _pass(self, cells: Cells) -> None:
        self._arguments.append([1, first_address(cells), *cells.shape, 0][:4])

    def _emit(self, name: str, *addresses: Array) -> None:
        tall = addresses[0].ndim == 2 and addresses[0].shape[0] > addresses[0].shape[1]
        operands = np.array([operand.ravel("F" if tall else "C") for operand in addresses])
        self.instructions += ([OPERATIONS.index(name), *run] for run in _runs(operands))


_UNKNOWN = np.iinfo(np.int64).min


def first_address(cells: Cells) -> int:
    return int(cells.addresses.flat[0]) if cells.addresses.size else 0


def is_exact(values: Array, dtype: str) -> bool:
    """Whether a cast to `dtype` would leave every value as it is."""
    return np.array_equal(values.astype(dtype), values, equal_nan=True)


def _is(value: Value, number: float) -> bool:
    return not isinstance(value, Cells) and bool((value == number).all())


def _without_work(name: str, given: Sequence[Array]) -> Array:
    """Where a result is one of its operands. Gradients are mostly sums with 0 and products with 1."""
    found, first, last = np.full(given[0].shape, _UNKNOWN), given[0], given[-1]
    if name in ("add", "sub"):
        found = np.where(last == _ZERO, first, found)
    if name in ("mul", "truediv", "pow"):
        found = np.where(last == _ONE, first, found)
    if name in ("add", "mul"):
        found = np.where(first == (_ZERO if name == "add" else _ONE), last, found)
    if name == "mul":
        found = np.where((first == _ZERO) | (last == _ZERO), _ZERO, found)
    if name == "switch":
        found = np.where(first == _ZERO, last, np.where(first == _ONE, given[1], found))
    return found


def _runs(operands: Array) -> Iterator[list[int]]:
    """Runs in which every operand has one stride: a length, then each one's start and stride."""
    size, steps, start = operands.shape[1], np.diff(operands), 0
    changes = np.append(np.flatnonzero(np.diff(steps).any(axis=0)) + 1, size - 1)
    while start < size:
        if start == size - 1:
            end, strides = start, np.zeros(len(operands), dtype=int)
        else:
            end, strides = int(changes[np.searchsorted(changes, start, "right")]), steps[:, start]
        pairs = zip(operands[:, start], strides, strict=True)
        yield [end + 1 - start, *(int(number) for pair in pairs for number in pair)]
        start = end + 1
