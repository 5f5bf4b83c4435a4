"""The index of each level of a trend: the market's, plus its own walk and those of what it lies in."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from bayesart.arrays import Array, membership
from bayesart.data.cells.labels import label_key
from bayesart.errors import BayesartError, unknown
from bayesart.results.estimates import Weights
from bayesart.results.path_moments import path_moments
from bayesart.results.record import HedonicRecord
from bayesart.results.uncertainty import Summary
from bayesart.results.weighting import moving_terms, trends

MAX_ROWS = 2_000_000
# The work on some levels together grows with the square of their lots, and of their number.
_LOTS_AT_ONCE, _LOTS_PER_LEVEL = 500, 3


class Subindexes:
    def __init__(self, record: HedonicRecord, group: str) -> None:
        if not (terms := trends(record.market)):
            raise BayesartError(f"A sub-index needs a trend. Add trend({group}) to the formula.")
        by_name = {term.written.keys[-1]: term for term in terms[::-1]}  # a:b answers to b too.
        by_name |= {term.grouping: term for term in terms}
        if str(group) not in by_name:
            raise unknown("trend by", group, [term.grouping for term in terms])
        self.record, self.term = record, by_name[str(group)]
        self.counts = np.bincount(self.term.inputs.codes)
        lots = membership(self.term.inputs.codes, len(self.counts)).T / self.counts[:, None]
        # For its own term and each coarser one: the share of a level's lots in each of that one's.
        self._shares = {
            term: sparse.csr_array(lots @ membership(term.inputs.codes, len(term.levels)))
            for term in moving_terms(record.market)
            if term.grouping == self.term.grouping or len(term.levels) < len(self.counts)
        }

    def by_sales(self) -> Array:
        """The named levels' places, busiest first."""
        order = np.argsort(-self.counts, kind="stable")
        return order[self.term.named[order]]

    def busiest(self, most: int) -> list[str]:
        return [self.term.levels[i] for i in self.by_sales()[:most]]

    def places(self, levels: Sequence[str] | str | None) -> Array:
        if levels is None:
            return np.flatnonzero(self.term.named)
        labels = {label_key(self.term.levels[i]): i for i in np.flatnonzero(self.term.named)}
        levels = [levels] if isinstance(levels, str) else list(levels)
        for level in levels:
            if label_key(level) not in labels:
                raise unknown(self.term.grouping, level, self.busiest(len(labels)))
        return np.array([labels[label_key(level)] for level in levels], dtype=int)

    def first_periods(self, places: Array) -> Array:
        inputs = self.term.inputs
        return pd.Series(inputs.period).groupby(inputs.codes).min().to_numpy()[places]

    def table(self, places: Array, base: int | None, ahead: int, level: float) -> pd.DataFrame:
        """Without a `base`, each level's is the period of its first sale."""
        length = self.record.calendar.length + ahead
        if not 0 < len(places) * length <= MAX_ROWS:
            raise BayesartError(
                f"That is {len(places) * length:,} rows, and a table holds from 1 to {MAX_ROWS:,}. "
                "Name the levels that you want with `only`."
            )
        bases = self.first_periods(places) if base is None else np.full(len(places), base)
        table = self._index(membership(places, len(self.counts)), bases, ahead, level)
        names = np.array(self.term.levels, dtype=object)[places]
        table.insert(0, "level", np.repeat(names, length))
        return table

    def basket(
        self, weights: Mapping[str, float], base: int, ahead: int, level: float
    ) -> pd.DataFrame:
        try:
            names, shares = list(dict(weights)), np.array(list(dict(weights).values()), dtype=float)
        except (TypeError, ValueError):
            names, shares = [], np.zeros(0)
        if not (np.isfinite(shares).all() and (shares >= 0).all() and shares.sum() > 0):
            raise BayesartError(
                "Give each level a weight of 0 or more, as in {'Monet': 2, 'Sisley': 1}."
            )
        row = np.bincount(self.places(names), shares / shares.sum(), len(self.counts))
        return self._index(sparse.csr_array(row[None]), np.array([base]), ahead, level)

    def movers(self, start: int, end: int, level: float) -> pd.DataFrame:
        if not start < end:
            raise BayesartError("The start must come before the end. Swap them.")
        places, percent = self.places(None), self.record.percent
        rows, later = membership(places, len(self.counts)), np.array([end])
        bases = np.full(len(places), start)
        mean, variance = self._over_market(rows, end, start)
        inputs = self.term.inputs
        inside = np.bincount(inputs.codes, (inputs.period >= start) & (inputs.period <= end))
        table = pd.DataFrame(
            {
                "level": np.array(self.term.levels, dtype=object)[places],
                **self._changes(rows, later, bases, level).band(percent),
                "over_market": percent(mean),
                "prob_beat_market": ndtr(mean / np.sqrt(np.maximum(variance, 1e-300))),
                "n": inside[places].astype(int),
            }
        )
        return table.sort_values("over_market", ascending=False, kind="stable", ignore_index=True)

    def _index(
        self, rows: sparse.csr_array, bases: Array, ahead: int, level: float
    ) -> pd.DataFrame:
        record, inputs = self.record, self.term.inputs
        calendar = record.calendar.between(0, record.calendar.length + ahead - 1)
        change = self._changes(rows, np.arange(calendar.length), bases, level)
        columns = change.band(lambda u: 100 * record.log_base**u)
        periods = membership(inputs.period, calendar.length)
        sold = membership(inputs.codes, len(self.counts)).T @ periods
        labels = np.tile(np.array(calendar.labels, dtype=object), rows.shape[0])
        table = pd.DataFrame({"period": labels, "index": columns.pop("estimate"), **columns})
        return table.assign(n=((rows > 0) @ sold).toarray().ravel().astype(int))

    def _changes(self, rows: sparse.csr_array, later: Array, bases: Array, level: float) -> Summary:
        """The common walk's own band, with its forecast, corrected by what the level adds to it."""
        estimates, last = self.record.estimates, self.record.calendar.length - 1
        path = estimates.vector("u")
        if (ahead := int(later.max()) - last) > 0:
            path = estimates.extended(self.record.process, ahead)
        distinct, place = np.unique(bases, return_inverse=True)
        commons = [path.differences(later, np.full_like(later, base), level) for base in distinct]
        for base, common in zip(distinct, commons, strict=True):
            if np.isnan(common.estimate).all():
                label = self.record.calendar.label(int(base))
                raise BayesartError(f"The index is blank in {label}. Choose another period.")
        centre, se, *_ = np.hstack(commons)
        moves = {"u": self._common_moves(later, distinct)}
        mean, variance = path_moments(estimates, moves, np.array([0]))
        added = np.reshape([centre - mean, se**2 - variance], (2, len(distinct), -1))[:, place]
        weights, unseen = self._level_moves(rows, later, bases)
        weights["u"] = self._common_moves(later, bases)
        if len(later) > 1:
            load = np.cumsum((rows > 0) @ (self.counts + _LOTS_PER_LEVEL)) // _LOTS_AT_ONCE
            starts = len(later) * np.flatnonzero(np.diff(load, prepend=-1))
            mean, variance = path_moments(estimates, weights, starts)
        else:
            mean, variance = estimates.moments(weights)
        mean, variance = mean + added[0].ravel(), variance + unseen + added[1].ravel()
        return Summary.normal(mean, variance, level)

    def _over_market(self, rows: sparse.csr_array, end: int, start: int) -> tuple[Array, Array]:
        """Means and variances of the levels' changes, less that of the index that the fit gives."""
        estimates, length = self.record.estimates, self.record.calendar.length
        weights, unseen = self._level_moves(rows, np.array([end]), np.full(rows.shape[0], start))
        mean, variance = estimates.moments(weights)
        if offset := self.record.offset:
            market = offset.weights((np.arange(length) == end) - 1.0 * (np.arange(length) == start))
            shift, market_variance = estimates.moments(market)
            mean = mean - shift
            variance = variance + market_variance - 2 * estimates.covariance(weights, market)[:, 0]
        return mean, variance + unseen

    def _common_moves(self, later: Array, bases: Array) -> sparse.csr_array:
        length = self.record.calendar.length
        ends = np.tile(np.minimum(later, length - 1), len(bases))
        return membership(ends, length) - membership(np.repeat(bases, len(later)), length)

    def _level_moves(
        self, rows: sparse.csr_array, later: Array, bases: Array
    ) -> tuple[Weights, Array]:
        """For each row of weights on the levels and each later period: the weights on the trends'
        effects, and the variance of the walks between their knots.
        """
        estimates, weights, unseen = self.record.estimates, {}, np.zeros(rows.shape[0] * len(later))
        for term, shares in self._shares.items():
            parts = sparse.coo_array(rows @ shares)
            levels = np.repeat(parts.col, len(later))
            starts = np.repeat(bases[parts.row], len(later))
            moves = term.moves(levels, np.tile(later, parts.nnz), starts)
            sums = (membership(parts.row, rows.shape[0]) * parts.data[:, None]).T
            mixed = sparse.csr_array(sparse.kron(sums, sparse.eye_array(len(later)), format="csr"))
            weights[term.effects] = mixed @ moves.design
            unseen += estimates.mean_square(term.parameter) * (mixed.power(2) @ moves.unseen)
        return weights, unseen
