"""The few directions in which the sampler's coordinates are still far too wide or too narrow.

`kernels.sweep` ignores weak correlations. Thousands of them can add up along one direction, such as
all the later artists rising as the index falls, which a diagonal mass matrix cannot correct.
"""

from collections.abc import Callable

import numpy as np

from bayesart.arrays import Array

MOST_DIRECTIONS = 12
_STEPS = 60
_TOLERATED, _LEAST_CURVATURE = 1.6, 0.01


def uneven_directions(bend: Callable[[Array], Array], free: Array) -> tuple[Array, Array]:
    """Orthonormal rows among the `free` coordinates, and the deviation along each, by Lanczos.

    `bend` multiplies a vector by the log density's curvature, which should be near the identity.
    """
    basis, images = np.zeros((2, min(_STEPS, int(free.sum())), len(free)))
    vector, used = free * np.random.default_rng(0).standard_normal(len(free)), 0
    while used < len(basis) and (length := np.linalg.norm(vector)) > 1e-3:
        basis[used] = vector / length
        images[used] = vector = free * bend(basis[used])
        for _ in range(2):
            vector = vector - basis @ vector @ basis
        used += 1
    within = basis[:used] @ images[:used].T
    if not np.isfinite(within).all():
        return basis[:0], np.zeros(0)
    curvatures, turns = np.linalg.eigh((within + within.T) / 2)
    # Heavy tails can give a zero or negative curvature, which says nothing of the width.
    errors = abs(np.log(np.where(curvatures > _LEAST_CURVATURE, curvatures, 1.0)))
    worst = np.argsort(-errors)[: min(MOST_DIRECTIONS, (errors > np.log(_TOLERATED)).sum())]
    return turns[:, worst].T @ basis[:used], curvatures[worst] ** -0.5
