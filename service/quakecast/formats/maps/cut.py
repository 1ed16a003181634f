"""Cutting a map to a box."""

from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Array
from quakecast.core.errors import InputError, quoted
from quakecast.core.forecast import OUTSIDE, Forecast, Map, StateMap
from quakecast.core.frozen import validating
from quakecast.core.grid import Grid
from quakecast.core.region import Box

_TOLERANCE_DEG = 1e-8


def parse_bbox(text: str) -> Box:
    try:
        west, south, east, north = (float(part) for part in text.split(","))
    except ValueError:
        raise InputError(
            f"bbox {quoted(text)} is not four numbers; give west,south,east,north in degrees"
        ) from None
    with validating("bbox is west,south,east,north: "):
        return Box(south=south, north=north, west=west, east=east)


def cut_forecast(forecast: Forecast, box: Box) -> Forecast | None:
    """Return a forecast in the cells that overlap a box, or None if there are none."""
    whole, grid = forecast.map, forecast.map.grid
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

    def take(cells: Array, outside: float) -> Array:
        part: Array = cells[np.ix_(rows, columns)]
        # A box may overlap both ends of the grid and not its middle.
        part[:, ~wanted[columns]] = outside
        return part

    corner = grid.south_index + int(rows[0]), grid.west_index + int(columns[0])
    grid = Grid(grid.step_deg, *corner, len(rows), len(columns), grid.offset)
    if isinstance(whole, StateMap):
        cells: Map = StateMap(grid, take(whole.codes, OUTSIDE), whole.names)
    else:
        values, inside = take(whole.values, np.nan), take(whole.inside, False)
        cells = replace(whole, grid=grid, values=values, inside=inside)
    rates = forecast.rates and replace(forecast.rates, counts=take(forecast.rates.counts, np.nan))
    return replace(forecast, map=cells, rates=rates, layers={})
