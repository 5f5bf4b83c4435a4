"""Climbing by the exact score and the average information, in about ten factorisations."""

from collections.abc import Callable

import numpy as np

from bayesart.arrays import Array
from bayesart.ml.gaussian.period_model import Derivatives
from bayesart.ml.search.climbing import Coordinates, moving_coordinates
from bayesart.ml.search.quasi_newton import Objective

_MOST_STEPS, _LONGEST_STEP = 14, 1.5
_SLIGHT = 0.5  # a score: about the degrees of freedom that a term has left
_FLATTEST = 0.1  # of the average information
CLOSE = 1e-9  # twice the log-likelihood left to gain


def newton(
    loglik: Objective,
    derivatives: Callable[[Array], Derivatives],
    start: Array,
    coordinates: Coordinates,
    steps: int = _MOST_STEPS,
    close: float = CLOSE,
) -> tuple[Array, bool]:
    """The last point, and whether it is the peak. Towards a boundary it only makes a start."""
    point, moving, last = start.copy(), moving_coordinates(start, coordinates), None
    # Only a large model, whose search is not `CLOSE`, has its variances leap.
    may_leap = (np.arange(len(point)) < coordinates.variances) & (close > CLOSE)
    for _ in range(steps * moving.any()):
        try:
            score, information, _ = derivatives(point)
        except np.linalg.LinAlgError:
            break
        leaping, step = leaps(information, score, close)
        step *= (leaping := leaping & may_leap & moving)
        rest = moving & ~leaping
        information = information[np.ix_(rest, rest)]
        if last is not None and abs(moved := point[rest] - last[0][rest]).max(initial=0.0) < 0.5:
            information = _with_secant(information, moved, (last[1] - score)[rest])
        step[rest], last = bounded_step(information, score[rest]), (point, score)
        step, score = step[moving], score[moving]
        if step @ score < close and abs(step).max() < max(close**0.5, 1e-3):
            return point, True
        height, trial = loglik(point), point.copy()
        for share in (1.0, 0.4, 0.1, 0.02):
            trial[moving] = np.clip(point[moving] + share * step, *coordinates.bounds[moving].T)
            if loglik(trial) > height - 1e-8:
                break
        else:
            break
        point = trial
    return point, not moving.any()


def leaps(information: Array, score: Array, close: float) -> tuple[Array, Array]:
    """Which variances are so small that the likelihood is straight in them, and their steps.

    Steps in their logs would crawl. One that falls goes to where under `close` is left to gain, and
    one that rises takes Newton's step in the variance itself.
    """
    steps = score / np.maximum(np.diag(information), 1e-300)
    leaping = (abs(score) < _SLIGHT) & (abs(steps) > 2)
    falls = np.where(score < -close, np.log(close / 10 / np.maximum(-score, close)), 0.0)
    return leaping, np.where(score < 0, falls, np.log1p(2 * steps.clip(0, 1e6))) / 2


def _with_secant(information: Array, moved: Array, change: Array) -> Array:
    """The BFGS update: along the last step, the curvature that the scores showed."""
    bent = information @ moved
    if (expected := moved @ bent) <= 0:
        return information
    if moved @ change <= 0:  # No peak is near. The average information would crawl along the ridge.
        change = change + bent * (_FLATTEST - moved @ change / expected)
    return (
        information - np.outer(bent, bent) / expected + np.outer(change, change) / (moved @ change)
    )


def bounded_step(information: Array, score: Array) -> Array:
    """Each coordinate is damped by itself, so that a flat one does not hold the others back."""
    damping = np.maximum(abs(score) / _LONGEST_STEP - np.diag(information), 1e-12)
    step = np.linalg.lstsq(information + np.diag(damping), score)[0]
    return step * min(1.0, _LONGEST_STEP / max(abs(step).max(initial=0.0), 1e-300))
