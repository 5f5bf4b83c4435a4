"""What `math` lacks."""

import math

from bayesart.bayes.kernels import helper


@helper
def digamma(x: float) -> float:
    total = 0.0
    while x < 12:
        total -= 1 / x
        x += 1
    small = 1 / x**2
    return total + math.log(x) - 0.5 / x - small * (1 / 12 - small * (1 / 120 - small / 252))
