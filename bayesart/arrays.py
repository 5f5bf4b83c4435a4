"""What all numerical code shares. Shapes are given in docstrings.

Throughout, n counts lots, T calendar periods, K slopes and S draws.
"""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from threadpoolctl import ThreadpoolController

Array: TypeAlias = NDArray[Any]
# Forecasts and valuations are simulated; a fixed stream makes them repeatable.
SIMULATION_SEED = 20_260_101


def blas_threads(width: int) -> Any:
    """A context with one thread for small matrices, where waking more costs more than it saves."""
    return _controller().limit(limits=1 if width < 500 else None, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (The controller sees only libraries that are loaded.)

    return ThreadpoolController()


def membership(codes: Array, levels: int) -> sparse.csr_array:
    """The (n, levels) matrix of dummies."""
    size = len(codes)
    return sparse.csr_array((np.ones(size), codes, np.arange(size + 1)), shape=(size, levels))


def gathered(matrix: sparse.csr_array, rows: Array) -> Array:
    """matrix @ rows. SciPy would first copy all the rows, to order or widen them, used or not."""
    used, places = np.unique(matrix.indices, return_inverse=True)
    compact = sparse.csr_array((matrix.data, places, matrix.indptr), (matrix.shape[0], len(used)))
    return compact @ rows[used]
