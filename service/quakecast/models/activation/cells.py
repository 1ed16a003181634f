"""A map's cells: the zone of each, and its share of the targets expected in its circle."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.events import Events
from quakecast.core.pieces import checkpoint
from quakecast.core.sphere import KM_PER_DEGREE, cartesian_km, in_band, moved
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.zones import chord_km

_CIRCLE_POINTS, _CELLS_AT_ONCE = 500, 1000
_GOLDEN_ANGLE_RAD = np.pi * (3 - np.sqrt(5))


@dataclass(frozen=True)
class Strip:
    cells: Ints
    events: Ints
    circles: tuple[Floats, float]


class Cells:
    """The cells of the region, in the order of a flat map."""

    def __init__(self, config: ActivationConfig) -> None:
        self._config, self.zones = config, config.zones()
        self.grid, self.inside = config.grid(), config.inside()
        self._rows = np.nonzero(self.inside)[0]
        self.latitude, self.longitude = self.grid.centres(self.inside)
        self._centres_km = np.ascontiguousarray(cartesian_km(self.latitude, self.longitude).T)
        self.zone = np.full(len(self._rows), len(self.zones) - 1)
        for index in reversed(range(len(self.zones) - 1)):
            self.zone[self.zones[index].holds(self.latitude, self.longitude)] = index
        self.zones_used: list[int] = np.unique(self.zone).tolist()

    def __len__(self) -> int:
        return len(self.zone)

    def on_grid(self, values: Floats) -> Floats:
        """Return values by cell as a map, with NaN outside the region."""
        whole = np.full((*self.grid.shape, *values.shape[1:]), np.nan)
        whole[self.inside] = values
        return whole

    def strips(self, zone: int, latitude: Floats) -> Iterator[Strip]:
        radius_km, own = self._config.radius_km, np.flatnonzero(self.zone == zone)
        for cells in np.split(own, np.flatnonzero(np.diff(self._rows[own])) + 1):
            near = in_band(latitude, self.latitude[cells[0]], radius_km)
            yield Strip(cells, np.flatnonzero(near), (self._centres_km[cells], chord_km(radius_km)))

    def reached_by(self, events: Events) -> Bools:
        reached = np.zeros(len(self), np.bool_)
        for index in self.zones_used if len(events) else ():
            held = events[self.zones[index].holds(events.latitude, events.longitude)]
            own = self.zone == index
            tree = KDTree(cartesian_km(held.latitude, held.longitude).T)
            reached[own] = tree.query(self._centres_km[own])[0] <= chord_km(self._config.radius_km)
        return reached

    @cached_property
    def own_share(self) -> Floats:
        """Each cell's area over that of the part of its circle in which events are counted."""
        reach_km, number = chord_km(self._config.radius_km), np.arange(_CIRCLE_POINTS)
        # A sunflower's seeds: on a sphere, area grows as the square of the chord.
        spiral = reach_km * np.sqrt((number + 0.5) / _CIRCLE_POINTS), number * _GOLDEN_ANGLE_RAD

        counted, cut = np.full(len(self), _CIRCLE_POINTS), self._near_an_edge(reach_km)
        for index in self.zones_used:
            own = cut[self.zone[cut] == index]
            for some in np.array_split(own, len(own) // _CELLS_AT_ONCE + 1):
                checkpoint()
                north, east = moved(self.latitude[some, None], self.longitude[some, None], *spiral)
                held = self.zones[index].holds(north.ravel(), east.ravel())
                # The centre is in the zone, so the share is never nothing.
                counted[some] = np.maximum(held.reshape(north.shape).sum(axis=1), 1)
        circle_km2: Floats = np.pi * reach_km**2 * counted / _CIRCLE_POINTS
        return self._config.cell_areas_km2()[self.inside] / circle_km2

    def _near_an_edge(self, reach_km: float) -> Ints:
        regions = [self._config.region, *(one.region for one in self._config.subregions)]
        spacing_deg = max(reach_km / KM_PER_DEGREE / 2, 0.01)
        shapes = shapely.segmentize([region.outline().shape for region in regions], spacing_deg)
        east, north = shapely.get_coordinates(shapes).T
        apart_km, _ = KDTree(cartesian_km(north, east).T).query(
            self._centres_km, distance_upper_bound=reach_km + spacing_deg * KM_PER_DEGREE
        )
        return np.flatnonzero(np.isfinite(apart_km))
