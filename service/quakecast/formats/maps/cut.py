"""Cutting a map to a box."""

from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from quakecast.core.errors import InputError, quoted
from quakecast.core.forecast import OUTSIDE, StateMap
from quakecast.core.frozen import describe_invalid
from quakecast.core.region import Box

_TOLERANCE_DEG = 1e-8


def parse_bbox(text: str) -> Box:
    """Read `west,south,east,north`, the order of GeoJSON."""
    try:
        west, south, east, north = (float(part) for part in text.split(","))
    except ValueError:
        raise InputError(
            f"bbox {quoted(text)} is not four numbers; give west,south,east,north in degrees"
        ) from None
    try:
        return Box(south=south, north=north, west=west, east=east)
    except ValidationError as error:
        raise InputError(f"bbox is west,south,east,north: {describe_invalid(error)}") from None


def cut(states: StateMap, box: Box) -> StateMap | None:
    """Return the cells that overlap a box, or None if there are none."""
    grid = states.grid
    half_deg = grid.step_deg / 2 - _TOLERANCE_DEG
    latitude = grid.latitudes()
    rows = np.flatnonzero((latitude + half_deg > box.south) & (latitude - half_deg < box.north))
    along_deg = (grid.eastings() + half_deg - box.west) % 360
    wanted = along_deg < box.width_deg + 2 * half_deg
    if not len(rows) or not wanted.any():
        return None
    if abs(grid.columns * grid.step_deg - 360) < _TOLERANCE_DEG:
        # The grid goes round the Earth, so the cut may run off its east end onto its west.
        columns = (int(along_deg.argmin()) + np.arange(wanted.sum())) % grid.columns
    else:
        first, last = np.flatnonzero(wanted)[[0, -1]]
        columns = np.arange(first, last + 1)
    codes = np.where(wanted[columns], states.codes[np.ix_(rows, columns)], OUTSIDE)
    part = replace(
        grid,
        south_index=grid.south_index + int(rows[0]),
        west_index=grid.west_index + int(columns[0]),
        rows=len(rows),
        columns=len(columns),
    )
    return StateMap(part, codes.astype(np.int8), states.names)
