"""The grid points that lie within a distance of some others."""

import math

import numpy as np
from numpy.typing import NDArray

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.grid import Grid
from quakecast.models.quiescence.quiet import half_width, haversine_of
from quakecast.seismicity.compiled import kernel

Ticks = NDArray[np.int32]


class Reach:
    """Dilation of sets of grid points by a great-circle distance."""

    def __init__(self, grid: Grid, radius_km: float) -> None:
        step = math.radians(grid.step_deg)
        self._grid = grid
        self._widths = _half_widths(np.radians(grid.latitudes()), step, haversine_of(radius_km))

    def stamp(self, runs: Ints, onto: Ticks, tick: int) -> None:
        """Write a tick on every point that is no farther than the radius from one of these."""
        _stamp(runs, self._widths, 360 / self._grid.step_deg, onto, tick)

    def of(self, cells: Ints) -> Bools:
        """Return which grid points are within the radius of some flat indices."""
        reached = np.zeros(self._grid.shape, dtype=np.int32)
        self.stamp(runs_of(cells, self._grid.columns), reached, 1)
        return reached > 0


@kernel
def runs_of(cells: Ints, columns: int) -> Ints:
    """Return sorted flat indices as rows of (row, first column, last column)."""
    runs, count, row_end = np.empty((len(cells), 3), np.int64), 0, 0
    for index in range(len(cells)):
        if cells[index] < row_end and cells[index] == cells[index - 1] + 1:
            runs[count - 1, 2] += 1
            continue
        row, column = divmod(cells[index], columns)
        runs[count, 0], runs[count, 1], runs[count, 2] = row, column, column
        count, row_end = count + 1, (row + 1) * columns
    return runs[:count]


@kernel
def _half_widths(latitude: Floats, step: float, limit: float) -> Floats:
    """Return the reach in columns from each row to the rows round it; negative for none."""
    rows = len(latitude)
    span = min(rows - 1, int(2 * math.asin(math.sqrt(limit)) / step) + 1)
    widths = np.full((rows, 2 * span + 1), -1.0)
    for row in range(rows):
        for other in range(max(0, row - span), min(rows, row + span + 1)):
            width = half_width(latitude[row], latitude[other], limit)
            widths[row, other - row + span] = width / step + 1e-9
    return widths


@kernel
def _stamp(runs: Ints, widths: Floats, columns_per_turn: float, onto: Ticks, tick: int) -> None:
    """Work on runs of points along a row, as anomalies come in patches."""
    columns, span, flat = onto.shape[1], widths.shape[1] // 2, onto.ravel()
    # A grid that goes most of the way round the Earth reaches its own other end.
    turns = 1 if columns + widths.max() >= columns_per_turn else 0
    for run in range(len(runs)):
        row = runs[run, 0]
        for offset in range(widths.shape[1]):
            width = widths[row, offset]
            if width < 0:
                continue
            row_start = (row + offset - span) * columns
            for turn in range(-turns, turns + 1):
                shift = turn * columns_per_turn
                first = max(0, math.ceil(runs[run, 1] + shift - width))
                last = min(columns - 1, math.floor(runs[run, 2] + shift + width))
                start = np.uint64(row_start + first)
                for step in range(last - first + 1):
                    flat[start + np.uint64(step)] = tick
