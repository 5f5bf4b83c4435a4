"""How coarse the ladder of round figures is that a house's estimates come from.

Student-t errors would cling to the many lots on one rung, and their likelihood would have no bound.
So a figure stands for an interval, whose variance is added to the lot's squared error. By Jensen's
inequality, that gives a lower bound on the mean log density over the interval.
"""

import numpy as np

from bayesart.arrays import Array

# In natural logs. The reach is the ratio of no two round figures; the step is that of 1, 2, 5, 10.
_REACH, _LONGEST_STEP = 1.05, np.log(10) / 3
_SAME = 1e-9


def rounding_variances(log_figures: Array, period: Array, log_base: float) -> Array:
    """Each figure's, in that base. It is 0 for a figure that no other lot of its period has.

    A rung's share of the lots within reach of it is about its share of that reach.
    """
    unit = np.log(log_base)
    logs = log_figures * unit
    places = logs + period * (np.ptp(logs) + 2 * _REACH)  # No period is within another's reach.
    ordered = np.sort(places)
    tied, near = (
        np.searchsorted(ordered, places + gap) - np.searchsorted(ordered, places - gap) - 1
        for gap in (_SAME, _REACH)
    )
    steps = np.minimum(2 * _REACH * tied / np.maximum(near, 1), _LONGEST_STEP)
    return (steps / unit) ** 2 / 12
