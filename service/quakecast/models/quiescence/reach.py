"""The grid points that lie within a distance of some others."""

import math

import numpy as np

from quakecast.core.arrays import Bools, Floats
from quakecast.core.grid import Grid
from quakecast.models.quiescence.quiet import half_width, haversine_of
from quakecast.seismicity.compiled import kernel


class Reach:
    """Widens sets of grid points by a great-circle distance."""

    def __init__(self, grid: Grid, radius_km: float) -> None:
        step = math.radians(grid.step_deg)
        self._widths = _half_widths(np.radians(grid.latitudes()), step, haversine_of(radius_km))
        self._columns_per_turn = 360 / grid.step_deg

    def of(self, points: Bools) -> Bools:
        """Return the points that are no farther than the radius from one of these."""
        return _widen(points, self._widths, self._columns_per_turn)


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
def _widen(points: Bools, widths: Floats, columns_per_turn: float) -> Bools:
    """Work on runs of points along a row, as anomalies come in patches."""
    rows, columns = points.shape
    span = widths.shape[1] // 2
    reached = np.zeros((rows, columns), np.bool_)
    for row in range(rows):
        column = 0
        while column < columns:
            if not points[row, column]:
                column += 1
                continue
            start = column
            while column < columns and points[row, column]:
                column += 1
            for offset in range(widths.shape[1]):
                width = widths[row, offset]
                if width < 0:
                    continue
                for turn in (-columns_per_turn, 0.0, columns_per_turn):
                    first = max(0, math.ceil(start + turn - width))
                    last = min(columns - 1, math.floor(column - 1 + turn + width))
                    if first <= last:
                        reached[row + offset - span, first : last + 1] = True
    return reached
