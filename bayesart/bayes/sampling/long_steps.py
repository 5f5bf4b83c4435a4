"""NUTS with long steps, for a large posterior that is nearly standard normal.

In a standard normal, leapfrog steps of length h conserve an energy whose potential is 1 - h^2 / 4
times the true one. Over thousands of variables that error forces short steps. Multiplying the gradient
by about 1 + h^2 / 4 cancels it, and leaves only the error that comes from not being normal. The draws
stay exact: leapfrog steps are reversible and keep volume under any force, and NUTS weighs their points
by the true density. But the factor suits one length alone, so nutpie's own tuning cannot be used.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from bayesart.arrays import Array
from bayesart.bayes.adapter import run_untuned

if TYPE_CHECKING:  # Importing it compiles the machine.
    from bayesart.bayes.compiler.density import Density

# A path turns after a length of pi. These are about the shortest steps that do so in 7, and in 15.
LONG, MODERATE = 0.46, 0.24
_SHORTEST_FOR_SEVEN = 0.37  # Seven still carry a draw about as far as a longer path would.
_SEVEN_STEPS = {"maxdepth": 3}
_FIRST, _ROUNDS = 0.2, 3
_WANTED_ACCEPTANCE, _LEAST_FIRST_ACCEPTANCE = 0.6, 0.4
_ERROR_POWER = 2.5  # On real files the energy's error grows as this power of the step.
_GAIN = 0.275  # A tenth over 1/4, as the curvature is uneven.


@dataclass(frozen=True)
class Steps:
    length: float
    scales: Array  # of the variables: the root of the inverse mass matrix

    def run(
        self, density: "Density", starts: Array, **settings: Any
    ) -> tuple[Array, dict[str, Array]]:
        """Positions of shape (chain, draw, size), and the sampler's statistics."""
        if self.length >= _SHORTEST_FOR_SEVEN:
            settings |= _SEVEN_STEPS
        gain = 1 + _GAIN * self.length**2
        return run_untuned(density, starts, self.scales, self.length, gain, **settings)


def tuned_steps(
    density: "Density", chains: int, tune: int, longest: float, rng: np.random.Generator
) -> tuple[Steps, Array] | None:
    """The steps, and where each chain's tuning ended. None if the posterior is too far from normal."""
    ends = np.array([density.starting_point(seed) for seed in rng.integers(2**31, size=chains)])
    steps, positions, gradients = Steps(_FIRST, np.ones(density.size)), [], []
    for turn in range(_ROUNDS):
        settings = {"draws": tune // _ROUNDS, "seed": int(rng.integers(2**31))}
        drawn, statistics = steps.run(density, ends, **settings, **_SEVEN_STEPS)
        accepted = statistics["mean_tree_accept"].mean(axis=1)
        if not turn and accepted.min() < _LEAST_FIRST_ACCEPTANCE:
            return None
        ends, seen = drawn[:, -1].copy(), drawn.reshape(-1, density.size)
        positions.append(seen)
        gradients.append(np.array([density(position)[1] for position in seen]))
        # As nutpie does, but from all chains. The first round is forgotten in the end.
        spreads = [np.vstack(rounds[-2:]).std(axis=0) for rounds in (positions, gradients)]
        scales = np.sqrt(spreads[0] / spreads[1])
        length = _wanted_length(steps.length, float(accepted.mean()))
        if statistics["diverging"].any():
            longest = min(longest, MODERATE)
        steps = Steps(min(length, longest), scales)
    if steps.length < _SHORTEST_FOR_SEVEN:
        steps = Steps(min(steps.length, MODERATE), steps.scales)
    return steps, ends


def _wanted_length(length: float, accepted: float) -> float:
    """With a normal error of deviation s in the energy, the acceptance rate is 2 Phi(-s / 2)."""
    ratio = ndtri(_WANTED_ACCEPTANCE / 2) / ndtri(np.clip(accepted, 0.01, 0.999) / 2)
    return length * float(ratio ** (1 / _ERROR_POWER))
