"""Errors for sums of prices, drawn from those that a fit left.

The exponential of a Student-t error has no mean, so a sum of such draws is ruled by its wildest.
"""

from dataclasses import replace

import numpy as np

from bayesart.arrays import SIMULATION_SEED, Array
from bayesart.design.market import Design
from bayesart.results.predictive import Predictor
from bayesart.results.record import HedonicRecord

_MOST_CELLS, _MOST_FITS = 1_000_000, 50
_FEWEST_IN_A_BAND, _MOST_BANDS = 500, 10
_LEAST_STOCK, _STOCK_PER_LOT, _MOST_STOCK = 100_000, 20, 500_000  # for each band
_FURTHEST = 3  # beyond the largest error, in the mean excess of the largest few
_MISTYPED = 30  # A suspect price that is out by less than this factor is taken as real.
_STREAM = 22


class ResampledErrors:
    """A lot draws from the fitted lots in its band of value, since dear ones rule a total.

    Each of the fit's `draws` has a bootstrap sample of its own, for the doubt about the errors' law.
    """

    def __init__(self, record: HedonicRecord, draws: int) -> None:
        market = record.market
        self._fits = record.residuals.thinned(min(max(_MOST_CELLS // market.size, 1), _MOST_FITS))
        # Errors are taken about draws of the fit. About its centre, leverage would shrink them.
        values = _values(self._fits, market.design)
        errors = market.log_price[:, None] - self._fits.levels[market.period] - values
        standardised = errors / np.sqrt(self._fits.squared_scales(market.design))
        far = abs(errors.mean(axis=1)) * np.log(market.log_base) > np.log(_MISTYPED)
        if far.any():
            sound = ~(far & np.isin(market.rows, record.suspect_table()["row"]))
            values, errors, standardised = values[sound], errors[sound], standardised[sound]
        low, high = _excesses(ordered := _ordered(errors))
        self._limits = ordered[0] - _FURTHEST * low, ordered[-1] + _FURTHEST * high

        count = min(max(len(values) // _FEWEST_IN_A_BAND, 1), _MOST_BANDS)
        self._edges = np.quantile(values, np.arange(1, count) / count)
        band = np.searchsorted(self._edges, values)
        # Lots of one value share a band, so some bands may be thin. Those draw from all the lots.
        rng, self._bands = np.random.default_rng([SIMULATION_SEED, _STREAM]), []
        for inside in (band == place for place in range(count)):
            size = int(inside.sum(axis=0).mean())
            if size < _FEWEST_IN_A_BAND // 2:
                ordered = _ordered(standardised)
            else:
                ordered = np.quantile(standardised[inside], (np.arange(size) + 0.5) / size)
            self._bands.append(_Bootstrap(ordered, draws, rng))
        # The fit's draws already hold the doubt about the errors' centre.
        self._shifts = np.mean([band.shifts for band in self._bands], axis=0)

    def draw(self, design: Design, rng: np.random.Generator) -> Array:
        """(lots, draws), of unit scale."""
        places = np.searchsorted(self._edges, _values(self._fits, design).mean(axis=1))
        errors = np.empty((len(places), len(self._shifts)))
        for place, band in enumerate(self._bands):
            errors[places == place] = band.draw(int(np.sum(places == place)), rng)
        return errors - self._shifts

    def bounded(self, errors: Array) -> Array:
        """At a wide lot's scale, a narrow lot's outlier would pass anything that was seen."""
        return errors.clip(*self._limits)


class _Bootstrap:
    """Each draw's sample is a run of one long stock, which spares a table of lots times draws."""

    def __init__(self, ordered: Array, draws: int, rng: np.random.Generator) -> None:
        self._size = size = len(ordered)
        spare = min(max(_STOCK_PER_LOT * size, _LEAST_STOCK), _MOST_STOCK)
        self._stock = _quantiles(ordered, rng.uniform(1e-12, 1, size + spare))
        self._starts = rng.integers(spare, size=draws)
        sums = np.append(0.0, self._stock.cumsum())
        self.shifts = (sums[self._starts + size] - sums[self._starts]) / size - self._stock.mean()

    def draw(self, lots: int, rng: np.random.Generator) -> Array:
        return self._stock[self._starts + rng.integers(self._size, size=(lots, len(self._starts)))]


def _values(fits: Predictor, design: Design) -> Array:
    """(lots, fits): expected log prices, against the market's at the time."""
    return fits.means(replace(design, period=0 * design.period)) - fits.levels[0]


def _ordered(errors: Array) -> Array:
    """From least to greatest, on average over the fits."""
    return np.sort(errors, axis=0).mean(axis=1)


def _excesses(ordered: Array) -> tuple[float, float]:
    """How far the few outermost values on each side lie beyond the next, on average."""
    few = int(np.sqrt(len(ordered)))
    return ordered[few] - ordered[:few].mean(), ordered[-few:].mean() - ordered[-few - 1]


def _quantiles(ordered: Array, shares: Array) -> Array:
    """A new value passes each end of n others once in n + 1 times. There the tail is exponential."""
    size, (low, high) = len(ordered), _excesses(ordered)
    values = np.interp(shares * (size + 1), np.arange(1, size + 1), ordered)
    under, over = (np.log(np.minimum(side * (size + 1), 1)) for side in (shares, 1 - shares))
    return values + low * under - high * over
