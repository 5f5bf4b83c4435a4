"""A market from a Parquet file too large to hold.

Whatever is decided for a whole column is decided on one column at a time. The design is then
built a chunk of rows at a time and, if it is too large to keep, summed into per-period statistics.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column, matching_columns
from bayesart.data.cells.conditions import Condition
from bayesart.data.cells.dates import date_names
from bayesart.data.cells.expressions import Constants
from bayesart.data.cells.labels import read_labels
from bayesart.data.cells.sentinels import blank_missing
from bayesart.data.files.grid import check_length, check_width
from bayesart.data.files.parquet_columns import ParquetColumns
from bayesart.data.files.tables import file_kind, refusing_damage
from bayesart.data.sales.denominations import CURRENCY_HEADINGS
from bayesart.data.sales.estimates import money_columns
from bayesart.data.sales.exchange import column_names
from bayesart.data.sales.outcomes import may_be_flag
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.design.clues import Clues
from bayesart.design.encoding import Encoding
from bayesart.design.features import FeatureColumns, cautions
from bayesart.design.formula import Formula
from bayesart.design.market import Market, SummaryMarket, read_columns
from bayesart.design.moments import Moments, SummedMoments
from bayesart.errors import BayesartError

_MOST_CELLS_READ_WHOLE = 20_000_000
_MOST_ENTRIES_KEPT = 30_000_000
MAX_ENTRIES = 250_000_000  # for a model that needs every lot
_CHUNK_CELLS = 4_000_000


def is_large_parquet(path: Path) -> bool:
    if not path.is_file() or file_kind(path) != "Parquet":
        return False
    from pyarrow import parquet

    with refusing_damage(path, "Parquet"):
        facts = parquet.read_metadata(path)
    check_width(facts.num_columns)
    check_length(facts.num_rows)
    return facts.num_rows * facts.num_columns > _MOST_CELLS_READ_WHOLE


def stream_market(
    path: Path,
    reading: Reading,
    formula: Formula,
    log_base: float,
    needs_lots: bool,
    by_period: bool,
) -> Market:
    """`by_period` asks for each period's own cross-products, which stochastic volatility needs."""
    file = ParquetColumns(path)
    named = [
        reading.price,
        *date_names(file.heading, reading.date),
        *filter(None, [reading.currency_column, reading.sold]),
        *column_names(file.heading, reading.rate_column),
        *money_columns(file.heading, reading),
        *(Condition.parse(reading.where).columns if reading.where else ()),
        *filter(may_be_flag, file.heading if reading.sold is None else ()),
    ]
    named += [name for name in CURRENCY_HEADINGS if matching_columns(file.heading, name)]
    core = file.table(named)
    others = (blank_missing(file.column(n), reading.missing) for n in file.heading if n not in core)
    sales = Sales.read(core, reading, formula.needs_months, more_columns=others)
    design = _Design(file, sales, formula)
    calendar, period, cleaning = sales.finish()
    encoding = design.learn()
    cleaning.cautions.extend(cautions(encoding))
    log_price = np.log(sales.price[sales.kept]) / np.log(log_base)
    entries = len(period) * len(encoding.blocks)
    known: dict[str, Any] = {
        "calendar": calendar,
        "encoding": encoding,
        "log_base": log_base,
        "reading": sales.reading,
        "cleaning": cleaning,
    }
    if needs_lots or formula.pooled or entries <= _MOST_ENTRIES_KEPT:
        if entries > MAX_ENTRIES:
            raise BayesartError(
                "Pooled terms and Student-t errors need every lot, and lots times terms may "
                f"then reach {MAX_ENTRIES:,}. Use a sample of the lots, or a model without them."
            )
        pooled = design.pooled.pooled(sales, period, encoding.constants)
        features = sparse.vstack([matrix for _, matrix in design.chunks(encoding)], format="csr")
        known |= {"pooled": pooled, "clues": Clues.of(sales, period)}
        return Market(log_price, features, period, sales.rows[sales.kept], **known)

    def moments() -> Iterator[Moments]:
        origin = None
        for lots, matrix in design.chunks(encoding):
            yield (chunk := Moments(matrix, log_price[lots], period[lots], calendar.length, origin))
            origin = chunk.origin

    cleaning.notes.append(
        "The lots are too many to hold, so only their per-period statistics are kept."
    )
    return SummaryMarket(SummedMoments.of(moments(), by_period), **known)


class _Design:
    """Reading it drops the sales that lack a feature. It holds labels, money and numeric text."""

    def __init__(self, file: ParquetColumns, sales: Sales, formula: Formula) -> None:
        self._file, self._sales, self._formula = file, sales, formula
        self._categorical: set[str] = set()
        self._held: dict[str, Array] = {}
        self._labels: dict[str, pd.Categorical] = {}
        for text, factor in formula.factors.items():
            alone = replace(formula, factors={text: factor}, pooled=())
            columns = self._read(alone)
            self._categorical |= columns.categorical
            for name, values in columns.numbers.items():
                cells = columns.cells[name]
                if cells.dtype.kind not in "iuf" or cells.name in sales.money_columns:
                    self._held[name] = values
        self.pooled = self._read(replace(formula, factors={}))

    def _read(self, formula: Formula) -> FeatureColumns:
        table = pd.DataFrame({c.name: c for c in map(self.column, formula.columns)}, copy=False)
        return read_columns(self._sales, table, formula)

    def column(self, name: str) -> pd.Series:
        """As cleaning leaves it."""
        heading = find_column(self._file.heading, name).name
        if heading in self._sales.money_columns:
            return self._sales.table[heading]
        return blank_missing(self._file.column(name), self._sales.reading.missing)

    def learn(self) -> Encoding:
        kept, constants = self._sales.kept, Constants()
        ones = np.broadcast_to(1.0, kept.sum())
        values: dict[str, Any] = dict.fromkeys(self._formula.factors, ones)
        for text, factor in self._formula.factors.items():
            if text in self._categorical:
                self._labels[text] = read_labels(self.column(factor.columns[0])[kept])
            elif factor.tree is not None:  # It may centre or scale, by figures of the whole column.
                whole = {
                    n: self._held[n] if n in self._held else self._file.column(n).to_numpy(float)
                    for n in factor.columns
                }
                factor.evaluate({name: column[kept] for name, column in whole.items()}, constants)
        return Encoding.learn(self._formula, values | self._labels, constants, int(kept.sum()))

    def chunks(self, encoding: Encoding) -> Iterator[tuple[slice, sparse.csr_array]]:
        """Runs of the kept lots, and their rows of the design."""
        numeric = {t: f for t, f in self._formula.factors.items() if t not in self._categorical}
        names = sorted({name for f in numeric.values() for name in f.columns} - set(self._held))
        step, row, lot = max(_CHUNK_CELLS // (len(encoding.blocks) + 1), 1), 0, 0
        for length, numbers in self._file.numbers(names, step):
            rows, row = slice(row, row + length), row + length
            kept = self._sales.kept[rows]
            numbers = numbers | {name: held[rows] for name, held in self._held.items()}
            if size := int(kept.sum()):
                lots, lot = slice(lot, lot + size), lot + size
                numbers = {name: column[kept] for name, column in numbers.items()}
                values = {t: f.evaluate(numbers, encoding.constants) for t, f in numeric.items()}
                values |= {text: labels[lots] for text, labels in self._labels.items()}
                yield lots, encoding.matrix(values, size)
