"""Quadratic B-splines on a square lattice, of which only the knots among the sales are kept."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from bayesart.arrays import Array

_ROW = 2**31  # A knot's number is its row times this, plus its column.
_AROUND = (_ROW * np.arange(-1, 2)[:, None] + np.arange(-1, 2)).ravel()
_MEAN_HEIGHTS = np.outer([1, 4, 1], [1, 4, 1]).ravel() / 36  # over the middle knot's cell
_MEAN_SQUARE = 0.55**2  # of all the splines together
_RUNGS_A_HALVING, _HALVINGS = 16, 20


@dataclass(frozen=True)
class Lattice:
    spacing: float
    knots: Array  # their numbers, sorted

    @classmethod
    def among(cls, places: Array, most: int, share: float, least_spacing: float) -> "Lattice":
        """The finest one whose `most` busiest knots carry that share of the places."""

        def suffices(spacing: float) -> bool:
            return np.sort(_loads(places, spacing)[1])[-most:].sum() >= share * len(places)

        spacing = max(finest_spacing(places, suffices), least_spacing)
        knots, loads = _loads(places, spacing)
        return cls(spacing, np.sort(knots[np.argsort(-loads, kind="stable")[:most]]))

    def basis(self, places: Array) -> tuple[sparse.csr_array, Array]:
        """The kept splines' heights, and the sum of the others' squares. All squares average 1."""
        steps = places / self.spacing
        off = (steps - np.rint(steps)).T
        north, east = np.stack([(0.5 - off) ** 2 / 2, 0.75 - off**2, (0.5 + off) ** 2 / 2], axis=2)
        heights = (north[:, :, None] * east[:, None, :]).reshape(-1, 9) / np.sqrt(_MEAN_SQUARE)
        wanted = nearest_knots(places, self.spacing)[:, None] + _AROUND
        columns = np.searchsorted(self.knots, wanted).clip(max=len(self.knots) - 1)
        kept = self.knots[columns] == wanted
        entries = heights[kept], columns[kept], np.append(0, np.cumsum(kept.sum(axis=1)))
        design = sparse.csr_array(entries, shape=(len(places), len(self.knots)))
        return design, (heights**2 * ~kept).sum(axis=1)


def finest_spacing(places: Array, suffices: Callable[[float], bool]) -> float:
    """On a ladder that descends from the places' whole width."""
    rungs = np.arange(-_HALVINGS * _RUNGS_A_HALVING, _RUNGS_A_HALVING + 1) / _RUNGS_A_HALVING
    ladder = (np.ptp(places, axis=0).max() * 2**rungs).tolist()
    return ladder[bisect_left(ladder, True, hi=len(ladder) - 1, key=suffices)]


def occupied_cells(places: Array, spacing: float) -> tuple[Array, Array]:
    """The centre of each cell that holds a place, and how many it holds."""
    cells, counts = np.unique(nearest_knots(places, spacing), return_counts=True)
    return spacing * (np.column_stack(np.divmod(cells, _ROW)) - _ROW // 2), counts


def nearest_knots(places: Array, spacing: float) -> Array:
    steps = np.rint(places / spacing).astype(np.int64) + _ROW // 2
    return steps[:, 0] * _ROW + steps[:, 1]


def _loads(places: Array, spacing: float) -> tuple[Array, Array]:
    """The knots that reach a place, and about how many places each carries."""
    cells, counts = np.unique(nearest_knots(places, spacing), return_counts=True)
    knots, which = np.unique((cells[:, None] + _AROUND).ravel(), return_inverse=True)
    return knots, np.bincount(which, np.outer(counts, _MEAN_HEIGHTS).ravel())
