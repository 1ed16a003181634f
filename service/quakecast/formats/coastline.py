"""Natural Earth's coastline, from the file that the map page draws too."""

import gzip
import math
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np
import orjson
import shapely

from quakecast.core.arrays import Array, Floats


@cache
def _rings() -> Array:
    packed = files("quakecast").joinpath("web", "vendor", "land.json.gz").read_bytes()
    land = orjson.loads(gzip.decompress(packed))
    steps = (np.reshape(ring, (-1, 2)) for ring in land["rings"])
    return np.array([shapely.LineString(s.cumsum(axis=0) * land["unit_deg"]) for s in steps])


@lru_cache(maxsize=8)
def coastlines(west: float, south: float, east: float, north: float) -> tuple[Floats, ...]:
    """Return the coasts within a box as rows of (easting, latitude). East may run past 180."""
    lines: list[Floats] = []
    for turn in range(math.floor(west / 360) - 1, math.ceil(east / 360) + 2):
        shift = 360.0 * turn
        within = shapely.clip_by_rect(_rings(), west - shift, south, east - shift, north)
        parts = shapely.get_parts(within[~shapely.is_empty(within)])
        lines += [np.add(shapely.get_coordinates(part), (shift, 0)) for part in parts]
    return tuple(lines)
