"""The array type used in annotations, and BLAS threads. Shapes are given in docstrings.

Throughout, n counts lots, T calendar periods, K slopes and S draws.
"""

from functools import cache
from typing import Any, TypeAlias

from numpy.typing import NDArray
from threadpoolctl import ThreadpoolController

Array: TypeAlias = NDArray[Any]


def blas_threads(width: int) -> Any:
    """A context with one thread for small matrices, where waking more costs more than it saves."""
    return _controller().limit(limits=1 if width < 500 else None, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (The controller sees only libraries that are loaded.)

    return ThreadpoolController()
