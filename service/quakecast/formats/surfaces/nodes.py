"""Validation and gridding of a surface's nodes, shared by every format."""

import numpy as np

from quakecast.core import arc
from quakecast.core.arrays import Array, Bools, Floats, Ints, content_key
from quakecast.core.errors import InputError, TooLargeError
from quakecast.core.surface import Surface
from quakecast.formats.surfaces import MAX_NODES, THIN_IT

# About 10 m, which also hides the rounding of coordinates in single precision.
_DECIMALS = 4
_DEPTH_RANGE_KM = -15.0, 1000.0
_GRID_IT = "put the depths on a regular grid first, as GMT's `surface` or `xyz2grd` does"


def misplaced(latitude: Floats, longitude: Floats) -> Bools:
    """Return where coordinates are missing, or are not degrees."""
    return ~((np.abs(latitude) <= 90) & (np.abs(longitude) <= 360))


def assemble(
    name: str, latitude: Floats, longitude: Floats, depth_km: Floats, whole_grid: bool
) -> Surface:
    """Return the surface through some nodes, whose depth may be positive up or down.

    Unless they are a whole grid, its empty rows and columns may have been left out.
    """
    known = ~np.isnan(depth_km)
    if not known.any():
        raise InputError("no node of the file has a depth; it may have been cut beside the slab")
    depth_km = _downward(depth_km)
    latitude, easting = np.round(latitude, _DECIMALS), arc.eastings(longitude, _DECIMALS, known)
    near = (latitude >= latitude[known].min()) & (latitude <= latitude[known].max())
    near &= easting <= easting[known].max()
    latitudes, row = _axis(latitude[near], whole_grid)
    eastings, column = _axis(easting[near], whole_grid)
    if len(latitudes) * len(eastings) > MAX_NODES:
        raise TooLargeError(
            f"the nodes need a grid of {len(latitudes):,} by {len(eastings):,}, past the limit of "
            f"{MAX_NODES:,} nodes; {THIN_IT}. If they are scattered points, {_GRID_IT}"
        )
    grid = np.full((len(latitudes), len(eastings)), np.nan)
    row, column, depth_km = row[known[near]], column[known[near]], depth_km[known]
    grid[row, column] = depth_km
    if (clash := np.abs(grid[row, column] - depth_km) > 1e-3).any():
        at = int(clash.argmax())
        raise InputError(
            f"the node at latitude {latitudes[row[at]]:g}, longitude {eastings[column[at]]:g} has "
            f"two depths, {depth_km[at]:g} and {grid[row[at], column[at]]:g} km. Keep one depth "
            "for each node, and make a surface of its own for each slab"
        )
    _require_cells(~np.isnan(grid))
    if 0 < eastings[0] + 360 - eastings[-1] < 1.01 * np.diff(eastings).min():
        eastings, grid = np.append(eastings, eastings[0] + 360), np.column_stack([grid, grid[:, 0]])
    return Surface(name, latitudes, eastings, grid, content_key("", latitudes, eastings, grid))


def _downward(depth_km: Floats) -> Floats:
    if np.nanmedian(depth_km) < 0:
        depth_km = -depth_km
    low, high = float(np.nanmin(depth_km)), float(np.nanmax(depth_km))
    if low < _DEPTH_RANGE_KM[0] or high > _DEPTH_RANGE_KM[1]:
        raise InputError(
            f"the depths run from {low:g} to {high:g}, which no slab does in km. Give them all one "
            "sign, mark empty nodes with NaN, and if they are metres say so: by the heading "
            "'depth (m)', or a grid's units"
        )
    return depth_km + 0.0


def _axis(coordinate: Floats, whole: bool) -> tuple[Floats, Ints]:
    """Return the nodes along an axis, and each coordinate's place among them."""
    nodes, place = np.unique(coordinate + 0.0, return_inverse=True)
    if whole or len(nodes) < 3:
        return nodes, place
    gaps = np.diff(nodes)
    step = gaps[gaps < 1.5 * gaps.min()].mean()
    if (np.abs(gaps / step - np.round(gaps / step)) > 0.2).any():
        return nodes, place
    # Lines of nodes that were left out come back, so that no depth is made up across a gap.
    index: Array = np.append(0, np.cumsum(np.round(gaps / step))).astype(np.int64)
    return np.round(np.interp(np.arange(index[-1] + 1), index, nodes), _DECIMALS), index[place]


def _require_cells(known: Bools) -> None:
    cells = int((known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]).sum())
    if 10 * cells < known.sum():
        raise InputError(
            f"the {known.sum():,} nodes with a depth form {cells:,} whole cells of a grid, so they "
            f"are scattered points, contours or a single line; {_GRID_IT}"
        )
