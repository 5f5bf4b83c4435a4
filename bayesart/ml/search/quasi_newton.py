"""The one quasi-Newton search (L-BFGS-B) behind every route's local maximum."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayesart.arrays import Array

Objective = Callable[[Array], float]
Score = Callable[[Array], Array]

_FAILED = 1e6  # the loss where the likelihood is 0: finite, so that a line search can back away


class Tolerances(NamedTuple):
    """SciPy's options and defaults. `gtol` and `eps` are in scaled steps."""

    gtol: float = 1e-5
    ftol: float = 1e7 * float(np.finfo(float).eps)
    maxiter: int = 15_000
    maxls: int = 20
    maxcor: int = 10
    eps: float | None = None  # Without a score: forward differences of this size, or else central.


class Ascent(NamedTuple):
    point: Array
    gain: float  # over the reference
    steepest: float  # the largest slope that is left away from the bounds, per scaled step


def maximise(
    loglik: Objective,
    start: Array,
    bounds: Array,
    tolerances: Tolerances,
    scale: Array | float = 1.0,
    score: Score | None = None,
    reference: float | None = None,
) -> Ascent:
    """The local maximum from `start`, within (n, 2) `bounds`.

    The search moves by `scale @ steps`, so `scale` should be about a standard error. It is a
    number, a vector, or a matrix that mixes only unbounded coordinates. `ftol` is relative to the
    gain over `reference` (by default the start's value), so no constant in `loglik` can loosen it.
    """
    matrix = np.asarray(scale) if np.ndim(scale) == 2 else scale * np.eye(len(start))
    limits = (bounds - start[:, None]) / np.diag(matrix)[:, None]
    height = loglik(start) if reference is None else reference

    def loss(steps: Array) -> float | tuple[float, Array]:
        failed = (value := loglik(point := start + matrix @ steps)) == -np.inf
        drop = _FAILED if failed else height - value
        return (drop, 0 * steps if failed else -score(point) @ matrix) if score else drop

    jac = True if score else None if tolerances.eps else "3-point"
    options = tolerances._asdict()
    found = optimize.minimize(
        loss, np.zeros(len(start)), method="L-BFGS-B", jac=jac, bounds=limits, options=options
    )
    # Callers test for a bound by equality, which the scaling's rounding would spoil.
    low, high = found.x <= limits[:, 0], found.x >= limits[:, 1]
    point = np.select([low, high], list(bounds.T), start + matrix @ found.x)
    return Ascent(point, -found.fun, float(abs(found.jac[~(low | high)]).max(initial=0.0)))
