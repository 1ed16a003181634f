"""How long each grid point has been quiet: the age of the latest of its nearest earthquakes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.events import Events
from quakecast.core.grid import Grid
from quakecast.core.pieces import pieces
from quakecast.core.sphere import DISTANCE_TOLERANCE_KM, EARTH_RADIUS_KM
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.seismicity.compiled import inlined, kernel


@dataclass(frozen=True)
class Quiet:
    """The detectable grid points, by flat index, each with its nearest events and their latest."""

    cells: Ints
    nearest: Ints
    latest_us: Ints

    def lasted(self, config: QuiescenceConfig, tick: int, years: float) -> Bools:
        """Return which points have been quiet for at least so long at an issue time."""
        return self.latest_us <= config.before_us(tick, years)


def measure_quiet(
    grid: Grid, inside: Bools, events: Events, kept: Ints, count: int, within_km: float
) -> Quiet:
    """Find the points that have `count` of the kept events within a distance."""
    # Latest first: of two equally distant events the later one counts, which raises no alarm.
    kept = kept[::-1]
    rows, columns = np.radians(grid.latitudes()), np.radians(grid.eastings())
    step, wanted = math.radians(grid.step_deg), inside.view(np.uint8).copy()
    places = np.radians(events.latitude[kept]), np.radians(events.longitude[kept])
    limit, found = haversine_of(within_km), []
    for part in pieces(grid.rows):
        cells, nearest = _nearest(rows[part], columns, step, wanted[part], *places, count, limit)
        found.append((cells + part.start * grid.columns, nearest))
    cells, nearest = map(np.concatenate, zip(*found, strict=True))
    # `kept` runs back in time, so the lowest index is the latest event.
    return Quiet(cells, kept[nearest], events.time_us[kept[nearest.min(axis=1)]])


def haversine_of(distance_km: float) -> float:
    """Return the haversine of a limiting distance, which itself is within the limit."""
    return math.sin((distance_km + DISTANCE_TOLERANCE_KM) / (2 * EARTH_RADIUS_KM)) ** 2


@inlined
def half_width(latitude_a: float, latitude_b: float, limit: float) -> float:
    """Return how far apart in longitude two latitudes stay within a haversine; -1 if nowhere."""
    spare = limit - math.sin((latitude_a - latitude_b) / 2) ** 2
    scale = math.cos(latitude_a) * math.cos(latitude_b)
    if spare < 0:
        return -1.0
    return math.pi if spare >= scale else 2 * math.asin(math.sqrt(spare / scale))


@kernel
def _nearest(
    row_latitude: Floats,
    column_longitude: Floats,
    step: float,
    inside: NDArray[np.uint8],
    latitude: Floats,
    longitude: Floats,
    count: int,
    limit: float,
) -> tuple[Ints, Ints]:
    """Let each event visit the points in its reach, which is far fewer than all of them."""
    columns = len(column_longitude)
    reach = 2 * math.asin(math.sqrt(limit))
    half_sin, half_cos = np.sin(column_longitude / 2), np.cos(column_longitude / 2)
    event_sin, event_cos = np.sin(longitude / 2), np.cos(longitude / 2)
    best = np.empty((columns, count))
    best_event = np.empty((columns, count), np.int64)
    # Pages that are never written cost no memory, and most points are undetectable.
    cells = np.empty(inside.size, np.int64)
    nearest = np.empty((inside.size, count), np.int64)
    found = 0
    for row in range(len(row_latitude)):
        best[:] = np.inf
        for event in range(len(latitude)):
            if abs(latitude[event] - row_latitude[row]) > reach:
                continue
            width = half_width(latitude[event], row_latitude[row], limit)
            north = math.sin((latitude[event] - row_latitude[row]) / 2) ** 2
            scale = math.cos(latitude[event]) * math.cos(row_latitude[row])
            centre = (longitude[event] - column_longitude[0]) % (2 * math.pi)
            visited = -1
            for turn in (-2 * math.pi, 0.0, 2 * math.pi):
                first = max(visited + 1, math.ceil((centre + turn - width) / step - 1e-9))
                last = min(columns - 1, math.floor((centre + turn + width) / step + 1e-9))
                for column in range(first, last + 1):
                    visited = column
                    east = half_sin[column] * event_cos[event] - half_cos[column] * event_sin[event]
                    haversine = north + scale * east * east
                    # Distances that differ only by rounding are a tie.
                    ranked = haversine * (1 + 1e-9) + 1e-24
                    place = count - 1
                    if haversine > limit or ranked >= best[column, place]:
                        continue
                    while place and ranked < best[column, place - 1]:
                        best[column, place] = best[column, place - 1]
                        best_event[column, place] = best_event[column, place - 1]
                        place -= 1
                    best[column, place], best_event[column, place] = haversine, event
        for column in range(columns):
            if inside[row, column] and best[column, count - 1] < np.inf:
                cells[found] = row * columns + column
                for place in range(count):
                    nearest[found, place] = best_event[column, place]
                found += 1
    return cells[:found].copy(), nearest[:found].copy()
