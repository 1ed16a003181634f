"""Cutting a map to a box."""

from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.arrays import Array, Bools, Ints
from quakecast.core.errors import InputError, quoted
from quakecast.core.forecast import OUTSIDE, Forecast, Map, StateMap
from quakecast.core.frozen import validating
from quakecast.core.grid import Grid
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
    with validating("bbox is west,south,east,north: "):
        return Box(south=south, north=north, west=west, east=east)


@dataclass(frozen=True)
class _Window:
    """The rows and columns of a grid that span a box. `wanted` marks the columns that are in it."""

    grid: Grid
    rows: Ints
    columns: Ints
    wanted: Bools

    def take(self, cells: Array, outside: float) -> Array:
        part = cells[np.ix_(self.rows, self.columns)]
        part[:, ~self.wanted] = outside
        return part

    def of(self, whole: Map) -> Map:
        if isinstance(whole, StateMap):
            return StateMap(self.grid, self.take(whole.codes, OUTSIDE), whole.names)
        values, inside = self.take(whole.values, np.nan), self.take(whole.inside, False)
        return replace(whole, grid=self.grid, values=values, inside=inside)


def cut(whole: Map, box: Box) -> Map | None:
    """Return the cells that overlap a box, or None if there are none."""
    window = _window(whole.grid, box)
    return None if window is None else window.of(whole)


def cut_forecast(forecast: Forecast, box: Box) -> Forecast | None:
    """Return a forecast with its map and rates cut to a box."""
    window, rates = _window(forecast.map.grid, box), forecast.rates
    if window is None:
        return None
    rates = rates and replace(rates, counts=window.take(rates.counts, np.nan))
    return replace(forecast, map=window.of(forecast.map), rates=rates, layers={})


def _window(grid: Grid, box: Box) -> _Window | None:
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
    part = replace(
        grid,
        south_index=grid.south_index + int(rows[0]),
        west_index=grid.west_index + int(columns[0]),
        rows=len(rows),
        columns=len(columns),
    )
    return _Window(part, rows, columns, wanted[columns])
