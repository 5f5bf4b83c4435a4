"""A pooled term: effects = sigma * root @ (standard normal noise), as in lme4."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.expressions import Factor
from bayesart.data.sales.calendar import Calendar
from bayesart.priors import Prior
from bayesart.statistics.clusters import lies_within_periods
from bayesart.terms.term import Separable, Term, Values, pymc_name, times

DATE = "date()"  # as a key: the model's own date, and no column
KINDS: dict[str, type["Pooled"]] = {}
Kind = TypeVar("Kind", bound=type["Pooled"])


def register(kind: Kind) -> Kind:
    """From now on formulas, saved fits and the tests of every term know it."""
    KINDS[kind.kind] = kind
    return kind


@dataclass(frozen=True)
class Written:
    """A pooled term as a formula has it, with what it reads of each lot."""

    kind: str
    text: str
    name: str  # in tables, and in its sigma's name
    keys: tuple[str, ...] = ()  # the columns whose labels together give a lot's level
    value: Factor | None = None  # a number
    size: int = 0  # of its basis, if the user chooses it
    implies: tuple[str, ...] = ()  # terms that join the formula with it
    dispensable: bool = False  # whether it is left out, and not refused, if no lots share a level
    place: tuple[str, ...] = ()  # the columns of its coordinates, which may be blank
    part: str = ""  # ends its name, if it is one of several terms that are shown as their sum

    @property
    def columns(self) -> tuple[str, ...]:
        named = (key for key in self.keys if key != DATE)
        return (*named, *self.place, *(self.value.columns if self.value else ()))


@dataclass(frozen=True)
class Inputs:
    """What a term has read of some lots. A part that it did not ask for is None."""

    period: Array
    codes: Any = None  # each lot's place among the term's levels; -1 for one that is not there
    x: Any = None
    month: Any = None  # of the year, from 0; -1 where the date names none
    price: Any = None  # in logs, of the fitted lots alone

    @property
    def arrays(self) -> dict[str, Array]:
        return {name: values for name, values in vars(self).items() if values is not None}

    def __getitem__(self, lots: slice | Array) -> "Inputs":
        return Inputs(**{name: values[lots] for name, values in self.arrays.items()})


@dataclass(frozen=True)
class Columns:
    """A term's part in some lots' prices: `design @ effects`, plus what the fit has not seen."""

    design: sparse.csr_array
    unseen: Array  # the variance of the unseen part, over sigma squared
    straight: Array | None = None  # a feature with an ordinary slope, which is named as the term is

    def __getitem__(self, lots: slice | Array) -> "Columns":
        straight = None if self.straight is None else self.straight[lots]
        return Columns(self.design[lots], self.unseen[lots], straight)


class Display(NamedTuple):
    """What a term's table and figure show. With an `at`, each level is a curve."""

    rows: pd.DataFrame  # level and n; for curves also at, and x if that is not a number
    weights: sparse.csr_array  # (rows, effects)
    caption: str
    slopes: Mapping[str, Array] = {}  # the weights of fixed slopes that belong with it


@dataclass(frozen=True, eq=False)
class Pooled(Term):
    written: Written
    levels: list[str]
    inputs: Inputs
    learned: dict[str, Array] = field(default_factory=dict)

    kind: ClassVar[str]
    example: ClassVar[str]  # on a table with the labels g and h and the number x
    table: ClassVar[str] = "terms"  # the file that lists its effects
    needs_months: ClassVar[bool] = False
    needs_prices: ClassVar[bool] = False  # in `learn`
    # Whether its levels are works, as `design.works` matches them.
    of_one_work: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def parse(cls, text: str) -> list[Written]:
        """The terms of this kind that one summand of a formula stands for, if any."""

    @abstractmethod
    def columns(self, inputs: Inputs) -> Columns:
        """For any lots, fitted or new."""

    @abstractmethod
    def display(self, calendar: Calendar) -> Display: ...

    def learn(self) -> dict[str, Array]:
        """What `columns` needs to know of the fitted lots. A saved fit keeps it."""
        return {}

    def described(self, levels: list[str], inputs: Inputs) -> Inputs:
        """New lots' inputs with what their own labels say, before the codes become the fit's."""
        return inputs

    def check(self) -> None:
        """Refuse lots that cannot tell this term from the rest of a model."""

    def cautions(self) -> list[str]:
        """What the user should know of how it fits these lots."""
        return []

    def notes(self) -> list[str]:
        """How it has read these lots."""
        return []

    def complaints(self, inputs: Inputs, rows: Array) -> list[str]:
        """Warnings that name the rows of some lots, fitted or new."""
        return []

    def sharing(self, inputs: Inputs) -> Array:
        """A number from 0, the same for new lots that share what the fit has not seen."""
        return inputs.codes if self.levels else np.zeros(len(inputs.period), dtype=int)

    def apart(self, inputs: Inputs) -> Array | None:
        """(those lots, fitted lots): what distance adds to their squared gap, over sigma squared."""
        return None

    @cached_property
    def root(self) -> sparse.csr_array:
        """(effects, noise), of full column rank. Sampling is fastest if `design @ root` is orthogonal."""
        return sparse.eye_array(self.design.shape[1], format="csr")

    def priors(self, spread: float) -> dict[str, Prior]:
        return {self.parameter: Prior("HalfNormal", (spread,))}

    @classmethod
    def of(cls, written: Written, levels: list[str], inputs: Inputs) -> Self:
        (term := cls(written, levels, inputs)).check()
        return replace(term, learned=term.learn())

    def on(self, kept: Array, first_period: int) -> tuple[Self, Inputs]:
        """The term as the kept lots alone give it, and all the lots in its terms."""
        inputs, levels = replace(self.inputs, period=self.inputs.period - first_period), self.levels
        if inputs.codes is not None:
            seen, place = np.unique(inputs.codes[kept]), np.full(len(levels), -1)
            place[seen] = np.arange(len(seen))
            inputs, levels = replace(inputs, codes=place[inputs.codes]), [levels[i] for i in seen]
        return self.of(self.written, levels, inputs[kept]), inputs

    @property
    def name(self) -> str:
        return self.written.name

    @property
    def title(self) -> str:
        """The name that it is shown by, which the parts of one whole share."""
        return self.name.removesuffix(f":{self.written.part}")

    @property
    def grouping(self) -> str:
        """What its levels are of."""
        return "work" if self.of_one_work else ":".join(self.written.keys)

    @cached_property
    def within_periods(self) -> bool:
        """Whether its levels, like sales, each belong to one period, and so compete with the index."""
        codes, period = self.inputs.codes, self.inputs.period
        return bool(self.levels) and self.one_each and lies_within_periods(codes, period)

    @property
    def of_the_work(self) -> bool:
        """Whether it says what kind of work a lot is, and not which one, or on what occasion it sold."""
        return bool(self.written.columns) and not (self.of_one_work or self.within_periods)

    @property
    def is_idle(self) -> bool:
        """Whether these lots leave it nothing to add, so that the model is the same without it."""
        return False

    @property
    def parameter(self) -> str:
        return f"sigma_{self.name}"

    @property
    def effects(self) -> str:
        return f"effect_{self.name}"

    @property
    def dimension(self) -> str:
        return f"{self.name}_level"

    @property
    def labels(self) -> list[str]:
        return self.levels or [str(i + 1) for i in range(self.design.shape[1])]

    @property
    def design(self) -> sparse.csr_array:
        return self.fitted_columns.design

    @cached_property
    def fitted_columns(self) -> Columns:
        return self.columns(self.inputs)

    @cached_property
    def independent(self) -> bool:
        """Whether the root is the identity."""
        size = self.root.shape[0]
        return self.root.shape[1] == self.root.nnz == size and (self.root.diagonal() == 1).all()

    @property
    def one_each(self) -> bool:
        """Whether the effects are independent, and each lot has one."""
        return self.independent and (np.diff(self.design.indptr) == 1).all()

    @property
    def mean_square(self) -> float:
        """The variance that it adds to the average lot, over sigma squared."""
        gram = self.design.T @ self.design
        return float((self.root * (gram @ self.root)).sum() / self.design.shape[0])

    def draw(self, parameters: Values, rng: np.random.Generator) -> Array:
        return parameters[self.parameter] * (self.root @ rng.standard_normal(self.root.shape[1]))

    def declare(self, parameters: Values, priors: Mapping[str, Prior]) -> Any:
        import pymc as pm

        name, sigma = pymc_name(self.effects), parameters[self.parameter]
        if self.independent:
            return pm.Normal(name, 0.0, sigma, dims=pymc_name(self.dimension))
        noise = pm.Normal(f"{name}_noise", shape=self.root.shape[1])
        effects = sigma * times(self.root, noise)
        return pm.Deterministic(name, effects, dims=pymc_name(self.dimension))

    def free_variables(self, draws: Values) -> dict[str, Array]:
        if self.independent:
            return {}
        from scipy.sparse.linalg import splu

        effects, sigma = draws[self.effects], np.asarray(draws[self.parameter])
        flat = effects.reshape(-1, effects.shape[-1]).T
        noise = splu((self.root.T @ self.root).tocsc()).solve(self.root.T @ flat).T
        noise = noise.reshape(*sigma.shape, -1) / sigma[..., None]
        return {f"{self.effects}_noise": noise.astype(effects.dtype)}

    def separable(self, draws: Values, priors: Mapping[str, Prior]) -> Separable | None:
        def prior(places: Array) -> tuple[Array, Array]:
            precision = np.tile(draws[self.parameter] ** -2.0, (len(places), 1))
            return -precision * draws[self.effects][:, places].T, precision

        return Separable(self.design.indices, self.design.data, prior) if self.one_each else None


def wholes(terms: Iterable[Pooled]) -> list[Pooled]:
    """One term for each title, which stands for all its parts in tables and figures."""
    return list({term.title: term for term in terms}.values())


def complaints(terms: Iterable[Pooled], inputs: Iterable[Inputs], rows: Array) -> list[str]:
    """Each once, though the parts of one whole all make it."""
    found = (term.complaints(read, rows) for term, read in zip(terms, inputs, strict=True))
    return list(dict.fromkeys(chain.from_iterable(found)))


def one_per_lot(codes: Array, size: int, loadings: Array | float = 1.0) -> Columns:
    """Each lot has the effect that its code names; a code of -1 has one that was not seen."""
    seen, loadings = codes >= 0, np.broadcast_to(loadings, codes.shape)
    starts = np.append(0, np.cumsum(seen))
    design = sparse.csr_array((loadings[seen], codes[seen], starts), shape=(len(codes), size))
    return Columns(design, np.where(seen, 0.0, loadings**2))


def orthogonal_over_lots(roots: Array, grams: Array) -> Array:
    """The same laws from (..., effects, noise) roots whose columns are orthogonal over the lots."""
    return roots @ np.linalg.eigh(roots.mT @ grams @ roots)[1][..., ::-1]
