"""The log density and gradient that nutpie calls: an interpreter, compiled once for all models.

An instruction is an operation, a length, and the start and stride in memory of its result and of
up to three operands. A call holds the kernel's address and its first row of arguments instead.
The model's variables are centre + scale * position, with the first block rotated. Before that, the
position is rescaled along a few directions: see `fast.preconditioner`. First of all it is multiplied
by `units`, and last of all the gradient is multiplied by `gains`. Both are 1, but in `adapter.run_untuned`.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types

from bayesart.arrays import Array
from bayesart.bayes.kernels import helper, kept

OPERATIONS = (
    *("call", "copy", "accumulate", "add", "mul", "sub", "truediv", "pow", "neg", "reciprocal"),
    *(
        "sqrt",
        "exp",
        "log",
        "log1p",
        "sigmoid",
        "switch",
        "gt",
        "ge",
        "lt",
        "le",
        "eq",
        "and",
        "or",
    ),
)
CALL, COPY, ACCUMULATE, ADD, MUL, SUB, DIV, POW, NEG, RECIPROCAL = range(10)
SQRT, EXP, LOG, LOG1P, SIGMOID, SWITCH, GT, GE, LT, LE, EQ, AND, OR = range(10, len(OPERATIONS))
# The table that comes with each call holds these addresses and counts, in this order.
TABLE = (
    *("code", "arguments", "constants", "noise", "centre", "scale", "rotation", "record"),
    *("instructions", "memory", "first", "noises", "block", "density", "gradient"),
    *("kept", "recorded", "directions", "direction_scales", "direction_count", "direction_length"),
    *("units", "gains"),
)
_CODE, _ARGUMENTS, _CONSTANTS, _NOISE, _CENTRE, _SCALE, _ROTATION, _RECORD = range(8)
_INSTRUCTIONS, _MEMORY, _FIRST, _NOISES, _BLOCK, _DENSITY, _GRADIENT, _KEPT, _RECORDED = range(
    8, 17
)
_DIRECTIONS, _DIRECTION_SCALES, _DIRECTION_COUNT, _DIRECTION_LENGTH = range(17, 21)
_UNITS, _GAINS = range(21, len(TABLE))
_DOUBLES, _INTEGERS = types.CPointer(types.double), types.CPointer(types.int64)


def _pointer_to(kind: Any) -> Any:
    @extending.intrinsic
    def pointer(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.inttoptr(arguments[0], context.get_value_type(kind))

        return kind(address), generate

    return pointer


_doubles, _integers = _pointer_to(_DOUBLES), _pointer_to(_INTEGERS)
_singles = _pointer_to(types.CPointer(types.float32))


@extending.intrinsic
def _call(typing: Any, address: Any, arguments: Any, memory: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        entry = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2).as_pointer()
        return builder.call(builder.inttoptr(given[0], entry), given[1:])

    return types.int64(types.int64, types.int64, types.int64), generate


@helper
def _result(operation: int, x: float, y: float, z: float) -> float:
    if operation == SUB:
        return x - y
    if operation == DIV:
        return x / y
    if operation == POW:
        return math.pow(x, y)
    if operation == NEG:
        return -x
    if operation == RECIPROCAL:
        return 1 / x
    if operation == SQRT:
        return math.sqrt(x)
    if operation == EXP:
        return math.exp(x)
    if operation == LOG:
        return math.log(x)
    if operation == LOG1P:
        return math.log1p(x)
    if operation == SIGMOID:
        return 1 / (1 + math.exp(-x))
    if operation == SWITCH:
        return y if x else z
    if operation in (GT, GE, LT, LE, EQ):
        above, below = operation in (GT, GE), operation in (LT, LE)
        return 1.0 * (operation not in (GT, LT) if x == y else above if x > y else below and x < y)
    return 1.0 * (x != 0 and y != 0 if operation == AND else x != 0 or y != 0)


@helper
def _run(table: Any, memory: Any, base: int) -> bool:
    code = _integers(table[_CODE])
    for row in range(0, 10 * table[_INSTRUCTIONS], 10):
        operation, length, out, step = code[row], code[row + 1], code[row + 2], code[row + 3]
        x, dx, y, dy = code[row + 4], code[row + 5], code[row + 6], code[row + 7]
        if operation == CALL:
            if not _call(length, table[_ARGUMENTS] + 32 * out, base):
                return False
        elif operation == COPY:
            for i in range(length):
                memory[out + i * step] = memory[x + i * dx]
        elif operation == ADD:
            for i in range(length):
                memory[out + i * step] = memory[x + i * dx] + memory[y + i * dy]
        elif operation == MUL:
            for i in range(length):
                memory[out + i * step] = memory[x + i * dx] * memory[y + i * dy]
        elif operation == ACCUMULATE and step:
            for i in range(length):
                memory[out + i * step] += memory[x + i * dx]
        elif operation == ACCUMULATE:
            total = memory[out]
            for i in range(length):
                total += memory[x + i * dx]
            memory[out] = total
        else:
            z, dz = code[row + 8], code[row + 9]
            for i in range(length):
                operands = memory[x + i * dx], memory[y + i * dy], memory[z + i * dz]
                memory[out + i * step] = _result(operation, *operands)
    return True


@numba.njit(inline="always")
def _precondition(vector: Any, table: Any, transposed: bool) -> None:
    """Each direction's map is symmetric, so the transpose takes them in reverse."""
    count, size = table[_DIRECTION_COUNT], table[_DIRECTION_LENGTH]
    for turn in range(count):
        k = count - 1 - turn if transposed else turn
        direction, along = _singles(table[_DIRECTIONS] + 4 * k * size), 0.0
        for i in range(size):
            along += direction[i] * vector[i]
        along *= _doubles(table[_DIRECTION_SCALES])[k] - 1
        for i in range(size):
            vector[i] += along * direction[i]


@numba.njit(error_model="numpy", fastmath={"reassoc", "contract"}, no_cpython_wrapper=True)
def _evaluate(
    size: int, position: Any, gradient: Any, value: Any, table: Any, workspace: Array
) -> int:
    base = np.int64(workspace.ctypes.data)
    memory, first, block = _doubles(base), table[_FIRST], table[_BLOCK]
    centre, scale = _doubles(table[_CENTRE]), _doubles(table[_SCALE])
    constants, noise = _doubles(table[_CONSTANTS]), _doubles(table[_NOISE])
    rotation, record = _doubles(table[_ROTATION]), _doubles(table[_RECORD])
    for i in range(first):
        memory[i] = constants[i]
    units, gains = _doubles(table[_UNITS]), _doubles(table[_GAINS])
    moved = gradient  # The output buffer serves as scratch space until the end.
    for i in range(size):
        moved[i] = units[i] * position[i]
    _precondition(moved, table, False)
    for i in range(block):
        total = centre[i]
        for j in range(i, block):  # It is upper triangular.
            total += rotation[i * block + j] * moved[j]
        memory[first + i], gradient[i] = total, 0.0
    for i in range(block, size):
        memory[first + i] = centre[i] + scale[i] * moved[i]
    for i in range(table[_NOISES]):
        memory[first + size + i] = noise[i]
    if not _run(table, memory, base):
        return 1
    slope, value[0] = table[_GRADIENT], memory[table[_DENSITY]]
    for i in range(block):
        factor = memory[slope + i]
        for j in range(i, block):
            gradient[j] += rotation[i * block + j] * factor
    for i in range(block, size):
        gradient[i] = scale[i] * memory[slope + i]
    _precondition(gradient, table, True)
    for i in range(table[_RECORDED]):
        record[i] = memory[table[_KEPT] + i]
    total = value[0]
    for i in range(size):
        gradient[i] *= gains[i]
        total += gradient[i]
    return 0 if math.isfinite(total) else 1


@kept(numba.cfunc(types.int64(types.uint64, _DOUBLES, _DOUBLES, _DOUBLES, _INTEGERS), cache=True))
def evaluate(size: int, position: Any, gradient: Any, value: Any, table: Any) -> int:
    """Returns 1 where the density or its gradient is not finite. Each call has its own memory."""
    return _evaluate(np.int64(size), position, gradient, value, table, np.empty(table[_MEMORY]))


_STORING = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)


@kept(numba.cfunc(_STORING, cache=True))
def keep_position(size: int, stored: int, position: Any, out: Any, table: Any) -> int:
    """What nutpie stores of a draw. The rest is worked out afterwards, from the position."""
    for i in range(size):
        out[i] = position[i]
    return 0
