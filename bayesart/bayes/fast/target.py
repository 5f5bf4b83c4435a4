"""What the sampler needs to know of a model, without building it or importing PyMC."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from bayesart.arrays import Array
from bayesart.laws.outcome import Outcome
from bayesart.priors import Prior
from bayesart.specification import Specification

MOST_WHITENED = 600


@dataclass(frozen=True)
class Structure:
    """All that decides the shape of a hedonic model's graph."""

    spec: Specification
    by_lot: bool
    outcome: type[Outcome] | None = None


@dataclass
class Target:
    """A PyMC model, named by its builder, and the arrays to run it on.

    `builder` is "module:function", called as `function(structure, families, data)`. Targets that
    differ only in their arrays' values and lengths share one program.
    """

    builder: str
    structure: object  # its repr identifies the graph
    kernels: tuple[str, ...]  # the modules that the graph calls, the slowest to compile first
    probe: Callable[[], "Target"]  # the same graph on small made-up data: see `proof`
    data: dict[str, Array] = field(default_factory=dict)
    families: dict[str, str] = field(default_factory=dict)  # of the scalar parameters' priors
    start: dict[str, Array] = field(default_factory=dict)  # free variables, unconstrained
    # Rough posterior deviations of the leading free variables, which are whitened jointly.
    whitened: list[Array] = field(default_factory=list)
    recorded: dict[str, tuple[int, ...]] = field(default_factory=dict)  # variables kept, by shape
    # Data that is 0 while sampling, and fresh noise when an integrated-out effect is redrawn.
    noise: list[str] = field(default_factory=list)
    # Variables held at typical values while seeking the mode, where Student-t errors would fit
    # some lots exactly and give a misleading curvature.
    blurred: list[str] = field(default_factory=list)
    # Variables that `kernels.sweep` leaves nearly standard normal. The preconditioner acts on them.
    swept: list[str] = field(default_factory=list)
    lots: int = 0  # of a hedonic model

    @property
    def size(self) -> int:
        """The number of free variables."""
        return sum(start.size for start in self.start.values())

    def add_parameter(self, name: str, prior: Prior, start: float, step: float = 0.0) -> None:
        """A `step`, in its unconstrained coordinate, puts it among the whitened variables.

        One that is added again keeps its place.
        """
        self.families[name], deviations = prior.family, np.array([step]) if step else None
        for argument, value in prior.arguments.items():
            self.data[f"{name}:{argument}"] = np.array(float(value))
        if prior.support == "correlation":
            self.add_vector(f"{name}_unit", np.array(2 * np.arctanh(start)), deviations)
        else:
            free = np.log(start) if prior.support == "positive" else start
            self.add_vector(name, np.array(free), deviations)
        self.recorded[name] = ()

    def add_vector(self, name: str, start: Array, deviations: Array | None = None) -> None:
        if deviations is not None:
            if len(self.whitened) < len(self.start):
                raise RuntimeError("whitened variables come first")
            self.whitened.append(deviations)
        self.start[name] = start

    def add_noise(self, name: str, size: int) -> None:
        self.data[name] = np.zeros(size)
        self.noise.append(name)
