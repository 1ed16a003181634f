"""The part of each cell that lies in a region, as rectangles in latitude and longitude."""

import math
from typing import NamedTuple

import numpy as np
import shapely

from quakecast.core.arrays import Floats, Ints
from quakecast.core.grid import Grid
from quakecast.core.pieces import checkpoint
from quakecast.core.region import Outline
from quakecast.core.sphere import EARTH_RADIUS_KM

# A cell that a slanted edge cuts is divided this finely, unless the pieces would be too many.
_PIECE_DEG, _MAX_PIECES = 0.025, 100_000
_CELLS_AT_ONCE = 20_000


class Patches(NamedTuple):
    """Flat cell i has patches offset[i] to offset[i + 1]. Angles are in radians.

    A row of `bounds` is south, north, west and east, and `share` is how much of it is inside.
    """

    north_edges: Floats
    east_edges: Floats
    offset: Ints
    bounds: Floats
    share: Floats

    @classmethod
    def of(cls, outline: Outline, grid: Grid) -> "Patches":
        """Return the patches of a region, which lies within the grid and shares its eastings."""
        checkpoint()
        north, east = grid.edges()
        row, column = np.divmod(np.arange(grid.rows * grid.columns), grid.columns)
        boxes = np.array([east[column], north[row], east[column + 1], north[row + 1]]).T
        shape = outline.shape
        if shape.equals(shape.envelope):
            limits = np.array(shape.bounds)
            cells, share = np.arange(len(boxes)), np.ones(len(boxes))
            boxes = np.clip(boxes, np.tile(limits[:2], 2), np.tile(limits[2:], 2))
        else:
            cells, boxes, share = _pieces(shape, boxes, grid.step_deg)
        checkpoint()
        kept = np.flatnonzero((boxes[:, 2:] > boxes[:, :2]).all(axis=1))
        kept = kept[np.argsort(cells[kept], kind="stable")]
        offset = np.searchsorted(cells[kept], np.arange(len(row) + 1))
        bounds = np.ascontiguousarray(np.radians(boxes[kept][:, [1, 3, 0, 2]]))
        return cls(np.radians(north), np.radians(east), offset, bounds, share[kept])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.north_edges) - 1, len(self.east_edges) - 1

    def by_cell(self, values: Floats) -> Floats:
        shape = self.shape
        cells = np.repeat(np.arange(math.prod(shape)), np.diff(self.offset))
        return np.bincount(cells, values, math.prod(shape)).astype(np.float64).reshape(shape)

    def areas_km2(self) -> Floats:
        south, north, west, east = self.bounds.T
        return self.by_cell(
            self.share * EARTH_RADIUS_KM**2 * (east - west) * (np.sin(north) - np.sin(south))
        )


def _pieces(shape: shapely.Geometry, boxes: Floats, step_deg: float) -> tuple[Ints, Floats, Floats]:
    shapely.prepare(shape)
    # A geometry takes some 500 bytes, so few exist at a time.
    whole, touched = np.empty((2, len(boxes)), np.bool_)
    for first in range(0, len(boxes), _CELLS_AT_ONCE):
        checkpoint()
        some = slice(first, first + _CELLS_AT_ONCE)
        cells = np.asarray(shapely.box(*boxes[some].T))
        whole[some], touched[some] = shapely.covers(shape, cells), shapely.intersects(shape, cells)
    cut = np.flatnonzero(touched & ~whole)
    most = math.isqrt(_MAX_PIECES // max(len(cut), 1))
    side = max(1, min(max(4, math.ceil(step_deg / _PIECE_DEG)), most))
    across, up = np.divmod(np.arange(side * side), side)
    shares = np.array([across, up, across + 1, up + 1]).T / side
    corner, size = np.tile(boxes[cut, :2], 2), np.tile(boxes[cut, 2:] - boxes[cut, :2], 2)
    frames = shapely.box(*(corner[:, None] + size[:, None] * shares).transpose(2, 0, 1))
    parts = np.asarray(shapely.intersection(shape, shapely.box(*boxes[cut].T)))
    pieces = np.asarray(shapely.intersection(parts[:, None], frames))
    owner, _ = np.nonzero(has_area := shapely.area(pieces) > 0)
    pieces = pieces[has_area]
    filled = shapely.area(pieces) / shapely.area(shapely.envelope(pieces))
    return (
        np.concatenate([np.flatnonzero(whole), cut[owner]]),
        np.concatenate([boxes[whole], shapely.bounds(pieces).reshape(-1, 4)]),
        np.append(np.ones(whole.sum()), filled),
    )
