"""How far averaging over a period's dates hides the market's volatility.

An index is the market's mean over each period's sales. With sales all through the period, a random
walk's returns then show only two thirds of their variance (Working, 1960).
"""

import numpy as np
from scipy import linalg

from bayesart.arrays import Array
from bayesart.results.record import Record

UNDATED = (
    "The dates do not show when in each period the sales fell. If they ran all through it, the "
    "index's averaging hides part of the market's volatility, which is then up to 1.22 times that shown."
)


class Averaging:
    """Covariances of the returns between periods with sales, for a unit variance a period."""

    def __init__(self, record: Record) -> None:
        calendar, timing = record.calendar, record.cleaning.timing
        self._counts, sold = record.counts[record.counts > 0], np.flatnonzero(record.counts)
        self._gaps = np.diff(sold).astype(float)
        self._averaged, self.dated = np.diag(self._gaps), False
        if timing is None:
            return
        period = np.searchsorted(sold, calendar.locate(timing.month))
        time = (timing.middle - calendar.start) / calendar.months
        order = np.argsort(time, kind="stable")
        period, time, share = period[order], time[order], timing.count[order]
        self.dated = len(time) > len(sold)
        if self.dated:
            share = share / np.bincount(period, share)[period]
            # Between two dates the market's move counts by the share of the period's sales before it.
            before, steps = (np.cumsum(share) - period)[:-1], np.diff(time)
            into, out_of, both = (
                np.bincount(period[:-1], steps * weight, len(sold))
                for weight in ((1 - before) ** 2, before**2, before * (1 - before))
            )
            self._averaged = np.diag(out_of[:-1] + into[1:])
            self._averaged += np.diag(both[1:-1], 1) + np.diag(both[1:-1], -1)

    @property
    def widening(self) -> float:
        """Of a volatility's band: averaging correlates the returns, so that they say less."""
        scale = np.diag(self._averaged)
        squares = np.diag(self._averaged, 1) ** 2 / (scale[1:] * scale[:-1])
        return float(np.sqrt(1 + 2 * squares.sum() / len(scale)))

    def shown_by_moments(self) -> float:
        """The share of the market's variance that the returns' mean square shows."""
        return self._share(self._less_drift(np.diag(1 / self._gaps)))

    def shown_by_likelihood(self, ratio: float) -> float:
        """The same for a random walk fitted at this ratio of variances, the index's over a lot's.

        In a thin market it leans on long returns, which averaging hides less.
        """
        noise = 1 / self._counts
        bands = [ratio * self._gaps + noise[1:] + noise[:-1], np.append(-noise[1:-1], 0.0)]
        inverse = linalg.solveh_banded(bands, np.eye(len(self._gaps)), lower=True)
        precision = self._less_drift(inverse)
        return self._share(precision * self._gaps @ precision)

    def _less_drift(self, precision: Array) -> Array:
        along = precision @ self._gaps
        return precision - np.outer(along, along) / (along @ self._gaps)

    def _share(self, weights: Array) -> float:
        return float((weights * self._averaged).sum() / (np.diag(weights) @ self._gaps))
