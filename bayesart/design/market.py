"""The cleaned, encoded lots that a hedonic model is fitted to."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.expressions import Constants
from bayesart.data.sales.calendar import Calendar
from bayesart.data.sales.cleaning import Cleaning
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.clues import Clues
from bayesart.design.encoding import Encoding
from bayesart.design.features import FeatureColumns, cautions, unconverted_money
from bayesart.design.formula import Formula
from bayesart.design.lot_spread import LotSpread
from bayesart.design.moments import Moments, SummedMoments
from bayesart.design.rounding import rounding_variances
from bayesart.errors import BayesartError
from bayesart.terms.pooled import Columns, Pooled, Written

_FEWEST_CROSSED_FOR_THREADS = 3000  # At 2,000, a second thread made a fit half again as slow.


@dataclass(frozen=True)
class Design:
    """Some lots, fitted or new, in a model's columns."""

    features: sparse.csr_array
    period: Array
    pooled: list[Columns]
    vague: sparse.csr_array | None = None  # the variance of features that are not known exactly
    variance_weight: Array | None = None  # the factor on each error's variance, under `spread=`

    def __getitem__(self, lots: slice | Array) -> "Design":
        vague = None if self.vague is None else self.vague[lots]
        variance_weight = None if self.variance_weight is None else self.variance_weight[lots]
        parts = [part[lots] for part in self.pooled]
        return Design(self.features[lots], self.period[lots], parts, vague, variance_weight)


@dataclass(frozen=True, eq=False)
class Market:
    log_price: Array  # (n,), in `log_base`
    features: sparse.csr_array  # (n, K)
    period: Array  # (n,), counted from 0
    rows: Array  # (n,), each lot's row in the user's table
    calendar: Calendar
    encoding: Encoding
    log_base: float
    reading: Reading
    cleaning: Cleaning
    pooled: tuple[Pooled, ...] = ()
    clues: Clues = field(default_factory=Clues)
    lot_spread: LotSpread | None = None
    weighting: str | None = None  # of the reported index; it does not change the model
    rounded: bool = False  # whether Student-t errors take a round figure for an interval

    @classmethod
    def prepare(
        cls, sales: Sales, formula: Formula, log_base: float, earlier: "Market | None" = None
    ) -> "Market":
        """An `earlier` market of the same table lends the pooled terms that the formulas share."""
        columns = read_columns(sales, sales.table, formula)
        calendar, period, cleaning = sales.finish()
        constants: Constants = {}
        made: dict[Written, Pooled | None] = {}
        if earlier and np.array_equal(earlier.rows, sales.rows[sales.kept]):
            constants |= earlier.encoding.constants
            made = dict.fromkeys(earlier.encoding.formula.pooled)
            made |= {term.written: term for term in earlier.pooled}
        values = columns.values(sales.kept, constants)
        encoding = Encoding.learn(formula, values, constants, len(period))
        cleaning.cautions.extend(cautions(encoding))
        return cls(
            log_price=np.log(sales.price[sales.kept]) / np.log(log_base),
            features=encoding.matrix(values, len(period)),
            period=period,
            rows=sales.rows[sales.kept],
            calendar=calendar,
            encoding=encoding,
            log_base=log_base,
            reading=sales.reading,
            cleaning=cleaning,
            pooled=columns.pooled(sales, period, constants, made),
            clues=Clues.of(sales, period),
        )

    @property
    def size(self) -> int:
        return len(self.log_price)

    @property
    def width(self) -> int:
        """The number of slopes."""
        return len(self.encoding.term_of_column)

    @property
    def crossed_width(self) -> int:
        """For `blas_threads`: the slopes and, if they are many, the effects that cross the main group."""
        main = max(self.pooled, key=lambda term: term.design.shape[1], default=None)
        keys = set(main.written.keys[:1] if main else ())
        crossing = (term for term in self.pooled if not keys & set(term.written.keys))
        crossed = sum(term.design.shape[1] for term in crossing)
        return self.width + crossed * (crossed >= _FEWEST_CROSSED_FOR_THREADS)

    @property
    def by_lot(self) -> bool:
        """Whether its lots differ in more than per-period statistics can hold."""
        return bool(self.pooled or self.lot_spread)

    @property
    def variance_weight(self) -> Array:
        """The factor on each lot's error variance."""
        return self.lot_spread.lots if self.lot_spread else np.ones(self.size)

    @cached_property
    def rounding(self) -> Array:
        """The variance that rounding adds to each lot's log price."""
        if not self.rounded:
            return np.zeros(self.size)
        return rounding_variances(self.log_price, self.period, self.log_base)

    def with_variance_weights(self, design: Design) -> Design:
        """Other lots, with the weights on their error variances."""
        spread = self.lot_spread
        return replace(design, variance_weight=spread.of(self, design)) if spread else design

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.period, minlength=self.calendar.length)

    @property
    def weighted_counts(self) -> Array:
        """Each period's effective number of lots: the sum of their inverse variance weights."""
        if not self.lot_spread:
            return self.counts
        return np.bincount(self.period, 1 / self.variance_weight)

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.features, self.log_price, self.period, self.calendar.length)

    @cached_property
    def design(self) -> Design:
        fitted = [Columns(term.design, np.zeros(self.size)) for term in self.pooled]
        variance_weight = self.lot_spread.lots if self.lot_spread else None
        return Design(self.features, self.period, fitted, variance_weight=variance_weight)

    def with_even_spread(self) -> "Market":
        return replace(self, lot_spread=None) if self.lot_spread else self

    def with_prices(self, log_price: Array) -> "Market":
        return replace(self, log_price=log_price)


class SummaryMarket(Market):
    """A market too large to hold, known only by its per-period statistics."""

    def __init__(self, moments: SummedMoments, **known: Any) -> None:
        vars(self).update(known, moments=moments, counts=moments.counts, pooled=(), clues=Clues())

    def __getattr__(self, name: str) -> Any:
        if name not in ("log_price", "features", "period", "rows", "design"):
            raise AttributeError(name)
        raise BayesartError(
            f"This needs the lots themselves, but the {self.size:,} were too many to hold, and "
            "only their per-period statistics were kept. Use a sample of them."
        )

    @property
    def size(self) -> int:
        return self.moments.size


def read_columns(sales: Sales, table: pd.DataFrame, formula: Formula) -> FeatureColumns:
    """Read the formula's columns, and drop the sales that they leave without a value."""
    mark = sales.reading.decimal_mark
    columns = FeatureColumns.read(table, formula, sales.rows, sales.kept, mark, sales.decimal)
    sales.notes += [note for note in columns.notes if note not in sales.notes]
    for name, wrong in columns.unreadable.items():
        sales.reject(wrong, f"unreadable {name}", columns.refusal(name, sales.rows))
    for text, unusable in columns.unusable_rows().items():
        sales.drop(unusable, f"{text} is blank or not finite")
    warnings = unconverted_money(sales.reading, columns, sales.money_columns)
    sales.warnings += [warning for warning in warnings if warning not in sales.warnings]
    return columns


def read_log_base(log_base: object) -> float:
    if log_base in ("e", np.e):
        return float(np.e)
    if log_base in ("10", 10):
        return 10.0
    raise BayesartError(f"The log base must be e or 10, not {log_base!r}.")
