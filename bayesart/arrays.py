"""The array type used in annotations. Shapes are given in docstrings.

Throughout, n counts lots, T calendar periods, K slopes and S draws.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
