"""What a pair of columns says of where lots are: its units, its order, and the points to distrust."""

import re
from dataclasses import dataclass, fields, replace

import numpy as np

from bayesart.arrays import Array
from bayesart.errors import listing

_KM_A_DEGREE = 111.2
_MOST = 0.9  # The share of the places that decides the units, and that lies within the radius.
_REMOTE = 5.0  # in radii from the centre
_FEWEST_IN_A_TOWN = 10
_EASTWARD = re.compile(r"(?<![a-z])(?:lon|long|longitude|lng|east|easting|x)(?![a-z])", re.I)


@dataclass(frozen=True)
class Geography:
    """Points are (lots, 2), in the formula's order, with NaN for a blank."""

    degrees: Array  # whether they are, and not projected
    swapped: Array  # whether the first column runs east
    centre: Array  # (north, east)
    radius: Array
    towns: Array  # on the plane: the remote places that have neighbours

    @classmethod
    def of(cls, points: Array, names: tuple[str, ...]) -> "Geography":
        given = distinct(points[is_given(points)])
        lesser, greater = np.quantile(np.sort(abs(given)), _MOST, axis=0, method="lower")
        degrees, sizes = lesser <= 90 and greater <= 360, np.median(abs(given), axis=0)
        swapped = bool(_EASTWARD.search(names[0])) and not _EASTWARD.search(names[1])
        if degrees and sizes.max() > 90:
            swapped = sizes[0] > 90
        if degrees:
            given = given[abs(given[:, int(swapped)]) <= 90]
        centre = np.quantile(given, 0.5, axis=0, method="lower")[:: -1 if swapped else 1]
        found = cls(np.array(degrees), np.array(swapped), centre, np.array(np.inf), given[:0])
        radius = np.quantile(np.hypot(*found.plane(given).T), _MOST, method="lower")
        found = replace(found, radius=np.array(radius))
        # Swapped points, and those with 0 for one coordinate, lie together and are no town.
        lost = ~found.holds(given) & ~found.holds(given[:, ::-1])
        remote = found.plane(given[lost & (given != 0).all(axis=1)])
        return replace(found, towns=remote[found.neighboured(remote, remote, _FEWEST_IN_A_TOWN)])

    @classmethod
    def unpacked(cls, arrays: dict[str, Array]) -> "Geography":
        return cls(**{field.name: arrays[field.name] for field in fields(cls)})

    @property
    def stretch(self) -> Array:
        """The length on the plane of one unit north, and of one east."""
        if not self.degrees:
            return np.ones(2)
        return _KM_A_DEGREE * np.array([1, np.cos(np.radians(self.centre[0]))])

    def plane(self, points: Array) -> Array:
        """North and east of the centre, in kilometres if the points are in degrees."""
        offsets = points[:, :: -1 if self.swapped else 1] - self.centre
        if self.degrees:
            offsets[:, 1] = (offsets[:, 1] + 180) % 360 - 180
        return offsets * self.stretch

    def coordinates(self, plane: Array) -> Array:
        """(north, east), in the columns' units."""
        return self.centre + plane / self.stretch

    def holds(self, points: Array) -> Array:
        """Which points count as places."""
        held = is_given(points)
        plane = self.plane(points[held])
        inside = np.hypot(*plane.T) <= _REMOTE * self.radius
        inside[~inside] = self.neighboured(plane[~inside], self.towns, 1)
        held[held] = inside
        return held

    def complaints(self, points: Array, rows: Array) -> list[str]:
        """Why some points are no places, with their rows."""
        lost, blank = ~self.holds(points), ~np.isfinite(points).all(axis=1)
        zero, crossed = (points == 0).all(axis=1), lost & self.holds(points[:, ::-1])
        reasons = {
            "a coordinate is blank": blank,
            "the point is (0, 0)": zero,
            "the two coordinates look swapped": crossed,
            "the point lies far from the rest": lost & ~(blank | zero | crossed),
        }
        return [
            f"{reason} in row{'s' * int(lots.sum() > 1)} {listing(rows[lots])}"
            for reason, lots in reasons.items()
            if lots.any()
        ]

    def neighboured(self, plane: Array, others: Array, count: int) -> Array:
        """Which points have `count` of the others within the radius."""
        if not len(plane) or len(others) < count:
            return np.zeros(len(plane), dtype=bool)
        from scipy.spatial import KDTree

        return KDTree(others).query(plane, [count])[0][:, 0] <= self.radius


def is_given(points: Array) -> Array:
    """Files write (0, 0) for a place that they do not know."""
    return np.isfinite(points).all(axis=1) & (points != 0).any(axis=1)


def distinct(points: Array) -> Array:
    """Sorted. As complex numbers they sort several times faster than as rows."""
    found = np.unique(points[:, 0] + 1j * points[:, 1])
    return np.column_stack([found.real, found.imag])
