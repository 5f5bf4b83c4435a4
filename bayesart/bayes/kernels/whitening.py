"""The sampler's linear change of variables: q = centre + scale * x, its first block rotated."""

from typing import Any

import numba
import numpy as np
from numba import types

from bayesart.arrays import Array
from bayesart.bayes.kernels import by_symbol, kept, kernel


@kernel("f1 f1 f1 f2")
def _rotate(position: Array, centre: Array, scale: Array, rotation: Array) -> Array:
    point = np.empty(len(position))
    for i in range(len(rotation)):
        row, tail, total = rotation[i, i:], position[i:], centre[i]  # It is upper triangular.
        for j in range(len(row)):
            total += row[j] * tail[j]
        point[i] = total
    for i in range(len(rotation), len(position)):
        point[i] = centre[i] + scale[i] * position[i]
    return point


@kernel("f1 f1 f2 f1")
def _rotate_back(slope: Array, scale: Array, rotation: Array, out: Array) -> int:
    """Write the gradient in the sampler's variables; return 1 if anything is not finite."""
    for i in range(len(out)):
        out[i] = scale[i] * slope[i] if i >= len(rotation) else 0.0
    for i in range(len(rotation)):
        row, tail, factor = rotation[i, i:], out[i:], slope[i]
        for j in range(len(row)):
            tail[j] += row[j] * factor
    total = 0.0
    for i in range(len(out)):
        total += out[i]
    return 0 if np.isfinite(total) else 1


rotate, rotate_back = by_symbol(_rotate), by_symbol(_rotate_back)
_DOUBLES = types.CPointer(types.double)
_STORING = types.int64(types.uint64, types.uint64, _DOUBLES, _DOUBLES, types.voidptr)


@kept(numba.cfunc(_STORING, cache=True))
def keep_position(size: int, stored: int, position: Any, out: Any, table: Any) -> int:
    """What nutpie stores of a draw. The rest is worked out afterwards, from the position."""
    for i in range(size):
        out[i] = position[i]
    return 0
