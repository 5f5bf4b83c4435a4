"""Which of the columns that may be features tell anything of the price."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.data.cells.columns import find_column
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.cells.quantities import holds_numbers
from bayesart.design.influence import Trials
from bayesart.design.objections import FREE_TEXT, is_constant_within, objections
from bayesart.design.plain_columns import PlainColumn, SoldLots
from bayesart.statistics.groups import between, predicted_share, within
from bayesart.terms.words import words_of

_FEWEST_FOR_A_SMOOTH = 500  # known values; with few, its sigma mixes badly
_MOST_PLAIN, _MOST_SMOOTHS, _MOST_POOLED, _MOST_WORDS = 20, 3, 3, 100
_NEW_SHARE = 0.03  # of a column's variance, which earlier features must leave unexplained
_DATED_SHARE = 0.25  # of the variance of a column's being blank, which the periods explain
_WORTH_MANY_EFFECTS = 0.1  # of the variance that is left, for a column of rare labels or of words
_SAID_ALREADY, _ADDS_LITTLE = (
    "other features, or the date, say the same",
    "it adds little to the other features",
)


class Screen:
    """On the sold lots, with each period's mean taken out."""

    def __init__(self, lots: SoldLots, sale: Array | None) -> None:
        """`sale` is that of every row."""
        self.lots, self._sale = lots, None if sale is None else sale[lots.places]
        self.terms: list[str] = []
        self.used: list[PlainColumn] = []
        self.left_out: dict[str, str] = {}  # by column, why
        self._rest, self._basis, self._smooths = lots.rest, np.zeros((len(lots.rest), 0)), 0

    def eligible(self, columns: list[PlainColumn], sure: list[PlainColumn]) -> list[PlainColumn]:
        """Those that could join the `sure` features."""
        self.left_out |= objections(self.lots, columns)
        seen = {pd.factorize(column.codes)[0].tobytes(): column for column in sure}
        trials = Trials(self.lots, sure)
        for column in self._left(columns):
            twin = seen.setdefault(pd.factorize(column.codes)[0].tobytes(), column)
            if twin is not column and (column.labels is not None or _equal(column, twin)):
                self.left_out[column.name] = f"it repeats {twin.name}"
            elif self._sale is not None and is_constant_within(column, self._sale):
                if not self._sets_sales_apart(column):
                    self.left_out[column.name] = "it describes the sale, and not the lot"
            elif self.lots.may_absorb(column) and (share := trials.of(column).absorbed):
                why = f"it moves as money does, and would swallow {share:.0%} of the market's movement"
                self.left_out[column.name] = why
        return self._left(columns)

    def without_repeats(self, columns: list[PlainColumn], makers: PlainColumn) -> list[PlainColumn]:
        """Beside a handful of pooled makers, a column that only tells them apart would say it twice."""
        repeats = (c.name for c in columns if is_constant_within(c, makers.codes))
        self.left_out |= dict.fromkeys(repeats, _SAID_ALREADY)
        return self._left(columns)

    def add_plain(self, first: list[PlainColumn], others: list[PlainColumn]) -> None:
        """The `first` join if they can. Then each step adds what most improves BIC."""
        size = len(self._rest)
        designs = {column: column.design() for column in [*first, *others]}
        scales = {column: design.var(axis=0) * size for column, design in designs.items()}
        left = {column: within(design, self.lots.period) for column, design in designs.items()}
        # Among hundreds of columns, the best of the useless ones would pass BIC.
        forced, penalty = (
            list(first),
            max(np.log(size), 2 * np.log(len(left) + 1) + 2 * (len(left) > size / 10)),
        )
        while left and len(self.terms) < _MOST_PLAIN:
            gains, bases = {}, {}
            for column in forced[:1] or list(left):
                design = left[column]
                basis, triangle = np.linalg.qr(design - self._basis @ (self._basis.T @ design))
                new = np.diag(triangle) ** 2
                if len(new) < design.shape[1] or not (new > _NEW_SHARE * scales[column]).all():
                    self.left_out[column.name] = _SAID_ALREADY
                    del left[column]
                    continue
                explained = ((basis.T @ self._rest) ** 2).sum() / max(
                    self._rest @ self._rest, 1e-300
                )
                gains[column] = -size * np.log1p(-min(explained, 1 - 1e-9)) - penalty * len(new)
                bases[column] = basis
            best, is_forced = max(gains, key=gains.__getitem__, default=None), bool(forced)
            forced = forced[1:]
            if best and (is_forced or gains[best] > 0):
                self._rest = self._rest - bases[best] @ (bases[best].T @ self._rest)
                self._basis = np.hstack([self._basis, bases[best]])
                self.terms += self._written(best, left.pop(best))
                self.used.append(best)
            elif not is_forced:
                break
        self.left_out |= {column.name: _ADDS_LITTLE for column in left}

    def take_out(self, column: PlainColumn) -> None:
        """Roughly what pooling its levels explains."""
        codes = column.codes
        self._rest = self._rest - (np.bincount(codes, self._rest) / (np.bincount(codes) + 1))[codes]
        self.used.append(column)

    def pooled(self, columns: list[PlainColumn]) -> Iterator[PlainColumn]:
        """Those whose levels clearly differ in what is left, the clearest first."""
        left = list(columns)
        for _ in range(_MOST_POOLED):
            shares = {column: self._pooled_share(column) for column in left}
            if not shares or not shares[best := max(shares, key=shares.__getitem__)]:
                break
            self.take_out(best)
            left.remove(best)
            yield best
        self.left_out |= {column.name: _ADDS_LITTLE for column in left}

    def worded(
        self, columns: list[PlainColumn], least: float = _WORTH_MANY_EFFECTS
    ) -> Iterator[PlainColumn]:
        """The one of these texts whose words tell most of what is left, if they tell much."""
        shares = {column: self._share_of_words(column) for column in columns}
        if shares and shares[best := max(shares, key=shares.__getitem__)] > least:
            self.left_out.pop(best.name, None)
            yield best

    def free_texts(self, columns: list[PlainColumn]) -> list[PlainColumn]:
        many = (c for c in columns if c.labels is not None and c.levels > len(c.codes) / 10)
        return [c for c in many if self.left_out.get(c.name) in (FREE_TEXT, _ADDS_LITTLE)]

    def _left(self, columns: list[PlainColumn]) -> list[PlainColumn]:
        return [column for column in columns if column.name not in self.left_out]

    def _pooled_share(self, column: PlainColumn) -> float:
        if column.levels > len(column.codes) / 5:
            share = predicted_share(self._rest, column.filled_codes)
            return share * (share > _WORTH_MANY_EFFECTS)
        share, p_value = between(self._rest, column.codes)
        return share * (share >= 0.01 and p_value <= 1e-3)

    def _sets_sales_apart(self, column: PlainColumn) -> bool:
        """As a house does. The lots of one sale are no independent evidence, so sales are counted."""
        assert self._sale is not None
        _, firsts, sale = np.unique(self._sale, return_index=True, return_inverse=True)
        if (column.labels is None and column.levels > 2) or 3 * column.levels > len(firsts):
            return False
        means = np.bincount(sale, self._rest) / np.bincount(sale)
        return between(means, column.codes[firsts])[1] < 0.01

    def _share_of_words(self, column: PlainColumn) -> float:
        assert column.labels is not None
        texts = pd.Series(list(map(words_of, column.labels.categories))).explode().dropna()
        counts = pd.Series(np.bincount(column.codes)[texts.index]).groupby(texts.to_numpy()).sum()
        common = counts[counts >= 10].nlargest(min(_MOST_WORDS, len(self._rest) // 10)).index
        if not len(texts := texts[texts.isin(common)]):
            return 0.0
        entries = np.ones(len(texts)), (texts.index, common.get_indexer(texts))
        design = sparse.csr_array(entries, (column.levels, len(common)))[column.codes]
        # These are the normal equations of the design less its periods' means, which is dense.
        period = pd.factorize(self.lots.period)[0]
        sums = (membership(period, period.max() + 1).T @ design).toarray()
        gram = (design.T @ design).toarray() - sums.T @ (sums / np.bincount(period)[:, None])
        effects = np.linalg.solve(gram + np.eye(len(common)), design.T @ within(self._rest, period))
        left = self._rest - within(design @ effects, period)
        spare = len(self._rest) / (len(self._rest) - 2 * len(common))
        return float(1 - spare * left.var() / max(self._rest.var(), 1e-300))

    def _written(self, column: PlainColumn, design: Array) -> list[str]:
        name, numbers, sales = in_backticks(column.name), column.numbers, self.lots.sales
        if numbers is None:
            is_coded = holds_numbers(find_column(sales.table, column.name), sales.kept)
            return [f"C({name})" if is_coded else name]
        expression = f"log({name})" if column.logged else name
        text = f"fill({expression})" if column.has_blanks else expression
        # Blanks that come and go with the date tell of the record-keeping. A slope for them, or a bend
        # where they are filled in, would take that for a change in the lots.
        blanks = design.shape[1] > 1
        dated = blanks and bool(design[:, 1].var() < (1 - _DATED_SHARE) * np.isnan(numbers).var())
        rich = np.isfinite(numbers).sum() >= _FEWEST_FOR_A_SMOOTH and column.levels >= 20
        smooth = rich and not dated and self._smooths < _MOST_SMOOTHS
        self._smooths += smooth
        term = f"s({text})" if smooth else text
        return [term, f"blank({expression})"] if blanks and not dated else [term]


def _equal(column: PlainColumn, other: PlainColumn) -> bool:
    if column.numbers is None or other.numbers is None:
        return True
    return np.array_equal(column.numbers, other.numbers, equal_nan=True)
