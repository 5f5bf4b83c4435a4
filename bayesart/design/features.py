"""Reading the columns that a formula names, as numbers or as labels."""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayesart.arrays import Array
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.dates import Dates
from bayesart.data.cells.expressions import Constants
from bayesart.data.cells.labels import joint_labels, read_labels
from bayesart.data.cells.outcome_words import name_words
from bayesart.data.cells.quantities import holds_numbers, numbers_and_text, text_refusal
from bayesart.data.sales.denominations import currency_in_name
from bayesart.data.sales.reading import Reading
from bayesart.data.sales.sales import Sales
from bayesart.data.sales.timing import date_keys, date_labels
from bayesart.design.encoding import Encoding, FactorValues
from bayesart.design.formula import Formula
from bayesart.design.works import marks_of_prints, work_labels
from bayesart.errors import listing
from bayesart.terms.pooled import DATE, KINDS, Inputs, Pooled, Written

_MONEY_NAME = re.compile(
    r"estimat(?!ed)|\b(?:(?:low?|high|hi|min|max|mid) ?est|est (?:low?|high|hi|min|max|mid)|reserve|"
    r"price|bid|hammer|valuation|appraisal|guarantee|cost|prix|stima|prezzo|precio|estimacion|cena|"
    r"limit|taxe|utrop|vurdering|estymacja|estimated value)\b|preis|prijs|schatz|schatting|"
    r"^(?:est|low|high|mid)$"
)
_MANY_LEVELS = 200


@dataclass(frozen=True)
class FeatureColumns:
    formula: Formula
    cells: dict[str, pd.Series]
    numbers: dict[str, Array]
    categorical: frozenset[str]  # factors, by their text
    notes: list[str]
    unreadable: dict[str, Array]  # the rows that hold text, in each numeric column that has any
    currencies: dict[str, str]  # of the numeric columns whose cells name one
    marks: pd.DataFrame  # the columns that show a lot to be a print, if works are to be matched
    # By column and rows. One column often serves many terms.
    _read: dict[tuple[str, bytes], pd.Categorical] = field(default_factory=dict, init=False)

    @classmethod
    def read(
        cls,
        table: pd.DataFrame,
        formula: Formula,
        rows: Array,
        wanted: Array,
        decimal: str | None,
        usual_decimal: str | None,
        categorical: Collection[str] | None = None,
    ) -> "FeatureColumns":
        """`categorical` names the factors that a fit took as labels; otherwise the cells decide."""
        cells = {name: find_column(table, name) for name in formula.columns}
        if categorical is None:
            categorical = [
                text
                for text, factor in formula.factors.items()
                if factor.categorical
                or (factor.tree is None and not holds_numbers(cells[text], wanted))
            ]
        numbers, notes, currencies = {}, [], {}
        unreadable: dict[str, Array] = {}
        numeric = [f for text, f in formula.factors.items() if text not in categorical]
        numeric += formula.values
        names = [name for factor in numeric for name in factor.columns]
        names += [name for written in formula.pooled for name in written.place]
        for name in dict.fromkeys(names):
            filled = all(factor.allows_blanks_in(name) for factor in numeric)
            read, wrong = numbers_and_text(
                cells[name], rows, wanted, decimal, usual_decimal, allows_blanks=filled
            )
            numbers[name] = read.values
            notes += [read.note] if read.note else []
            unreadable |= {name: wrong} if wrong.any() else {}
            if read.currency is not None:
                currencies[name] = max(read.currency.categories)
        matching = any(KINDS[written.kind].of_one_work for written in formula.pooled)
        marks = table.iloc[:, marks_of_prints(table) if matching else []]
        factors = frozenset(categorical)
        return cls(formula, cells, numbers, factors, notes, unreadable, currencies, marks)

    def refusal(self, name: str, rows: Array) -> str:
        return text_refusal(self.cells[name], rows, self.unreadable[name])

    def unusable_rows(self, constants: Constants | None = None) -> dict[str, Array]:
        numeric = [f for text, f in self.formula.factors.items() if text not in self.categorical]
        return {
            factor.text: ~np.isfinite(factor.evaluate(self.numbers, dict(constants or {})))
            for factor in (*numeric, *self.formula.values)
        }

    def values(self, kept: Array, constants: Constants) -> FactorValues:
        numbers = {name: column[kept] for name, column in self.numbers.items()}
        return {
            text: self._labels_of(factor.columns[0], kept)
            if text in self.categorical
            else factor.evaluate(numbers, constants)
            for text, factor in self.formula.factors.items()
        }

    def inputs(
        self, written: Written, kept: Array, dates: Dates, period: Array, constants: Constants
    ) -> tuple[list[str], Inputs]:
        """A pooled term's levels among the kept lots, and what it reads of them."""
        levels, found = [], {}
        if written.keys:
            labels = self._labels(written, kept, dates)
            levels, found["codes"] = list(labels.categories), labels.codes.astype(np.int64)
        if written.value:
            numbers = {name: self.numbers[name][kept] for name in written.value.columns}
            found["x"] = written.value.evaluate(numbers, constants)
        if written.place:
            found["x"] = np.column_stack([self.numbers[name][kept] for name in written.place])
        if KINDS[written.kind].needs_months:
            found["month"] = np.where(dates.months == 1, dates.month % 12, -1)[kept]
        return levels, Inputs(period, **found)

    def _labels(self, written: Written, kept: Array, dates: Dates) -> pd.Categorical:
        if KINDS[written.kind].of_one_work:
            keys = pd.DataFrame({key: self.cells[key].array[kept] for key in written.keys})
            day = np.where(dates.day[kept] > 0, date_keys(dates, kept), -1)
            return work_labels(keys, self.marks[kept], day)
        parts = [
            date_labels(dates, kept) if key == DATE else self._labels_of(key, kept)
            for key in written.keys
        ]
        return joint_labels(parts)

    def _labels_of(self, name: str, kept: Array) -> pd.Categorical:
        if (key := (name, kept.tobytes())) not in self._read:
            self._read[key] = read_labels(self.cells[name][kept])
        return self._read[key]

    def pooled(
        self,
        sales: Sales,
        period: Array,
        constants: Constants,
        made: Mapping[Written, Pooled | None] | None = None,
    ) -> tuple[Pooled, ...]:
        """Some may have been `made` for these lots already. None is one that was idle."""
        made = made or {}
        terms = (
            made[written] if written in made else self._term(written, sales, period, constants)
            for written in self.formula.pooled
        )
        return tuple(term for term in terms if term and not term.is_idle)

    def _term(self, written: Written, sales: Sales, period: Array, constants: Constants) -> Pooled:
        levels, inputs = self.inputs(written, sales.kept, sales.dates, period, constants)
        if (kind := KINDS[written.kind]).needs_prices:
            inputs = replace(inputs, price=np.log(sales.price[sales.kept]))
        return kind.of(written, levels, inputs)


def cautions(encoding: Encoding) -> list[str]:
    messages = []
    for text, levels in encoding.levels.items():
        factor = encoding.formula.factors[text]
        if len(levels) > _MANY_LEVELS:
            messages.append(
                f"{text} has {len(levels):,} levels, each with a slope of its own. Pooling it as "
                f"(1|{factor.columns[0]}) is faster, and steadier for levels with few sales."
            )
        numerals = sum(level[0].isdigit() for level in levels) if not factor.categorical else 0
        if numerals > max(12, len(levels) / 2):
            messages.append(
                f"{text} was read as a category, with levels such as "
                f"{listing(map(repr, levels[:3]))}. If it is a quantity, leave only numbers in "
                f"it; if not, write C({text})."
            )
    return messages


def unconverted_money(
    reading: Reading, columns: FeatureColumns, money: Collection[object]
) -> Iterator[str]:
    """A warning for each formula column that looks like money, and was left behind by the prices."""
    for name, values in columns.numbers.items():
        heading = columns.cells[name].name
        code = columns.currencies.get(name) or currency_in_name(heading)
        converted = reading.converts and not (code and code == reading.currency)
        done = ["converted"] * converted + ["deflated"] * (reading.cpi is not None)
        if not done or heading in money or not (code or _MONEY_NAME.search(name_words(heading))):
            continue
        if (values > 1).any():  # Otherwise it is a flag, such as no_reserve.
            yield (
                f"The prices were {' and '.join(done)}, but {heading}, which looks like money, was "
                f"not. That can distort the index. If it is money, fit with --estimate {heading} "
                f"(two columns as low,high) or --reserve {heading}."
            )
