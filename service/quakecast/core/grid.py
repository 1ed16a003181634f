"""A grid of cells whose centres, or else whose edges, lie at whole multiples of a step."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike

from quakecast.core.arrays import Bools, Floats, Ints, Json
from quakecast.core.errors import InputError
from quakecast.core.region import Box, Polygon
from quakecast.core.sphere import EARTH_RADIUS_KM, distance_km, wrap_longitude

# In steps. Keeps 0.3 / 0.1 from falling short of 3.
_TOLERANCE = 1e-7
_SHAPES_AT_ONCE = 10_000


@dataclass(frozen=True)
class Grid:
    """Rows run north from the south-west cell; the indices count steps from zero degrees.

    A centre lies `offset` steps beyond its index: 0, or 0.5 where the edges are at the multiples.
    """

    step_deg: float
    south_index: int
    west_index: int
    rows: int
    columns: int
    offset: float = 0.0

    @classmethod
    def over(cls, region: Box | Polygon, step_deg: float) -> "Grid":
        """Return the grid of the points within a region's bounds, edges included."""
        west, south, east, north = (edge / step_deg for edge in region.outline().shape.bounds)
        south_index, west_index = math.ceil(south - _TOLERANCE), math.ceil(west - _TOLERANCE)
        rows = math.floor(north + _TOLERANCE) - south_index + 1
        columns = math.floor(east + _TOLERANCE) - west_index + 1
        if rows < 1 or columns < 1:
            raise InputError(
                f"the region holds no multiple of {step_deg:g} degrees; "
                "make it larger or grid_step_deg smaller"
            )
        # Round the whole Earth, the last column would lie on the first.
        columns = min(columns, math.floor(360 / step_deg + _TOLERANCE))
        return cls(step_deg, south_index, west_index, rows, columns)

    @classmethod
    def covering(cls, region: Box | Polygon, step_deg: float, offset: float) -> "Grid":
        """Return the grid of the cells that overlap a region's bounds."""
        bounds = region.outline().shape.bounds
        west, south, east, north = (edge / step_deg + 0.5 - offset for edge in bounds)
        south_index, west_index = math.floor(south + _TOLERANCE), math.floor(west + _TOLERANCE)
        rows = max(1, math.ceil(north - _TOLERANCE) - south_index)
        columns = max(1, math.ceil(east - _TOLERANCE) - west_index)
        if columns * step_deg > 360 + _TOLERANCE:
            raise InputError(
                f"cells of {step_deg:g} degrees would overlap round the Earth; choose a "
                "grid_step_deg whose cell edges meet the region's, or a narrower region"
            )
        return cls(step_deg, south_index, west_index, rows, columns, offset)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    def _degrees(self, first: float, count: int) -> Floats:
        return np.round((first + np.arange(count, dtype=np.float64)) * self.step_deg, 10)

    def latitudes(self) -> Floats:
        return self._degrees(self.south_index + self.offset, self.rows)

    def eastings(self) -> Floats:
        """Return the longitude of each column, running on past 180."""
        return self._degrees(self.west_index + self.offset, self.columns)

    def longitudes(self) -> Floats:
        """Return the longitude of each column in -180..180."""
        return wrap_longitude(self.eastings())

    def centre(self, row: int, column: int) -> tuple[float, float]:
        # Rounded as NumPy rounds the axes, but a status cannot afford its calls.
        latitude, easting = (
            round(float(index + self.offset) * self.step_deg * 1e10) / 1e10
            for index in (self.south_index + row, self.west_index + column)
        )
        return latitude, easting if abs(easting) <= 180 else float(wrap_longitude(easting))

    def centres(self, chosen: Bools) -> tuple[Floats, Floats]:
        """Return the latitudes and longitudes of some cells, in the order of a flat map."""
        rows, columns = np.nonzero(chosen)
        return self.latitudes()[rows], self.longitudes()[columns]

    def edges(self) -> tuple[Floats, Floats]:
        """Return the latitudes between rows and the eastings between columns, both ends too."""
        north = self._degrees(self.south_index + self.offset - 0.5, self.rows + 1)
        east = self._degrees(self.west_index + self.offset - 0.5, self.columns + 1)
        return np.clip(north, -90, 90), east

    def row_areas_km2(self) -> Floats:
        half_deg = self.step_deg / 2
        south = np.radians(np.maximum(self.latitudes() - half_deg, -90))
        north = np.radians(np.minimum(self.latitudes() + half_deg, 90))
        width = math.radians(self.step_deg)
        areas: Floats = EARTH_RADIUS_KM**2 * width * (np.sin(north) - np.sin(south))
        return areas

    def flat_cells(self, latitude: ArrayLike, longitude: ArrayLike) -> Ints:
        """Return each place's cell as a flat index, or -1. A cell has its south and west edges."""
        shift = 0.5 - self.offset + _TOLERANCE
        row = np.floor(np.divide(latitude, self.step_deg) + shift) - self.south_index
        along = np.divide(longitude, self.step_deg) + shift - self.west_index
        column = np.floor(along % (360 / self.step_deg))
        on_grid = (row >= 0) & (row < self.rows) & (column < self.columns)
        return np.where(on_grid, row * self.columns + column, -1).astype(np.int64)

    def cell_of(self, latitude: float, longitude: float) -> tuple[int, int] | None:
        # As in `flat_cells`, whose calls to NumPy would slow every status.
        shift, step = 0.5 - self.offset + _TOLERANCE, self.step_deg
        row = (latitude / step + shift) // 1 - self.south_index
        column = (longitude / step + shift - self.west_index) % (360 / step) // 1
        on_grid = 0 <= row < self.rows and column < self.columns
        cell = int(row * self.columns + column) if on_grid else -1
        if cell < 0 and self.offset:
            # A region includes its north and east edges, and here they may be the grid's too.
            back = 10 * _TOLERANCE * self.step_deg * np.array([[1, 0, 1], [0, 1, 1]])
            cell = int(self.flat_cells(latitude - back[0], longitude - back[1]).max())
        return None if cell < 0 else divmod(cell, self.columns)

    def nearest_cell(self, latitude: float, longitude: float) -> tuple[int, int]:
        """Return the cell of a place, or the closest one for a place just off the grid."""
        return self.cell_of(latitude, longitude) or (
            int(np.abs(self.latitudes() - latitude).argmin()),
            int(np.abs(wrap_longitude(self.eastings() - longitude)).argmin()),
        )

    def describe(self) -> Json:
        """Return the grid as clients see it: south and west are the first cell's centre."""
        return {
            "south": float(self.latitudes()[0]),
            "west": float(self.longitudes()[0]),
            "step_deg": self.step_deg,
            "rows": self.rows,
            "columns": self.columns,
        }


@lru_cache(maxsize=8)
def cells_inside(region: Box | Polygon, step_deg: float, offset: float = 0.0) -> Bools:
    """Return which cells of the region's grid have their centres in it. It is read-only."""
    grid = Grid.covering(region, step_deg, offset) if offset else Grid.over(region, step_deg)
    if isinstance(region, Box) and not offset:
        inside = np.ones(grid.shape, dtype=np.bool_)
    else:
        inside = region.outline().contains(grid.latitudes()[:, None], grid.eastings()[None, :])
    if not inside.any():
        raise InputError("the region holds no grid point; make it larger or grid_step_deg smaller")
    inside.flags.writeable = False
    return inside


@lru_cache(maxsize=8)
def cells_overlapping(region: Box | Polygon, grid: Grid) -> Bools:
    """Return which cells of a covering grid share some area with the region. It is read-only."""
    inside = np.ones(grid.shape, dtype=np.bool_)
    if isinstance(region, Polygon):
        shape, (north, east) = region.outline().shape, grid.edges()
        shapely.prepare(shape)
        inset = _TOLERANCE * grid.step_deg
        for first in range(0, inside.size, _SHAPES_AT_ONCE):
            cells = np.arange(first, min(first + _SHAPES_AT_ONCE, inside.size))
            row, column = np.divmod(cells, grid.columns)
            west_south = east[column] + inset, north[row] + inset
            boxes = shapely.box(*west_south, east[column + 1] - inset, north[row + 1] - inset)
            inside[row, column] = shapely.intersects(shape, boxes)
    inside.flags.writeable = False
    return inside


def cell_numbers(grid: Grid, inside: Bools, latitude: Floats, longitude: Floats) -> Ints:
    """Return each place's index among the region's cells. One on the fringe gets the nearest."""
    numbers = np.append(np.where(inside.ravel(), inside.cumsum() - 1, -1), -1)
    cells: Ints = numbers[grid.flat_cells(latitude, longitude)]
    centres = grid.centres(inside)
    for lost in np.flatnonzero(cells < 0):
        cells[lost] = distance_km(latitude[lost], longitude[lost], *centres).argmin()
    return cells
