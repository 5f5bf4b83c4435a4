"""`near(lat, lon)`: a smooth premium for place, as the sum of three fields of different fineness.

Each field is a pooled term, whose sigma is its prior root mean square. Its last effect is its mean
over the fitted lots, which a lot with no place gets.
"""

from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from scipy import sparse

from bayesart.arrays import Array, membership
from bayesart.data.cells.expressions import in_backticks
from bayesart.data.sales.calendar import Calendar
from bayesart.errors import BayesartError
from bayesart.terms.geography import Geography, distinct, is_given
from bayesart.terms.lattice import Lattice, finest_spacing, nearest_knots, occupied_cells
from bayesart.terms.pooled import Columns, Display, Inputs, Pooled, Written, register
from bayesart.terms.syntax import call, column_name

KNOTS, FEWEST_KNOTS, MOST_KNOTS = 1500, 60, 6000  # of the three fields together
FEWEST_PLACES = 10
_PLACES_A_KNOT = 3
# For each field, the share of the places that its knots must carry. The rest are too scattered.
_CARRIED = {"fine": 0.95, "middle": 0.99, "broad": 0.999}
_MOST_CELLS = 3000  # of the map


@register
class Near(Pooled):
    """`x` holds the two coordinates."""

    kind, example = "near", "near(lat, lon)"

    @classmethod
    def parse(cls, text: str) -> list[Written]:
        if (found := call(text, "near", FEWEST_KNOTS, MOST_KNOTS)) is None:
            return []
        place, size = tuple(map(column_name, found[0])), found[1]
        if len(place) != 2 or not all(place) or place[0] == place[1]:
            raise BayesartError(f"{text} needs two columns, as in near(latitude, longitude).")
        text = f"near({', '.join(map(in_backticks, place))}{f', k={size}' * bool(size)})"
        whole = f"near({', '.join(place)})"
        return [
            Written(cls.kind, text, f"{whole}:{part}", size=size, place=place, part=part)
            for part in reversed(_CARRIED)
        ]

    def check(self) -> None:
        points = self.inputs.x
        given = points[is_given(points)]
        if (count := pd.Series(given[:, 0] + 1j * given[:, 1]).nunique()) < FEWEST_PLACES:
            raise BayesartError(
                f"{self.written.text} needs {FEWEST_PLACES} different places, and there are "
                f"{count}. Take it out, or pool the places by name, as in (1|town)."
            )

    def learn(self) -> dict[str, Array]:
        points = np.asarray(self.inputs.x, dtype=float).tobytes()
        geography, lattices = _survey(points, self.written.place, self.written.size or KNOTS)
        lattice = lattices[self.written.part]
        return vars(geography) | {"spacing": np.array(lattice.spacing), "knots": lattice.knots}

    @cached_property
    def geography(self) -> Geography:
        return Geography.unpacked(self.learned)

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(float(self.learned["spacing"]), self.learned["knots"])

    @cached_property
    def root(self) -> sparse.csr_array:
        average = sparse.csr_array(self._average[None])
        return sparse.vstack([sparse.eye_array(len(self._average)), average], format="csr")

    def columns(self, inputs: Inputs) -> Columns:
        held = self.geography.holds(inputs.x)
        basis, missed = self.lattice.basis(self.geography.plane(inputs.x[held]))
        spread_out = membership(np.flatnonzero(held), len(held)).T.tocsr()
        nowhere = sparse.csr_array((~held)[:, None].astype(float))
        design = sparse.hstack([spread_out @ basis, nowhere], format="csr")
        design.sort_indices()
        unseen = np.ones(len(held))
        unseen[held] = missed
        return Columns(design, unseen)

    def sharing(self, inputs: Inputs) -> Array:
        held, groups = self.geography.holds(inputs.x), np.arange(len(inputs.x))
        # A knot's number is far above any lot's.
        groups[held] = nearest_knots(self.geography.plane(inputs.x[held]), self.lattice.spacing)
        return groups

    def apart(self, inputs: Inputs) -> Array:
        from scipy.spatial.distance import cdist

        # Slower to level off than the field's own law, so that the nearer of two far lots wins.
        distances = cdist(self._places(inputs), self._fitted_places)
        return np.nan_to_num(2 * distances / (distances + self.lattice.spacing), nan=2.0)

    def notes(self) -> list[str]:
        if self.written.part != "fine":
            return []
        degrees, spacing = self.geography.degrees, self.lattice.spacing
        found, unit = ("degrees", "km") if degrees else ("projected", "of their units")
        apart = np.format_float_positional(spacing, 2, fractional=False, trim="-")
        return [
            f"{self.title}: the coordinates are {found}. The finest knots are {apart} {unit} apart."
        ]

    def cautions(self) -> list[str]:
        if not (self.geography.swapped and self.geography.degrees):
            return []
        east, north = self.written.place
        return [
            f"{self.title} takes the latitude first, but its columns look swapped. So {north} is "
            f"read as the latitude, and {east} as the longitude."
        ]

    def complaints(self, inputs: Inputs, rows: Array) -> list[str]:
        return [
            f"For {self.title}, {complaint}. Such a lot counts as having no place: it gets the "
            "average lot's premium, and a wider interval."
            for complaint in self.geography.complaints(inputs.x, rows)
        ]

    @cached_property
    def cell(self) -> float:
        """The side of the map's squares, on the plane."""
        places = distinct(self._known_places)
        most = min(_MOST_CELLS, max(len(places) // _PLACES_A_KNOT, FEWEST_PLACES - 1))
        return finest_spacing(places, lambda side: len(occupied_cells(places, side)[1]) <= most)

    def display(self, calendar: Calendar) -> Display:
        centres, counts = occupied_cells(self._known_places, self.cell)
        north, east = self.geography.coordinates(centres).T
        digits = max(int(2 - np.log10(self.cell / self.geography.stretch[0])), 0)
        levels = [f"{y:.{digits}f}, {x:.{digits}f}" for y, x in zip(north, east, strict=True)]
        rows = pd.DataFrame({"level": levels, "north": north, "east": east, "n": counts})
        less_average = sparse.csr_array(-np.ones((len(rows), 1)))
        weights = sparse.hstack([self.lattice.basis(centres)[0], less_average], format="csr")
        return Display(rows, weights, "The price by place, against the average lot's")

    def _places(self, inputs: Inputs) -> Array:
        """On the plane, with NaN for a lot that has none."""
        return self.geography.plane(
            np.where(self.geography.holds(inputs.x)[:, None], inputs.x, np.nan)
        )

    @cached_property
    def _fitted_places(self) -> Array:
        return self._places(self.inputs)

    @property
    def _known_places(self) -> Array:
        return self._fitted_places[~np.isnan(self._fitted_places[:, 0])]

    @cached_property
    def _average(self) -> Array:
        sums = self.design.sum(axis=0)
        return sums[:-1] / (self.design.shape[0] - sums[-1])


@lru_cache(maxsize=1)  # The three fields ask in turn.
def _survey(
    coordinates: bytes, names: tuple[str, ...], knots: int
) -> tuple[Geography, dict[str, Lattice]]:
    points = np.frombuffer(coordinates).reshape(-1, 2)
    geography = Geography.of(points, names)
    places = distinct(geography.plane(points[geography.holds(points)]))
    budget = min(knots, max(len(places) // _PLACES_A_KNOT, FEWEST_KNOTS))
    most = {"broad": max(budget // 25, 9), "middle": max(budget // 5, 16)}
    most["fine"], least_spacing, lattices = budget - sum(most.values()), 0.0, {}
    for part, share in _CARRIED.items():
        lattices[part] = Lattice.among(places, most[part], share, least_spacing)
        least_spacing = 2 * lattices[part].spacing  # Two alike could not be told apart.
    return geography, lattices
