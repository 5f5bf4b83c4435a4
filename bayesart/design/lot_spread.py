"""`spread=`: how much wider or narrower than the usual a lot's error is, by what the lot is.

The log of that variance weight adds one part for each name: an effect for each label, or
a broken line in a number. `ml.first_fits.lot_spread` finds them, and both engines take them as known.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.labels import label_key
from bayesart.design.encoding import Encoding
from bayesart.design.formula import Formula
from bayesart.errors import BayesartError, listing
from bayesart.terms.pooled import Columns, Pooled
from bayesart.terms.syntax import split

PRICE = "price"  # as a name: the lot's expected price, against the market's at the time
MOST_LOG_VARIANCE_WEIGHT = 3.0


class Described(Protocol):
    """What is read of a `Market`, which holds the spread and so cannot be imported."""

    @property
    def encoding(self) -> Encoding: ...
    @property
    def pooled(self) -> Sequence[Pooled]: ...


class Lots(Protocol):
    """The same of a `Design`."""

    @property
    def period(self) -> Array: ...
    @property
    def features(self) -> sparse.csr_array: ...
    @property
    def pooled(self) -> Sequence[Columns]: ...


class Trait(NamedTuple):
    """What one part reads of some lots: numbers, or places among `levels` with -1 for a new one."""

    name: str
    values: Array
    levels: list[str] | None = None


@dataclass(frozen=True, eq=False)
class LotSpread:
    names: tuple[str, ...]
    lots: Array  # each fitted lot's variance weight, estimated without its own price
    coefficients: Array  # of the first fit, which values a lot: the slopes, then all effects
    parts: list[Array]  # (4, rows) each: the knot or level, log weight, standard error and lots

    def of(self, market: Described, design: Lots) -> Array:
        """The variance weights of any lots."""
        logs, value = np.zeros(len(design.period)), value_of(design, self.coefficients)
        found = traits(self.names, market, design, value)
        for trait, (at, effects, *_) in zip(found, self.parts, strict=True):
            if trait.levels is None:
                logs += np.interp(trait.values, at, effects)
            else:
                logs += np.append(effects, effects.mean())[trait.values]
        return np.exp(logs.clip(-MOST_LOG_VARIANCE_WEIGHT, MOST_LOG_VARIANCE_WEIGHT))


def spread_names(
    given: str | Sequence[str] | None, formula: Formula, price: str
) -> tuple[str, ...]:
    """The formula's own names for what the user wrote. A column stands for the terms that read it."""
    if given is None:
        return ()
    if not (isinstance(given, str) or all(isinstance(name, str) for name in np.ravel([given]))):
        raise BayesartError(f"spread takes names, such as 'price,medium', not {given!r}.")
    offered, names = {PRICE: (PRICE, price)} | _offered(formula), []
    for name in split(given, ",+")[::2] if isinstance(given, str) else given:
        key = _key(name.strip("` "))
        found = [term for term, aliases in offered.items() if key in map(_key, aliases)]
        if not found:
            raise BayesartError(
                f"The spread cannot depend on {name!r}, which is not a term of the formula. Add it "
                f"there, or choose from: {listing(offered, 20)}."
            )
        names += found
    return tuple(dict.fromkeys(names))


def _key(name: str) -> str:
    return label_key(name).replace(" ", "")


def _offered(formula: Formula) -> dict[str, tuple[str, ...]]:
    plain = [term[0] for term in formula.terms if len(term) == 1]
    offered = {text: (text, *formula.factors[text].columns) for text in plain}
    groups = (written.name for written in formula.pooled if written.kind == "group")
    return offered | {name: (name,) for name in groups}


def traits(names: Sequence[str], market: Described, design: Lots, value: Array) -> Iterator[Trait]:
    """One for each name that this market has. A part of a market may have lost a feature."""
    encoding, pooled = market.encoding, {term.name: i for i, term in enumerate(market.pooled)}
    for name in names:
        columns = [i for i, term in enumerate(encoding.term_of_column) if term == (name,)]
        if name == PRICE:
            yield Trait(name, value)
        elif name in pooled:
            levels = market.pooled[pooled[name]].levels
            places = design.pooled[pooled[name]].design @ np.arange(1, len(levels) + 1)
            yield Trait(name, places.astype(int) - 1, levels)
        elif columns and name in encoding.levels:
            cells = next(block.cells for block in encoding.blocks if block.term == (name,))
            places = design.features[:, columns] @ np.array(cells)
            yield Trait(name, places.astype(int), encoding.levels[name])
        elif columns:
            yield Trait(name, design.features[:, columns].toarray()[:, 0])


def value_of(design: Lots, coefficients: Array) -> Array:
    matrices = [design.features, *(part.design for part in design.pooled)]
    edges = np.cumsum([matrix.shape[1] for matrix in matrices])[:-1]
    return np.sum([m @ c for m, c in zip(matrices, np.split(coefficients, edges), strict=True)], 0)
